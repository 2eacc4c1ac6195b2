//! Two places' flows and stocks, and how they respond to small changes in the effects.
//!
//! Each *side* is one of the two orders of the places: the corridor from the first to the second,
//! and the stock of the first's natives in the second. Third places are held as they are.

use super::channels::{CHANNELS, ENTERING, EXITING, LEAVING, RETURNING, THROUGH};
use super::prior::{Prior, Scales};
use crate::lanes::Number;

/// Departures follow the stock plus this many people, so an empty stock has a finite rate.
pub const FEW: f64 = 5.0;

/// Where a pair's effects are in one vector: a series over the years for the pair, then three for
/// each side, then two for each place, and last a change in each side's initial stock.
#[derive(Clone, Copy)]
pub struct ParameterLayout {
    /// In each series.
    pub years: usize,
}

impl ParameterLayout {
    /// The series that belong to the pair alone.
    pub const OWN: usize = 7;

    /// The length of the vector.
    pub fn count(self) -> usize {
        self.initial(2)
    }

    fn corridor(self, side: usize) -> usize {
        (1 + 3 * side) * self.years
    }

    fn arriving(self, side: usize) -> usize {
        self.corridor(side) + self.years
    }

    fn departing(self, side: usize) -> usize {
        self.arriving(side) + self.years
    }

    /// The origin series of a side's first place. Its destination series follows.
    pub fn origin(self, side: usize) -> usize {
        (Self::OWN + 2 * side) * self.years
    }

    fn destination(self, side: usize) -> usize {
        self.origin(side) + self.years
    }

    /// The change in a side's initial stock, in persons.
    pub fn initial(self, side: usize) -> usize {
        self.origin(2) + side
    }

    /// The series that act on everyone in a side's corridor.
    fn of_corridor(self, side: usize) -> [usize; 4] {
        [0, self.corridor(side), self.origin(side), self.destination(1 - side)]
    }

    /// The log factor of each channel.
    #[inline(always)]
    pub fn factors<N: Number>(self, parameters: &[N], side: usize, year: usize) -> [N; CHANNELS] {
        let [mut there, mut back] = [N::default(); 2];
        for (own, other) in self.of_corridor(side).into_iter().zip(self.of_corridor(1 - side)) {
            there += parameters[own + year];
            back += parameters[other + year];
        }
        let arriving = parameters[self.arriving(side) + year];
        let departing = parameters[self.departing(side) + year];
        [there + arriving, back + departing, arriving, departing, there]
    }

    /// The log change of each channel's flow. The second place's effects reach those who enter or
    /// exit it through other pairs' factors.
    #[inline(always)]
    pub fn changes<N: Number>(self, parameters: &[N], side: usize, year: usize) -> [N; CHANNELS] {
        let mut changes = self.factors(parameters, side, year);
        changes[ENTERING] += parameters[self.destination(1 - side) + year];
        changes[EXITING] += parameters[self.origin(1 - side) + year];
        changes
    }

    /// The transpose of [`Self::changes`].
    #[inline(always)]
    fn add_slopes<N: Number>(self, slopes: &mut [N], side: usize, year: usize, by: [N; CHANNELS]) {
        for series in self.of_corridor(side) {
            slopes[series + year] += by[LEAVING] + by[THROUGH];
        }
        for series in self.of_corridor(1 - side) {
            slopes[series + year] += by[RETURNING];
        }
        slopes[self.arriving(side) + year] += by[LEAVING] + by[ENTERING];
        slopes[self.departing(side) + year] += by[RETURNING] + by[EXITING];
        slopes[self.destination(1 - side) + year] += by[ENTERING];
        slopes[self.origin(1 - side) + year] += by[EXITING];
    }

    /// The scales of the pair's own series, given a multiplier for each side.
    pub fn scales(prior: &Prior, widths: [f32; 2]) -> [Scales; Self::OWN] {
        let (kinds, widths) = (Self::kinds(prior), Self::widths(widths));
        std::array::from_fn(|series| kinds[series].times(widths[series]))
    }

    pub(super) fn kinds(prior: &Prior) -> [Scales; Self::OWN] {
        let Prior { pair, corridor, arriving, departing, .. } = *prior;
        [pair, corridor, arriving, departing, corridor, arriving, departing]
    }

    pub(super) fn widths(of_sides: [f32; 2]) -> [f64; Self::OWN] {
        let [first, second] = of_sides.map(f64::from);
        [(first * second).sqrt(), first, first, second, second, second, first]
    }

    /// Writes the prior covariance of the pair's own series times `values`. The rest is left.
    #[inline(always)]
    pub fn multiply<N: Number>(
        self,
        scales: &[Scales; Self::OWN],
        values: &[N],
        product: &mut [N],
    ) {
        let series = values.chunks(self.years).zip(product.chunks_mut(self.years));
        for (scales, (values, product)) in scales.iter().zip(series) {
            scales.multiply(values, product);
        }
    }
}

