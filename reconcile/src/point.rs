//! Where a fit stands: each pair's latent values, with what belongs to them.

use migflux_runtime::Panel;
use migflux_runtime::axes::{Axis, Place, Shaped, Year};
use migflux_runtime::effects::{LEAVING, RETURNING};

use crate::evidence::PairEvidence;
use crate::prior::networks::BirthPrior;
use crate::prior::scales::Features;

/// In logs, the prior standard deviation of a first stock that its own figures will decide, and of one
/// for which the panel has neither figures nor an error.
const FIRST_STOCK: [f32; 2] = [1.0, 0.5];

/// One side in one year. Arrays of two are for the leaving and the returning.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cell {
    /// The networks' persons who leave, and their hazard of return.
    pub(crate) rates: [f32; 2],
    /// Their persons both ways, and the stock that they were shown.
    pub(crate) persons: [f32; 3],
    /// The learned correction of their logs.
    pub(crate) correction: [f32; 2],
    /// The persons that a crisis is expected to add.
    pub(crate) crisis: [f32; 2],

    /// The logs of the mean routine moves over the networks', and of the crisis over its expectation.
    pub(crate) logs: [f32; 2],
    pub(crate) crisis_logs: [f32; 2],
    /// The log factor on the onward moves from the first place to the second.
    pub(crate) onward: f32,
    /// The log of the counted stock over the true one.
    pub(crate) error: f32,

    /// The means of the pair's own lasting effects.
    pub(crate) own: [f32; 2],
    /// The posterior variances of the two logs and of the onward one.
    pub(crate) variances: [f32; 3],
    /// The slopes in each measure up to the stock of minus half the log determinant of the Hessian.
    pub(crate) occam: [f32; 6],
    pub(crate) tails: Tails,
    /// The step that was last proposed for the logs.
    pub(crate) proposed: [f32; 2],
}

/// The multipliers of the variances of a year's shocks.
#[derive(Clone, Copy)]
pub(crate) struct Tails {
    /// The first side's is the pair's.
    pub(crate) slow: f32,
    pub(crate) yearly: [f32; 2],
    pub(crate) crisis: [f32; 2],
    pub(crate) error: f32,
}

impl Default for Tails {
    fn default() -> Self {
        Self { slow: 1.0, yearly: [1.0; 2], crisis: [1.0; 2], error: 1.0 }
    }
}

/// What a side has in all years.
#[derive(Clone, Copy, Default)]
pub(crate) struct Side {
    pub(crate) disagreement: [f32; 2],
    pub(crate) has_stocks: bool,
    /// The networks' usual onward moves.
    pub(crate) through: f32,
    /// The log of the first stock over the panel's, and its prior standard deviation.
    pub(crate) initial: f32,
    pub(crate) initial_std: f32,
}

pub(crate) struct PairPoint {
    pub(crate) places: [Place; 2],
    /// For each year, and one more for its stocks.
    pub(crate) cells: Vec<[Cell; 2]>,
    pub(crate) sides: [Side; 2],
    /// The share of a proposed step that it takes.
    pub(crate) damping: f32,
}

/// Those of a pair's scales.
pub(crate) struct PairFeatures {
    pub(crate) channels: [Features; 4],
    pub(crate) onward: [Features; 2],
    pub(crate) stocks: [Features; 2],
}

impl PairPoint {
    /// At the networks' flows, given the onward moves that they have on every corridor.
    pub(crate) fn new(
        panel: &Panel,
        places: [Place; 2],
        (priors, through): (&[BirthPrior], &[f32]),
        evidence: &PairEvidence,
    ) -> Self {
        let years = priors[0].rates.nrows();
        let (mut cells, mut sides) = (vec![[Cell::default(); 2]; years + 1], [Side::default(); 2]);
        for (side, own) in sides.iter_mut().enumerate() {
            let cell @ (birth, abroad) = (places[side], places[1 - side]);
            let edges = [(birth, abroad), (abroad, birth)]
                .map(|(from, to)| panel.edge_index(birth, from, to));
            for (year, cells) in Year::all(years).zip(&mut cells) {
                cells[side].rates =
                    edges.map(|edge| edge.map_or(0.0, |at| priors[birth].rates[(year, at)]));
                cells[side].persons = priors[birth].sides[(year, abroad)];
            }
            let error = panel.initial_stock_errors.as_ref().map(|errors| errors.by_pair()[cell]);
            let relative = error.map(|error| error / (panel.initial_stocks.by_pair()[cell] + 1.0));
            let unobserved = relative.map_or(FIRST_STOCK[1], |own| own.min(FIRST_STOCK[0]));
            *own = Side {
                disagreement: priors[birth].disagreement[abroad],
                has_stocks: evidence.has_stocks[side],
                through: through.by_pair()[cell],
                initial: 0.0,
                initial_std: if evidence.has_stocks[side] { FIRST_STOCK[0] } else { unobserved },
            };
        }
        for &(year, side, way, floor) in &evidence.floors {
            // About what the floor has beyond the routine moves, and with those never under it.
            let cell = &mut cells[year][side];
            if cell.rates[way] > 0.0 {
                cell.crisis[way] =
                    cell.crisis[way].max(floor * floor / (floor + cell.persons[way]));
            }
        }
        Self { places, cells, sides, damping: 1.0 }
    }

    pub(crate) fn features(&self) -> PairFeatures {
        let years = &self.cells[..self.cells.len() - 1];
        let usual =
            |of: &dyn Fn(&[Cell; 2]) -> f32| years.iter().map(of).sum::<f32>() / years.len() as f32;
        let channel = |at: usize| {
            let (side, way) = (at / 2, at % 2);
            let persons = usual(&|own| own[side].persons[way] * own[side].correction[way].exp());
            Features::new(persons, self.sides[side].disagreement[way], self.sides[side].has_stocks)
        };
        // A stock's size is taken in tens, to be like that of a flow.
        let stock =
            |side: usize| Features::new(usual(&|own| own[side].persons[2]) / 10.0, 0.0, false);
        PairFeatures {
            channels: std::array::from_fn(channel),
            onward: self.sides.map(|own| Features::new(own.through, 0.0, false)),
            stocks: std::array::from_fn(stock),
        }
    }
}

impl Cell {
    /// What a crisis adds to a way's rate, with this many people abroad.
    pub(crate) fn crisis_rate(&self, way: usize, stock: f32) -> f32 {
        if self.crisis[way] == 0.0 {
            return 0.0;
        }
        self.crisis[way] * self.crisis_logs[way].exp()
            / if way == RETURNING { stock + 1.0 } else { 1.0 }
    }

    /// The share of each way's rate that is routine.
    pub(crate) fn routine_shares(&self, stock: f32) -> [f32; 2] {
        [LEAVING, RETURNING].map(|way| match self.crisis_rate(way, stock) {
            0.0 => 1.0,
            crisis => 1.0 - crisis / (crisis + self.rates[way] * self.logs[way].exp()),
        })
    }

    /// The prior mean of a way's log, apart from the shared effects. The mean of a log-normal flow is
    /// above its median by half the variance.
    pub(crate) fn centre(&self, way: usize) -> f32 {
        self.correction[way] + self.variances[way] / 2.0
    }
}
