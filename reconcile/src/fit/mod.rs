//! The fit of the log posterior in `docs/model.md`, by Gauss-Newton steps.
//!
//! Each step rolls the model out, takes it to first order, and solves that exactly for every pair and
//! by MINRES for what pairs share. Between steps, the tails and the scales follow the posterior.

mod blocks;
mod correction;

mod linearise;
mod rollout;
mod solve;
mod update;
mod variances;
mod widening;

use blocks::BlockState;
use migflux_runtime::axes::{Place, Shaped};
use migflux_runtime::effects::{Gain, Mortality, Solution, System, pairs};
use migflux_runtime::sums::Observations;
use migflux_runtime::{Panel, Result};
use rayon::prelude::*;

use crate::evidence::Evidence;
use crate::point::PairPoint;

use crate::prior::networks::{BirthPrior, way_of};
use crate::prior::scales::Scales;
use crate::prior::shared::Shared;
use crate::shares::SharesFit;
use crate::watch::Stage;

/// The fit has converged once a step would change this share of all moves, or less.
pub(crate) const TOLERANCE: f64 = 0.005;
const MAX_STEPS: usize = 40;
/// The steps in which the scales are learned. The tails, the means and the variances follow the posterior
/// from the start, and are all held after the last, so that the fit ends at the mode of one fixed function.
const LEARNING: std::ops::Range<usize> = 4..20;
/// The steps after which the networks' errors are learned.
const CORRECTIONS: [usize; 2] = [6, 11];
/// The steps before which the blocks' curvatures are measured. They only speed the solver up, and
/// weigh the shared effects' scales.
const MEASURED: [usize; 7] = [0, 2, 4, 7, 11, 15, 20];

pub(crate) struct Fit<'a> {
    pub(crate) panel: &'a Panel,
    years: usize,
    priors: Vec<BirthPrior>,
    /// The prior means of the first stocks.
    initial: Vec<f32>,
    pub(crate) evidence: Evidence,
    pub(crate) shared: Shared,
    pub(crate) scales: Scales,
    points: Vec<PairPoint>,
    /// The values of the shared effects.
    pub(crate) effects: Vec<f64>,
    /// For each total, the slope of its log likelihood in its own scale.
    multipliers: Vec<f64>,
    /// For each year of each series, the slope in its gross flow of minus half the log determinant.
    occam: Vec<f32>,
    system: System,
    mortality: Mortality,
    gains: Vec<Vec<Gain>>,
    blocks: Vec<BlockState>,
    pub(crate) steps: usize,
    /// The share of all moves that the last step would change.
    pub(crate) change: f64,
}

impl<'a> Fit<'a> {
    /// At the networks' flows, for as many years as the `priors` have.
    pub(crate) fn new(
        panel: &'a Panel,
        rows: Observations,
        priors: Vec<BirthPrior>,
    ) -> Result<Self> {
        let (years, n) = (priors[0].rates.nrows(), panel.places.len());
        let mut shared = Shared::new(panel, years);
        let (evidence, system) = Evidence::new(panel, (rows, years), &priors, &mut shared)?;
        let mut onward = [(); 2].map(|()| vec![0.0; n * n]);
        let usual = panel.edges.iter().zip(priors.iter().flat_map(|own| &own.usual));
        for (edge, flow) in usual.filter(|(edge, _)| way_of(**edge).is_none()) {
            onward[0].by_pair_mut()[edge.corridor()] += flow;
            onward[1].by_pair_mut()[(Place(edge.birth.into()), edge.corridor().1)] += flow;
        }
        let points = Vec::from_iter(pairs(n)).into_par_iter().zip(&evidence.pairs);
        let points = points
            .map(|(places, own)| PairPoint::new(panel, places, (&priors, &onward), own))
            .collect();
        Ok(Self {
            panel,
            years,
            initial: evidence.first_stocks(panel, &priors),
            priors,
            points,
            scales: Scales::default(),
            effects: vec![0.0; system.effects],
            multipliers: vec![0.0; evidence.totals.len()],
            occam: vec![0.0; system.series],
            gains: Vec::new(),
            blocks: BlockState::all(&evidence, &shared, &system),
            evidence,
            shared,
            system,
            mortality: Mortality::default(),
            steps: 0,
            change: f64::INFINITY,
        })
    }

    /// Takes steps until it has converged or has had [`MAX_STEPS`], and ends to first order around
    /// where it then stands. Before it learns any scale, it takes each birth's death rates from any `shares`.
    pub(crate) fn converge(
        &mut self,
        mut shares: Option<&mut SharesFit>,
        stage: Stage,
    ) -> Result<()> {
        while self.steps < MAX_STEPS && (self.steps <= LEARNING.end || self.change > TOLERANCE) {
            // Most fits end soon after the scales are learned.
            let step = self.steps;
            let watch = &|| stage(step.min(LEARNING.end + 10), LEARNING.end + 11);
            if let Some(shares) = shares.as_mut().filter(|_| step == LEARNING.start) {
                self.mortality =
                    shares.mortality((&self.roll_out()?.0, &self.system), &|_, _| watch())?;
            }
            self.linearise()?;
            if MEASURED.contains(&step) {
                self.measure_blocks(watch)?;
            }
            self.factor_blocks();
            self.solve(watch)?;
            self.update((step < LEARNING.end, LEARNING.contains(&step)));
            if CORRECTIONS.contains(&step) {
                correction::learn(self.panel, &self.system.pairs, &mut self.points)?;
            }
            self.steps += 1;
        }
        self.linearise()
    }

    fn measure_blocks(&mut self, watch: &dyn Fn() -> Result<()>) -> Result<()> {
        blocks::measure(&mut self.blocks, (&self.system, &self.gains), &self.evidence, watch)
    }

    fn factor_blocks(&mut self) {
        blocks::factor(&mut self.blocks, &self.evidence, &mut self.shared, self.scales.widening);
    }

    /// With the spread of the draws, which is where the widening comes in.
    pub(crate) fn spread(&mut self, stage: Stage) -> Result<()> {
        self.widen()?;
        self.measure_blocks(&|| stage(0, 1))?;
        self.factor_blocks();
        Ok(())
    }

    pub(crate) fn into_solution(mut self) -> Result<Solution> {
        let (initial, rates) = self.central_rates()?;
        blocks::unlink_negligible(&mut self.system, &self.evidence);
        let system =
            System { blocks: self.blocks.iter().map(BlockState::stored).collect(), ..self.system };
        Ok(Solution {
            frame: self.panel.frame(&self.panel.edges)?,
            initial,
            rates,
            mortality: self.mortality,
            crises: None,
            system,
        })
    }
}
