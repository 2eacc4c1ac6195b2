//! The log posterior of the shares' coefficients, and its gradient.

use migflux_runtime::effects::vectorised;
use migflux_runtime::shares::{Design, Profile, Shares, Year};
use rayon::prelude::*;

use super::adjoint;
use super::evidence::Evidence;

/// Sides are summed in this many runs, so that no sum depends on the threads.
const RUNS: usize = 8;

/// Its coefficients are the shared ones, and then the own ones of each side that some table has.
pub(super) struct Objective<'o> {
    shares: &'o Shares,
    evidence: &'o Evidence,
    design: Design,
    sides: Vec<usize>,
}

fn summed(runs: Vec<Vec<Profile>>) -> Vec<Profile> {
    (0..runs[0].len())
        .into_par_iter()
        .with_min_len(1024)
        .map(|at| runs.iter().fold(Profile::default(), |sum, own| sum + own[at]))
        .collect()
}

impl<'o> Objective<'o> {
    pub(super) fn new(shares: &'o Shares, evidence: &'o Evidence) -> Self {
        let sides =
            (0..shares.sides()).filter(|&side| !evidence.links.of_sides[side].is_empty()).collect();
        Self { shares, evidence, design: Design::of(shares), sides }
    }

    /// Of each of its coefficients among the model's.
    pub(super) fn positions(&self) -> Vec<usize> {
        (0..self.design.own(0).start)
            .chain(self.sides.iter().flat_map(|&side| self.design.own(side)))
            .collect()
    }

    fn run_length(&self) -> usize {
        self.sides.len().div_ceil(RUNS).max(1)
    }

    /// Shows `visit` the position in the run, the number and the years of each of a run's sides.
    fn roll_out(
        &self,
        run: usize,
        (coefficients, shared): (&[f32], &[Profile]),
        mut visit: impl FnMut(usize, usize, &[Year]),
    ) {
        let (mut logits, mut years) = (Vec::new(), vec![Year::default(); self.shares.years + 1]);
        for (at, &side) in
            self.sides.iter().skip(run * self.run_length()).take(self.run_length()).enumerate()
        {
            let own = &coefficients[self.design.own(run * self.run_length() + at)];
            self.design.fill(self.shares, side, (shared, own), &mut logits);
            self.shares.roll_out(side, &logits, &mut years);
            visit(at, side, &years);
        }
    }

    /// Those of each table.
    pub(super) fn persons(&self, coefficients: &[f32]) -> Vec<Profile> {
        let (shared, links) = (self.design.shared(coefficients), &self.evidence.links);
        let of_run = |run| {
            let mut sums = vec![Profile::default(); links.years.len()];
            self.roll_out(run, (coefficients, &shared), |_, side, years| {
                vectorised(
                    #[inline(always)]
                    || {
                        links.each(
                            side,
                            years,
                            #[inline(always)]
                            |sum, (year, measure), persons| {
                                sums[sum] += years[year].shares[measure] * persons
                            },
                        )
                    },
                );
            });
            sums
        };
        summed((0..RUNS).into_par_iter().with_max_len(1).map(of_run).collect())
    }

    /// Turns the slopes in each table's persons into those in the coefficients.
    fn gradient(&self, coefficients: &[f32], of_tables: &[Profile]) -> Vec<f32> {
        let (Self { shares, design, .. }, shared) = (self, self.design.shared(coefficients));
        let (mut gradient, each) = (vec![0.0; coefficients.len()], design.own(0).len());
        let (of_shared, of_sides) = gradient.split_at_mut(design.own(0).start);
        let runs =
            of_sides.par_chunks_mut(self.run_length() * each).with_max_len(1).enumerate().map(
                |(run, own)| {
                    let mut effects = vec![Profile::default(); design.effects()];
                    let (mut slopes, mut logits) = (
                        vec![[Profile::default(); 3]; shares.years + 1],
                        vec![Profile::default(); design.logits()],
                    );
                    self.roll_out(run, (coefficients, &shared), |at, side, years| {
                        vectorised(
                            #[inline(always)]
                            || {
                                slopes.fill(Default::default());
                                logits.fill(Profile::default());
                                self.evidence.links.each(
                                    side,
                                    years,
                                    #[inline(always)]
                                    |sum, (year, measure), persons| {
                                        slopes[year][measure] += of_tables[sum] * persons
                                    },
                                );
                                adjoint::add_slopes(shares, side, (years, &slopes), &mut logits);
                                design.each_effect(
                                    shares,
                                    side,
                                    #[inline(always)]
                                    |logit, effect| effects[effect] += logits[logit],
                                );
                                design.add_own_slopes(&logits, &mut own[at * each..][..each]);
                            },
                        );
                    });
                    effects
                },
            );
        design.add_shared_slopes(&summed(runs.collect()), of_shared);
        gradient
    }

    /// Minus the log posterior, and its gradient.
    pub(super) fn at(&self, coefficients: &[f32]) -> (f64, Vec<f32>) {
        let tables = self.evidence.tables.par_iter().zip(self.persons(coefficients));
        let (losses, slopes): (Vec<_>, Vec<_>) = tables
            .map(|(table, persons)| {
                vectorised(
                    #[inline(always)]
                    || self.evidence.deviance(table, persons, None::<fn() -> f32>),
                )
            })
            .unzip();
        let mut gradient = self.gradient(coefficients, &slopes);
        gradient.iter_mut().zip(coefficients).for_each(|(slope, own)| *slope += own);
        (
            losses.iter().sum::<f64>()
                + coefficients.iter().map(|&own| f64::from(own * own) / 2.0).sum::<f64>(),
            gradient,
        )
    }

    /// The diagonal of Fisher's information, from the gradients for this many tables of random signs (Hutchinson 1989).
    /// That of each table is multiplied by its `weight`.
    pub(super) fn information(
        &self,
        coefficients: &[f32],
        probes: usize,
        weight: impl Fn(usize) -> f32,
    ) -> Vec<f32> {
        let (persons, mut all, mut state) =
            (self.persons(coefficients), vec![0.0; coefficients.len()], 1_u64);
        let mut sign = move || {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            if state >> 63 == 0 { 1.0 } else { -1.0 }
        };
        for _ in 0..probes {
            let tables = self.evidence.tables.iter().zip(&persons).enumerate();
            let slopes = tables.map(|(at, (table, &persons))| {
                self.evidence.deviance(table, persons, Some(&mut sign)).1 * weight(at).sqrt()
            });
            let gradient = self.gradient(coefficients, &Vec::from_iter(slopes));
            all.iter_mut().zip(gradient).for_each(|(sum, own)| *sum += own * own / probes as f32);
        }
        all
    }
}
