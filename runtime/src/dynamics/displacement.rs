//! People who flee a place because of a cause there: how many, where to, and for how long.
//!
//! The model gives only differences. A scenario replays the baseline's own arrivals and departures,
//! and so equals it wherever the cause is unchanged.

use serde::{Deserialize, Serialize};

use super::{CovariateShock, Draft, Named};
use crate::axes::{Array, Pair, Place, Shaped, Year};
use crate::{Covariate, Error, Layout, Panel, Result};

/// The terms of a host's pull.
pub const PULLS: usize = 4;
/// Earlier arrivals begin to draw others at about this number.
const CAMP: f64 = 1000.0;
/// A pair's usual arrivals are their median over this many last years.
const USUAL_YEARS: usize = 10;

/// The model of a covariate that counts people by the place that they fled and their host, on 1 January.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Displacement {
    /// That count.
    pub covariate: String,
    /// A covariate of places.
    pub cause: String,
    /// A covariate of pairs.
    pub distance: String,
    /// The log of those who flee in a year is linear in [`Self::pushes`], with these slopes.
    pub push: [f64; 3],
    /// The standard deviation of the log of a place's own response.
    pub spread: f64,
    /// The model sends nobody once this share of a population is displaced.
    pub most: f64,
    /// The log of a host's share is linear in [`Surroundings::pulls`], with these slopes.
    pub pull: [f64; PULLS],
    /// The share who are still displaced a year later.
    pub survival: f64,
    /// The share of a pair's last change that is repeated a year later.
    pub momentum: f64,
}

/// What makes a host attractive, apart from earlier arrivals.
pub struct Surroundings<'p> {
    panel: &'p Panel,
    distances: &'p Covariate,
}

impl<'p> Surroundings<'p> {
    /// With the distances of this name.
    pub fn new(panel: &'p Panel, distance: &str) -> Result<Self> {
        match panel.covariate(distance).filter(|found| found.layout.is_pair()) {
            Some(distances) => Ok(Self { panel, distances }),
            None => {
                Err(Error::Mismatch(format!("the panel has no covariate of pairs '{distance}'")))
            }
        }
    }

    /// The logs of the distance, the diaspora in the latest table, those `displaced` there already,
    /// and the host's population.
    pub fn pulls(&self, year: Year, pair: Pair, displaced: f64) -> [f64; PULLS] {
        let Self { panel, distances } = self;
        let distances = distances.layout.in_year(&distances.values, year, panel.places.len());
        let diaspora = panel.latest_stocks(panel.calendar(year))[pair];
        let residents = panel.population()[(year, pair.1)];
        [distances.by_pair()[pair].into(), diaspora.into(), displaced / CAMP, residents.into()]
            .map(|value: f64| value.max(0.0).ln_1p())
    }
}

/// One origin in one year.
#[derive(Clone, Copy)]
struct Flight<'f> {
    year: Year,
    origin: Place,
    /// By host.
    displaced: &'f [f64],
    /// Those who would flee under the causes that the arrivals belong to, and under the new ones.
    expected: [f64; 2],
    /// The place's own response.
    factor: f64,
}

impl Displacement {
    pub(super) fn is_sound(&self) -> bool {
        let shares = [self.most, self.survival, self.momentum];
        self.push.iter().chain(&self.pull).all(|slope| slope.is_finite())
            && shares.iter().all(|share| (0.0..=1.0).contains(share))
            && (0.0..=5.0).contains(&self.spread)
    }

    /// A constant, and the logs of the cause and of the population.
    pub fn pushes(cause: f32, population: f32) -> [f64; 3] {
        [1.0, f64::from(cause).max(0.0).ln_1p(), f64::from(population).ln_1p()]
    }

    /// The mean number who flee in a year.
    pub fn expected(&self, cause: f32, population: f32) -> f64 {
        dot(Self::pushes(cause, population), self.push).exp()
    }

    /// Those who came to a host in a year that took its count from `now` to `next`.
    pub fn arrivals(&self, now: f64, next: f64) -> f64 {
        (next - self.survival * now).max(0.0)
    }

