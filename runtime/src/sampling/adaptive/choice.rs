//! Which edges matter. The constants were chosen on the world, against exact samples.
//!
//! Only years up to the present one, or those that are not projected, decide. A projection thus
//! changes no earlier number.

use crate::lanes::F32x16;

/// Every draw runs the heaviest edges, until the others carry at most this share of the flow.
const LEFT: f64 = 0.02;
/// The lightest edges, on which the network asks for this share of the flow, get no slopes of their own.
const UNSLOPED: f64 = 0.0005;
/// A draw also runs each edge whose unperturbed flow ever passes this many [units](Sizes::units).
const LARGE: f32 = 20.0;
/// One draw runs an edge from the year in which its [`risk`] passes this many.
pub(super) const RISKY: f32 = 30.0;
/// With fewer moves a year than this, a birth country's stocks are so small that single persons
/// change them, and its unit shrinks in proportion.
const FEW_MOVES: f64 = 30_000.0;
/// Even at the unperturbed stocks, the latent state may have seen others.
const LEAST_DISTANCE: f32 = 0.25;
const FEEDBACK: f32 = 100.0;

/// The sizes of one birth country's unperturbed flows.
pub(super) struct Sizes {
    /// For each year, the mean flow on an edge up to then.
    pub(super) units: Vec<f32>,
    moves: f64,
    totals: Vec<f32>,
    /// The same before the stock rule.
    asked: Vec<f32>,
    is_large: Vec<bool>,
}

impl Sizes {
    pub(super) fn new(edges: usize) -> Self {
        Self {
            units: Vec::new(),
            moves: 0.0,
            totals: vec![0.0; edges],
            asked: vec![0.0; edges],
            is_large: vec![false; edges],
        }
    }

    /// Takes the next year's flows, those that were asked for, and the sum of the first.
    pub(super) fn add(&mut self, [flows, asked]: [&[f32]; 2], moves: f64, is_projected: bool) {
        self.moves += moves;
        let yearly = self.moves / (self.units.len() + 1) as f64;
        let unit = (yearly / flows.len() as f64 * (yearly / FEW_MOVES).min(1.0)) as f32;
        self.units.push(unit);
        if !is_projected {
            self.asked.iter_mut().zip(asked).for_each(|(total, own)| *total += own);
            for ((total, is_large), flow) in
                self.totals.iter_mut().zip(&mut self.is_large).zip(flows)
            {
                *total += flow;
                *is_large |= *flow > LARGE * unit;
            }
        }
    }

    /// The positions of the edges that every draw runs.
    pub(super) fn large(&self) -> Vec<u32> {
        self.heaviest(&self.totals, LEFT)
    }

    /// Those of the edges that get slopes.
    pub(super) fn sloped(&self) -> Vec<u32> {
        self.heaviest(&self.asked, UNSLOPED)
    }

    /// The large ones, and all others but the lightest that have this `share` of the `totals`.
    fn heaviest(&self, totals: &[f32], share: f64) -> Vec<u32> {
        let total = |at: u32| f64::from(totals[at as usize]);
        let all = 0..self.totals.len() as u32;
        let mut left = share * all.clone().map(total).sum::<f64>();
        let (mut large, mut others): (Vec<_>, Vec<_>) =
            all.partition(|&at| self.is_large[at as usize]);
        others.sort_by(|&a, &b| total(a).total_cmp(&total(b)));
        large.extend(others.into_iter().skip_while(|&at| {
            left -= total(at);
            left >= 0.0
        }));
        large.sort_unstable();
        large
    }
}

/// How much a line may miss by: more for many people `moving`, for stocks whose logs are `shifted`
/// far, and for a flow that feeds back. It does so where it has a `slope` in the stock that it
/// joins, and adds much to that, of which `per_person` is the inverse.
#[inline(always)]
pub(super) fn risk(moving: F32x16, shifted: F32x16, slope: f32, per_person: F32x16) -> F32x16 {
    let (distance, feedback) =
        (shifted + LEAST_DISTANCE, moving * per_person * (FEEDBACK * slope * slope));
    moving * distance * (distance + 1.0) * (feedback + 1.0)
}
