//! Where a fit stands: each pair's latent values, with what belongs to them.

use migflux_runtime::Panel;
use migflux_runtime::axes::{Axis, Place, Shaped, Year};
use migflux_runtime::effects::{LEAVING, PERSISTENCE, RETURNING};

use crate::evidence::{Floor, PairEvidence};
use crate::prior::networks::BirthPrior;
use crate::prior::scales::Features;

/// In logs, the prior standard deviation of a first stock, unless the panel has a smaller error.
const FIRST_STOCK: f32 = 0.3;
/// In logs, the scale of the persons in a large crisis around what its floor suggests.
const CRISIS_STD: f32 = 0.15;
/// A floor of about this many persons or fewer says little of whether they moved in that year, or stayed.
const CRISIS_COUNT: f32 = 300.0;
/// A floor asks for no more than this share of a stock, since returns count children born abroad too.
const MOST_RETURNING: f32 = 0.8;

/// A year is compared with those up to this far away, whose weights fall by the second number in each year.
const REACH: usize = 6;
const NEIGHBOUR: f32 = 0.6;
/// What a year has beyond this in logs is an event, and not roughness.
const MOST_ROUGH: f32 = 2.0;

/// One side in one year. Arrays of two are for the leaving and the returning.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cell {
    /// The networks' persons who leave, and their hazard of return.
    pub(crate) rates: [f32; 2],
    /// Their persons both ways, and the stock that they were shown.
    pub(crate) persons: [f32; 3],
    /// How far the logs of those rates are from those of the years around.
    pub(crate) roughness: [f32; 2],
    /// About how many of the stock crises have brought.
    pub(crate) brought: f32,
    /// The learned correction of their logs.
    pub(crate) correction: [f32; 2],
    /// The persons who are known to have moved.
    pub(crate) floors: [f32; 2],
    /// The networks' usual onward moves that count toward the floor on the leaving.
    counted_onward: f32,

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
    /// The slopes of minus half the log determinant of the Hessian in the leaving, the returning and the stock.
    pub(crate) occam: [f32; 3],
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
    /// At the networks' flows, given the onward moves that they have on every corridor, and
    /// of every birth into every place.
    pub(crate) fn new(
        panel: &Panel,
        places: [Place; 2],
        (priors, onward): (&[BirthPrior], &[Vec<f32>; 2]),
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
            for way in [LEAVING, RETURNING] {
                let logs = cells[..years]
                    .iter()
                    .map(|own| own[side].rates[way].max(f32::MIN_POSITIVE).ln());
                let roughness = roughness(&Vec::from_iter(logs));
                cells
                    .iter_mut()
                    .zip(roughness)
                    .for_each(|(own, found)| own[side].roughness[way] = found);
            }
            let has_stocks = evidence.first_counts[side].is_some();
            let error = panel.initial_stock_errors.as_ref().map(|errors| errors.by_pair()[cell]);
            let relative = error.map(|error| error / (panel.initial_stocks.by_pair()[cell] + 1.0));
            let stated = relative.filter(|_| !has_stocks).unwrap_or(FIRST_STOCK);
            *own = Side {
                disagreement: priors[birth].disagreement[abroad],
                has_stocks,
                through: onward[0].by_pair()[cell],
                initial: 0.0,
                initial_std: stated.min(FIRST_STOCK),
            };
        }
        for &Floor { year, side, way, persons, onward: counts, .. } in &evidence.floors {
            let cell = &mut cells[year][side];
            if cell.rates[way] > 0.0 && persons > cell.floors[way] {
                cell.floors[way] = persons;
                if way == LEAVING {
                    let counted = onward.iter().zip(counts).filter(|own| own.1);
                    cell.counted_onward =
                        counted.map(|own| own.0.by_pair()[(places[side], places[1 - side])]).sum();
                }
            }
        }

        for side in 0..2 {
            let mut brought = 0.0;
            for own in cells.iter_mut().map(|cells| &mut cells[side]) {
                own.brought = brought;
                brought = brought * PERSISTENCE + own.floors[LEAVING];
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

/// How far each year's log is from the weighted mean of those around it.
fn roughness(logs: &[f32]) -> Vec<f32> {
    let of_year = |(year, own): (usize, &f32)| {
        let (mut sum, mut weights) = (0.0, 0.0);
        for (other, log) in
            logs.iter().enumerate().take(year + REACH + 1).skip(year.saturating_sub(REACH))
        {
            let weight = NEIGHBOUR.powi(year.abs_diff(other) as i32);
            sum += weight * (own - log).clamp(-MOST_ROUGH, MOST_ROUGH);
            weights += weight;
        }
        sum / weights
    };
    logs.iter().enumerate().map(of_year).collect()
}

impl Cell {
    /// What a crisis adds to a way's rate, with this many people abroad. It is expected to be about what
    /// the floor has beyond the routine moves, so that the two together are never under it.
    pub(crate) fn crisis_rate(&self, way: usize, stock: f32) -> f32 {
        let floor = match (self.floors[way], way) {
            (0.0, _) => return 0.0,
            (persons, LEAVING) => persons,
            (persons, _) => -(-(persons / (stock + 1.0)).min(MOST_RETURNING)).ln_1p(),
        };
        let onward = if way == LEAVING { self.counted_onward } else { 0.0 };
        floor * floor / (floor + onward + self.rates[way] * self.logs[way].exp())
            * self.crisis_logs[way].exp()
    }

    /// Of the log of a way's crisis, without its tail.
    pub(crate) fn crisis_variance(&self, way: usize) -> f32 {
        CRISIS_STD.powi(2) + CRISIS_COUNT / (CRISIS_COUNT + self.floors[way])
    }

    /// The share of each way's rate that is routine.
    pub(crate) fn routine_shares(&self, stock: f32) -> [f32; 2] {
        [LEAVING, RETURNING].map(|way| match self.crisis_rate(way, stock) {
            0.0 => 1.0,
            crisis => 1.0 - crisis / (crisis + self.rates[way] * self.logs[way].exp()),
        })
    }

    /// The logs of the factors on the entering and on the exiting. They follow half of the two logs at
    /// first, and never pass one, since they take people from other pairs.
    pub(crate) fn followed(&self) -> [f32; 2] {
        self.logs.map(|log| log / (2.0 + log.abs()))
    }

    /// The prior mean of a way's log, apart from the shared effects. The mean of a log-normal flow is
    /// above its median by half the variance.
    pub(crate) fn centre(&self, way: usize, smoothing: f32) -> f32 {
        self.correction[way] - smoothing * self.roughness[way] + self.variances[way] / 2.0
    }
}
