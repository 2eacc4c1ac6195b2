//! The prior's scales, from the networks' errors on corridors that they never saw.
//!
//! Errors of two flows covary by the effects that they share: the same corridor, its reverse, an
//! origin, a destination, or only the year. Each of those covariances is measured at each lag, and
//! split into a constant, a lasting and a yearly part (the method of moments).

use migflux_runtime::Panel;
use migflux_runtime::effects::{Prior, ProjectionRates, Scales};
use statrs::statistics::{Data, Median, OrderStatistics};

use crate::evidence::Evidence;
use crate::noise::{self, COUNT_VARIANCE, Noise, TAIL};
use crate::prior_mean::PriorMean;
use crate::residuals::{
    LARGE, MIN_CORRIDORS, Products, Residual, count_corridors, large, residuals,
};

const MIN_BIN: usize = 200;
const LEAST_VARIANCE: f64 = 0.003;
/// Of a corridor's own variance, with its reverse. Few corridors are held out both ways.
const MOST_SHARED: f64 = 0.6;
/// Of the real yearly variance, over the constant and lasting ones.
const MOST_YEARLY: f64 = 0.3;
/// Networks can have every corridor's total right and its movers' births wrong, which no flow shows.
/// So the arriving and departing series keep at least these shares of their default scales, in the
/// fit and in draws.
const LEAST_OF_NATIVES: [f64; 2] = [0.3, 0.95];
/// Precise stocks do show some of it, so the fit's share is at least this over their noise.
const EXACT_STOCKS: f64 = 0.017;
const NOISE: std::ops::RangeInclusive<f64> = 0.02..=0.5;

// These were chosen on the world's held-out corridors.
/// Of the variance of a source's changes from year to year.
const NOISE_SHARE: f64 = 0.125;
/// Places' scales are measured where there are data, and are too small elsewhere.
const PLACE_ALLOWANCE: f64 = 1.15;
/// Above this flow, a pair's scales shrink with this power of it. One large corridor would otherwise
/// take up all that its place's figures leave unexplained.
const NARROWING: (f64, f64) = (3000.0, -0.1);
/// Real errors have heavier tails than the posterior, and observations say less about their
/// neighbours than it takes them to. Draws are wider by these, for large flows and for places.
const DRAWN_PAIRS: f64 = 1.5;
pub(crate) const DRAWN_PLACES: f64 = 3.3;

/// The world's, rounded, for a panel with too few observed flows.
const DEFAULT: Prior = Prior {
    world: Scales { constant: 0.05, lasting: 0.05, yearly: 0.07 },
    place: Scales { constant: 0.07, lasting: 0.07, yearly: 0.03 },
    origin: Scales { constant: 0.12, lasting: 0.12, yearly: 0.13 },
    destination: Scales { constant: 0.12, lasting: 0.25, yearly: 0.12 },
    pair: Scales { constant: 0.3, lasting: 0.35, yearly: 0.0 },
    corridor: Scales { constant: 0.17, lasting: 0.28, yearly: 0.19 },
    arriving: Scales { constant: 0.24, lasting: 0.4, yearly: 0.0 },
    departing: Scales { constant: 0.24, lasting: 0.4, yearly: 0.0 },
};
/// Of a corridor's error under the default.
const DEFAULT_VARIANCE: f64 = 0.63;
/// The default counts for as many corridors as this.
const CORRIDORS_OF_DEFAULT: f64 = 2000.0;
const DEFAULT_NOISE: f64 = 0.1;

pub(crate) struct Hyperparameters {
    pub(crate) prior: Prior,
    pub(crate) outlook: ProjectionRates,
    pub(crate) noise: Noise,
    /// The log of a flow's size, and the multiplier of its pair's scales, by increasing size.
    pub(crate) widths: Vec<[f64; 2]>,
    /// The corridors that the scales are from; none if they are the defaults.
    pub(crate) corridors: usize,
    /// Whether the members that estimated those had never seen them.
    pub(crate) held_out: bool,
}

