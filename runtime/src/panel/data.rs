//! The content of a panel, and the views of its arrays.

use std::ops::Range;

use crate::axes::{Axis, Edge, Pair, Place, Shaped, View, Year};
use crate::sums::Observations;
use crate::{Covariate, Credit, Layout, ObservedStocks};

/// The content of a [`Panel`](crate::Panel). Arrays are row-major, and counts are persons.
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
    /// Deaths a person-year, as `[year, place, sex, age]` for the observed years and the groups of [`shares`](crate::shares), or none at all.
    pub mortality: Vec<f32>,
    /// `[year, place]`.
    pub population: Vec<f32>,
    /// On 1 January of the first year, `[birth, residence]`.
    pub initial_stocks: Vec<f32>,
    /// Standard deviations of the initial stocks, `[birth, residence]`.
    pub initial_stock_errors: Option<Vec<f32>>,
    /// Every source's figures. Some may be of later years than the panel's.
    pub observations: Observations,
    /// Complete tables of stocks on 1 January, by increasing year. They set a run's stock offset.
    pub stock_tables: Vec<(i32, ObservedStocks)>,
    /// The change in those from 1 January of one year to that of a later one, which networks learn.
    pub stock_differences: Vec<(Range<i32>, ObservedStocks)>,
    /// Whether the stocks in those tables were counted at mid-year, and moved to 1 January.
    pub stocks_at_mid_year: bool,
    /// Whose work the data are, if that is recorded.
    pub credits: Vec<Credit>,
    /// Whether its maker said that the places are not countries, whatever their labels look like.
    pub of_regions: bool,
    /// Whether its maker said that the data are made up.
    pub synthetic: bool,
}

impl PanelData {
    /// The name of the covariate that marks [the place outside](Self::outside).
    pub const OUTSIDE: &str = "Outside";
    /// The source of the flows of `migflux synthetic`.
    pub const SYNTHETIC_SOURCE: &str = "synthetic";

    /// Every place.
    pub fn all_places(&self) -> impl ExactSizeIterator<Item = Place> + Clone + use<> {
        Place::all(self.places.len())
    }

    /// Every two places, and each with itself, in row-major order.
    pub fn all_pairs(&self) -> impl Iterator<Item = Pair> + Clone + use<> {
        let places = self.all_places();
        places.clone().flat_map(move |first| places.clone().map(move |second| (first, second)))
    }

    /// Every year that has flows.
    pub fn all_years(&self) -> impl ExactSizeIterator<Item = Year> + Clone + use<> {
        Year::all(self.years.len())
    }

    /// Of a calendar year that is not before the first.
    pub fn year(&self, calendar: i32) -> Year {
        Year((calendar - self.years.start) as usize)
    }

    /// `None` unless the calendar year has flows.
    pub fn year_of_flows(&self, calendar: i32) -> Option<Year> {
        self.years.contains(&calendar).then(|| self.year(calendar))
    }

    /// `None` unless the calendar year has stocks, as does the one after the last with flows.
    pub fn year_of_stocks(&self, calendar: i32) -> Option<Year> {
        (self.years.start..=self.years.end).contains(&calendar).then(|| self.year(calendar))
    }

    /// The calendar year.
    pub fn calendar(&self, year: Year) -> i32 {
        self.years.start + year.0 as i32
    }

    /// The years that have flows and are not projected.
    pub fn observed_years(&self) -> Range<i32> {
        self.years.start..self.projected_from.unwrap_or(self.years.end)
    }

    /// The year after the last that it has flows or any figure for.
    pub fn reported_until(&self) -> i32 {
        let ends = self.observations.rows.iter().map(|row| row.sum.period.touched_years().end);
        ends.fold(self.years.end, i32::max)
    }

    /// A view of that field.
    pub fn births(&self) -> View<'_, f32, (Year, Place)> {
        self.births.by_year(self.places.len())
    }

    /// A view of that field.
    pub fn death_rates(&self) -> View<'_, f32, (Year, Place)> {
        self.death_rates.by_year(self.places.len())
    }

    /// A view of that field.
    pub fn population(&self) -> View<'_, f32, (Year, Place)> {
        self.population.by_year(self.places.len())
    }

    /// By birth and residence, the last table of stocks up to a calendar year.
    pub fn latest_stocks(&self, calendar: i32) -> View<'_, f32, Pair> {
        let table = self.stock_tables.iter().rfind(|(date, _)| *date <= calendar);
        table.map_or(&self.initial_stocks, |(_, table)| &table.values).by_pair()
    }

    /// The place that stands for everywhere else, if there is one. Its residents are only a pool
    /// that arrivals come from, so estimates lack its net migration and most of its stocks.
    pub fn outside(&self) -> Option<usize> {
        let marks = self.covariates.iter().find(|each| each.name == Self::OUTSIDE)?;
        let mut marked = (0..marks.values.len()).filter(|&place| marks.values[place] != 0.0);
        marked.next().filter(|_| marks.layout == Layout::Place && marked.next().is_none())
    }

    /// Whether a stock counts real people. One in the place outside does only if it is observed.
    pub(crate) fn has_stock(&self, birth: Place, residence: Place) -> bool {
        let mut weights = self.stock_tables.iter().map(|(_, each)| each.weights.by_pair());
        Some(residence.0) != self.outside()
            || birth != residence && weights.any(|weights| weights[(birth, residence)] > 0.0)
    }

    /// Whether the data are made up.
    pub fn is_synthetic(&self) -> bool {
        self.synthetic || self.observations.sources().contains(&Self::SYNTHETIC_SOURCE)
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
