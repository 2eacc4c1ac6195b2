//! How fast routine flows return to their usual level and how large new shocks are, from forecasts
//! within the fitted years.

use std::collections::BTreeMap;

use migflux_runtime::Panel;
use migflux_runtime::axes::{Axis, Pair, Place, Year};
use migflux_runtime::effects::{Central, Crises, LEAVING, ProjectionRates, RETURNING, THROUGH};
use migflux_runtime::sums::Observations;
use statrs::statistics::{Data, OrderStatistics};

/// With fewer corridors than this, their errors say too little.
const MIN_CORRIDORS: usize = 30;
/// Forecasts start from flows over this size.
const LARGE: f64 = 100.0;
/// A normal error is within this many standard deviations nine times in ten.
const TAIL: f64 = 1.645;
const MAX_AHEAD: usize = 10;
/// With fewer horizons, a fade cannot be told from a lasting change.
const MIN_AHEAD: usize = 3;
/// So that the spread of a long projection stays finite.
const MAX_PERSISTENCE: f64 = 0.95;

/// One corridor's routine flow, as the model and one source have it.
pub(super) struct Series {
    corridor: Pair,
    /// By year, the log of one more than the model's.
    fitted: Vec<f64>,
    /// The source's figures in the order of their years, less the model's share of displaced people.
    observed: Vec<(Year, f64)>,
}

pub(super) fn series(
    panel: &Panel,
    all: &Observations,
    central: &Central,
    crises: Option<&Crises>,
) -> Vec<Series> {
    let (years, mut found) = (central.dim().1 - 1, BTreeMap::<_, Vec<_>>::new());
    for row in all.preferred(|row| row.sum.corridor().is_some() && all.bound(row).is_none()) {
        let year = row.sum.period.single_year().and_then(|year| panel.year_of_flows(year));
        if let Some((corridor, year)) = row.sum.corridor().zip(year).filter(|own| own.1.0 < years) {
            found.entry((corridor, row.definition)).or_default().push((year, row.value));
        }
    }
    let displaced = |birth: Place, year: Year, host: Place, way: usize| {
        let own = crises.map_or(&[][..], |crises| crises.of(birth, year));
        own.binary_search_by_key(&host.0, |own| own.host.into())
            .map_or(0.0, |at| own[at].persons[way])
    };
    let series = |((corridor @ (from, to), _), mut observed): ((Pair, u32), Vec<(Year, f64)>)| {
        let whole = |year| {
            central[(from, year, to)][LEAVING]
                + central[(from, year, to)][THROUGH]
                + central[(to, year, from)][RETURNING]
        };
        let routine = |year| {
            f64::from(
                whole(year)
                    - displaced(from, year, to, LEAVING)
                    - displaced(to, year, from, RETURNING),
            )
            .max(0.0)
        };
        observed.sort_by_key(|own| own.0);
        observed.iter_mut().for_each(|(year, value)| {
            *value *= (1.0 + routine(*year)) / (1.0 + f64::from(whole(*year)))
        });
        Series {
            corridor,
            fitted: Year::all(years).map(|year| routine(year).ln_1p()).collect(),
            observed,
        }
    };
    found.into_iter().map(series).collect()
}

/// One figure, as seen from an earlier year.
struct Hindcast {
    corridor: Pair,
    from: Year,
    ahead: usize,
    /// The log of the fitted flow in that year, less its usual level.
    gap: f64,
    /// The figures of the two years.
    last: f64,
    later: f64,
}

impl Hindcast {
    fn forecast(&self, kept: [f64; 2]) -> f64 {
        self.last
            * ((kept[usize::from(self.gap > 0.0)].powi(self.ahead as i32) - 1.0) * self.gap).exp()
    }
}

fn hindcasts(all: &[Series], smoothing: f64) -> Vec<Hindcast> {
    let mut found = Vec::new();
    for Series { corridor, fitted, observed } in all {
        let mut usual = 0.0;
        let gaps = Vec::from_iter(fitted.iter().zip(1..).map(|(log, count)| {
            usual += smoothing.max(f64::from(count).recip()) * (log - usual);
            log - usual
        }));
        for (at, &(from, last)) in observed.iter().enumerate().filter(|(_, own)| own.1 > LARGE) {
            let later = observed[at + 1..].iter().take_while(|own| own.0 <= from + MAX_AHEAD);
            found.extend(later.map(|&(year, later)| Hindcast {
                corridor: *corridor,
                from,
                ahead: year.0 - from.0,
                gap: gaps[from],
                last,
                later,
            }));
        }
    }
    found
}

