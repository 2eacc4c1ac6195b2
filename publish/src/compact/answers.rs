//! Sums of compact estimates. Their means are the tables', and their spread is that of the kept samples.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use migflux_runtime::axes::Place;
use migflux_runtime::shares::Profile;
use migflux_runtime::sums::{Cell, Quantity, Sum, Terms};
use migflux_runtime::{Error, PanelData, Result};
use rayon::prelude::*;
use statrs::distribution::{ContinuousCDF, Normal};
use statrs::statistics::Statistics;

use super::samples::Samples;
use super::sex_age::{Splits, Total};
use crate::Manifest;
use crate::layout::SAMPLES;
use crate::tables::read::Stored;

/// A mean, a median, a standard deviation and two bounds.
type Figures = [f64; 5];
const COLUMNS: [&str; 5] = ["mean", "median", "std", "lower_90", "upper_90"];

/// Compact estimates, with the tables that some sums need.
pub struct Compact {
    first_year: i32,
    places: usize,
    samples: Samples,
    /// By year. A place's corridor from itself stands for all its arrivals, and its edge for all its departures.
    figures: HashMap<Cell, Vec<Figures>>,
    /// The edges with samples that each wider cell has.
    parts: HashMap<Cell, Vec<Cell>>,
    splits: Splits,
    /// As many equally likely quantiles as there are samples.
    normals: Vec<f64>,
}

impl Compact {
    /// The places and years that sums may name.
    pub fn frame(manifest: &Manifest) -> PanelData {
        let mut frame = PanelData::default();
        (frame.places, frame.names) = (manifest.places.clone(), manifest.names.clone());
        (frame.regions, frame.of_regions) = (manifest.run.regions.clone(), manifest.run.of_regions);
        frame.years = manifest.first_year..manifest.last_year + 1;
        frame
    }

    /// The terms of a sum among those.
    ///
    /// # Errors
    /// [`Error::Mismatch`] if it reaches outside their years, selects nobody, or is a split by sex or age that no table has.
    pub fn compile(frame: &PanelData, sum: &Sum) -> Result<Terms> {
        frame.check_years(sum, frame.years.end)?;
        let mut terms = sum.compile(frame.places.len());
        terms.by_sex_or_age = sum.is_by_sex_or_age().then_some((sum.quantity, sum.sex, sum.age));
        let cause = match () {
            () if terms.cells.is_empty() => {
                "the selection is empty: nobody moves from a place to itself"
            }
            () if sum.is_by_sex_or_age() && Total::of(&terms, frame.places.len()).is_none() => {
                "compact estimates split only corridors by sex, and a place's arrivals, departures, net migration, \
                 foreign-born and natives by sex and age. The estimates of a whole run answer any such sum"
            }
            () => return Ok(terms),
        };
        Err(Error::Mismatch(cause.into()))
    }

    /// Reads the samples, and the tables that these sums need.
    ///
    /// # Errors
    /// If a file is missing or damaged.
    pub fn load(folder: &Path, manifest: &Manifest, sums: &[Terms]) -> Result<Self> {
        let path = folder.join(SAMPLES);
        let bytes = migflux_io::read_limited(&path, 1 << 30)?;
        if manifest
            .compact
            .as_ref()
            .is_none_or(|own| own.samples_sha256 != migflux_io::sha256(&bytes))
        {
            return Err(Error::invalid(
                path.display(),
                "damaged: its SHA-256 is not the manifest's",
            ));
        }
        let samples = Samples::from_bytes(&bytes, manifest)
            .map_err(|cause| Error::invalid(path.display(), cause))?;
        let mut parts = HashMap::<_, Vec<_>>::new();
        for &cell in samples.series.keys() {
            if let Cell::Edge(birth, from, to) = cell {
                for wider in [
                    Cell::Corridor(from, to),
                    Cell::Arrivals(birth, to),
                    Cell::Departures(birth, from),
                ] {
                    parts.entry(wider).or_default().push(cell);
                }
            }
        }
        let places = manifest.places.len();
        let totals = sums.iter().filter_map(|own| Total::of(own, places)).flatten();
        let split = BTreeSet::from_iter(totals.map(|own| own.0.table()));
        let tables = sums.iter().flat_map(|own| &own.cells).flat_map(|(cell, _)| match cell {
            Cell::Corridor(..) => &["flows", "flows_by_birth", "net_migration"][..],
            Cell::Arrivals(..) => &["flows_birth_destination", "flows_by_birth"],
            Cell::Departures(..) | Cell::Edge(..) => &["flows_by_birth"],
            Cell::Net(_) if split.is_empty() => &["net_migration"],
            Cell::Net(_) => &["flows", "flows_by_birth", "net_migration"],
            Cell::Stock(..) => &["stocks"],
        });
        let tables = BTreeSet::from_iter(tables.copied());
        if let Some(table) =
            tables.iter().chain(&split).find(|table| !manifest.tables().contains(table))
        {
            return Err(Error::invalid(
                folder.display(),
                format!("these sums need the table {table}, which it lacks"),
            ));
        }
        let read = tables.into_par_iter().map(|table| read(folder, manifest, table));
        let figures = read
            .collect::<Vec<_>>()
            .into_iter()
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .flatten()
            .collect();
        let (mut splits, count) = (Splits::default(), samples.count);
        let stored = Stored { folder, files: &manifest.files, places: &manifest.places };
        split.into_iter().try_for_each(|table| splits.read(&stored, table))?;
        let normal = |at: usize| Normal::standard().inverse_cdf((at as f64 + 0.5) / count as f64);
        Ok(Self {
            first_year: manifest.first_year,
            places,
            splits,
            normals: (0..count).map(normal).collect(),
            samples,
            figures,
            parts,
        })
    }

