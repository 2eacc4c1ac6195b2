//! The central flows, and the log-normal factors by which a sample departs from them.

use std::ops::Range;

use super::crises::Crises;
use super::drawn::{Code, Coded, Drawn, Draws, Factor, LOGS, ONWARD, encode};
use super::draws::{Drawer, Multipliers};
use super::factors::initial_stocks;
use super::mortality::Mortality;
use super::normals::BlockKeys;
use super::pair::PairModel;
use super::pair::part::RESIDENTS;
use super::projection::ProjectionRates;
use super::real::{Real, Wide};
use super::sides::{LEAVING, RETURNING, pairs, side_of};
use super::smoother::Smoother;
use super::system::System;
use crate::Result;
use crate::axes::{Edge, Place, Year};
use crate::lanes::{LANES, Number, no_gathers, vectorised};
use crate::packed::{pack, unpack};
use crate::panel::Edges;
use crate::random::SampleKey;

/// The vectors of draws from which the variances are taken. The mean of a flow that is known within a
/// factor of two then has an error of under 1%.
const VECTORS: usize = 12;
/// No member has this number, so those draws are no run's.
const MEMBER: usize = usize::MAX;

/// What a fit leaves for runs.
#[derive(Debug)]
pub struct Posterior {
    /// The central stocks of the first year, as `[birth, residence]`.
    pub(crate) initial: Vec<f32>,
    /// Those of the panel on which anyone moves.
    pub(super) edges: Vec<Edge>,
    pub(super) starts: Vec<u32>,
    /// For each birth, the central rate of each `[year, edge]`.
    pub(super) rates: Vec<Vec<u16>>,
    pub(crate) mortality: Mortality,
    pub(crate) crises: Option<Crises>,
    pub(super) drawer: Drawer,
    /// Of the logs, as `[pair, side, year, log]`. The year after the last has the first stock's.
    pub(super) variances: Vec<u16>,
}

/// What a [`Posterior`] is made from.
pub struct Solution {
    /// The panel's places, years and demography, with the edges on which anyone moves.
    pub frame: crate::Panel,
    /// The central stocks of the first year, as `[birth, residence]`.
    pub initial: Vec<f32>,
    /// For each birth, the [packed](pack) central rate of each `[year, edge]`.
    pub rates: Vec<Vec<u16>>,
    /// With which they were fitted.
    pub mortality: Mortality,
    /// `None` unless the evidence and the covariates have displaced people.
    pub crises: Option<Crises>,
    /// The model around those.
    pub system: System,
}

/// The logs of one side in one of the fitted years, or after those that of its first stock.
#[inline(always)]
fn logs(pair: &PairModel, smoother: &Smoother<Wide>, side: usize, year: usize) -> [Wide; LOGS] {
    if year + 1 < pair.slopes.len() {
        return pair.slopes[year][side].logs(&smoother.states[year], side);
    }
    let stock = pair.slopes[0][side].stock.max(f32::MIN_POSITIVE);
    [smoother.states[0][RESIDENTS + side].by(stock.recip()), Wide::default(), Wide::default()]
}

impl Posterior {
    /// `stage` is told the steps that are done and their total, and may stop the work.
    ///
    /// # Errors
    /// Those of `stage`.
    pub fn new(solution: Solution, stage: &dyn Fn(usize, usize) -> Result<()>) -> Result<Self> {
        let Solution { frame, initial, rates, mortality, crises, system } = solution;
        let rates = (frame.into_data().edges, rates);
        let (rows, count) = (system.pairs[0].slopes.len(), system.pairs.len());
        let mut posterior =
            Self { mortality, crises, ..Self::of(initial, rates, system, Vec::new()) };
        let (drawer, mut squares) = (&posterior.drawer, vec![[0.0_f32; LOGS]; 2 * count * rows]);
        for vector in 0..VECTORS {
            stage(vector, VECTORS)?;
            let keys =
                [0, 1].map(|at| SampleKey { seed: 0, member: MEMBER, draw: 2 * vector + at });
            let parts =
                (&mut Vec::from_iter(squares.chunks_mut(2 * rows))[..], &vec![true; count][..]);
            drawer.draw(
                (keys, drawer.multipliers(keys).each_ref()),
                parts,
                |at, squares, smoother| {
                    for (row, sums) in squares.iter_mut().enumerate() {
                        let logs = logs(&drawer.system.pairs[at], smoother, row / rows, row % rows);
                        sums.iter_mut()
                            .zip(logs)
                            .for_each(|(sum, log)| *sum += (log * log).0.iter().sum::<f32>());
                    }
                },
            );
        }
        posterior.variances =
            squares.as_flattened().iter().map(|sum| pack(sum / (VECTORS * LANES) as f32)).collect();
        Ok(posterior)
    }

    pub(super) fn of(
        initial: Vec<f32>,
        (edges, rates): (Vec<Edge>, Vec<Vec<u16>>),
        system: System,
        variances: Vec<u16>,
    ) -> Self {
        let starts = Edges::starts(&edges, initial.len().isqrt());
        Self {
            initial,
            edges,
            starts,
            rates,
            mortality: Mortality::default(),
            crises: None,
            drawer: Drawer::new(system),
            variances,
        }
    }

    /// The number of fitted years.
    pub(crate) fn years(&self) -> usize {
        self.drawer.system.pairs[0].slopes.len() - 1
    }

    pub(crate) fn totals(&self) -> usize {
        self.drawer.system.totals.len()
    }

