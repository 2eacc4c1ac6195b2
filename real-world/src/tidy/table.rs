//! Writes tidy CSV files.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io::Write;
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;
use migflux_runtime::{Error, Result};
use serde::Serialize;

/// An alpha-3 code of one of the countries.
pub(super) type Code<'c> = &'c str;

/// Values by year and two countries, in the order in which they are written.
pub(super) type ByPair<'c> = BTreeMap<(i32, Code<'c>, Code<'c>), f64>;

pub(super) struct TidyFolder<'a> {
    path: &'a Path,
    names: RefCell<Vec<String>>,
}

impl<'a> TidyFolder<'a> {
    pub(super) fn new(path: &'a Path) -> Self {
        Self { path, names: RefCell::default() }
    }

    pub(super) fn names(self) -> Vec<String> {
        self.names.into_inner()
    }

    /// `header` has commas between the columns' names. A name that ends in `.gz` is compressed.
    pub(super) fn write(
        &self,
        name: &str,
        header: &str,
        rows: impl IntoIterator<Item = impl Serialize>,
    ) -> Result<()> {
        let path = self.path.join(name);
        let write = || {
            let text = format!("{header}\n").into_bytes();
            let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(text);
            rows.into_iter().try_for_each(|row| writer.serialize(row))?;
            let mut bytes = writer.into_inner().map_err(|failed| failed.into_error())?;
            if name.ends_with(".gz") {
                let mut packed = GzEncoder::new(Vec::new(), Compression::fast());
                packed.write_all(&bytes)?;
                bytes = packed.finish()?;
            }
            std::fs::write(&path, bytes)
        };
        self.names.borrow_mut().push(name.into());
        write().map_err(Error::io(&path))
    }

    /// For counts of persons or dollars.
    pub(super) fn write_counts(&self, name: &str, header: &str, counts: &ByPair) -> Result<()> {
        self.write(name, header, counts.iter().map(|(keys, &count)| (keys, whole(count))))
    }
}

pub(super) fn whole(value: f64) -> i64 {
    value.round_ties_even() as i64
}

pub(super) fn rounded(value: f64, decimals: i32) -> f64 {
    let scale = 10_f64.powi(decimals);
    (value * scale).round() / scale
}
