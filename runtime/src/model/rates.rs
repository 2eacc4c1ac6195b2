//! Flows as rates, which is how a fitted model has them.
//!
//! Natives who leave home are a number of persons. An onward move is a share of the survivors at its
//! origin. A return is a hazard on those who are then left, so no draw can send home more than there are.

use super::step::{Accounting, BirthState, Step};
use crate::axes::{Axis, Place, Year};
use crate::effects::{Mortality, Tally};
use crate::lanes::{Number, no_gathers, vectorised};
use crate::panel::EdgesByOrigin;
use crate::{Panel, Result, StockRule};

/// So that a hazard is finite.
const MOST_RETURNING: f64 = 0.999;

/// One birth's people as a year begins.
#[derive(Clone, Copy)]
pub(crate) struct Exposed<'e, N> {
    pub(crate) edges: EdgesByOrigin<'e>,
    pub(crate) birth: Place,
    pub(crate) stocks: &'e [N],
    pub(crate) death_rates: &'e [f32],
    /// Whether the natives who leave are a share too, as they are after the fitted years.
    pub(crate) per_native: bool,
}

impl<N: Number> Exposed<'_, N> {
    /// Shows `visit` each origin's survivors, the values of its edges, and the position among them of
    /// any return.
    #[inline(always)]
    fn each_origin(self, values: &mut [N::Flow], visit: impl Fn(N, &mut [N::Flow], Option<usize>)) {
        for origin in Place::all(self.stocks.len()) {
            no_gathers();
            if origin != self.birth || self.per_native {
                let survivors = self.stocks[origin] * (1.0 - f64::from(self.death_rates[origin]));
                let own = self.edges.leaving(origin);
                let home = self.edges.find(origin, self.birth).map(|at| at - own.start);
                visit(survivors, &mut values[own], home);
            }
        }
    }

    /// Turns each edge's rate into its flow.
    #[inline(always)]
    pub(super) fn to_flows(self, rates: &mut [N::Flow]) {
        self.each_origin(
            rates,
            #[inline(always)]
            |survivors, rates, home| {
                let mut left = survivors;
                for (at, rate) in rates.iter_mut().enumerate() {
                    no_gathers();
                    if Some(at) != home {
                        *rate = survivors.share_of(*rate);
                        left -= N::of_flow(*rate);
                    }
                }
                if let Some(at) = home {
                    rates[at] = left
                        .each(|left| if left > 0.0 { left } else { 0.0 })
                        .share_of(N::chance(rates[at]));
                }
            },
        );
    }
}

impl Exposed<'_, f64> {
    /// Turns each edge's flow into its rate.
    pub(crate) fn to_rates(self, flows: &mut [f32]) {
        self.each_origin(flows, |survivors, flows, home| {
            let share = |flow: f32, of: f64| if of > 0.0 { f64::from(flow) / of } else { 0.0 };
            let returning = home.map(|at| std::mem::take(&mut flows[at]));
            let left = survivors - f64::from(flows.iter().sum::<f32>());
            flows.iter_mut().for_each(|flow| *flow = share(*flow, survivors).min(1.0) as f32);
            if let Some((at, returning)) = home.zip(returning) {
                flows[at] = -(-share(returning, left).min(MOST_RETURNING)).ln_1p() as f32;
            }
        });
    }
}

/// Takes one birth's `initial` stocks through a panel's first `years`. `fill` is shown each year's
/// stocks, and fills in the rate of each of the birth's edges.
///
/// # Errors
/// [`Error::Overflow`](crate::Error::Overflow).
pub fn roll_out_rates(
    (panel, mortality): (&Panel, &Mortality),
    (birth, initial): (Place, Vec<f64>),
    years: usize,
    mut fill: impl FnMut(Year, &[f64], &mut [f32]),
    tally: Tally,
) -> Result<()> {
    let accounting = Accounting {
        panel,
        edges: panel.indexed_edges(),
        rule: StockRule::Conserve,
        member: 0,
        cancelled: &|| false,
    };
    let mut people = BirthState::new(birth, initial);
    let mut flows = vec![0.0; panel.edges_of(birth).len()];
    accounting.roll_out(years, |step| {
        let before = people.stocks.clone();
        let step = &Step {
            death_rates: &mortality.death_rates(birth, step.year, step.death_rates),
            ..*step
        };
        accounting.step(step, &mut people, &mut flows, |stocks, rates| {
            fill(step.year, stocks, rates);
            let (edges, death_rates) = (accounting.edges.of(birth), step.death_rates);
            vectorised(
                #[inline(always)]
                || Exposed { edges, birth, stocks, death_rates, per_native: false }.to_flows(rates),
            );
            Ok(())
        })?;
        tally(step.year, &before, &flows);
        Ok(())
    })?;
    tally(Year(years), &people.stocks, &[]);
    Ok(())
}
