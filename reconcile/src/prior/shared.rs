//! The effects that pairs share: those of places, and the biases of sources.
//!
//! Each is a series over the years with a constant, a slow and a yearly part, all with heavy tails.

use std::ops::Range;

use migflux_runtime::Panel;
use migflux_runtime::axes::Place;
use migflux_runtime::effects::{EffectLink, LEAVING, PERSISTENCE, RETURNING};
use nalgebra::{DMatrix, DVector};

use crate::tails::{MOST_OF_BIASES, MOST_OF_MOVES, Shocks};

/// In longer panels a period has several years, so that a place's work stays within bounds.
const MAX_PERIODS: usize = 40;
/// The default standard deviations of the three parts of a place's series.
const OF_PLACE: [f64; 3] = [0.2, 0.15, 0.05];
/// Of the mean of all places' series.
const OF_WORLD: [f64; 3] = [1.0, 0.2, 0.1];
/// Of an effect that has no years.
const OF_CONSTANT: [f64; 3] = [0.15, 0.0, 0.0];
/// No learned standard deviation passes this.
const MOST: f64 = 1.0;
/// The means of several kinds can stand for the same thing, so each goes only this far in a step.
const MEAN_STEP: f64 = 0.6;
/// A scale's default counts as only so many observations, since a small panel has few places to outvote it.
const DEFAULT_COUNT: f64 = 1.0;

/// A place's effects: whether on its natives or on its foreign-born, on which ways, whether by the
/// region of the other place, and whether they change with the years.
const ROLES: [(&str, bool, &[usize], bool, bool); 10] = [
    ("arrivals of the foreign-born", false, &[LEAVING], false, true),
    ("departures of the foreign-born", false, &[RETURNING], false, true),
    ("departures of natives", true, &[LEAVING], false, true),
    ("returns of natives", true, &[RETURNING], false, true),
    ("turnover of the foreign-born", false, &[LEAVING, RETURNING], false, false),
    ("turnover of natives", true, &[LEAVING, RETURNING], false, false),
    ("arrivals by region of birth", false, &[LEAVING], true, false),
    ("turnover by region of birth", false, &[LEAVING, RETURNING], true, false),
    ("departures by region of residence", true, &[LEAVING], true, false),
    ("turnover by region of residence", true, &[LEAVING, RETURNING], true, false),
];

/// What a [`Kind`] begins with.
#[derive(Clone, Copy)]
pub(crate) struct KindPrior {
    /// The standard deviations of the constant, the slow and the yearly part, and those of their mean.
    pub(crate) stds: [f64; 3],
    pub(crate) of_mean: [f64; 3],
    /// Whether those are not learned, because they define a level.
    pub(crate) is_given: bool,
    /// Whether the slow part is an autoregression, and not a random walk.
    pub(crate) fades: bool,
    /// Whether its tails begin at their greatest, so that it is the first to explain a conflict.
    pub(crate) gives_way: bool,
}

/// Series with the same scales.
pub(crate) struct Kind {
    pub(crate) name: String,
    /// Of the constant, the slow and the yearly part.
    pub(crate) variances: [f64; 3],
    defaults: [f64; 3],

    is_given: bool,
    first_tail: f32,
    /// Of the slow part. With 1 it is a random walk, whose variance is that of a yearly step.
    persistence: f64,
    /// By period.
    pub(crate) mean: DVector<f64>,
    /// The variances of the mean's own three parts.
    of_mean: [f64; 3],
}

pub(crate) struct Series {
    pub(crate) kind: usize,
    /// A place, or the number of places for none.
    pub(crate) block: usize,
    /// Those that it has values for, in order.
    pub(crate) periods: Vec<usize>,
    /// The position of the first among all the effects.
    pub(crate) at: usize,
    /// The multiplier of each shock's variance.
    tails: Vec<f32>,
    /// The inverse of its prior covariance.
    pub(crate) precision: DMatrix<f64>,
    /// Its posterior covariance.
    pub(crate) covariance: DMatrix<f64>,
}

pub(crate) struct Shared {
    pub(crate) kinds: Vec<Kind>,
    pub(crate) series: Vec<Series>,
    pub(crate) first_year: i32,
    pub(crate) years: usize,
    /// The years in a period.
    pub(crate) period: usize,
    periods: usize,
    /// The last period with an observed year.
    last_full: usize,
    /// Each place's, as a number.
    regions: Vec<usize>,
    /// By place and role, the first of its series.
    of_places: Vec<[Option<usize>; ROLES.len()]>,
}

impl Series {
    pub(crate) fn range(&self) -> Range<usize> {
        self.at..self.at + self.periods.len()
    }

    pub(crate) fn position(&self, period: usize) -> usize {
        self.at + self.periods.partition_point(|&own| own < period).min(self.periods.len() - 1)
    }
}

