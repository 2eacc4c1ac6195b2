//! The stocks that a fit starts from.

use migflux_runtime::Panel;
use migflux_runtime::axes::{Place, Shaped, Year};
use migflux_runtime::effects::{LEAVING, side_of};
use migflux_runtime::sums::{Places, Quantity};

use super::Evidence;
use crate::prior::networks::BirthPrior;

impl Evidence {
    /// The panel's, as `[birth, residence]`. Where a place's first total of foreign-born has more, each
    /// birth that no count names gets the share of the rest that it has in the networks' first arrivals.
    pub(crate) fn first_stocks(&self, panel: &Panel, priors: &[BirthPrior]) -> Vec<f32> {
        let mut stocks = panel.initial_stocks.clone();
        for place in panel.all_places() {
            let mut rows =
                self.totals[self.blocks[place][1].clone()].iter().map(|own| self.row(&own.figure));
            let Some(total) = rows.find(|row| {
                (row.sum.quantity, &row.sum.birth, row.bound)
                    == (Quantity::Stock, &Places::Foreign, None)
                    && row.sum.period.end.year() == panel.years.start
            }) else {
                continue;
            };
            let is_unnamed = |&birth: &Place| {
                let (pair, side) = side_of(birth, place);
                self.pairs[pair].first_counts[side] != Some(Year(0))
            };
            let others = panel.all_places().filter(|&birth| birth != place);
            let known: f32 = others.clone().map(|birth| stocks.by_pair()[(birth, place)]).sum();
            let gap =
                (total.value as f32 - known).clamp(0.0, stocks.by_pair()[(place, place)] / 2.0);
            let arrivals = |birth: Place| (birth, priors[birth].sides[(Year(0), place)][LEAVING]);
            let all =
                others.clone().map(|birth| arrivals(birth).1).sum::<f32>().max(f32::MIN_POSITIVE);
            for (birth, own) in others.filter(is_unnamed).map(arrivals) {
                stocks.by_pair_mut()[(birth, place)] += gap * (own / all);
                stocks.by_pair_mut()[(place, place)] -= gap * (own / all);
            }
        }
        stocks
    }
}
