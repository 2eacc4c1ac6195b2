//! The factors of one sample, and their work on a year's flows.

use super::channels::{ENTERING, EXITING, LEAVING, RETURNING, THROUGH, row_of};
use crate::Edge;

/// Stocks are compared after this many people are added.
const FEW: f64 = 2.0;
/// A draw's stock may be this many times the undrawn one before its arrivals are braked.
const FAR: f64 = 3.0;
/// Above a network's elasticity of arrivals to the stock that they join.
const HARDNESS: f64 = 1.5;

pub(crate) struct Factors<'e> {
    /// One for each reconciled year, and one for all later years.
    pub(super) columns: usize,
    /// `[row, column]`.
    pub(super) values: Vec<f32>,
    /// In a draw, the stocks without it as `[column, birth, residence]`.
    pub(super) centre: Option<&'e [f32]>,
}

impl Factors<'_> {
    /// Whether there are [brakes](Self::brakes).
    pub(crate) fn are_drawn(&self) -> bool {
        self.centre.is_some()
    }

    /// A further factor on one birth country's arrivals in each place, or none at all.
    ///
    /// Networks send more people where there are more already, which would now and then turn a
    /// high draw of a handful into millions. This stops that.
    /// `stocks` are the sample's `[year, residence]` up to this year, and those of its baseline in a
    /// scenario, whose own changes do feed back.
    pub(crate) fn brakes(&self, birth: usize, year: usize, stocks: &[f64], n: usize) -> Vec<f32> {
        let Some(centre) = self.centre else { return Vec::new() };
        let year = year.min(self.columns - 1).min(stocks.len() / n - 1);
        let brake = |(stock, &centre): (&f64, &f32)| {
            let ratio = (stock + FEW) / (f64::from(centre) + FEW);
            if ratio > FAR { (FAR / ratio).powf(HARDNESS) as f32 } else { 1.0 }
        };
        stocks[year * n..][..n].iter().zip(&centre[(year * n + birth) * n..]).map(brake).collect()
    }

    /// Multiplies the flows of a year, counted from the first.
    pub(crate) fn apply(&self, year: usize, brakes: &[f32], edges: &[Edge], flows: &mut [f32]) {
        let values = &self.values[year.min(self.columns - 1)..];
        let factor = |first, second, channel| values[row_of(first, second, channel) * self.columns];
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