/// A column for each shock of a series at these years, with its part and its share of that variance.
fn shocks(years: &[usize], persistence: f64) -> (DMatrix<f64>, Vec<(usize, f64)>) {
    let (count, kept) = (years.len(), |gap: usize| persistence.powi(gap as i32));
    let loadings = DMatrix::from_fn(count, 1 + 2 * count, |row, column| match column {
        0 => 1.0,
        _ if column > count => f64::from(row == column - count - 1),
        _ if row + 1 >= column => kept(years[row] - years[column - 1]),
        _ => 0.0,
    });
    let slow = (0..count).map(|at| match (at, persistence < 1.0) {
        (0, is_stationary) => f64::from(is_stationary),
        (_, true) => 1.0 - kept(2 * (years[at] - years[at - 1])),
        (_, false) => (years[at] - years[at - 1]) as f64,
    });
    let parts =
        [(0, 1.0)].into_iter().chain(slow.map(|share| (1, share))).chain(vec![(2, 1.0); count]);
    (loadings, parts.collect())
}

fn covariance(loadings: &DMatrix<f64>, variances: impl Iterator<Item = f64>) -> DMatrix<f64> {
    let mut scaled = loadings.clone();
    scaled.column_iter_mut().zip(variances).for_each(|(mut column, variance)| column *= variance);
    scaled * loadings.transpose()
}

impl Shared {
    /// With the effects of every place in the first `years`.
    pub(crate) fn new(panel: &Panel, years: usize) -> Self {
        let first = |region| panel.regions.iter().position(|own| own == region);
        let firsts = Vec::from_iter(panel.regions.iter().filter_map(first));
        let number = |&first: &usize| (0..first).filter(|&at| firsts[at] == at).count();
        let (regions, period) =
            (Vec::from_iter(firsts.iter().map(number)), years.div_ceil(MAX_PERIODS));
        let count = regions.iter().max().map_or(0, |last| last + 1);
        let periods = years.div_ceil(period);
        let (kinds, series, of_places) = Default::default();
        let mut shared = Self {
            kinds,
            series,
            first_year: panel.years.start,
            years,
            period,
            periods,
            last_full: panel.observed_years().len().saturating_sub(1) / period,
            regions,
            of_places,
        };
        for (name, of_natives, _, _, varies) in ROLES {
            let of_mean = if varies && !of_natives { OF_WORLD } else { [0.0; 3] };
            let stds = if varies { OF_PLACE } else { OF_CONSTANT };
            shared.add_kind(
                name.into(),
                KindPrior { stds, of_mean, is_given: false, fades: true, gives_way: false },
            );
        }
        for place in panel.all_places() {
            let own = std::array::from_fn(|kind| {
                let (_, _, _, by_region, varies) = ROLES[kind];
                // With a region for nearly each place, those effects would only repeat the pairs'.
                let is_useful = count > 1 && 2 * count <= panel.places.len();
                let copies = if by_region { usize::from(is_useful) * count } else { 1 };
                let periods = Vec::from_iter(0..if varies { periods } else { 1 });
                let all = (0..copies).map(|_| shared.add_series(kind, place.0, periods.clone()));
                Vec::from_iter(all).first().copied()
            });
            shared.of_places.push(own);
        }
        shared
    }

    pub(crate) fn add_kind(&mut self, name: String, prior: KindPrior) -> usize {
        let KindPrior { stds, of_mean, is_given, fades, gives_way } = prior;
        let [defaults, of_mean] = [stds, of_mean].map(|own| own.map(|std| std * std));
        let mean = DVector::zeros(self.periods);
        self.kinds.push(Kind {
            name,
            variances: defaults,
            defaults,
            is_given,
            first_tail: if gives_way { MOST_OF_BIASES } else { 1.0 },
            persistence: if fades { PERSISTENCE.into() } else { 1.0 },
            mean,
            of_mean,
        });
        self.kinds.len() - 1
    }

    pub(crate) fn add_series(&mut self, kind: usize, block: usize, periods: Vec<usize>) -> usize {
        let (tails, [precision, covariance]) = (Vec::new(), [(); 2].map(|()| DMatrix::zeros(0, 0)));
        self.series.push(Series { kind, block, periods, at: 0, tails, precision, covariance });
        self.series.len() - 1
    }

    /// Gives a series a value for the period of this year.
    pub(crate) fn extend(&mut self, series: usize, year: usize) {
        let (period, own) = ((year / self.period).min(self.periods - 1), &mut self.series[series]);
        if let Err(at) = own.periods.binary_search(&period) {
            own.periods.insert(at, period);
        }
    }

    /// Gives every series its position, block by block, and each of this many blocks its range.
    pub(crate) fn lay_out(&mut self, blocks: usize) -> Vec<Range<usize>> {
        let mut next = 1;
        let of_block = |block: usize| {
            let start = next;
            for series in self.series.iter_mut().filter(|series| series.block == block) {
                (series.at, series.tails) =
                    (next, vec![self.kinds[series.kind].first_tail; 1 + 2 * series.periods.len()]);
                next += series.periods.len();
            }
            start..next
        };
        let ranges = (0..blocks).map(of_block).collect();
        self.refresh();
        ranges
    }