pub(super) fn fit(all: &[Series]) -> ProjectionRates {
    // The least absolute error in persons, which has no slope to follow.
    let of_smoothing = |smoothing: f64| {
        let hindcasts = hindcasts(all, smoothing);
        let [under, over] = [false, true].map(|is_over| {
            let own = Vec::from_iter(hindcasts.iter().filter(|each| (each.gap > 0.0) == is_over));
            best(shares(25), |kept| {
                own.iter().map(|each| (each.later - each.forecast([kept; 2])).abs()).sum()
            })
        });
        ((smoothing, [under.0, over.0]), under.1 + over.1)
    };
    let tried = (1..=5).map(|halvings| of_smoothing(0.5_f64.powi(halvings)));
    let (((smoothing, kept), _), _) = best(tried, |own| own.1);

    let hindcasts = hindcasts(all, smoothing);
    let variances = variances(&hindcasts, kept, |own| own.corridor, 1);
    let Some(&first) = variances.values().next().filter(|_| variances.len() >= MIN_AHEAD) else {
        return ProjectionRates::default();
    };
    // The first year's variance is met exactly, and divided between what lasts and what does not.
    let shares_of_variance = shares_of_variance(&hindcasts, kept, &variances);
    let pairs =
        shares(20).flat_map(|lasts| shares(20).map(move |persistence| [lasts, persistence]));
    let shocked = pairs.map(|[lasts, persistence]| ProjectionRates {
        smoothing,
        kept,
        growth: 0.0,
        lasting: (lasts * first).sqrt(),
        yearly: ((1.0 - lasts) * first).sqrt(),
        persistence: persistence.min(MAX_PERSISTENCE),
        shares: shares_of_variance,
    });
    let miss = |outlook: ProjectionRates| {
        variances
            .iter()
            .map(|(&ahead, own)| (outlook.variance(ahead).sqrt() - own.sqrt()).abs())
            .sum()
    };
    let (outlook, _) = best(shocked, miss);

    // The least absolute error is a median's. With this growth, the means add up to what was reported.
    let mut forecasts = BTreeMap::<usize, f64>::new();
    hindcasts.iter().for_each(|own| *forecasts.entry(own.ahead).or_default() += own.forecast(kept));
    let reported: f64 = hindcasts.iter().map(|own| own.later).sum();
    let gap = |growth: f64| {
        let grown = forecasts
            .iter()
            .map(|(&ahead, sum)| sum * (growth * outlook.variance(ahead) / 2.0).exp());
        (grown.sum::<f64>() - reported).abs()
    };
    ProjectionRates { growth: best(shares(100), gap).0, ..outlook }
}

/// From the errors of the totals of all corridors, of an origin's and of a destination's, beside those of `single` ones.
fn shares_of_variance(
    hindcasts: &[Hindcast],
    kept: [f64; 2],
    single: &BTreeMap<usize, f64>,
) -> [f64; 4] {
    let share = |group: fn(&Hindcast) -> Option<Place>| {
        let totals = variances(hindcasts, kept, group, MIN_CORRIDORS);
        let both = Vec::from_iter(
            totals.iter().filter_map(|(ahead, own)| Some([*own, *single.get(ahead)?])),
        );
        let sum = |at: usize| both.iter().map(|own| own[at]).sum::<f64>();
        Some(sum(0) / sum(1)).filter(|own| own.is_finite())
    };
    let (Some(origin), Some(destination)) =
        (share(|own| Some(own.corridor.0)), share(|own| Some(own.corridor.1)))
    else {
        return ProjectionRates::default().shares;
    };
    let world = share(|_| None).unwrap_or(0.0).min(origin).min(destination);
    let shared = [world, origin - world, destination - world];
    let all = shared.iter().sum::<f64>();
    let [world, origin, destination] = shared.map(|own| own / all.max(1.0));
    [world, origin, destination, (1.0 - all).max(0.0)]
}

/// By horizon, the variance of a normal miss that holds nine in ten of the misses of the groups' totals.
/// A group counts if it has the `least` number of corridors.
fn variances<G: Ord>(
    hindcasts: &[Hindcast],
    kept: [f64; 2],
    group: fn(&Hindcast) -> G,
    least: usize,
) -> BTreeMap<usize, f64> {
    let mut totals = BTreeMap::<_, (f64, f64, usize)>::new();
    for each in hindcasts {
        let own = totals.entry((each.ahead, each.from, group(each))).or_default();
        *own = (own.0 + each.later, own.1 + each.forecast(kept), own.2 + 1);
    }
    let mut misses = BTreeMap::<usize, Vec<f64>>::new();
    for ((ahead, ..), (later, forecast, _)) in totals.into_iter().filter(|(_, own)| own.2 >= least)
    {
        misses.entry(ahead).or_default().push((later.ln_1p() - forecast.ln_1p()).abs());
    }
    let misses = misses.into_iter().filter(|(_, own)| own.len() * least >= MIN_CORRIDORS);
    misses.map(|(ahead, own)| (ahead, (Data::new(own).quantile(0.9) / TAIL).powi(2))).collect()
}

/// From zero to one.
fn shares(steps: u32) -> impl Iterator<Item = f64> {
    (0..=steps).map(move |step| f64::from(step) / f64::from(steps))
}

/// With its loss.
fn best<T: Copy>(candidates: impl Iterator<Item = T>, loss: impl Fn(T) -> f64) -> (T, f64) {
    let found = candidates.map(|each| (each, loss(each))).min_by(|a, b| a.1.total_cmp(&b.1));
    found.expect("there is always something to try")
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Normal};

    use super::*;

    /// Errors that walk at random are never forgotten, and their variance grows with the horizon.
    #[test]
    fn it_tells_a_random_walk_from_noise() {
        for (persistence, kept, growth) in
            [(1.0, 0.95..=1.0, 3.5..6.0), (0.0, 0.0..=0.15, 0.9..1.15)]
        {
            let (mut state, mut all) = (1_u64, Vec::new());
            for corridor in 0..400 {
                let mut error = 0.0;
                let fitted = Vec::from_iter((0..25).map(|_| {
                    state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
                    let shock = Normal::standard()
                        .inverse_cdf(((state >> 12) as f64 + 0.5) / 2_f64.powi(52));
                    error = persistence * error + 0.2 * shock;
                    14.0 + error
                }));
                let observed = Year::all(25).zip(fitted.iter().map(|log| log.exp())).collect();
                all.push(Series {
                    corridor: (Place(corridor / 20), Place(corridor % 20)),
                    fitted,
                    observed,
                });
            }
            let found = fit(&all);
            assert!(found.kept.iter().all(|found| kept.contains(found)), "{found:?}");
            assert!(growth.contains(&(found.variance(5) / found.variance(1))), "{found:?}");
        }
    }
}
