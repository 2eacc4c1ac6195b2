//! The list of sources, from `data/sources.toml`.

use std::sync::LazyLock;

use serde::Deserialize;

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
    pub(crate) files: Vec<SourceFile>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SourceFile {
    pub(crate) name: String,
    pub(crate) url: String,
    pub(crate) fallback: Option<String>,
    pub(crate) sha256: String,
    pub(crate) bytes: u64,
}

impl SourceFile {
    /// Its path in a mirror or the cache: that of its URL, after the host.
    pub(crate) fn path(&self) -> &str {
        self.url.splitn(4, '/').last().unwrap_or_default()
    }
}

pub(crate) fn files() -> impl Iterator<Item = (&'static DataSet, &'static SourceFile)> {
    SOURCES.iter().flat_map(|source| source.files.iter().map(move |file| (source, file)))
}