    fn figures_of(&self, cell: Cell, year: i32) -> Figures {
        self.figures.get(&cell).map_or([0.0; 5], |own| own[(year - self.first_year) as usize])
    }

    /// The mean, median, standard deviation and bounds of all the run's samples, if a table has this very sum.
    pub fn figures(&self, Terms { years, cells, by_sex_or_age }: &Terms) -> Option<[f64; 5]> {
        let (&[(year, 1.0)], &(first, _), None) = (&years[..], cells.first()?, by_sex_or_age)
        else {
            return None;
        };
        let are_all = |is_own: &dyn Fn(Cell) -> bool| {
            cells.len() + 1 == self.places && cells.iter().all(|own| is_own(own.0))
        };
        let cell = match first {
            Cell::Departures(..) => return None,
            _ if cells.len() == 1 => first,
            Cell::Corridor(_, to)
                if are_all(&|own| matches!(own, Cell::Corridor(_, end) if end == to)) =>
            {
                Cell::Corridor(to, to)
            }
            Cell::Corridor(from, _)
                if are_all(&|own| matches!(own, Cell::Corridor(end, _) if end == from)) =>
            {
                Cell::Edge(from, from, from)
            }
            _ => return None,
        };
        Some(self.figures_of(cell, year)).filter(|own| own[2] > 0.0)
    }

    /// A sum in each kept sample, and the share of its people who are in series with samples. The others are
    /// given a log-normal error for each cell, which lasts over the years.
    pub fn samples(&self, terms: &Terms) -> (Vec<f64>, f64) {
        let Some((quantity, sex, ages)) = terms.by_sex_or_age else {
            return self.of_all_people(terms);
        };
        let (mut sums, [mut sampled, mut all]) = (vec![0.0; self.samples.count], [0.0; 2]);
        for (total, sign) in Total::of(terms, self.places).into_iter().flatten() {
            let cells = total.cells(self.places, quantity == Quantity::Net);
            let mut whole = Terms { years: Vec::new(), cells, by_sex_or_age: None };
            for &(year, weight) in &terms.years {
                whole.years = vec![(year, 1.0)];
                let (samples, share) = self.of_all_people(&whole);
                let [persons, error] =
                    self.splits.part(total, year, Profile::mask(sex, ages), &samples);
                let errors = self.errors(total.key(), error).map(f64::exp);
                let parts = Vec::from_iter(
                    samples.iter().zip(errors).map(|(own, error)| own.max(1e-9) * error),
                );
                let each = sign * weight * persons / parts.iter().mean();
                sums.iter_mut().zip(parts).for_each(|(sum, part)| *sum += each * part);
                (sampled, all) = (sampled + share * persons, all + persons);
            }
        }
        (sums, if all > 0.0 { sampled / all } else { 1.0 })
    }