impl Hyperparameters {
    pub(crate) fn new(panel: &Panel, evidence: &Evidence, prior_mean: &PriorMean) -> Self {
        let (n, all) = (panel.places.len(), residuals(panel, evidence, prior_mean));
        let outlook = crate::projection::fit(&all);
        let is_held_out =
            |each: &Residual| prior_mean.is_held_out[each.corridor[0] * n + each.corridor[1]];
        let held = Vec::from_iter(all.iter().copied().filter(is_held_out));
        let held_out = count_corridors(&held) >= MIN_CORRIDORS;
        let residuals = if held_out { held } else { all };
        let sources = evidence.sources.len();
        let noise = Noise { flows: vec![DEFAULT_NOISE; sources], ..evidence.noise };
        let mut learned = Self {
            prior: DEFAULT,
            outlook,
            noise,
            widths: vec![[0.0, 1.0]],
            corridors: 0,
            held_out,
        };
        if count_corridors(&residuals) >= MIN_CORRIDORS {
            learned.corridors = count_corridors(&residuals);
            let large = large(&residuals);
            learned.set_noise(&large, n, evidence.years);
            learned.set_prior(&large, n, evidence.years);
            learned.set_widths(residuals);
            let revealed = EXACT_STOCKS / learned.noise.stocks;
            learned.prior = at_least(learned.prior, revealed.max(LEAST_OF_NATIVES[0]));
        }
        learned
    }

    pub(crate) fn drawn_prior(&self) -> Prior {
        at_least(self.prior, LEAST_OF_NATIVES[1])
    }

    /// The multiplier in the fit, for a flow of this many people a year.
    pub(crate) fn width(&self, flow: f64) -> f64 {
        self.measured_width(flow) * (flow / NARROWING.0).max(1.0).powf(NARROWING.1)
    }

    /// The one in draws.
    pub(crate) fn drawn_width(&self, flow: f64) -> f64 {
        self.measured_width(flow).max(1.0) * DRAWN_PAIRS.powf((flow.ln_1p() / LARGE.ln()).min(1.0))
    }

    fn measured_width(&self, flow: f64) -> f64 {
        let (size, widths) = (flow.ln_1p(), &self.widths);
        let next = widths.partition_point(|knot| knot[0] <= size);
        let [before, after] = [widths[next.saturating_sub(1)], widths[next.min(widths.len() - 1)]];
        let share =
            if after[0] > before[0] { (size - before[0]) / (after[0] - before[0]) } else { 0.0 };
        before[1] + share * (after[1] - before[1])
    }

    /// What changes at random from year to year is either real or a source's noise. Nothing tells
    /// them apart, so the noise gets a fixed share. But what networks get wrong mostly lasts, so
    /// yearly changes that dwarf the lasting errors are noise.
    fn set_noise(&mut self, large: &[Residual], n: usize, years: usize) {
        let corridor = |[from, to]: [usize; 2]| from * n + to;
        let [constant, lasting, _] = Products::new(large, years, &corridor, &corridor).variances();
        for (source, noise) in self.noise.flows.iter_mut().enumerate() {
            let own = Vec::from_iter(large.iter().copied().filter(|each| each.source == source));
            let mut steps = Vec::new();
            for [earlier, later] in own.array_windows() {
                if earlier.corridor == later.corridor && earlier.year + 1 == later.year {
                    steps.push((later.error - earlier.error).abs());
                }
            }
            if steps.len() >= MIN_CORRIDORS {
                let yearly = Data::new(steps).median() / noise::MEDIAN_DEVIATION / 2.0_f64.sqrt();
                *noise = (yearly.powi(2) - MOST_YEARLY * (constant + lasting))
                    .max(NOISE_SHARE * yearly.powi(2))
                    .sqrt()
                    .clamp(*NOISE.start(), *NOISE.end());
            }
        }
    }