    /// Those of the places' effects on a pair.
    pub(crate) fn links(&self, places: [Place; 2]) -> Vec<EffectLink> {
        let mut links = Vec::new();
        for (side, (role, &(_, of_natives, ways, by_region, varies))) in
            [0, 1].into_iter().flat_map(|side| ROLES.iter().enumerate().map(move |own| (side, own)))
        {
            let own = side ^ usize::from(!of_natives);
            let Some(first) = self.of_places[places[own]][role] else { continue };
            let at = self.series[first + if by_region { self.regions[places[1 - own]] } else { 0 }]
                .at as u32;
            links.extend(ways.iter().map(|way| EffectLink {
                at,
                channel: (2 * side + way) as u8,
                varies,
            }));
        }
        links
    }

    fn shocks(&self, series: &Series) -> (DMatrix<f64>, Vec<(usize, f64)>) {
        let (kind, years) =
            (&self.kinds[series.kind], series.periods.iter().map(|own| own * self.period));
        let (loadings, mut parts) = shocks(&Vec::from_iter(years), kind.persistence);
        for ((part, share), &tail) in parts.iter_mut().zip(&series.tails) {
            *share *= kind.variances[*part] * f64::from(tail);
        }
        (loadings, parts)
    }

    fn refresh(&mut self) {
        for at in 0..self.series.len() {
            let (loadings, parts) = self.shocks(&self.series[at]);
            let factor = crate::algebra::inverse_factor(covariance(
                &loadings,
                parts.iter().map(|own| own.1),
            ));
            self.series[at].precision = &factor * factor.transpose();
        }
    }

    /// The slope of the log prior in a series' values. Without the `mean`, that is linear in them.
    pub(crate) fn pull(&self, series: &Series, effects: &[f64], mean: bool) -> DVector<f64> {
        let (own, means) = (&effects[series.range()], &self.kinds[series.kind].mean);
        let gap = |at: usize, _| f64::from(mean) * means[series.periods[at]] - own[at];
        &series.precision * DVector::from_fn(own.len(), gap)
    }

    /// Moves the kinds' means, the tails and perhaps the `scales`, toward what the posterior says.
    pub(crate) fn learn(&mut self, effects: &[f64], scales: bool) {
        let zeros = (DVector::zeros(self.periods), DMatrix::zeros(self.periods, self.periods));
        let mut of_means = vec![zeros; self.kinds.len()];
        let mut of_kinds = vec![[Shocks::default(); 3]; self.kinds.len()];
        for at in 0..self.series.len() {
            let series = &self.series[at];
            let (slopes, precision) = (-self.pull(series, effects, true), &series.precision);
            let curvatures = precision - precision * &series.covariance * precision;
            let (slope, curvature) = &mut of_means[series.kind];
            for (row, &period) in series.periods.iter().enumerate() {
                slope[period] += slopes[row];
                let others = series.periods.iter().enumerate();
                others.for_each(|(column, &other)| {
                    curvature[(period, other)] += curvatures[(row, column)]
                });
            }
            let (loadings, parts) = self.shocks(series);
            let most = if series.kind < ROLES.len() { MOST_OF_MOVES } else { MOST_OF_BIASES };
            let (series, bent) = (&mut self.series[at], curvatures * &loadings);
            for (at, (part, variance)) in parts.into_iter().enumerate() {
                let loading = loadings.column(at);
                let shock =
                    Shocks::of(variance, loading.dot(&slopes), loading.dot(&bent.column(at)));
                of_kinds[series.kind][part] += shock;
                series.tails[at] = shock.multiplier(series.tails[at], 1.0).min(most);
            }
        }
        let years = Vec::from_iter((0..self.periods).map(|period| period * self.period));
        let (loadings, parts) = shocks(&years, PERSISTENCE.into());
        // A nowcast keeps the means of the last full year. Its few reports would leave them to the solver's errors.
        let rows = Vec::from_iter((0..self.periods).map(|period| period.min(self.last_full)));
        let loadings = loadings.select_rows(&rows);
        for ((kind, shocks), (slope, curvature)) in
            self.kinds.iter_mut().zip(of_kinds).zip(of_means)
        {
            let prior = covariance(
                &loadings,
                parts.iter().map(|&(part, share)| share * kind.of_mean[part]),
            );
            let both = DMatrix::identity(self.periods, self.periods) + &curvature * &prior;
            if let Some(weights) = both.lu().solve(&(slope + curvature * &kind.mean)) {
                kind.mean += (prior * weights - &kind.mean) * MEAN_STEP;
            }
            for part in (0..3).filter(|_| scales && !kind.is_given) {
                kind.variances[part] = shocks[part]
                    .variance_by(kind.variances[part], kind.defaults[part], DEFAULT_COUNT)
                    .min(MOST * MOST);
            }
        }
        self.refresh();
    }
}