    /// Changes a year's `arrivals` by host. A lesser cause thins them out, and a greater one sends more.
    fn respond(&self, around: &Surroundings, flight: Flight, arrivals: &mut [f64]) {
        let Flight { year, origin, displaced, expected: [old, new], factor } = flight;
        if new < old {
            return arrivals.iter_mut().for_each(|people| *people *= new / old);
        }
        let population = f64::from(around.panel.population()[(year, origin)]);
        let room = (self.most * population - displaced.iter().sum::<f64>()).max(f64::MIN_POSITIVE);
        let more = room * -(-factor * (new - old) / room).exp_m1();
        let shares = self.hosts(around, (year, origin), displaced);
        arrivals.iter_mut().zip(shares).for_each(|(people, share)| *people += more * share);
    }

    /// Each host's share of those whom a greater cause sends, given those who are `displaced` there.
    pub fn hosts(
        &self,
        around: &Surroundings,
        (year, origin): (Year, Place),
        displaced: &[f64],
    ) -> Vec<f64> {
        let pull = |host: Place| match host == origin {
            true => 0.0,
            false => dot(around.pulls(year, (origin, host), displaced[host]), self.pull).exp(),
        };
        let pulls = Vec::from_iter(around.panel.all_places().map(pull));
        let all: f64 = pulls.iter().sum();
        pulls.into_iter().map(|pull| pull / all).collect()
    }

    fn factor(&self, draft: &Draft, origin: Place, shocks: Option<CovariateShock>) -> f64 {
        shocks.map_or(1.0, |shocks| {
            shocks.factor(draft.position(&self.covariate), origin, self.spread)
        })
    }

    /// Each pair's last change fades into its usual arrivals, as the cause now has them, less those
    /// who are no longer displaced. `change` names the covariate of that change.
    pub(super) fn project(
        &self,
        draft: &mut Draft,
        change: Option<&str>,
        first: usize,
        shocks: Option<CovariateShock>,
    ) -> Result<()> {
        let (panel, n) = (draft.panel(), draft.panel().places.len());
        let (around, causes) =
            (Surroundings::new(panel, &self.distance)?, draft.now(&self.cause, Layout::YearPlace)?);
        let counts = draft.now(&self.covariate, Layout::YearPair)?.to_vec();
        let changes = match change {
            Some(name) => draft.now(name, Layout::YearPair)?.to_vec(),
            None => differences(&counts, first, n * n),
        };
        let [mut counts, mut changes] =
            [counts, changes].map(|values| by_year_and_pair(panel, values));
        let (past, last) = ((first.saturating_sub(USUAL_YEARS)..first).map(Year), Year(first - 1));
        for origin in panel.all_places() {
            let expected = |year: Year| {
                self.expected(causes.by_year(n)[(year, origin)], panel.population()[(year, origin)])
            };
            let ends = |year: Year, host: Place| {
                let now = f64::from(counts[(year, origin, host)]);
                [now, (now + f64::from(changes[(year, origin, host)])).max(0.0)]
            };
            let of_host = |host: Place| {
                let ends = past.clone().map(|year| ends(year, host));
                median(ends.map(|[now, next]| self.arrivals(now, next)))
            };
            let usual = Vec::from_iter(panel.all_places().map(of_host));
            let usually = median(past.clone().map(expected));
            let mut displaced = Vec::from_iter(panel.all_places().map(|host| ends(last, host)[1]));
            let (factor, mut kept) = (self.factor(draft, origin, shocks), 1.0);
            for year in panel.all_years().skip(first) {
                let (mut arrivals, expected) = (usual.clone(), [usually, expected(year)]);
                let flight = Flight { year, origin, displaced: &displaced, expected, factor };
                self.respond(&around, flight, &mut arrivals);
                kept *= self.momentum;
                for (host, people) in panel.all_places().zip(&mut displaced) {
                    let modelled = arrivals[host] - (1.0 - self.survival) * *people;
                    let before = f64::from(changes[(last, origin, host)]);
                    let step = (kept * before + (1.0 - kept) * modelled).max(-*people);
                    counts[(year, origin, host)] = *people as f32;
                    changes[(year, origin, host)] = step as f32;
                    *people += step;
                }
            }
        }
        let [counts, changes] = [counts, changes].map(Array::into_flat);
        let how = format!("follows {}", self.cause);
        draft.project(Covariate::new(&self.covariate, Layout::YearPair, counts), &how);
        if let Some(name) = change {
            draft.project(
                Covariate::new(name, Layout::YearPair, changes),
                &format!("follows {}", self.covariate),
            );
        }
        Ok(())
    }