/// What can be observed of a pair, as a position in a vector of four series over the years.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Observable {
    /// A side's corridor.
    Flow,
    /// A side's stock at the end of the year.
    Stock,
}

impl Observable {
    /// The length of the vector.
    pub fn count(years: usize) -> usize {
        4 * years
    }

    /// Its position.
    pub fn at(self, years: usize, side: usize, year: usize) -> usize {
        (2 * self as usize + side) * years + year
    }

    /// The outcome, side and year of a position.
    pub fn of(years: usize, at: usize) -> (Self, usize, usize) {
        (if at < 2 * years { Self::Flow } else { Self::Stock }, at / years % 2, at % years)
    }
}

/// One side of a pair in one year.
#[derive(Clone, Copy, Debug, Default)]
pub struct State {
    /// By channel.
    pub flows: [f32; CHANNELS],
    /// At the start of the year.
    pub stock: f32,
    /// The share of residents who live through the year.
    pub survival: f32,
}

impl State {
    /// The people who join the stock, and those who leave it.
    pub fn moves(&self) -> [f64; 2] {
        let flows = self.flows.map(f64::from);
        [flows[LEAVING] + flows[ENTERING], flows[RETURNING] + flows[EXITING]]
    }

    /// The next year's stock.
    pub fn end(&self) -> f64 {
        let [arrivals, departures] = self.moves();
        (f64::from(self.stock) * f64::from(self.survival) + arrivals - departures).max(0.0)
    }

    /// The slopes of the log departures, by their effect and by the stock. Departures level off as
    /// they near the number of survivors. Both channels are given the slope of their sum, so a shift
    /// from one to the other is understated by the share who leave.
    fn departure_slopes(&self) -> [f64; 2] {
        let stock = f64::from(self.stock).max(1e-6);
        let gone = (self.moves()[1] / (stock * f64::from(self.survival)).max(1e-6)).min(1.0);
        [1.0 - gone, (1.0 - gone) / (stock + FEW) + gone / stock]
    }
}

/// A pair's states as `[side, year]`.
#[derive(Clone, Copy)]
pub struct History<'a>(pub &'a [State]);

impl History<'_> {
    /// Of its effects.
    pub fn layout(self) -> ParameterLayout {
        ParameterLayout { years: self.0.len() / 2 }
    }

    /// Every [`Observable`].
    pub fn outcomes(self) -> Vec<f64> {
        let (there, back) = self.0.split_at(self.0.len() / 2);
        let flow = |(own, other): (&State, &State)| {
            f64::from(own.flows[LEAVING] + own.flows[THROUGH] + other.flows[RETURNING])
        };
        let flows = there.iter().zip(back).chain(back.iter().zip(there)).map(flow);
        flows.chain(self.0.iter().map(State::end)).collect()
    }

    /// The change in every outcome, to first order, for a change in the parameters.
    #[inline(always)]
    pub fn respond<N: Number>(self, change: &[N]) -> Vec<N> {
        let (layout, years) = (self.layout(), self.layout().years);
        let mut outcomes = vec![N::default(); Observable::count(years)];
        for (side, states) in self.0.chunks(years).enumerate() {
            let mut stock = change[layout.initial(side)];
            for (year, state) in states.iter().enumerate() {
                let (mut more, [own, by_stock]) =
                    (layout.changes(change, side, year), state.departure_slopes());
                for channel in [RETURNING, EXITING] {
                    more[channel] = more[channel] * own + stock * by_stock;
                }
                for (more, flow) in more.iter_mut().zip(state.flows) {
                    *more = *more * f64::from(flow);
                }
                stock = stock * f64::from(state.survival) + more[LEAVING] + more[ENTERING]
                    - more[RETURNING]
                    - more[EXITING];
                outcomes[Observable::Flow.at(years, side, year)] += more[LEAVING] + more[THROUGH];
                outcomes[Observable::Flow.at(years, 1 - side, year)] += more[RETURNING];
                outcomes[Observable::Stock.at(years, side, year)] = stock;
            }
        }
        outcomes
    }

    /// Adds the slopes, by each cause, of a weighted sum of the outcomes.
    #[inline(always)]
    pub fn add_slopes<N: Number>(self, weights: &[N], slopes: &mut [N]) {
        self.add_scaled_slopes(weights, slopes, |_, _| [1.0; CHANNELS]);
    }

    /// Adds how those slopes change along a `direction`, as each flow grows with its factor, less
    /// `shared` times the slopes. It leaves out transit, of which other pairs know more.
    pub fn add_hessian_product(
        self,
        weights: &[f64],
        direction: &[f64],
        shared: f64,
        product: &mut [f64],
    ) {
        self.add_scaled_slopes(weights, product, |side, year| {
            let [leaving, returning, ..] = self.layout().changes(direction, side, year);
            [leaving - shared, returning - shared, 0.0, 0.0, 0.0]
        });
    }

    #[inline(always)]
    fn add_scaled_slopes<N: Number>(
        self,
        weights: &[N],
        slopes: &mut [N],
        scales: impl Fn(usize, usize) -> [f64; CHANNELS],
    ) {
        let (layout, years) = (self.layout(), self.layout().years);
        for (side, states) in self.0.chunks(years).enumerate() {
            let mut of_stock = N::default();
            for (year, state) in states.iter().enumerate().rev() {
                of_stock += weights[Observable::Stock.at(years, side, year)];
                let there = weights[Observable::Flow.at(years, side, year)];
                let back = weights[Observable::Flow.at(years, 1 - side, year)];
                if of_stock.is_plainly_zero() && there.is_plainly_zero() && back.is_plainly_zero() {
                    continue;
                }
                let mut by = [there + of_stock, back - of_stock, of_stock, of_stock * -1.0, there];
                for (by, flow) in by.iter_mut().zip(state.flows) {
                    *by = *by * f64::from(flow);
                }
                let [own, by_stock] = state.departure_slopes();
                of_stock =
                    of_stock * f64::from(state.survival) + (by[RETURNING] + by[EXITING]) * by_stock;
                by[RETURNING] = by[RETURNING] * own;
                by[EXITING] = by[EXITING] * own;
                for (by, scale) in by.iter_mut().zip(scales(side, year)) {
                    *by = *by * scale;
                }
                layout.add_slopes(slopes, side, year, by);
            }
            slopes[layout.initial(side)] += of_stock;
        }
    }

    /// Takes these states as those before a `change` in the parameters, and gives those after it.
    pub fn moved(self, change: &[f64]) -> Vec<State> {
        let (layout, mut moved) = (self.layout(), self.0.to_vec());
        for (side, states) in moved.chunks_mut(layout.years).enumerate() {
            let mut stock = f64::from(states[0].stock) + change[layout.initial(side)];
            for (year, state) in states.iter_mut().enumerate() {
                let mut factors = layout.changes(change, side, year).map(f64::exp);
                let (before, survival) = (f64::from(state.stock), f64::from(state.survival));
                // What each departure stands for, of those who would go if there were no limit.
                let wish = (stock + FEW) / (before + FEW) / state.departure_slopes()[0].max(1e-3);
                let wishing = [RETURNING, EXITING]
                    .map(|channel| wish * factors[channel] * f64::from(state.flows[channel]));
                let able = share_able(stock * survival, wishing[0] + wishing[1]);
                factors[RETURNING] *= wish * able;
                factors[EXITING] *= wish * able;
                state.flows.iter_mut().zip(factors).for_each(|(flow, by)| *flow *= by as f32);
                state.stock = stock as f32;
                stock = state.end();
            }
        }
        moved
    }
}

