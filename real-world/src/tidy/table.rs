//! Writes tidy CSV files.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use flate2::Compression;
use flate2::write::GzEncoder;
use migflux_prepare::write_observations;
use migflux_runtime::sums::Observations;
use migflux_runtime::{Error, Result};
use serde::Serialize;

/// An alpha-3 code of one of the countries.
pub(super) type Code<'c> = &'c str;

/// Values by year and two countries, in the order in which they are written.
pub(super) type ByPair<'c> = BTreeMap<(i32, Code<'c>, Code<'c>), f64>;

/// Values by year and country.
pub(super) type ByCountry<'c> = BTreeMap<(i32, Code<'c>), f64>;

pub(super) struct TidyFolder<'a> {
    path: &'a Path,
    names: Mutex<BTreeSet<String>>,
}

impl<'a> TidyFolder<'a> {
    pub(super) fn new(path: &'a Path) -> Self {
        Self { path, names: Mutex::default() }
    }

    pub(super) fn names(self) -> Vec<String> {
        Vec::from_iter(self.names.into_inner().unwrap_or_else(PoisonError::into_inner))
    }

    /// A name that ends in `.gz` is compressed.
    fn create(
        &self,
        name: &str,
        fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let path = self.path.join(name);
        let write = |mut file: File| {
            if !name.ends_with(".gz") {
                return fill(&mut file);
            }
            let mut packed = GzEncoder::new(file, Compression::fast());
            fill(&mut packed).and_then(|()| packed.try_finish())
        };
        self.names.lock().unwrap_or_else(PoisonError::into_inner).insert(name.into());
        File::create(&path).and_then(write).map_err(Error::io(&path))
    }

    /// `header` has commas between the columns' names.
    pub(super) fn write(
        &self,
        name: &str,
        header: &str,
        rows: impl IntoIterator<Item = impl Serialize>,
    ) -> Result<()> {
        self.create(name, |out| {
            writeln!(out, "{header}")?;
            let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(out);
            rows.into_iter().try_for_each(|row| writer.serialize(row))?;
            writer.flush()
        })
    }

    pub(super) fn write_sums(
        &self,
        name: &str,
        all: &Observations,
        labels: &[String],
    ) -> Result<()> {
        self.create(name, |out| write_observations(all, labels, out))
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
