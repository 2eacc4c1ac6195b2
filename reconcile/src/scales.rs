//! The prior's scales, from the networks' errors on corridors that they never saw.
//!
//! Errors of two flows covary by the effects that they share: the same corridor, its reverse, an
//! origin, a destination, or only the year. Each of those covariances is measured at each lag, and
//! split into a constant, a lasting and a yearly part (the method of moments).

use migflux_runtime::Panel;
use migflux_runtime::effects::{Outcome, PERSISTENCE, Prior, Scales, pairs};
use statrs::statistics::{Data, Median, OrderStatistics};

use crate::evidence::Evidence;
use crate::guide::Guided;
use crate::noise::{self, COUNT_VARIANCE, Noise};

/// With fewer corridors than this, their errors say too little.
const MIN_CORRIDORS: usize = 30;
const MIN_BIN: usize = 200;
/// Covariances are measured on estimates over this size, if there are enough.
const LARGE: f64 = 100.0;
/// Near its source's bound a flow is reported only if it is high, so its error is biased.
const CLEAR_OF_BOUND: f64 = 6.0;
/// The point beyond which a tenth of a standard normal variable's absolute values lie.
const TAIL: f64 = 1.645;
const LEAST_VARIANCE: f64 = 0.003;
/// Of a corridor's own variance, with its reverse. Few corridors are held out both ways.
const MOST_SHARED: f64 = 0.6;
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
const DRAWN_PAIRS: f64 = 1.45;
pub(crate) const DRAWN_PLACES: f64 = 2.0;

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

pub(crate) struct Learned {
    pub(crate) prior: Prior,
    pub(crate) noise: Noise,
    /// The log of a flow's size, and the multiplier of its pair's scales, by increasing size.
    pub(crate) widths: Vec<[f64; 2]>,
    /// The corridors that the scales are from; none if they are the defaults.
    pub(crate) corridors: usize,
    /// Whether the members that estimated those had never seen them.
    pub(crate) held_out: bool,
}

/// The networks' error on one observed flow.
#[derive(Clone, Copy)]
struct Residual {
    corridor: [usize; 2],
    year: usize,
    source: usize,
    estimate: f64,
    /// In logs.
    error: f64,
}

/// By lag, the sum of products of errors and their number.
#[derive(Clone)]
struct Products(Vec<[f64; 2]>);

impl Learned {
    pub(crate) fn new(panel: &Panel, evidence: &Evidence, guided: &Guided) -> Self {
        let (n, all) = (panel.places.len(), residuals(panel, evidence, guided));
        let is_held_out =
            |each: &Residual| guided.is_held_out[each.corridor[0] * n + each.corridor[1]];
        let held = Vec::from_iter(all.iter().copied().filter(is_held_out));
        let held_out = count_corridors(&held) >= MIN_CORRIDORS;
        let residuals = if held_out { held } else { all };
        let sources = panel.observations.flow_sources.len();
        let noise = Noise { flows: vec![DEFAULT_NOISE; sources], stocks: noise::of_stocks(panel) };
        let mut learned =
            Self { prior: DEFAULT, noise, widths: vec![[0.0, 1.0]], corridors: 0, held_out };
        if count_corridors(&residuals) >= MIN_CORRIDORS {
            learned.corridors = count_corridors(&residuals);
            let large = large(&residuals);
            learned.set_noise(&large);
            learned.set_prior(&large, n, evidence.years);
            learned.set_widths(residuals);
        }
        learned
    }

    /// The multiplier in the fit, for a flow of this many people a year.
    pub(crate) fn width(&self, flow: f64) -> f64 {
        self.measured_width(flow) * (flow / NARROWING.0).max(1.0).powf(NARROWING.1)
    }

