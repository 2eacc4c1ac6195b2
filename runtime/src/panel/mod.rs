//! Everything that is known about a set of places over a span of years.

mod compile;
mod covariate;
mod credit;
mod data;
mod edges;
mod file;
mod status;
mod stock_table;
mod validate;

use std::ops::Deref;
use std::path::Path;
use std::sync::{Arc, OnceLock};

pub use covariate::{Covariate, Follows, Layout, Role};
pub use credit::Credit;
pub use data::PanelData;
pub(crate) use edges::{Edges, EdgesByOrigin};
use migflux_io::{Hasher, follow_latest, memory, read_limited, seal, sha256};
pub use status::Status;
pub use stock_table::ObservedStocks;

use crate::axes::{Edge, Place};
use crate::{Error, Result};

const MAX_FILE_BYTES: u64 = 16 << 30;

/// Checked [`PanelData`], which it dereferences to.
///
/// ```
/// use migflux_runtime::{Edge, Panel, PanelData};
///
/// let mut data = PanelData::default();
/// data.places = vec!["North".into(), "South".into()];
/// data.years = 2020..2021;
/// data.edges = vec![Edge { birth: 0, origin: 0, destination: 1 }];
/// data.births = vec![10.0, 20.0];
/// data.death_rates = vec![0.01, 0.01];
/// data.population = vec![1000.0, 2050.0];
/// data.initial_stocks = vec![1000.0, 50.0, 0.0, 2000.0];
/// let panel = Panel::new(data)?;
/// assert_eq!(Panel::from_bytes(&panel.to_bytes()?)?.place("South"), Some(1));
/// # Ok::<(), migflux_runtime::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Panel {
    data: PanelData,
    /// Where the edges of each birth and origin start, and where the last ones end.
    starts: Vec<u32>,
    sha256: OnceLock<String>,
    /// The file that it was read from, if that is of an earlier version or has no hash. It is written
    /// again as it was, because estimates know their panel by the hash of its file.
    original: Option<Arc<[u8]>>,
}

impl Panel {
    /// The most places that a panel may have.
    pub const MAX_PLACES: usize = validate::MAX_PLACES;
    /// The most years that a panel may span.
    pub const MAX_YEARS: usize = validate::MAX_YEARS;
    /// The most cells in an array of years by places by places.
    pub const MAX_CELLS: usize = validate::MAX_CELLS;
    /// The most edges that a panel may have.
    pub const MAX_EDGES: usize = validate::MAX_EDGES;

    /// Checks `data`.
    ///
    /// # Errors
    /// [`Error::Invalid`], naming the array, year and places of the first fault.
    pub fn new(data: PanelData) -> Result<Self> {
        validate::panel(&data).map_err(|cause| Error::invalid("panel", cause))?;
        let starts = Edges::starts(&data.edges, data.places.len());
        Ok(Self { data, starts, sha256: OnceLock::new(), original: None })
    }

    /// Checks the size limits alone, so that a reader can refuse before it allocates.
    ///
    /// # Errors
    /// [`Error::Invalid`], naming the limit.
    pub fn check_size(places: usize, years: usize) -> Result<()> {
        validate::size(places, years).map_err(|cause| Error::invalid("panel", cause))
    }

