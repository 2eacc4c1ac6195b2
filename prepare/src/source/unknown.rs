//! Names that are neither places nor listed aggregates, gathered so that one error can list them all.

use std::collections::BTreeMap;

use migflux_runtime::Error;

use crate::places::Gazetteer;
use crate::table::Table;

/// More names than this are rather a wrong column.
const MOST_SHOWN: usize = 200;

#[derive(Default)]
pub(crate) struct Unknown {
    /// By name: where it first stood, what to say of it, and the label that it may be a slip for.
    names: BTreeMap<String, (String, String, Option<String>)>,
    has_more: bool,
}

impl Unknown {
    pub(crate) fn add(&mut self, name: &str, table: &Table, row: usize, places: &Gazetteer) {
        if self.names.contains_key(name) {
            return;
        }
        if self.names.len() == MOST_SHOWN {
            self.has_more = true;
            return;
        }
        let at = format!("{} {}", table.path.display(), table.position(row));
        self.names
            .insert(name.to_owned(), (at, places.describe_unknown(name), places.nearest(name)));
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.names.is_empty()
    }

    /// `section` is where the keys go, such as "under [places]".
    pub(crate) fn error(&self, section: &str) -> Option<Error> {
        let mut all = self.names.values();
        let (first, cause, _) = all.next()?;
        let mut lines = vec![cause.clone()];
        lines.extend(all.map(|(at, cause, _)| format!("{at}: {cause}")));
        lines.extend(self.has_more.then(|| format!("There are more than these {MOST_SHOWN}.")));
        lines.push(format!(
            "Say what each is {section}. Correct these lines, or list in `ignore` those to drop:"
        ));
        lines.extend(self.names.iter().map(|(name, (.., label))| {
            let [name, label] =
                [name.as_str(), label.as_deref().unwrap_or("LABEL")].map(toml::Value::from);
            format!("rename.{name} = {label}")
        }));
        Some(Error::invalid(first, lines.join("\n")))
    }
}