    /// For each sample, the log of a factor with this `relative` error. A `key` has the same ones on any machine.
    fn errors(&self, key: [usize; 3], relative: f64) -> impl Iterator<Item = f64> {
        let (spread, count) = (relative.powi(2).ln_1p().sqrt(), self.samples.count);
        let mix = |state: u64, part: usize| {
            (state ^ part as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(29)
        };
        let mixed = move |sample| (key.into_iter().chain([sample, 0]).fold(1, mix) >> 33) as usize;
        (0..count).map(move |sample| spread * self.normals[mixed(sample) % count])
    }

    fn of_all_people(&self, terms: &Terms) -> (Vec<f64>, f64) {
        let (count, [mut sampled, mut all]) = (self.samples.count, [0.0; 2]);

        let mut sums = vec![0.0; count];
        let mut add = |persons: f64, logs: &mut dyn Iterator<Item = f64>| {
            let factors = Vec::from_iter(logs.map(f64::exp));
            let each = persons * count as f64 / factors.iter().sum::<f64>();
            sums.iter_mut().zip(factors).for_each(|(sum, factor)| *sum += each * factor);
        };
        let mut nets = vec![0.0; count];
        for &(cell, sign) in &terms.cells {
            for &(year, weight) in &terms.years {
                let (at, [mean, _, std, ..]) =
                    ((year - self.first_year) as usize, self.figures_of(cell, year));
                if let Cell::Net(_) = cell {
                    let deviations =
                        Vec::from_iter(self.samples.deviations(cell, at).into_iter().flatten());
                    let centre = mean - deviations.iter().sum::<f64>() / count as f64;
                    nets.iter_mut()
                        .zip(deviations)
                        .for_each(|(sum, own)| *sum += sign * weight * (centre + own));
                    continue;
                }
                let mut rest = mean;
                for &part in
                    self.parts.get(&cell).map_or(std::slice::from_ref(&cell), Vec::as_slice)
                {
                    let persons = self.figures_of(part, year)[0].min(rest);
                    if let Some(mut logs) =
                        self.samples.deviations(part, at).filter(|_| persons > 0.0)
                    {
                        add(sign * weight * persons, &mut logs);
                        rest -= persons;
                    }
                }
                (sampled, all) = (sampled + mean - rest, all + mean);
                if rest > 0.0 {
                    // What a cell has beside its large edges is taken to be as unsure as it is large.
                    let relative = if rest < mean || std == 0.0 { 1.0 } else { std / mean };
                    add(sign * weight * rest, &mut self.errors(key(cell), relative));
                }
            }
        }
        (
            sums.into_iter().zip(nets).map(|(sum, net)| sum + net).collect(),
            if all > 0.0 { sampled / all } else { 1.0 },
        )
    }
}

fn key(cell: Cell) -> [usize; 3] {
    let places = match cell {
        Cell::Edge(birth, from, to) => [birth, from, to],
        Cell::Corridor(from, to) => [from, from, to],
        Cell::Arrivals(birth, to) | Cell::Stock(birth, to) => [birth, birth, to],
        Cell::Departures(birth, from) => [birth, from, birth],
        Cell::Net(place) => [place; 3],
    };
    places.map(|own| own.0)
}

fn read(folder: &Path, manifest: &Manifest, table: &str) -> Result<HashMap<Cell, Vec<Figures>>> {
    let stored = Stored { folder, files: &manifest.files, places: &manifest.places };
    let (years, mut all) =
        ((manifest.first_year..=manifest.last_year).count() + 1, HashMap::<_, Vec<Figures>>::new());
    let mut add = |cell: Cell, [year, figures @ ..]: [f64; 6]| {
        let own = all.entry(cell).or_insert_with(|| vec![[0.0; 5]; years]);
        let own =
            own.get_mut((year - f64::from(manifest.first_year)) as usize).into_iter().flatten();
        own.zip(figures).for_each(|(sum, figure)| *sum += figure);
    };
    let numbers = |prefix: &str| {
        ["year".to_owned()]
            .into_iter()
            .chain(COLUMNS.map(|name| format!("{prefix}{name}")))
            .collect::<Vec<_>>()
    };
    type CellOf = fn(Place, Place) -> Cell;
    let kinds: &[(CellOf, [&str; 2], &str)] = match table {
        "flows" => &[(Cell::Corridor, ["origin", "destination"], "")],
        "flows_birth_destination" => &[(Cell::Arrivals, ["birth", "destination"], "")],
        "stocks" => &[(Cell::Stock, ["birth", "residence"], "")],
        "net_migration" => &[
            (|place, _| Cell::Net(place), ["country"; 2], ""),
            (Cell::Corridor, ["country"; 2], "immigration_"),
            (|place, _| Cell::Edge(place, place, place), ["country"; 2], "emigration_"),
        ],
        _ => {
            let (positions, names) = (stored.positions(), numbers(""));
            stored.rows(
                table,
                ["birth", "origin", "destination"],
                std::array::from_fn(|at| names[at].as_str()),
                &mut |labels, own| {
                    if let [Some(&birth), Some(&from), Some(&to)] =
                        labels.map(|label| positions.get(label))
                    {
                        add(Cell::Edge(birth, from, to), own);
                        add(Cell::Departures(birth, from), [own[0], own[1], 0.0, 0.0, 0.0, 0.0]);
                    }
                },
            )?;
            &[]
        }
    };
    for &(cell, keys, prefix) in kinds {
        let names = numbers(prefix);
        stored.cells(
            table,
            keys,
            std::array::from_fn(|at| names[at].as_str()),
            |(first, second), own| add(cell(first, second), own),
        )?;
    }
    Ok(all)
}
