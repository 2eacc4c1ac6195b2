//! The stock equation and the loop over years, for one draw or a batch, and for flows from any source.
//!
//! For the people of one birth, whose stocks depend on no other's:
//!
//! ```text
//! present(t) = (1 - death rate(t)) S(t) + births(t), with the births only in the place of birth
//! S(t + 1)   = max(0, present(t) - departures(t) + arrivals(t))
//! ```

use crate::axes::{Place, Year};
use crate::lanes::{Number, no_gathers, vectorised};
use crate::panel::Edges;
use crate::{Error, Panel, Result, StockRule};

/// Beyond this, float64 no longer counts single people.
pub(crate) const MAX_STOCK: f64 = 1e15;
/// Rounding the scaled flows to float32 must not send away more people than are present.
pub(super) const JUST_UNDER_ONE: f64 = 1.0 - 2.0 * f32::EPSILON as f64;

/// The people born in one place.
#[derive(Clone)]
pub(crate) struct BirthState<N = f64> {
    pub(crate) birth: Place,
    /// By residence, on 1 January.
    pub(crate) stocks: Vec<N>,
    /// By destination, in the year before.
    pub(crate) arrivals: Vec<N>,
}

impl<N: Number> BirthState<N> {
    pub(crate) fn new(birth: Place, stocks: Vec<N>) -> Self {
        Self { birth, arrivals: vec![N::default(); stocks.len()], stocks }
    }
}

/// When a step is, and its demography by place.
pub(crate) struct Step<'s> {
    pub(crate) year: Year,
    /// The same, unless that is past the panel's last.
    pub(crate) year_of_inputs: Year,
    pub(crate) births: &'s [f32],
    pub(crate) death_rates: &'s [f32],
}

impl<'s> Step<'s> {
    pub(crate) fn of_panel(panel: &'s Panel, year: Year) -> Self {
        let year_of_inputs = year.min(Year(panel.years.len() - 1));
        let births = panel.births().row(year_of_inputs);
        Self { year, year_of_inputs, births, death_rates: panel.death_rates().row(year_of_inputs) }
    }
}

/// The rules that take one member's people from year to year.
#[derive(Clone, Copy)]
pub(crate) struct Accounting<'a> {
    pub(crate) panel: &'a Panel,
    /// Those that flows are given for.
    pub(crate) edges: Edges<'a>,
    pub(crate) rule: StockRule,
    /// For messages.
    pub(crate) member: usize,
    pub(crate) cancelled: &'a (dyn Fn() -> bool + Sync),
}