    /// Reads a panel file.
    ///
    /// # Errors
    /// [`Error::Io`], or [`Error::Invalid`] for a file that is damaged or of a newer format.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = &follow_latest(path);
        // The file's bytes, and the arrays that are read from them.
        let bytes = path.metadata().map_or(0, |file| file.len());
        if bytes <= MAX_FILE_BYTES {
            memory::require(&path.to_string_lossy(), 2 * bytes, "read it with more memory")?;
        }
        Self::from_bytes(&read_limited(path, MAX_FILE_BYTES)?).map_err(|e| e.in_file(path))
    }

    /// Reads the bytes of a panel file.
    ///
    /// # Errors
    /// As [`Self::load`].
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let data = file::decode(bytes);
        // A file that was cut short says so, which tells more than a wrong hash does.
        let (data, is_current) = data
            .and_then(|(data, is_current)| Ok((data, seal::check(bytes)? && is_current)))
            .map_err(|cause| Error::invalid("panel", cause))?;
        let panel = Self { original: (!is_current).then(|| bytes.into()), ..Self::new(data)? };
        panel.sha256.get_or_init(|| sha256(bytes));
        Ok(panel)
    }

    /// The bytes of a panel file. Equal panels give equal bytes.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the labels exceed the 100 MB header of a safetensors file.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        if let Some(original) = &self.original {
            return Ok(original.to_vec());
        }
        file::encode(&self.data).map(seal::add).map_err(|cause| Error::invalid("panel", cause))
    }

    /// Writes a panel file.
    ///
    /// # Errors
    /// As [`Self::to_bytes`] and [`Output::write_file`](crate::Output::write_file).
    #[cfg(feature = "long-runs")]
    pub fn save(&self, output: crate::Output) -> Result<()> {
        output.recorded_as(crate::OutputKind::Panel).write_file(&self.to_bytes()?)
    }

    /// Gives the content back, to change it and make a new panel.
    pub fn into_data(self) -> PanelData {
        self.data
    }

    /// The position of the place with this label.
    pub fn place(&self, label: &str) -> Option<usize> {
        self.places.iter().position(|place| place == label)
    }

    pub(crate) fn require_place(&self, label: &str) -> Result<Place> {
        self.place(label).map(Place).ok_or_else(|| {
            let example = &self.places[0];
            Error::Mismatch(format!(
                "the panel has no place '{label}'; its labels look like '{example}'"
            ))
        })
    }

    /// The move between the places with these labels, which need not be among the panel's edges.
    pub fn edge(&self, birth: &str, origin: &str, destination: &str) -> Option<Edge> {
        let place = |label| self.place(label).map(|at| at as u16);
        Some(Edge {
            birth: place(birth)?,
            origin: place(origin)?,
            destination: place(destination)?,
        })
    }

    pub(crate) fn check_covariate(&self, name: &str, layout: Layout, values: &[f32]) -> Result<()> {
        validate::covariate(self, name, layout, values)
            .map_err(|cause| Error::invalid("covariate", cause))
    }

    /// Checks one year's.
    pub(crate) fn check_demography(&self, births: &[f32], death_rates: &[f32]) -> Result<()> {
        validate::demography(self, Layout::Place, births, death_rates)
            .map_err(|cause| Error::invalid("demography", cause))
    }

    /// The covariate of this name.
    pub fn covariate(&self, name: &str) -> Option<&Covariate> {
        self.covariates.iter().find(|covariate| covariate.name == name)
    }

    /// The edges of one birth country.
    pub fn edges_of(&self, birth: impl Into<Place>) -> &[Edge] {
        self.edges_by_origin(birth.into()).all
    }

    pub(crate) fn indexed_edges(&self) -> Edges<'_> {
        Edges { all: &self.edges, starts: &self.starts, places: self.places.len() }
    }

    pub(crate) fn edges_by_origin(&self, birth: Place) -> EdgesByOrigin<'_> {
        self.indexed_edges().of(birth)
    }

    /// Its places, years, births and deaths, with these edges. That is all that a fitted model's stock
    /// equation reads, and it has no observation.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless the edges are sorted and of its places.
    pub fn frame(&self, edges: &[Edge]) -> Result<Self> {
        let zeros = |like: &[f32]| vec![0.0; like.len()];
        // Those say which stocks of the place outside count.
        let tables = self.stock_tables.iter().filter(|_| self.outside().is_some());
        let marks = |(year, own): &(i32, ObservedStocks)| {
            (*year, ObservedStocks { values: zeros(&own.values), weights: own.weights.clone() })
        };
        Self::new(PanelData {
            places: self.places.clone(),
            names: self.names.clone(),
            regions: self.regions.clone(),
            years: self.years.clone(),
            projected_from: self.projected_from,
            edges: edges.into(),
            covariates: self.covariate(PanelData::OUTSIDE).cloned().into_iter().collect(),
            births: self.births.clone(),
            death_rates: self.death_rates.clone(),
            population: zeros(&self.population),
            initial_stocks: zeros(&self.initial_stocks),
            stock_tables: tables.map(marks).collect(),
            of_regions: self.of_regions,
            ..PanelData::default()
        })
    }

    /// The SHA-256 of its file, in hexadecimal.
    ///
    /// # Errors
    /// As [`Self::to_bytes`].
    pub fn sha256(&self) -> Result<String> {
        if let Some(hash) = self.sha256.get() {
            return Ok(hash.clone());
        }
        let hash = sha256(self.to_bytes()?);
        Ok(self.sha256.get_or_init(|| hash).clone())
    }

    pub(crate) fn hash_observations(&self, hash: &mut Hasher) {
        file::hash_observations(&self.data, hash);
    }

    /// Whether a recorded hash is of this panel. The same content has two: that of a file which
    /// carries its own hash, and that of one which does not.
    pub fn has_sha256(&self, recorded: &str) -> bool {
        let is_of = |bytes: &[u8]| sha256(bytes) == recorded;
        self.sha256().is_ok_and(|own| own == recorded)
            || file::encode(&self.data).is_ok_and(|plain| is_of(&plain) || is_of(&seal::add(plain)))
    }
}

impl Deref for Panel {
    type Target = PanelData;

    fn deref(&self) -> &PanelData {
        &self.data
    }
}
