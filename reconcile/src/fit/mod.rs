//! The posterior's centre, by Gauss-Newton steps on one place at a time.
//!
//! Given the places' effects, pairs are independent and small. A step on a place therefore solves
//! for its own effects and those of all its pairs together, with the pairs eliminated first. Moves
//! through third places tie pairs loosely together, and are brought up to date between sweeps.

mod laplace_correction;
mod pair;
mod place;
mod surges;

use migflux_runtime::effects::{
    CHANNELS, History, Observable, ParameterLayout, PosteriorCovariance, Prior, State, pairs,
};
use migflux_runtime::{Error, Panel, Result};
use nalgebra::{Cholesky, DMatrix, Dyn};
pub(crate) use pair::Jacobian;
use rayon::prelude::*;

use crate::evidence::Evidence;
use crate::figures::PlaceObservation;
use crate::mean_model;
use crate::prior_mean::PriorMean;
use crate::scales::{DRAWN_PLACES, Hyperparameters};
use crate::watch::Stage;

/// The first sweeps over all places, which set the Laplace correction. It lags a step, so it is then held.
const FREE_SWEEPS: usize = 2;
/// All sweeps over all places.
const WHOLE_SWEEPS: usize = 6;
/// The rest are over the places with net migration, which disturb each other most.
const SWEEPS: usize = 8;

pub(crate) struct Fit<'a> {
    pub(crate) panel: &'a Panel,
    pub(crate) evidence: &'a Evidence<'a>,
    pub(crate) prior_mean: &'a PriorMean,
    learned: &'a Hyperparameters,
    prior: Prior,
    layout: ParameterLayout,
    /// For each pair, its states under the current effects.
    pub(crate) states: Vec<Vec<State>>,
    /// For each pair, its own series.
    own: Vec<Vec<f64>>,
    /// For each pair and side, the slopes by which the first place's figures pull on the parameters.
    /// They are those of that place's last step: a pull in proportion to the current flows would
    /// feed on itself in the other place's step.
    forces: Vec<[Vec<f32>; 2]>,
    /// Likewise, those of the first place's share of the Laplace correction.
    laplace_corrections: Vec<[Vec<f32>; 2]>,
    widths: Vec<[f32; 2]>,
    pub(crate) places: Vec<PlaceFit>,
    /// The log of each of the evidence's levels.
    pub(crate) levels: Vec<f64>,
}

#[derive(Clone)]
pub(crate) struct PlaceFit {
    /// Its origin series, and then its destination series.
    effects: Vec<f64>,
    /// How hard each of its figures pulls: the miss over its variance.
    pub(crate) pulls: Vec<f64>,
    /// Of its effects, given the other places'.
    covariance: DMatrix<f64>,
}

impl<'a> Fit<'a> {
    pub(crate) fn new(
        panel: &'a Panel,
        evidence: &'a Evidence,
        prior_mean: &'a PriorMean,
        learned: &'a Hyperparameters,
    ) -> Self {
        let (years, count) = (evidence.years, evidence.reports.len());
        let place = |figures: &Vec<_>| PlaceFit {
            effects: vec![0.0; 2 * years],
            pulls: vec![0.0; figures.len()],
            covariance: DMatrix::zeros(0, 0),
        };
        let states =
            mean_model::roll_out(panel, prior_mean, &vec![0.0; 2 * CHANNELS * count * years]);
        Self {
            panel,
            evidence,
            prior_mean,
            learned,
            prior: learned.prior,
            layout: ParameterLayout { years },
            own: vec![vec![0.0; ParameterLayout::OWN * years]; count],
            forces: vec![Default::default(); count],
            laplace_corrections: vec![Default::default(); count],
            widths: widths(&states, |flow| learned.width(flow)),
            states,
            places: evidence.figures.iter().map(place).collect(),
            levels: vec![0.0; evidence.levels.len()],
        }
    }

    pub(crate) fn converge(&mut self, stage: Stage) -> Result<()> {
        let n = self.places.len();
        for sweep in 0..SWEEPS {
            for place in 0..n {
                stage(sweep * n + place, SWEEPS * n)?;
                let has_net =
                    self.evidence.figures[place].iter().any(PlaceObservation::is_of_moves);
                if sweep < WHOLE_SWEEPS || has_net {
                    self.step(place, sweep < FREE_SWEEPS)?;
                }
            }
            self.states = mean_model::roll_out(self.panel, self.prior_mean, &self.logs());
            self.narrow_surges();
        }
        Ok(())
    }

    /// The log factors, by row and year.
    pub(crate) fn logs(&self) -> Vec<f32> {
        let (years, all) = (self.layout.years, Vec::from_iter(pairs(self.places.len())));
        let mut logs = vec![0.0; 2 * CHANNELS * all.len() * years];
        logs.par_chunks_mut(2 * CHANNELS * years).zip(&self.own).zip(all).for_each(
            |((logs, own), places)| {
                let parameters =
                    [own, &self.places[places[0]].effects, &self.places[places[1]].effects]
                        .map(|part| &part[..])
                        .concat();
                for (side, logs) in logs.chunks_mut(CHANNELS * years).enumerate() {
                    for year in 0..years {
                        for (channel, log) in
                            self.layout.factors(&parameters, side, year).into_iter().enumerate()
                        {
                            logs[channel * years + year] = log as f32;
                        }
                    }
                }
            },
        );
        logs
    }

    /// The Gaussian around the centre (Laplace's approximation), widened. No step may follow.
    pub(crate) fn spread(&mut self) -> Result<PosteriorCovariance> {
        self.prior = self.learned.drawn_prior();
        self.widths = widths(&self.states, |flow| self.learned.drawn_width(flow));
        let all = Vec::from_iter(pairs(self.places.len()));
        let mut place_factors = Vec::new();
        for place in &self.places {
            place_factors.extend(packed(&cholesky(&place.covariance * DRAWN_PLACES.powi(2))?));
        }
        Ok(PosteriorCovariance {
            prior: self.prior,
            places: self.places.len(),
            years: self.layout.years,
            widths: self.widths.clone(),
            conditioning: all
                .into_par_iter()
                .map(|places| self.conditioning(places))
                .collect::<Result<_>>()?,
            place_factors,
        })
    }
}

/// For each pair and side, the `width` at its mean flow.
fn widths(states: &[Vec<State>], width: impl Fn(f64) -> f64 + Sync) -> Vec<[f32; 2]> {
    let of_pair = |states: &Vec<State>| {
        let (outcomes, years) = (History(states).outcomes(), states.len() / 2);
        let flows = |side| &outcomes[Observable::Flow.at(years, side, 0)..][..years];
        [0, 1].map(|side| width(flows(side).iter().sum::<f64>() / years as f64) as f32)
    };
    states.par_iter().map(of_pair).collect()
}

fn cholesky(matrix: DMatrix<f64>) -> Result<Cholesky<f64, Dyn>> {
    matrix.cholesky().ok_or_else(|| {
        Error::Mismatch(
            "the effects cannot be solved for; check the units of the panel's observations".into(),
        )
    })
}

/// Row by row, up to the diagonal.
fn packed(factor: &Cholesky<f64, Dyn>) -> Vec<f32> {
    let lower = factor.l_dirty();
    (0..lower.nrows()).flat_map(|row| (0..=row).map(move |at| lower[(row, at)] as f32)).collect()
}