impl Accounting<'_> {
    /// Takes each of the panel's first `years` in turn.
    pub(crate) fn roll_out(
        self,
        years: usize,
        mut take: impl FnMut(&Step) -> Result<()>,
    ) -> Result<()> {
        self.panel.all_years().take(years).try_for_each(|year| {
            self.require_wanted()?;
            take(&Step::of_panel(self.panel, year))
        })
    }

    /// One year. The `source` is shown the stocks and fills in the flow on each of the birth
    /// country's edges. People then die, are born and move, and `flows` are the moves that were made.
    pub(crate) fn step<N: Number>(
        self,
        step: &Step,
        state: &mut BirthState<N>,
        flows: &mut [N::Flow],
        source: impl FnOnce(&[N], &mut [N::Flow]) -> Result<()>,
    ) -> Result<()> {
        self.require_wanted()?;
        source(&state.stocks, flows)?;
        let is_sane = vectorised(
            #[inline(always)]
            || self.stock_equation(step, state, flows),
        );
        if is_sane {
            return Ok(());
        }
        let birth = self.panel.places[state.birth].clone();
        Err(Error::Overflow { member: self.member, birth, year: self.panel.calendar(step.year) })
    }

    fn require_wanted(self) -> Result<()> {
        if (self.cancelled)() { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// False if any draw overflows.
    #[inline(always)]
    fn stock_equation<N: Number>(
        self,
        step: &Step,
        state: &mut BirthState<N>,
        flows: &mut [N::Flow],
    ) -> bool {
        let BirthState { birth, stocks, arrivals } = state;
        for (stock, &rate) in stocks.iter_mut().zip(step.death_rates) {
            no_gathers();
            *stock = *stock * (1.0 - f64::from(rate));
        }
        stocks[*birth] += N::constant(step.births[*birth].into());
        arrivals.fill(N::default());

        let edges = self.edges.of(*birth);
        let conserves = self.rule == StockRule::Conserve;
        let mut faults = N::default();
        for (origin, present) in self.panel.all_places().zip(stocks.iter_mut()) {
            let leaving = &mut flows[edges.leaving(origin)];
            let mut asked = N::default();
            for &flow in &*leaving {
                no_gathers();
                asked += N::of_flow(flow);
            }
            // Only a number that is not finite leaves anything.
            faults += asked * 0.0;
            let granted = present.with(asked, |present, asked| {
                if conserves && asked > present { present / asked * JUST_UNDER_ONE } else { 1.0 }
            });
            let mut departures = N::default();
            for (edge, flow) in edges.all[edges.leaving(origin)].iter().zip(leaving) {
                *flow = granted.share_of(*flow);
                departures += N::of_flow(*flow);
                arrivals[edge.corridor().1] += N::of_flow(*flow);
            }
            *present -= departures;
        }
        for (stock, &arrived) in stocks.iter_mut().zip(&*arrivals) {
            no_gathers();
            *stock = (*stock + arrived).each(|stock| if stock > 0.0 { stock } else { 0.0 });
            faults += stock.each(|stock| if stock > MAX_STOCK { 1.0 } else { 0.0 });
        }
        faults.is_zero()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lanes::{F32x16, F64x16};
    use crate::{Edge, PanelData};

    /// Natives of the first of two places, 1,000 at home and 100 abroad, asked to move both ways.
    fn after_a_year<N: Number>(rule: StockRule, mut flows: [N::Flow; 2]) -> Result<Vec<N>> {
        let edge = |origin, destination| Edge { birth: 0, origin, destination };
        let panel = &Panel::new(PanelData {
            places: vec!["Home".into(), "Abroad".into()],
            years: 2020..2021,
            edges: vec![edge(0, 1), edge(1, 0)],
            births: vec![30.0, 7.0],
            death_rates: vec![0.25, 0.5],
            population: vec![1000.0; 2],
            initial_stocks: vec![0.0; 4],
            ..PanelData::default()
        })?;
        let mut state = BirthState::new(Place(0), [1000.0, 100.0].map(N::constant).into());
        let accounting = Accounting {
            panel,
            edges: panel.indexed_edges(),
            rule,
            member: 0,
            cancelled: &|| false,
        };
        accounting
            .roll_out(1, |step| accounting.step(step, &mut state, &mut flows, |_, _| Ok(())))?;
        Ok(state.stocks)
    }

    #[test]
    fn one_draw_and_a_batch_give_the_stocks_that_are_worked_by_hand() {
        // 780 are present at home and 50 abroad.
        for (rule, flows, expected) in [
            (StockRule::Conserve, [80.0, 20.0], [720.0, 110.0]),
            (StockRule::Conserve, [80.0, 200.0], [750.0, 80.0]),
            (StockRule::Clamp, [80.0, 200.0], [900.0, 0.0]),
        ] {
            let alone = after_a_year::<f64>(rule, flows).unwrap();
            let batch = after_a_year::<F64x16>(rule, flows.map(F32x16::splat)).unwrap();
            for ((alone, batch), expected) in alone.into_iter().zip(batch).zip(expected) {
                assert!([alone, batch.0[9]].iter().all(|found| (found - expected).abs() < 1e-4));
            }
        }
    }

    #[test]
    fn a_flow_that_is_not_finite_in_any_lane_is_an_overflow() {
        let mut flows = [F32x16::splat(1.0); 2];
        flows[1].0[11] = f32::INFINITY;
        let found = after_a_year::<F64x16>(StockRule::Conserve, flows);
        assert!(matches!(found, Err(Error::Overflow { year: 2020, .. })));
    }
}
