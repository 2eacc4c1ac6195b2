//! `samples.bin`: joint samples of net migration and of the largest edges and stocks, in a byte each.
//!
//! It is gzip. A line of JSON lists the series. Each then has a byte for each year's step, and for each sample
//! the yearly changes of its number of steps from the centre. Steps are in logs, but in persons for net migration.

use std::collections::{BTreeMap, HashMap};
use std::io::{BufRead, BufReader, Read, Write};

use flate2::Compression;
use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use migflux_io::{check_format, require};
use migflux_runtime::axes::Place;
use migflux_runtime::sums::{Cell, Date, Period, Sum};
use migflux_runtime::{Result, Run};
use serde::{Deserialize, Serialize};
use statrs::statistics::Statistics;

use crate::Manifest;
use crate::tables::read::Stored;

const FORMAT: &str = "migflux-samples";
const VERSION: u32 = 1;
/// At least this many samples are kept, if the run has them.
const SAMPLES: usize = 64;
/// The most edges and the most stocks that have samples.
const SERIES: [usize; 2] = [9000, 5000];
/// Rounding to a half of a standard deviation adds 1% to it.
const STEPS_PER_STD: f64 = 2.0;
/// Logs are of this much more than a flow.
const TRICKLE: f64 = 0.01;
const MAX_BYTES: u64 = 1 << 30;

#[derive(Serialize, Deserialize)]
struct Header {
    format: String,
    version: u32,
    samples: usize,
    /// One more than those with flows, since stocks have that many.
    years: usize,
    /// Each is a place for net migration, a birth and a residence for a stock, or the three places of an edge.
    series: Vec<Vec<usize>>,
}

pub(super) struct Samples {
    pub(super) count: usize,
    years: usize,
    /// Each one's position among the `bytes`.
    pub(super) series: BTreeMap<Cell, usize>,
    /// By series, row and year. The first row has the steps, and the others a sample's numbers of them.
    bytes: Vec<u8>,
}

/// Enough draws for each member to give the samples that are wanted. A member's first eight are independent.
pub(crate) fn fewer_draws(run: Run) -> Run {
    let members = run.options().members.as_ref().map_or(1, Vec::len);
    let draws = SAMPLES.div_ceil(members).min(run.options().draws);
    run.draws(draws)
}

fn step_of(byte: u8) -> f64 {
    (f64::from(byte) / 8.0 - 12.0).exp()
}

/// The largest of some series, by their sums over the years, and the least of those sums that is kept.
fn largest(sums: HashMap<Cell, f64>, most: usize) -> (Vec<Cell>, f64) {
    let mut all = Vec::from_iter(sums);
    all.sort_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
    let least = all.get(most).map_or(0.0, |own| own.1);
    (all.into_iter().take(most).map(|own| own.0).collect(), least)
}

impl Samples {
    /// With the least mean of an edge and of a stock that has samples.
    pub(super) fn draw(tables: &Stored, manifest: &Manifest, run: Run) -> Result<(Self, [f64; 2])> {
        let (n, years) = (manifest.places.len(), manifest.first_year..manifest.last_year + 1);
        let ([mut edges, mut stocks], positions) =
            (<[HashMap<_, f64>; 2]>::default(), tables.positions());
        tables.rows(
            "flows_by_birth",
            ["birth", "origin", "destination"],
            ["mean"],
            &mut |labels, [mean]| {
                if let [Some(&birth), Some(&from), Some(&to)] =
                    labels.map(|label| positions.get(label))
                {
                    *edges.entry(Cell::Edge(birth, from, to)).or_default() +=
                        mean / years.len() as f64;
                }
            },
        )?;
        tables.cells("stocks", ["birth", "residence"], ["mean"], |(birth, place), [mean]| {
            *stocks.entry(Cell::Stock(birth, place)).or_default() +=
                mean / (years.len() + 1) as f64;
        })?;
        let [(edges, least_edge), (stocks, least_stock)] =
            [largest(edges, SERIES[0]), largest(stocks, SERIES[1])];
        let mut cells = [edges, stocks, (0..n).map(|at| Cell::Net(Place(at))).collect()].concat();
        cells.sort();

        // Moves have no last year, and repeat the one before.
        let terms = |cell: Cell, year: i32| {
            let period = Period::year(year.min(years.end - 1));
            match cell {
                Cell::Edge(birth, from, to) => Sum::flow(period, from, to).born_in(birth),
                Cell::Stock(birth, place) => Sum::stock(Date::january(year), place).born_in(birth),
                Cell::Net(place) => Sum::net(period, place),
                _ => unreachable!("no other cell has samples"),
            }
            .compile(n)
        };
        let sums = cells
            .iter()
            .flat_map(|&cell| (years.start..=years.end).map(move |year| terms(cell, year)));
        let values = fewer_draws(run).sample_sums(&Vec::from_iter(sums))?;
        let (count, years) = (values[0].len(), years.len() + 1);
        let mut bytes = vec![0; cells.len() * (count + 1) * years];
        for ((cell, own), values) in
            cells.iter().zip(bytes.chunks_mut((count + 1) * years)).zip(values.chunks(years))
        {
            for (year, values) in values.iter().enumerate() {
                let scaled = |&value: &f64| {
                    if matches!(cell, Cell::Net(_)) { value } else { (value + TRICKLE).ln() }
                };
                let values = Vec::from_iter(values.iter().map(scaled));
                let (centre, std) = (values.iter().mean(), values.iter().population_std_dev());
                own[year] = (((std / STEPS_PER_STD).ln() + 12.0) * 8.0).round() as u8;
                for (sample, value) in values.iter().enumerate() {
                    own[(sample + 1) * years + year] =
                        (((value - centre) / step_of(own[year])).round() as i8).cast_unsigned();
                }
            }
        }
        let samples = Self { count, years, series: cells.into_iter().zip(0..).collect(), bytes };
        Ok((samples, [least_edge, least_stock].map(f64::ceil)))
    }