    /// If the cause has moved, gives how far each count has after the last year.
    pub(super) fn follow(
        &self,
        draft: &mut Draft,
        change: Option<&str>,
        named: Named,
        shocks: Option<CovariateShock>,
    ) -> Result<Option<Vec<f64>>> {
        if !draft.has_moved(&self.cause) {
            return Ok(None);
        }
        let (panel, n) = (draft.panel(), draft.panel().places.len());
        let around = Surroundings::new(panel, &self.distance)?;
        let causes = [
            draft.before(&self.cause, Layout::YearPlace)?.by_year(n),
            draft.now(&self.cause, Layout::YearPlace)?.by_year(n),
        ];
        let old = draft.before(&self.covariate, Layout::YearPair)?.by_year_and_pair(n);
        let changes = change.map(|name| draft.before(name, Layout::YearPair)).transpose()?;
        let changes = changes.map(|changes| changes.by_year_and_pair(n));
        let is_last = |year: Year| year + 1 == Year(panel.years.len());
        let old_next = |at @ (year, origin, host)| match is_last(year) {
            true => f64::from((old[at] + changes.map_or(0.0, |changes| changes[at])).max(0.0)),
            false => old[(year + 1, origin, host)].into(),
        };
        let named = by_year_and_pair(panel, named(&self.covariate, Layout::YearPair)?);
        let mut counts =
            by_year_and_pair(panel, draft.now(&self.covariate, Layout::YearPair)?.to_vec());
        let mut extras = Array::<f64, Pair>::filled([n, n], 0.0);
        for origin in panel.all_places() {
            let is_same = |&year: &Year| causes[0][(year, origin)] == causes[1][(year, origin)];
            let factor = self.factor(draft, origin, shocks);
            for year in panel.all_years().skip_while(is_same) {
                let cells = panel.all_places().map(|host| (year, origin, host));
                let displaced = &Vec::from_iter(cells.clone().map(|at| f64::from(counts[at])));
                let before = Vec::from_iter(
                    cells.clone().map(|at| self.arrivals(old[at].into(), old_next(at))),
                );
                let population = panel.population()[(year, origin)];
                let expected =
                    causes.map(|causes| self.expected(causes[(year, origin)], population));
                let mut arrivals = before.clone();
                self.respond(
                    &around,
                    Flight { year, origin, displaced, expected, factor },
                    &mut arrivals,
                );
                for (at @ (.., host), extra) in cells.zip(extras.row_mut(origin)) {
                    let (now, next) = (f64::from(old[at]), old_next(at));
                    *extra = displaced[host] - now;
                    // Those who are missing would have left as the others did.
                    let stayed =
                        if *extra < 0.0 { self.survival.min(next / now) } else { self.survival };
                    *extra = (*extra * stayed + arrivals[host] - before[host]).max(-next);
                    if !is_last(year) && !named[(year + 1, origin, host)] {
                        counts[(year + 1, origin, host)] = (next + *extra) as f32;
                    }
                }
            }
        }
        draft.follow(
            Covariate::new(&self.covariate, Layout::YearPair, counts.into_flat()),
            &self.cause,
        )?;
        Ok(Some(extras.into_flat()))
    }
}

fn by_year_and_pair<T>(panel: &Panel, values: Vec<T>) -> Array<T, (Year, Place, Place)> {
    Array::new([panel.years.len(), panel.places.len(), panel.places.len()], values)
}

fn dot<const N: usize>(terms: [f64; N], slopes: [f64; N]) -> f64 {
    terms.into_iter().zip(slopes).map(|(term, slope)| term * slope).sum()
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    use statrs::statistics::{Data, Median};
    Data::new(Vec::from_iter(values)).median()
}

/// From each year to the next. The last one before the `first` projected year repeats the one before it.
fn differences(counts: &[f32], first: usize, cells: usize) -> Vec<f32> {
    let change = |at: usize| {
        let from = if at + cells < first * cells { Some(at) } else { at.checked_sub(cells) };
        from.map_or(0.0, |from| counts[from + cells] - counts[from])
    };
    (0..counts.len()).map(change).collect()
}