    pub(crate) fn edges(&self) -> Edges<'_> {
        Edges { all: &self.edges, starts: &self.starts, places: self.rates.len() }
    }

    /// Fills in the central rate of each of a birth's edges in a fitted year.
    pub(crate) fn rates(&self, birth: Place, year: Year, rates: &mut [f32]) {
        let packed = &self.rates[birth][year.0 * rates.len()..];
        rates.iter_mut().zip(packed).for_each(|(rate, &packed)| *rate = unpack(packed));
    }

    /// The part of two blocks' draws that takes all pairs together.
    pub(crate) fn multipliers(&self, keys: BlockKeys) -> [Multipliers; 2] {
        self.drawer.multipliers(keys)
    }

    /// Marks the pairs whose logs these births' flows and stocks depend on.
    pub(crate) fn pairs_of(&self, births: &[Place]) -> Vec<bool> {
        let mut wanted = vec![false; self.drawer.system.pairs.len()];
        for &birth in births {
            let others = (0..self.rates.len()).map(Place).filter(|&other| other != birth);
            let corridors = self.edges().of(birth).all.iter().map(|edge| edge.corridor());
            for (first, second) in others.map(|other| (birth, other)).chain(corridors) {
                wanted[side_of(first, second).0] = true;
            }
        }
        wanted
    }

    /// Gives the variance of a side's log in a year, or with `None` that of its first stock.
    #[inline(always)]
    fn variances(
        &self,
        outlook: ProjectionRates,
        year: Option<Year>,
    ) -> impl Fn(usize, usize) -> f32 {
        let (rows, ahead) =
            (self.years() + 1, year.map_or(0, |year| (year.0 + 1).saturating_sub(self.years())));
        let row = year.map_or(rows - 1, |year| year.0 - ahead);
        let later = if ahead > 0 { outlook.variance(ahead) as f32 } else { 0.0 };
        #[inline(always)]
        move |side, log| unpack(self.variances[(side * rows + row) * LOGS + log]) + later
    }

    /// Overwrites the `wanted` pairs with two blocks' logs in these years. After the fitted ones, a draw keeps its
    /// last logs and gets new shocks.
    pub(crate) fn draw(
        &self,
        blocks: (BlockKeys, [&Multipliers; 2]),
        (outlook, years): (ProjectionRates, Range<usize>),
        wanted: &[bool],
        drawn: &mut Drawn,
    ) {
        let (fitted, rows, places) =
            (self.years(), years.len() + 1, Vec::from_iter(pairs(self.rates.len())));
        let shocks = outlook.shocks(blocks.0, self.rates.len(), years.end.saturating_sub(fitted));
        let of_rows = years.clone().map(|year| Some(Year(year))).chain([None]);
        let of_rows = Vec::from_iter(of_rows.map(|year| (year, self.variances(outlook, year))));
        drawn.years = years;
        drawn.codes.resize(places.len() * 4 * rows, Code::default());
        let parts = &mut Vec::from_iter(drawn.codes.chunks_mut(4 * rows));
        self.drawer.draw(blocks, (parts, wanted), |at, part, smoother| {
            let ([first, second], pair) = (places[at], &self.drawer.system.pairs[at]);
            let later = [shocks.of(first, second), shocks.of(second, first)];
            vectorised(
                #[inline(always)]
                || {
                    for (side, part) in part.chunks_exact_mut(2 * rows).enumerate() {
                        for (codes, (year, variance)) in part.chunks_exact_mut(2).zip(&of_rows) {
                            no_gathers();
                            let mut logs = logs(
                                pair,
                                smoother,
                                side,
                                year.map_or(fitted, |year| year.0.min(fitted - 1)),
                            );
                            if let Some(ahead) = year.and_then(|year| year.0.checked_sub(fitted)) {
                                logs[LEAVING] += later[side][ahead];
                                logs[RETURNING] += later[1 - side][ahead];
                                logs[ONWARD] += later[side][ahead];
                            }
                            for log in 0..LOGS {
                                [codes[0][log], codes[1][log]] =
                                    encode(logs[log], variance(2 * at + side, log));
                            }
                        }
                    }
                },
            );
        });
    }

    /// For each of a birth's edges.
    pub(crate) fn factors(
        &self,
        outlook: ProjectionRates,
        birth: Place,
        year: Year,
    ) -> Vec<Factor> {
        let variance = self.variances(outlook, Some(year));
        self.edges().of(birth).all.iter().map(|&edge| Factor::of_edge(edge, &variance)).collect()
    }

    /// A birth's first stocks in some draws, or without any the central ones.
    pub(crate) fn initial_stocks<D: Draws>(
        &self,
        outlook: ProjectionRates,
        birth: Place,
        drawn: Option<(D, Coded)>,
    ) -> Vec<D::Number> {
        let variance = self.variances(outlook, None);
        initial_stocks(&self.initial, birth, |cell| match drawn {
            Some((draws, coded)) if cell.0 != cell.1 => {
                D::Number::of_flow(draws.factor(&Factor::new([(cell, 0, 1.0)], &variance), coded))
            }
            _ => D::Number::constant(1.0),
        })
    }

    /// Of the filter's gains, and of two blocks' logs in this many years.
    pub(crate) fn bytes_of_draws(&self, years: usize) -> usize {
        let pairs = &self.drawer.system.pairs;
        let readings: usize = pairs.iter().map(|pair| pair.readings.len()).sum();
        readings * size_of::<super::Gain>() + 4 * pairs.len() * (years + 1) * size_of::<Code>()
    }
}
