//! Keeps what a place's figures leave unexplained from landing on one corridor in one year.
//!
//! Effects are in logs, so the further a flow has been raised, the more people its next step moves
//! for the same cost. The posterior then has a mode for each corridor and year that could take a whole
//! jump, and none of them is like its mean. Narrowing a pair's prior as it surges shares the jump out.

use migflux_runtime::effects::{History, Observable, pairs};
use migflux_runtime::sums::Bound;

use super::Fit;

/// A pair's prior variance is halved once a year's flow is this many people over what is known of it.
const SURGE: f64 = 50_000.0;

impl Fit<'_> {
    /// Widths only ever shrink, so that the sweeps settle.
    pub(super) fn narrow_surges(&mut self) {
        let (years, n) = (self.layout.years, self.places.len());
        for (pair, places) in pairs(n).enumerate() {
            let outcomes = History(&self.states[pair]).outcomes();
            let mut reported = vec![0.0; outcomes.len()];
            for report in self.evidence.reports[pair]
                .iter()
                .filter(|report| report.bound != Some(Bound::AtMost))
            {
                reported[report.outcome] = report.value.max(reported[report.outcome]);
            }
            for side in 0..2 {
                let (cell, mut sum, mut surge) =
                    (places[side] * n + places[1 - side], 0.0, 0.0_f64);
                for year in 0..years {
                    let (at, networks) = (
                        Observable::Flow.at(years, side, year),
                        self.prior_mean.corridors[year * n * n + cell],
                    );
                    surge = surge.max(outcomes[at] - networks.max(reported[at]));
                    sum += networks;
                }
                let width = self.learned.width(sum / years as f64);
                let narrowed = width / (1.0 + surge / SURGE).sqrt();
                self.widths[pair][side] = self.widths[pair][side].min(narrowed as f32);
            }
        }
    }
}
