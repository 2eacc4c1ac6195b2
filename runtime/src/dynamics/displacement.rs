//! People who flee a place because of a cause there: how many, where to, and for how long.
//!
//! The model gives only differences. A scenario replays the baseline's own arrivals and departures,
//! and so equals it wherever the cause is unchanged.

use serde::{Deserialize, Serialize};

use super::{Draft, Luck};
use crate::{Covariate, Error, Layout, Panel, Result, Scenario};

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
    pub fn pulls(&self, year: usize, origin: usize, host: usize, displaced: f64) -> [f64; PULLS] {
        let (panel, n) = (self.panel, self.panel.places.len());
        let is_known = |(date, _): &&(i32, _)| *date <= panel.years.start + year as i32;
        let table = panel.observations.stocks.iter().rfind(is_known);
        let diasporas = table.map_or(&panel.initial_stocks, |(_, table)| &table.values);
        let distances = self.distances.layout.in_year(&self.distances.values, year, n);
        let (cell, residents) = (origin * n + host, panel.population[year * n + host]);
        [distances[cell].into(), diasporas[cell].into(), displaced / CAMP, residents.into()]
            .map(|value: f64| value.max(0.0).ln_1p())
    }
}

/// One origin in one year.
#[derive(Clone, Copy)]
struct Flight<'f> {
    year: usize,
    origin: usize,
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
        let population = f64::from(around.panel.population[year * arrivals.len() + origin]);
        let room = (self.most * population - displaced.iter().sum::<f64>()).max(f64::MIN_POSITIVE);
        let more = room * -(-factor * (new - old) / room).exp_m1();
        let pull = |host: usize| match host == origin {
            true => 0.0,
            false => dot(around.pulls(year, origin, host, displaced[host]), self.pull).exp(),
        };
        let pulls = Vec::from_iter((0..arrivals.len()).map(pull));
        let each = more / pulls.iter().sum::<f64>();
        arrivals.iter_mut().zip(pulls).for_each(|(people, pull)| *people += each * pull);
    }

    fn factor(&self, draft: &Draft, origin: usize, luck: Option<Luck>) -> f64 {
        luck.map_or(1.0, |luck| luck.factor(draft.position(&self.covariate), origin, self.spread))
    }

    /// Each pair's last change fades into its usual arrivals, as the cause now has them, less those
    /// who are no longer displaced. `change` names the covariate of that change.
    pub(super) fn project(
        &self,
        draft: &mut Draft,
        change: Option<&str>,
        first: usize,
        luck: Option<Luck>,
    ) -> Result<()> {
        let (panel, n) = (draft.panel(), draft.panel().places.len());
        let (around, causes) =
            (Surroundings::new(panel, &self.distance)?, draft.now(&self.cause, Layout::YearPlace)?);
        let mut counts = draft.now(&self.covariate, Layout::YearPair)?.to_vec();
        let mut changes = match change {
            Some(name) => draft.now(name, Layout::YearPair)?.to_vec(),
            None => differences(&counts, first, n * n),
        };
        let past = first.saturating_sub(USUAL_YEARS)..first;
        for origin in 0..n {
            let at = |year: usize, host: usize| (year * n + origin) * n + host;
            let expected = |year: usize| {
                self.expected(causes[year * n + origin], panel.population[year * n + origin])
            };
            let ends = |year: usize, host: usize| {
                let now = f64::from(counts[at(year, host)]);
                [now, (now + f64::from(changes[at(year, host)])).max(0.0)]
            };
            let of_host = |host: usize| {
                median(
                    past.clone()
                        .map(|year| ends(year, host))
                        .map(|[now, next]| self.arrivals(now, next)),
                )
            };
            let (usual, usually) =
                (Vec::from_iter((0..n).map(of_host)), median(past.clone().map(expected)));
            let mut displaced = Vec::from_iter((0..n).map(|host| ends(first - 1, host)[1]));
            let (factor, mut kept) = (self.factor(draft, origin, luck), 1.0);
            for year in first..panel.years.len() {
                let (mut arrivals, expected) = (usual.clone(), [usually, expected(year)]);
                self.respond(
                    &around,
                    Flight { year, origin, displaced: &displaced, expected, factor },
                    &mut arrivals,
                );
                kept *= self.momentum;
                for (host, people) in displaced.iter_mut().enumerate() {
                    let modelled = arrivals[host] - (1.0 - self.survival) * *people;
                    let last = f64::from(changes[at(first - 1, host)]);
                    let step = (kept * last + (1.0 - kept) * modelled).max(-*people);
                    (counts[at(year, host)], changes[at(year, host)]) =
                        (*people as f32, step as f32);
                    *people += step;
                }
            }
        }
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
        scenario: &Scenario,
        luck: Option<Luck>,
    ) -> Result<Option<Vec<f64>>> {
        if !draft.has_moved(&self.cause) {
            return Ok(None);
        }
        let (panel, n, years) =
            (draft.panel(), draft.panel().places.len(), draft.panel().years.len());
        let around = Surroundings::new(panel, &self.distance)?;
        let causes = [
            draft.before(&self.cause, Layout::YearPlace)?,
            draft.now(&self.cause, Layout::YearPlace)?,
        ];
        let old = draft.before(&self.covariate, Layout::YearPair)?;
        let changes = change.map(|name| draft.before(name, Layout::YearPair)).transpose()?;
        let old_next = |at: usize| {
            let at_end = || (old[at] + changes.map_or(0.0, |changes| changes[at])).max(0.0);
            f64::from(old.get(at + n * n).copied().unwrap_or_else(at_end))
        };
        let named = scenario.named(panel, &self.covariate, Layout::YearPair)?;
        let (mut counts, mut extras) =
            (draft.now(&self.covariate, Layout::YearPair)?.to_vec(), vec![0.0; n * n]);
        for (origin, extras) in extras.chunks_mut(n).enumerate() {
            let is_same =
                |year: &usize| causes[0][year * n + origin] == causes[1][year * n + origin];
            let factor = self.factor(draft, origin, luck);
            for year in (0..years).skip_while(is_same) {
                let (row, place) = ((year * n + origin) * n, year * n + origin);
                let displaced =
                    &Vec::from_iter(counts[row..][..n].iter().map(|&count| f64::from(count)));
                let before = Vec::from_iter(
                    (row..row + n).map(|at| self.arrivals(old[at].into(), old_next(at))),
                );
                let expected =
                    causes.map(|causes| self.expected(causes[place], panel.population[place]));
                let mut arrivals = before.clone();
                self.respond(
                    &around,
                    Flight { year, origin, displaced, expected, factor },
                    &mut arrivals,
                );
                for (host, extra) in extras.iter_mut().enumerate() {
                    let (now, next) = (f64::from(old[row + host]), old_next(row + host));
                    *extra = displaced[host] - now;
                    // Those who are missing would have left as the others did.
                    let stayed =
                        if *extra < 0.0 { self.survival.min(next / now) } else { self.survival };
                    *extra = (*extra * stayed + arrivals[host] - before[host]).max(-next);
                    let later = row + host + n * n;
                    if named.get(later) == Some(&false) {
                        counts[later] = (next + *extra) as f32;
                    }
                }
            }
        }
        draft.follow(Covariate::new(&self.covariate, Layout::YearPair, counts), &self.cause)?;
        Ok(Some(extras))
    }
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
