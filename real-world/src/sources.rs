//! The list of sources, from `data/sources.toml`.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::LazyLock;

use migflux_prepare::Entry;
use percent_encoding::percent_decode_str;
use serde::Deserialize;
use toml::{Table, Value};

pub(crate) const TEXT: &str = include_str!("../data/sources.toml");

pub(crate) static SOURCES: LazyLock<Vec<DataSet>> = LazyLock::new(|| {
    #[derive(Deserialize)]
    struct List {
        sources: Vec<DataSet>,
    }
    toml::from_str::<List>(TEXT).expect("every fetch tests this file").sources
});

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct DataSet {
    pub(crate) publisher: String,
    pub(crate) address: String,
    pub(crate) terms: String,
    /// Whether it is only evidence, which the world can do without.
    #[serde(default)]
    pub(crate) optional: bool,
    pub(crate) files: Vec<SourceFile>,
    /// The keys that all its entries have. Its cases follow an entry's own, and the keys of their tables are joined.
    #[serde(default)]
    common: Table,
    #[serde(default)]
    observations: Vec<Table>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SourceFile {
    pub(crate) name: String,
    pub(crate) url: String,
    pub(crate) fallback: Option<String>,
    pub(crate) sha256: String,
    pub(crate) bytes: u64,
    /// What `{name}` stands for in its entries.
    #[serde(default)]
    with: BTreeMap<String, String>,
}

impl SourceFile {
    /// The part of its URL after the host, which a mirror repeats.
    pub(crate) fn address(&self) -> &str {
        self.url.splitn(4, '/').last().unwrap_or_default()
    }

    /// That as a path in a folder.
    pub(crate) fn path(&self) -> Cow<'_, str> {
        percent_decode_str(self.address()).decode_utf8_lossy()
    }

    /// `None` if the value has a `{name}` that the file does not give.
    fn fill_in(&self, value: Value) -> Option<Value> {
        Some(match value {
            Value::String(text) => {
                match text.strip_prefix('{').and_then(|rest| rest.strip_suffix('}')) {
                    Some(name) => self.with.get(name)?.clone().into(),
                    None => text.into(),
                }
            }
            Value::Array(items) => Value::Array(
                items.into_iter().map(|item| self.fill_in(item)).collect::<Option<_>>()?,
            ),
            Value::Table(keys) => {
                let filled = keys.into_iter().map(|(key, item)| Some((key, self.fill_in(item)?)));
                Value::Table(filled.collect::<Option<_>>()?)
            }
            other => other,
        })
    }
}

impl DataSet {
    /// Each entry that is for this file, as a recipe would have it.
    pub(crate) fn entries(&self, file: &SourceFile) -> impl Iterator<Item = Entry> {
        self.observations.iter().filter_map(move |own| {
            let mut entry = self.common.clone();
            entry.extend(own.clone());
            let tables =
                [&self.common, own].into_iter().filter_map(|keys| keys.get("table")?.as_table());
            entry.insert("table".into(), Table::from_iter(tables.flat_map(Table::clone)).into());
            let cases =
                [own, &self.common].into_iter().filter_map(|keys| keys.get("cases")?.as_array());
            entry.insert("cases".into(), Value::Array(cases.flatten().cloned().collect()));
            if entry.remove("of").is_some_and(|name| name.as_str() != Some(&file.name)) {
                return None;
            }
            let mut entry = file.fill_in(entry.into())?;
            entry.get_mut("table")?.as_table_mut()?.insert("file".into(), (&*file.path()).into());
            Some(entry.try_into().expect("every fetch tests this file"))
        })
    }
}

pub(crate) fn files() -> impl Iterator<Item = (&'static DataSet, &'static SourceFile)> {
    SOURCES.iter().flat_map(|source| source.files.iter().map(move |file| (source, file)))
}
