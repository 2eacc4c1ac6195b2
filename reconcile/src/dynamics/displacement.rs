//! How many have fled for a given cause, where they went, and how long they stayed.

use migflux_runtime::axes::{Place, Year};
use migflux_runtime::dynamics::{Displacement, PULLS, Surroundings};
use migflux_runtime::{Covariate, Error, Follows, Panel, Result};
use statrs::statistics::{Data, OrderStatistics};

use crate::poisson::{self, Case};

/// A displacement is dying away once its cause is under this share of its peak.
const ENDED: f64 = 0.1;
/// For a panel in which none has ended. It is about the world's.
const DEFAULT_SURVIVAL: f64 = 0.9;
const MAX_PULL: f64 = 5.0;
const MAX_SPREAD: f64 = 1.5;
/// So that even a displacement which has only ever grown comes to an end.
const MAX_MOMENTUM: f64 = 0.8;

/// One origin in one year.
struct Episode {
    year: usize,
    origin: usize,
    cause: f32,
    population: f32,
    /// By host, at the start of the year and at its end.
    now: Vec<f64>,
    next: Vec<f64>,
}

impl Episode {
    fn arrivals(&self, model: &Displacement) -> impl Iterator<Item = f64> {
        self.now.iter().zip(&self.next).map(|(&now, &next)| model.arrivals(now, next))
    }

    fn displaced(&self) -> f64 {
        self.now.iter().sum()
    }

    fn changes(&self) -> impl Iterator<Item = f64> {
        self.now.iter().zip(&self.next).map(|(now, next)| next - now)
    }
}

pub(super) fn fit(
    panel: &Panel,
    years: usize,
    counts: &Covariate,
    cause: &str,
    distance: &str,
) -> Result<Displacement> {
    let mut model = Displacement {
        covariate: counts.name.clone(),
        cause: cause.into(),
        distance: distance.into(),
        ..Displacement::default()
    };
    let origins = episodes(panel, years, counts, cause)?;
    model.survival = survival(&origins);
    model.most = most(&origins);
    model.momentum = momentum(&origins);

    let case = |each: &Episode| -> Case {
        (Displacement::pushes(each.cause, each.population)[1..].into(), each.arrivals(&model).sum())
    };
    let cases = [Vec::from_iter(origins.iter().flatten().map(case))];
    let free = poisson::slopes(&cases, 2);
    // More of a cause, or more people, never send fewer, nor more than in proportion. A few wars
    // could give any slopes, and the level is fitted to those that are kept.
    let slopes = [free[0], free[1]].map(|slope| slope.clamp(0.0, 1.0));
    model.push = [poisson::level(&cases[0], &slopes), slopes[0], slopes[1]];
    model.spread = spread(&origins, &model);
    model.pull = pull(&origins, &model, &Surroundings::new(panel, distance)?);
    Ok(model)
}

/// By origin and year. The last year has an end only if a covariate has its change.
fn episodes(
    panel: &Panel,
    years: usize,
    counts: &Covariate,
    cause: &str,
) -> Result<Vec<Vec<Episode>>> {
    let is_change =
        |each: &&Covariate| each.follows == Some(Follows::ChangeOf(counts.name.clone()));
    let (n, changes) = (panel.places.len(), panel.covariates.iter().find(is_change));
    let causes = panel
        .covariate(cause)
        .ok_or_else(|| Error::Mismatch(format!("the panel lacks {cause}")))?;
    let episode = |origin: usize, year: usize| {
        let row = |of: &Covariate, year: usize| {
            Vec::from_iter(
                of.values[(year * n + origin) * n..][..n].iter().map(|&value| f64::from(value)),
            )
        };
        let now = row(counts, year);
        let next = match changes {
            _ if year + 1 < years => row(counts, year + 1),
            Some(changes) => now.iter().zip(row(changes, year)).map(|(now, by)| now + by).collect(),
            None => return None,
        };
        let (cause, population) =
            (causes.values[year * n + origin], panel.population[year * n + origin]);
        Some(Episode { year, origin, cause, population, now, next })
    };
    Ok((0..n).map(|origin| (0..years).filter_map(|year| episode(origin, year)).collect()).collect())
}

