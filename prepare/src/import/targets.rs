//! Which file holds each table: `Data_loading.targets` in a config can rename any of them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use migflux_runtime::{Error, Result};

use super::config::Config;
use super::torch_file::Tensor;

/// Tables that a run depends on.
const FOR_RUNS: &[&str] = &[
    "edge_indices",
    "total_births",
    "total_population",
    "death_rate",
    "stock",
    "stock_mask",
    "stock_weights",
    "stock_range",
];

/// Tables that only training and evaluation depend on.
const FOR_FITS: &[&str] = &[
    "stock_diff",
    "stock_diff_mask",
    "stock_diff_weights",
    "flow",
    "flow_mask",
    "flow_weights",
    "net_migration",
    "net_migration_mask",
    "net_migration_weights",
];

pub(super) struct TargetFolder<'a> {
    folder: &'a Path,
    /// The first member's, if there are members.
    config: Option<&'a Config>,
}

impl<'a> TargetFolder<'a> {
    /// Checks that the members can share one panel.
    pub(super) fn new(
        folder: &'a Path,
        configs: &'a [Config],
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let targets = Self { folder, config: configs.first() };
        let Some(first) = targets.config else { return Ok(targets) };
        for &table in FOR_RUNS.iter().chain(FOR_FITS) {
            let used = file(first, table);
            let Some(other) = configs.iter().find(|other| file(other, table) != used) else {
                continue;
            };
            let difference = format!(
                "its target '{table}' is {}, but that of {} is {}",
                file(other, table).display(),
                first.path.display(),
                used.display()
            );
            if FOR_RUNS.contains(&table) {
                let cause = format!("{difference}, and members must share it; import them apart");
                return Err(Error::invalid(other.path.display(), cause));
            }
            notes.push(format!("{}: {difference}, which the panel holds", other.path.display()));
        }
        let mut unknown = BTreeMap::new();
        for config in configs {
            for table in config.targets.keys().map(String::as_str) {
                if !FOR_RUNS.contains(&table) && !FOR_FITS.contains(&table) {
                    unknown.entry(table).or_insert(&config.path);
                }
            }
        }
        notes.extend(unknown.into_iter().map(|(table, path)| {
            format!("{}: left out the target '{table}', which is no known table", path.display())
        }));
        Ok(targets)
    }

    pub(super) fn path(&self, table: &str) -> PathBuf {
        self.folder.join(self.config.map_or_else(|| usual(table), |config| file(config, table)))
    }

    /// Whether the table has no file, and no config asks for one by name.
    pub(super) fn is_absent(&self, table: &str) -> bool {
        // Unlike `exists`, this sees a broken link, which is damage and not absence.
        self.renamer(table).is_none() && self.path(table).symlink_metadata().is_err()
    }

    pub(super) fn read(&self, table: &str) -> Result<Tensor> {
        let path = self.path(table);
        Tensor::read(&path).map_err(|error| {
            let Error::Io { path, cause } = error else { return error };
            let origin = match (self.renamer(table), self.config) {
                (Some(config), _) => {
                    format!("{} names it as the target '{table}'", config.path.display())
                }
                (None, None) => "if a network's config renames it, import that network too".into(),
                (None, Some(_)) => return Error::Io { path, cause },
            };
            let cause = std::io::Error::new(cause.kind(), format!("{cause}; {origin}"));
            Error::Io { path, cause }
        })
    }

    fn renamer(&self, table: &str) -> Option<&Config> {
        self.config.filter(|config| file(config, table) != usual(table))
    }
}

fn usual(table: &str) -> PathBuf {
    format!("{table}.pt").into()
}

fn file(config: &Config, table: &str) -> PathBuf {
    config.targets.get(table).cloned().unwrap_or_else(|| usual(table))
}