    /// Each sample's distance from the centre of a series in a year.
    pub(super) fn deviations(&self, cell: Cell, year: usize) -> Option<impl Iterator<Item = f64>> {
        let own = &self.bytes[self.series.get(&cell)? * (self.count + 1) * self.years + year..];
        let step = step_of(own[0]);
        Some((1..=self.count).map(move |row| f64::from(own[row * self.years].cast_signed()) * step))
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let places = |cell: &Cell| match *cell {
            Cell::Edge(birth, from, to) => vec![birth.0, from.0, to.0],
            Cell::Stock(birth, place) => vec![birth.0, place.0],
            Cell::Net(place) => vec![place.0],
            _ => unreachable!("no other cell has samples"),
        };
        let series = self.series.keys().map(places).collect();
        let header = Header {
            format: FORMAT.into(),
            version: VERSION,
            samples: self.count,
            years: self.years,
            series,
        };
        let mut bytes = format!("{}\n", serde_json::json!(header)).into_bytes();
        for row in self.bytes.chunks(self.years) {
            bytes.extend(
                row.iter()
                    .zip([0].iter().chain(row))
                    .map(|(own, &before)| own.wrapping_sub(before)),
            );
        }
        let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
        encoder.write_all(&bytes).and_then(|()| encoder.finish()).expect("memory takes any write")
    }

    pub(super) fn from_bytes(bytes: &[u8], manifest: &Manifest) -> Result<Self, String> {
        let (mut reader, mut line, mut bytes) =
            (BufReader::new(GzDecoder::new(bytes).take(MAX_BYTES)), Vec::new(), Vec::new());
        reader
            .read_until(b'\n', &mut line)
            .and_then(|_| reader.read_to_end(&mut bytes))
            .map_err(|cause| cause.to_string())?;
        check_format(&line, FORMAT, VERSION)?;
        let Header { samples: count, years, series, .. } =
            serde_json::from_slice(&line).map_err(|cause| cause.to_string())?;
        let cell = |places: &Vec<usize>| match places[..] {
            _ if places.iter().any(|&at| at >= manifest.places.len()) => None,
            [birth, from, to] => Some(Cell::Edge(Place(birth), Place(from), Place(to))),
            [birth, place] => Some(Cell::Stock(Place(birth), Place(place))),
            [place] => Some(Cell::Net(Place(place))),
            _ => None,
        };
        let cells: Vec<_> = series.iter().map_while(cell).collect();
        let fits = cells.len() == series.len()
            && count > 0
            && years == (manifest.first_year..=manifest.last_year).count() + 1
            && Some(bytes.len()) == count.saturating_add(1).checked_mul(cells.len() * years);
        require!(fits, "damaged: its sizes do not fit");
        for row in bytes.chunks_mut(years) {
            (1..years).for_each(|year| row[year] = row[year].wrapping_add(row[year - 1]));
        }
        Ok(Self { count, years, series: cells.into_iter().zip(0..).collect(), bytes })
    }
}
