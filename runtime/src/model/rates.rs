//! Flows as rates, which is how a fitted model has them.
//!
//! Natives who leave home are a number of persons. An onward move is a share of the survivors at its
//! origin. A return is a hazard on those who are then left, so no draw can send home more than there are.

use super::step::{Accounting, BirthState, Step};
use crate::axes::{Place, Year};
use crate::effects::Tally;
use crate::{Panel, Result, StockRule};

/// So that a hazard is finite.
const MOST_RETURNING: f64 = 0.999;

/// One birth's people as a year begins.
#[derive(Clone, Copy)]
pub(crate) struct Exposed<'e> {
    pub(crate) panel: &'e Panel,
    pub(crate) birth: Place,
    pub(crate) stocks: &'e [f64],
    pub(crate) death_rates: &'e [f32],
    /// Whether the natives who leave are a share too, as they are after the fitted years.
    pub(crate) per_native: bool,
}

impl Exposed<'_> {
    /// Shows `visit` each origin's survivors, the values of its edges, and the position among them of
    /// any return.
    fn each_origin(self, values: &mut [f32], visit: impl Fn(f64, &mut [f32], Option<usize>)) {
        let edges = self.panel.edges_by_origin(self.birth);
        for origin in self.panel.all_places().filter(|&at| at != self.birth || self.per_native) {
            let survivors = self.stocks[origin] * (1.0 - f64::from(self.death_rates[origin]));
            let own = edges.leaving(origin);
            let home = edges.all[own.clone()].binary_search_by_key(&self.birth, |e| e.corridor().1);
            visit(survivors, &mut values[own], home.ok());
        }
    }

    /// Turns each edge's rate into its flow.
    pub(crate) fn to_flows(self, rates: &mut [f32]) {
        self.each_origin(rates, |survivors, rates, home| {
            let hazard = home.map(|at| std::mem::take(&mut rates[at]));
            rates.iter_mut().for_each(|rate| *rate *= survivors as f32);
            if let Some((at, hazard)) = home.zip(hazard) {
                let left = survivors as f32 - rates.iter().sum::<f32>();
                rates[at] = -left.max(0.0) * (-hazard).exp_m1();
            }
        });
    }

    /// The inverse.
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

impl Accounting<'_> {
    /// One year, with the rates that `fill` gives for its first stocks.
    pub(crate) fn step_by_rates(
        self,
        step: &Step,
        (people, flows): (&mut BirthState, &mut [f32]),
        per_native: bool,
        fill: impl FnOnce(&[f64], &mut [f32]) -> Result<()>,
    ) -> Result<()> {
        let (panel, birth, death_rates) = (self.panel, people.birth, step.death_rates);
        self.step(step, people, flows, |stocks, rates| {
            fill(stocks, rates)?;
            Exposed { panel, birth, stocks, death_rates, per_native }.to_flows(rates);
            Ok(())
        })
    }
}

/// Takes one birth's `initial` stocks through a panel's first `years`. `fill` is shown each year's
/// stocks, and fills in the rate of each of the birth's edges.
///
/// # Errors
/// [`Error::Overflow`](crate::Error::Overflow).
pub fn roll_out_rates(
    panel: &Panel,
    (birth, initial): (Place, Vec<f64>),
    years: usize,
    mut fill: impl FnMut(Year, &[f64], &mut [f32]),
    tally: Tally,
) -> Result<()> {
    let accounting =
        Accounting { panel, rule: StockRule::Conserve, member: 0, cancelled: &|| false };
    let mut people = BirthState::new(birth, initial);
    let mut flows = vec![0.0; panel.edges_of(birth).len()];
    accounting.roll_out(years, |step| {
        let before = people.stocks.clone();
        accounting.step_by_rates(step, (&mut people, &mut flows), false, |stocks, rates| {
            fill(step.year, stocks, rates);
            Ok(())
        })?;
        tally(step.year, &before, &flows);
        Ok(())
    })?;
    tally(Year(years), &people.stocks, &[]);
    Ok(())
}