/// A smooth stand-in for the stock rule: the share who can go of those who would.
pub fn share_able(survivors: f64, wishing: f64) -> f64 {
    survivors / (survivors + wishing).max(f64::MIN_POSITIVE)
}

#[cfg(test)]
mod tests {
    use super::*;

    const YEARS: usize = 3;

    fn check(flows: [f32; CHANNELS], weights: &[f64]) {
        let state = |at: usize| State {
            flows: flows.map(|flow| flow * (1.0 + 0.1 * at as f32)),
            stock: 800.0,
            survival: 0.98,
        };
        let mut states: Vec<State> = (0..2 * YEARS).map(state).collect();
        for at in (0..2 * YEARS).filter(|at| at % YEARS > 0) {
            states[at].stock = states[at - 1].end() as f32;
        }
        let (history, count) = (History(&states), History(&states).layout().count());
        let weighed = |values: &[f64]| values.iter().zip(weights).map(|(a, b)| a * b).sum::<f64>();
        let mut slopes = vec![0.0; count];
        history.add_slopes(weights, &mut slopes);
        for (cause, slope) in slopes.iter().enumerate() {
            let step = if cause >= history.layout().initial(0) { 5.0 } else { 0.01 };
            let change = |by: f64| Vec::from_iter((0..count).map(|at| f64::from(at == cause) * by));
            let after = |by: f64| weighed(&History(&history.moved(&change(by))).outcomes());
            let difference = (after(step) - after(-step)) / (2.0 * step);
            assert!((slope - difference).abs() < 0.002 / step, "{cause}: {slope}, {difference}");
            assert!((slope - weighed(&history.respond(&change(1.0)))).abs() < 1e-9);
        }
    }

    #[test]
    fn slopes_are_those_of_finite_differences_apart_from_the_split_of_departures() {
        let mut weights = Vec::from_iter((0..Observable::count(YEARS)).map(|at| (at as f64).cos()));
        check([90.0, 40.0, 25.0, 0.0, 30.0], &weights);
        weights[..Observable::Stock.at(YEARS, 0, 0)].fill(0.0);
        check([90.0, 40.0, 25.0, 15.0, 30.0], &weights);
    }
}