/// The highest share of its people that one origin in a hundred ever had displaced.
fn most(origins: &[Vec<Episode>]) -> f64 {
    let share = |each: &Episode| each.displaced() / f64::from(each.population.max(1.0));
    let peaks = origins.iter().map(|episodes| episodes.iter().map(share).fold(0.0, f64::max));
    Data::new(Vec::from_iter(peaks)).quantile(0.99).min(1.0)
}

fn survival(origins: &[Vec<Episode>]) -> f64 {
    let [mut stayed, mut all] = [0.0; 2];
    for episodes in origins {
        let mut peak = 0.0;
        for each in episodes {
            peak = f64::from(each.cause).max(peak);
            if f64::from(each.cause) < ENDED * peak {
                stayed += each.displaced().min(each.next.iter().sum());
                all += each.displaced();
            }
        }
    }
    if all > 0.0 { stayed / all } else { DEFAULT_SURVIVAL }
}

/// The slope of a pair's change on the one before, with both in the signed logs that the networks
/// roughly see, and weighted by the root of the count.
fn momentum(origins: &[Vec<Episode>]) -> f64 {
    let ([mut product, mut square], log) =
        ([0.0; 2], |value: f64| value.abs().ln_1p().copysign(value));
    for [earlier, later] in origins.iter().flat_map(|episodes| episodes.array_windows()) {
        for ((one, next), count) in earlier.changes().zip(later.changes()).zip(&later.now) {
            product += count.sqrt() * log(one) * log(next);
            square += count.sqrt() * log(one).powi(2);
        }
    }
    if square > 0.0 { (product / square).clamp(0.0, MAX_MOMENTUM) } else { 0.0 }
}

/// Of the log of each origin's arrivals over the expected ones, weighted by what the cause adds to those.
fn spread(origins: &[Vec<Episode>], model: &Displacement) -> f64 {
    let [mut weight, mut sum, mut squares] = [0.0; 3];
    for episodes in origins {
        let total = |of: &dyn Fn(&Episode) -> f64| episodes.iter().map(of).sum::<f64>();
        let expected = total(&|each| model.expected(each.cause, each.population));
        let added = expected - total(&|each| model.expected(0.0, each.population));
        let miss = total(&|each| each.arrivals(model).sum()).ln_1p() - expected.ln_1p();
        (weight, sum, squares) =
            (weight + added, sum + added * miss, squares + added * miss * miss);
    }
    if weight > 0.0 {
        (squares / weight - (sum / weight).powi(2)).max(0.0).sqrt().min(MAX_SPREAD)
    } else {
        0.0
    }
}

/// The model sends only those whom a greater cause adds, who stay nearer than asylum seekers in quiet
/// years do. So a year counts by how much its cause rose, and by how new its displacement is.
fn pull(origins: &[Vec<Episode>], model: &Displacement, around: &Surroundings) -> [f64; PULLS] {
    let group = |[earlier, own]: &[Episode; 2]| {
        let [before, now] = [earlier, own].map(|each| model.expected(each.cause, own.population));
        let fled: f64 = own.arrivals(model).sum();
        let weight = Some((1.0 - before / now) * fled / (fled + own.displaced()))
            .filter(|&weight| weight > 0.0)?;
        let hosts = own.arrivals(model).enumerate().filter(|(host, _)| *host != own.origin);
        let case = |(host, people): (usize, f64)| {
            (
                around
                    .pulls(Year(own.year), (Place(own.origin), Place(host)), own.now[host])
                    .into(),
                weight * people,
            )
        };
        Some(Vec::from_iter(hosts.map(case)))
    };
    let groups = origins.iter().flat_map(|episodes| episodes.array_windows().filter_map(group));
    let slopes = poisson::slopes(&Vec::from_iter(groups), PULLS);
    std::array::from_fn(|at| slopes[at].clamp(-MAX_PULL, MAX_PULL))
}
