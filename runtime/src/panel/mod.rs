//! Everything that is known about a set of places over a span of years.

mod covariate;
mod credit;
mod file;
mod observations;
mod status;
mod validate;

use std::ops::{Deref, Range};
use std::path::Path;
use std::sync::OnceLock;

pub use covariate::{Covariate, Follows, Layout, Role};
pub use credit::Credit;
pub use observations::{
    Observations, ObservedFlow, ObservedNetMigration, ObservedStocks, ObservedTotal,
    ReportedStocks, SeriesBreak,
};
use sha2::{Digest, Sha256};
pub use status::Status;

use crate::storage::limited::read_limited;
use crate::storage::{memory, seal};
use crate::{Error, Result, follow_latest};

const MAX_FILE_BYTES: u64 = 16 << 30;

/// A move that the model allows, as positions in [`PanelData::places`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Edge {
    /// Where the movers were born.
    pub birth: u16,
    /// Where they leave.
    pub origin: u16,
    /// Where they arrive.
    pub destination: u16,
}

/// The content of a [`Panel`]. Arrays are row-major, and counts are persons.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PanelData {
    /// A unique label for each place, in the order of every axis.
    pub places: Vec<String>,
    /// A display name for each place, or none at all.
    pub names: Vec<String>,
    /// The region of each place, or none at all.
    pub regions: Vec<String>,
    /// The years that have flows. Stocks run one year further.
    pub years: Range<i32>,
    /// The first of those years whose inputs are projected, if any are.
    pub projected_from: Option<i32>,
    /// Sorted and unique.
    pub edges: Vec<Edge>,
    /// In natural units.
    pub covariates: Vec<Covariate>,
    /// `[year, place]`.
    pub births: Vec<f32>,
    /// The share of residents who die in a year, `[year, place]`.
    pub death_rates: Vec<f32>,
    /// `[year, place]`.
    pub population: Vec<f32>,
    /// On 1 January of the first year, `[birth, residence]`.
    pub initial_stocks: Vec<f32>,
    /// Standard deviations of the initial stocks, `[birth, residence]`.
    pub initial_stock_errors: Option<Vec<f32>>,
    /// What training and scoring compare with.
    pub observations: Observations,
    /// Whose work the data are, if that is recorded.
    pub credits: Vec<Credit>,
    /// Whether its maker said that the places are not countries, whatever their labels look like.
    pub of_regions: bool,
    /// Whether its maker said that the data are made up.
    pub synthetic: bool,
}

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
    sha256: OnceLock<String>,
    /// False if it was read from a file without a hash, which it then writes again as it was.
    is_sealed: bool,
}

impl Panel {
    /// The most places that a panel may have.
    pub const MAX_PLACES: usize = 4096;
    /// The most years that a panel may span.
    pub const MAX_YEARS: usize = 1000;
    /// The most cells in an array of years by places by places.
    pub const MAX_CELLS: usize = 1 << 28;
    /// The most edges that a panel may have.
    pub const MAX_EDGES: usize = 50_000_000;

    /// Checks `data`.
    ///
    /// # Errors
    /// [`Error::Invalid`], naming the array, year and places of the first fault.
    pub fn new(data: PanelData) -> Result<Self> {
        validate::panel(&data).map_err(|cause| Error::invalid("panel", cause))?;
        Ok(Self { data, sha256: OnceLock::new(), is_sealed: true })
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
        let (data, is_sealed) = data
            .and_then(|data| Ok((data, seal::check(bytes)?)))
            .map_err(|cause| Error::invalid("panel", cause))?;
        let panel = Self { is_sealed, ..Self::new(data)? };
        panel.sha256.get_or_init(|| hex::encode(Sha256::digest(bytes)));
        Ok(panel)
    }

    /// The bytes of a panel file. Equal panels give equal bytes.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the labels exceed the 100 MB header of a safetensors file.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let plain = file::encode(&self.data).map_err(|cause| Error::invalid("panel", cause))?;
        Ok(if self.is_sealed { seal::add(plain) } else { plain })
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

    pub(crate) fn require_place(&self, label: &str) -> Result<usize> {
        self.place(label).ok_or_else(|| {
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
    pub fn edges_of(&self, birth: usize) -> &[Edge] {
        let start = self.edges.partition_point(|e| usize::from(e.birth) < birth);
        let end = self.edges.partition_point(|e| usize::from(e.birth) <= birth);
        &self.edges[start..end]
    }

    /// The SHA-256 of its file, in hexadecimal.
    ///
    /// # Errors
    /// As [`Self::to_bytes`].
    pub fn sha256(&self) -> Result<String> {
        if let Some(hash) = self.sha256.get() {
            return Ok(hash.clone());
        }
        let hash = hex::encode(Sha256::digest(self.to_bytes()?));
        Ok(self.sha256.get_or_init(|| hash).clone())
    }

    /// Whether a recorded hash is of this panel. The same content has two: that of a file which
    /// carries its own hash, and that of one which does not.
    pub fn has_sha256(&self, recorded: &str) -> bool {
        let is_of = |bytes: &[u8]| hex::encode(Sha256::digest(bytes)) == recorded;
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

impl PanelData {
    /// The name of the covariate that marks [the place outside](Self::outside).
    pub const OUTSIDE: &str = "Outside";
    /// The source of the flows of `migflux synthetic`.
    pub const SYNTHETIC_SOURCE: &str = "synthetic";

    /// The place that stands for everywhere else, if there is one. Its residents are only a pool
    /// that arrivals come from, so estimates lack its net migration and most of its stocks.
    pub fn outside(&self) -> Option<usize> {
        let marks = self.covariates.iter().find(|each| each.name == Self::OUTSIDE)?;
        let mut marked = (0..marks.values.len()).filter(|&place| marks.values[place] != 0.0);
        marked.next().filter(|_| marks.layout == Layout::Place && marked.next().is_none())
    }

    /// Whether a stock counts real people. One in the place outside does only if it is observed.
    pub(crate) fn has_stock(&self, birth: usize, residence: usize) -> bool {
        let cell = birth * self.places.len() + residence;
        let is_observed =
            || self.observations.stocks.iter().any(|(_, each)| each.weights[cell] > 0.0);
        birth != residence && is_observed() || Some(residence) != self.outside()
    }

    /// Whether the data are made up.
    pub fn is_synthetic(&self) -> bool {
        self.synthetic || self.observations.flow_sources == [Self::SYNTHETIC_SOURCE]
    }

    /// Names a cell of an array in this layout, as in "2003, MEX to USA".
    pub fn describe_cell(&self, layout: Layout, cell: usize) -> String {
        let n = self.places.len().max(1);
        let label = |at: usize| self.places.get(at % n).map_or("?", String::as_str);
        let year = |cells: usize| i64::from(self.years.start) + (cell / cells) as i64;
        match layout {
            Layout::Place => label(cell).to_owned(),
            Layout::YearPlace => format!("{}, {}", year(n), label(cell)),
            Layout::Pair => format!("{} to {}", label(cell / n), label(cell)),
            Layout::YearPair => format!("{}, {} to {}", year(n * n), label(cell / n), label(cell)),
        }
    }
}
