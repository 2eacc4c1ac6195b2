//! The factors of one sample, and their work on a year's flows.

use rayon::prelude::*;

use super::channels::{ENTERING, EXITING, LEAVING, RETURNING, THROUGH, row_of};
use crate::axes::{Edge, Place, Shaped, View, Year};
use crate::lanes::Number;

/// Stocks are compared after this many people are added.
const FEW: f64 = 2.0;
/// A draw's stock may be this many times the undrawn one before its arrivals are braked.
const FAR: f64 = 3.0;

/// The share of a drawn stock that is not too far above the `centre`, which it has without the draw.
#[inline(always)]
pub(crate) fn brake<N: Number>(stock: N, centre: f32) -> N {
    (stock + FEW).each(|stock| (FAR * (f64::from(centre) + FEW) / stock).min(1.0))
}

/// What a brake leaves of the arrivals.
#[inline(always)]
pub(crate) fn slowed<N: Number>(brake: N) -> N {
    brake * brake.each(f64::sqrt)
}

pub(crate) struct Factors<'e> {
    /// One for each year. The last is also for all later ones.
    columns: usize,
    /// The reconciled years, after which the brakes stay as they are.
    years: usize,
    /// `[column, row]`, so that a year's stay in the cache.
    values: Vec<f32>,
    /// In a draw, the stocks without it as `[year, birth, residence]`.
    centre: Option<&'e [f32]>,
}

/// Rows whose cache lines stay at hand while all their columns are copied.
const ROWS_PER_TASK: usize = 512;

impl<'e> Factors<'e> {
    /// From `[row, column]` values.
    pub(super) fn new(
        by_row: &[f32],
        columns: usize,
        years: usize,
        centre: Option<&'e [f32]>,
    ) -> Self {
        let mut values = vec![0.0; by_row.len()];
        let of_columns = values.chunks_mut(by_row.len() / columns);
        let mut stretches =
            Vec::from_iter(of_columns.map(|column| column.chunks_mut(ROWS_PER_TASK)));
        let tasks = by_row.chunks(ROWS_PER_TASK * columns);
        let tasks =
            tasks.map(|rows| (rows, Vec::from_iter(stretches.iter_mut().flat_map(Iterator::next))));
        Vec::from_iter(tasks).into_par_iter().for_each(|(rows, stretches)| {
            for (column, stretch) in stretches.into_iter().enumerate() {
                stretch
                    .iter_mut()
                    .zip(rows.chunks(columns))
                    .for_each(|(value, row)| *value = row[column]);
            }
        });
        Self { columns, years, values, centre }
    }

    /// Whether there are [brakes](Self::brakes).
    pub(crate) fn are_drawn(&self) -> bool {
        self.centre.is_some()
    }

    /// One birth country's [`brake`] in each place, or none at all.
    ///
    /// Networks send more people where there are more already, which would now and then turn a
    /// high draw of a handful into millions. So they see only that share of a destination's
    /// stock, and its arrivals are [`slowed`].
    /// `stocks` are the sample's up to this year, and those of its baseline in a scenario, whose own
    /// changes do feed back.
    pub(crate) fn brakes(
        &self,
        birth: Place,
        year: Year,
        stocks: View<f64, (Year, Place)>,
    ) -> Vec<f32> {
        let Some(centre) = self.centre else { return Vec::new() };
        let year = year.min(Year(self.years)).min(Year(stocks.nrows() - 1));
        let centre = centre.by_year_and_pair(stocks.ncols()).at(year).row(birth);
        let brake = |(&stock, &centre): (&f64, &f32)| brake(stock, centre) as f32;
        stocks.row(year).iter().zip(centre).map(brake).collect()
    }

    /// Multiplies the flows of a year.
    pub(crate) fn apply(&self, year: Year, brakes: &[f32], edges: &[Edge], flows: &mut [f32]) {
        let values =
            &self.values[year.0.min(self.columns - 1) * (self.values.len() / self.columns)..];
        let factor = |first, second, channel| values[row_of(first, second, channel)];
        let brakes = Vec::from_iter(brakes.iter().map(|&brake| slowed(f64::from(brake)) as f32));
        for (edge, flow) in edges.iter().zip(flows) {
            let [birth, from, to] = [edge.birth, edge.origin, edge.destination].map(usize::from);
            let brake = brakes.get(to).unwrap_or(&1.0);
            *flow *= if to == birth {
                factor(birth, from, RETURNING)
            } else if from == birth {
                brake * factor(birth, to, LEAVING)
            } else {
                brake
                    * factor(birth, to, ENTERING)
                    * factor(birth, from, EXITING)
                    * factor(from, to, THROUGH)
            };
        }
    }
}