    /// The one in draws.
    pub(crate) fn drawn_width(&self, flow: f64) -> f64 {
        self.measured_width(flow) * DRAWN_PAIRS.powf((flow.ln_1p() / LARGE.ln()).min(1.0))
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
    /// them apart, so the noise gets a fixed share.
    fn set_noise(&mut self, large: &[Residual]) {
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
                *noise = (yearly * NOISE_SHARE.sqrt()).clamp(*NOISE.start(), *NOISE.end());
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

/// Sorted by corridor and year.
fn residuals(panel: &Panel, evidence: &Evidence, guided: &Guided) -> Vec<Residual> {
    let (n, mut bounds) = (panel.places.len(), vec![0.0; panel.observations.flow_sources.len()]);
    for flow in panel.observations.flows.iter().filter(|flow| flow.below) {
        let bound = &mut bounds[usize::from(flow.source)];
        *bound = f64::from(flow.value).max(*bound);
    }
    let mut found = Vec::new();
    for (places, reports) in pairs(n).zip(&evidence.reports) {
        for report in reports.iter().filter(|report| !report.is_bound) {
            let Some(level) = report.level.map(|at| evidence.levels[at]) else { continue };
            let (_, side, year) = Outcome::of(evidence.years, report.outcome);
            let corridor = [places[side], places[1 - side]];
            let estimate = guided.corridors[(year * n + corridor[0]) * n + corridor[1]];
            if level.until.is_none() && estimate >= CLEAR_OF_BOUND * bounds[level.source] {
                let error = report.value.ln_1p() - estimate.ln_1p();
                found.push(Residual { corridor, year, source: level.source, estimate, error });
            }
        }
    }
    found.sort_by_key(|each| (each.corridor, each.year));
    found
}

fn count_corridors(residuals: &[Residual]) -> usize {
    residuals.chunk_by(|a, b| a.corridor == b.corridor).count()
}

/// Those of large flows, cut off so that a few wild ones do not decide.
fn large(residuals: &[Residual]) -> Vec<Residual> {
    let mut large = Vec::from_iter(residuals.iter().copied().filter(|each| each.estimate >= LARGE));
    if count_corridors(&large) < MIN_CORRIDORS {
        large = residuals.to_vec();
    }
    let most = Data::new(Vec::from_iter(large.iter().map(|each| each.error.abs()))).quantile(0.97);
    large.iter_mut().for_each(|each| each.error = each.error.clamp(-most, most));
    large
}

/// Constant, lasting and yearly variances, less others, and never negative.
fn less(variances: [f64; 3], others: &[[f64; 3]]) -> [f64; 3] {
    [0, 1, 2].map(|at| (variances[at] - others.iter().map(|other| other[at]).sum::<f64>()).max(0.0))
}

impl Products {
    /// Over every two errors of which one's `first` key is the other's `second`.
    fn new(
        residuals: &[Residual],
        years: usize,
        first: &dyn Fn([usize; 2]) -> usize,
        second: &dyn Fn([usize; 2]) -> usize,
    ) -> Self {
        let [first, second] = [first, second].map(|key| {
            let mut sums = std::collections::BTreeMap::new();
            for each in residuals {
                let [sum, count] = &mut sums
                    .entry(key(each.corridor))
                    .or_insert_with(|| vec![[0.0; 2]; years])[each.year];
                (*sum, *count) = (*sum + each.error, *count + 1.0);
            }
            sums
        });
        let mut products = vec![[0.0; 2]; years];
        for (own, other) in first.iter().filter_map(|(key, own)| Some((own, second.get(key)?))) {
            for (year, [sum, count]) in own.iter().enumerate() {
                for (other_year, [other_sum, other_count]) in other.iter().enumerate() {
                    let [product, pairs] = &mut products[year.abs_diff(other_year)];
                    (*product, *pairs) = (*product + sum * other_sum, *pairs + count * other_count);
                }
            }
        }
        Self(products)
    }

    fn without(self, part: &Self) -> Self {
        Self(
            self.0
                .iter()
                .zip(&part.0)
                .map(|(all, part)| [all[0] - part[0], all[1] - part[1]])
                .collect(),
        )
    }

    /// The constant and lasting variances by weighted least squares on the lags from one, and the
    /// yearly one as what is left at lag zero.
    fn variances(&self) -> [f64; 3] {
        let [mut count, mut x, mut xx, mut y, mut xy] = [0.0; 5];
        for (lag, [product, pairs]) in self.0.iter().enumerate().skip(1) {
            let left = PERSISTENCE.powi(lag as i32);
            (count, x, xx) = (count + pairs, x + pairs * left, xx + pairs * left * left);
            (y, xy) = (y + product, xy + product * left);
        }
        let whole = (self.0[0][0] / self.0[0][1].max(1.0)).max(0.0);
        let determinant = count * xx - x * x;
        if determinant <= 1e-6 * count * count {
            return [whole / 3.0; 3];
        }
        let lasting = ((count * xy - x * y) / determinant).min(xy / xx).clamp(0.0, whole);
        let constant = ((y - lasting * x) / count).clamp(0.0, whole - lasting);
        [constant, lasting, whole - constant - lasting]
    }
}