    fn set_prior(&mut self, large: &[Residual], n: usize, years: usize) {
        let shared = |first: &dyn Fn([usize; 2]) -> usize, second: &dyn Fn([usize; 2]) -> usize| {
            Products::new(large, years, first, second)
        };
        let (corridor, reverse) =
            (|[from, to]: [usize; 2]| from * n + to, |[from, to]: [usize; 2]| to * n + from);
        let (origin, destination) = (|ends: [usize; 2]| ends[0], |ends: [usize; 2]| ends[1]);
        let (same, opposite) = (shared(&corridor, &corridor), shared(&corridor, &reverse));
        let world = shared(&|_| 0, &|_| 0).without(&same).variances();
        let over_world = |products: Products| less(products.variances(), &[world]);
        let of_origin = over_world(shared(&origin, &origin).without(&same));
        let of_destination = over_world(shared(&destination, &destination).without(&same));
        let of_place = over_world(shared(&origin, &destination).without(&opposite));
        let place = [0, 1, 2].map(|at| of_place[at].min(of_origin[at]).min(of_destination[at]));
        let noise = large.iter().map(|each| {
            self.noise.flows[each.source].powi(2) + COUNT_VARIANCE / (1.0 + each.estimate)
        });
        let noise = [0.0, 0.0, noise.sum::<f64>() / large.len() as f64];
        let mut own = less(same.variances(), &[world, of_origin, of_destination, noise]);
        let both_ways = less(opposite.variances(), &[world, place, place]);
        let pair =
            [both_ways[0].min(MOST_SHARED * own[0]), both_ways[1].min(MOST_SHARED * own[1]), 0.0];
        own = less(own, &[pair]);
        // A corridor's total does not show whose flow erred. Half of its own error is put down to
        // all who use it, and half to its leavers and its returners, whose shares are below one.
        let of_natives = [own[0], own[1], 0.0];
        let of_corridor = [own[0] / 2.0, own[1] / 2.0, own[2]];
        // Each part is measured roughly, and their sum well, so the parts lean on the default's shares.
        let ratio = (same.variances().iter().sum::<f64>() - noise[2]).max(LEAST_VARIANCE)
            / DEFAULT_VARIANCE;
        let trust = self.corridors as f64 / (self.corridors as f64 + CORRIDORS_OF_DEFAULT);
        let scales = |measured: [f64; 3], default: Scales| {
            let default = [default.constant, default.lasting, default.yearly];
            let [constant, lasting, yearly] = [0, 1, 2].map(|at| {
                (trust * measured[at] + (1.0 - trust) * ratio * default[at].powi(2)).sqrt()
            });
            Scales { constant, lasting, yearly }
        };
        self.prior = Prior {
            world: scales(world, DEFAULT.world),
            place: scales(place, DEFAULT.place).times(PLACE_ALLOWANCE),
            origin: scales(less(of_origin, &[place]), DEFAULT.origin).times(PLACE_ALLOWANCE),
            destination: scales(less(of_destination, &[place]), DEFAULT.destination)
                .times(PLACE_ALLOWANCE),
            pair: scales(pair, DEFAULT.pair),
            corridor: scales(of_corridor, DEFAULT.corridor),
            arriving: scales(of_natives, DEFAULT.arriving),
            departing: scales(of_natives, DEFAULT.departing),
        };
    }

    /// Scales the pairs' effects so that at each size the prior holds nine errors in ten.
    fn set_widths(&mut self, mut residuals: Vec<Residual>) {
        let variance = |parts: &[Scales]| parts.iter().map(|part| part.covariance(0)).sum::<f64>();
        let Prior { world, place, origin, destination, pair, corridor, arriving, .. } = self.prior;
        let of_places = variance(&[world, place, place, origin, destination]);
        let of_pair = variance(&[pair, corridor]) + variance(&[arriving]) / 2.0;
        residuals.sort_by(|a, b| a.estimate.total_cmp(&b.estimate));
        let (mut rest, mut widths) = (&residuals[..], Vec::new());
        while !rest.is_empty() {
            let least = &rest[MIN_BIN.min(rest.len()) - 1];
            let edge = least.estimate.max(4.0 * (1.0 + rest[0].estimate));
            let count = rest.partition_point(|each| each.estimate <= edge);
            let bin;
            (bin, rest) =
                rest.split_at(if rest.len() - count < MIN_BIN { rest.len() } else { count });
            let middle = bin[bin.len() / 2];
            let tail =
                Data::new(Vec::from_iter(bin.iter().map(|each| each.error.abs()))).quantile(0.9);
            let noise =
                self.noise.flows[middle.source].powi(2) + COUNT_VARIANCE / (1.0 + middle.estimate);
            let width =
                (((tail / TAIL).powi(2) - noise - of_places) / of_pair).clamp(0.5, 9.0).sqrt();
            widths.push([middle.estimate.ln_1p(), width]);
        }
        // The smallest flows are nearly all reported as zero, which says little about their logs.
        let widest = widths
            .iter()
            .enumerate()
            .max_by(|a, b| a.1[1].total_cmp(&b.1[1]))
            .map_or(0, |(at, _)| at);
        let widest = widest.min(widths.partition_point(|knot| knot[0] < LARGE.ln()));
        self.widths = widths.split_off(widest);
    }
}

fn at_least(prior: Prior, share: f64) -> Prior {
    let least = DEFAULT.arriving.times(share);
    match prior.arriving.covariance(0) < least.covariance(0) {
        true => Prior { arriving: least, departing: least, ..prior },
        false => prior,
    }
}

/// Constant, lasting and yearly variances, less others, and never negative.
fn less(variances: [f64; 3], others: &[[f64; 3]]) -> [f64; 3] {
    [0, 1, 2].map(|at| (variances[at] - others.iter().map(|other| other[at]).sum::<f64>()).max(0.0))
}
