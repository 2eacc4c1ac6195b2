//! What the reconciled ensemble matches, and which observations contradict each other.

use std::collections::BTreeMap;
use std::fmt;

use migflux_runtime::Result;
use migflux_runtime::effects::{Observable, Prior, ProjectionRates, pairs};
use serde::Serialize;
use statrs::statistics::{Data, Median, Statistics};

use crate::anchor::Means;
use crate::evidence::{Observation, Residual};
use crate::figures::{Kind, PlaceObservation};
use crate::fit::Fit;
use crate::scales::Hyperparameters;

/// An observation that is missed by more than this many times its noise is contradicted.
const TOLERANCE: f64 = 3.0;
/// Relative errors are summarised for flows and for stocks from these sizes on.
const LARGE: [f64; 2] = [100.0, 1000.0];
const KEPT: usize = 100;
const SHOWN: usize = 10;

/// Displays as a few lines for people, and serialises in full but for the reported figures.
#[derive(Clone, Debug, Serialize)]
pub struct Summary {
    matched: Vec<Matched>,
    /// By source, the number of observations that the fit did not use.
    left_out: BTreeMap<String, usize>,
    /// The largest in persons first.
    contradictions: Vec<Contradiction>,
    breaks: Vec<Break>,
    prior: Prior,
    outlook: ProjectionRates,
    /// The size of a flow, and the multiplier of its pair's scales.
    widths: Vec<[f64; 2]>,
    /// Those that the scales are from, if they are not the defaults.
    corridors: usize,
    held_out: bool,
}

#[derive(Clone, Debug, Serialize)]
struct Matched {
    what: String,
    observations: usize,
    contradicted: usize,
    /// In logs, where it is one number.
    noise: Option<f64>,
    median_relative_error: Option<f64>,
}

#[derive(Clone, Debug, Serialize)]
struct Contradiction {
    what: String,
    /// A source's own figure, which must not travel in an ensemble's manifest.
    #[serde(skip)]
    reported: f64,
    estimated: f64,
    /// The observation that pulls hardest the other way. Without one, that is the prior.
    against: Option<String>,
}

#[derive(Clone, Debug, Serialize)]
struct Break {
    source: String,
    /// The reporter is one of these two.
    origin: Option<String>,
    destination: Option<String>,
    year: i32,
    /// The reports before that year, over the estimates.
    level: f64,
}

/// An observation, where it belongs.
#[derive(Clone, Copy)]
enum Item {
    Observation([usize; 2], Observation),
    PlaceObservation(usize, usize),
}

struct Case {
    item: Item,
    reported: f64,
    estimated: f64,
    miss: Option<Residual>,
}

impl Case {
    fn is_contradicted(&self) -> bool {
        self.miss.is_some_and(|miss| miss.size.abs() > TOLERANCE * miss.std)
    }
}

impl Summary {
    pub(crate) fn new(
        fit: &Fit,
        learned: &Hyperparameters,
        means: &Means,
        left_out: BTreeMap<String, usize>,
    ) -> Result<Self> {
        let mut cases = fit.cases(means);
        cases.sort_by_cached_key(|case| fit.kind(case.item).0);
        let kinds = cases.chunk_by(|a, b| fit.kind(a.item).0 == fit.kind(b.item).0);
        let matched = kinds.map(|cases| fit.matched(cases)).collect();
        cases.retain(Case::is_contradicted);
        let size = |case: &Case| (case.reported - case.estimated).abs();
        cases.sort_by(|a, b| size(b).total_cmp(&size(a)));
        let contradiction = |case: &Case| Contradiction {
            what: fit.describe(case.item),
            reported: case.reported.round(),
            estimated: case.estimated.round(),
            against: fit.opponent(case).map(|item| fit.describe(item)),
        };
        let mut levels = Vec::from_iter(fit.evidence.levels.iter().zip(&fit.levels));
        levels.sort_by_key(|(level, _)| **level);
        let breaks = levels.chunk_by(|a, b| a.0.is_like(*b.0)).filter_map(|years| {
            let level = years[0].0;
            let place = |is_it: bool| is_it.then(|| fit.panel.places[level.place].clone());
            Some(Break {
                source: fit.evidence.sources[level.source].to_owned(),
                origin: place(level.is_of_departures),
                destination: place(!level.is_of_departures),
                year: level.until?,
                level: years.iter().map(|(_, log)| **log).mean().exp(),
            })
        });
        Ok(Self {
            matched,
            left_out,
            contradictions: cases.iter().take(KEPT).map(contradiction).collect(),
            breaks: breaks.collect(),
            prior: learned.prior,
            outlook: learned.outlook,
            widths: learned.widths.iter().map(|&[size, width]| [size.exp_m1(), width]).collect(),
            corridors: learned.corridors,
            held_out: learned.held_out,
        })
    }
}

impl Fit<'_> {
    fn cases(&self, means: &Means) -> Vec<Case> {
        let (n, years, mut cases) = (self.places.len(), self.evidence.years, Vec::new());
        let value = |places: [usize; 2], (at, weight): (usize, f64)| {
            let (outcome, side, year) = Observable::of(years, at);
            let table = if outcome == Observable::Flow { &means.flows } else { &means.stocks };
            weight * table[(year * n + places[side]) * n + places[1 - side]]
        };
        for (places, reports) in pairs(n).zip(&self.evidence.reports) {
            for report in reports {
                let estimated: f64 = report.terms().map(|term| value(places, term)).sum();
                let is_kept = report.allows(report.value - estimated);
                let miss = self.evidence.miss(report, estimated, &self.levels).filter(|_| !is_kept);
                cases.push(Case {
                    item: Item::Observation(places, *report),
                    reported: report.value,
                    estimated,
                    miss,
                });
            }
        }
        for (place, figures) in self.evidence.figures.iter().enumerate() {
            for (at, figure @ &PlaceObservation { value: reported, std, .. }) in
                figures.iter().enumerate()
            {
                let with =
                    |other| figure.terms(years, 0).map(move |term| value([place, other], term));
                let estimated: f64 = (0..n).filter(|&other| other != place).flat_map(with).sum();
                let miss = Some(Residual { size: reported - estimated, std });
                cases.push(Case {
                    item: Item::PlaceObservation(place, at),
                    reported,
                    estimated,
                    miss,
                });
            }
        }
        cases
    }

    /// Its group's place in the summary, the least value whose error counts, and the group's noise.
    fn kind(&self, item: Item) -> ((usize, usize), f64, Option<f64>) {
        let noise = &self.evidence.noise;
        match item {
            Item::Observation(_, report) => {
                match report.level.map(|at| self.evidence.levels[at].source) {
                    Some(source) if report.bound.is_some() => ((1, source), f64::INFINITY, None),
                    Some(source) => ((0, source), LARGE[0], Some(noise.flows[source])),
                    None => ((2, 0), LARGE[1], Some(noise.stocks)),
                }
            }
            Item::PlaceObservation(place, at) => {
                ((3, self.evidence.figures[place][at].kind as usize), 1.0, None)
            }
        }
    }

    fn matched(&self, cases: &[Case]) -> Matched {
        let (kind, least, noise) = self.kind(cases[0].item);
        let sources = &self.evidence.sources;
        let what = match kind {
            (0, source) => format!("flows ({})", sources[source]),
            (1, source) => format!("bounds ({})", sources[source]),
            (2, _) => "stocks".into(),
            (_, kind) => Kind::ALL[kind].name().into(),
        };
        let large = cases.iter().filter(|case| case.reported.abs() >= least);
        let errors = Vec::from_iter(large.map(|case| (case.estimated / case.reported - 1.0).abs()));
        Matched {
            what,
            observations: cases.len(),
            contradicted: cases.iter().filter(|case| case.is_contradicted()).count(),
            noise,
            median_relative_error: (!errors.is_empty()).then(|| Data::new(errors).median()),
        }
    }

    fn describe(&self, item: Item) -> String {
        let (label, start) = (|place: usize| &self.panel.places[place], self.panel.years.start);
        match item {
            Item::Observation(places, report) => {
                let (_, side, year) = Observable::of(self.evidence.years, report.outcome);
                let (first, second, year) =
                    (label(places[side]), label(places[1 - side]), start + year as i32);
                let Some(level) = report.level else {
                    let year = year + i32::from(report.early == 0.0);
                    return format!("the stock born in {first} in {second} in {year}");
                };
                let source = self.evidence.sources[self.evidence.levels[level].source];
                let what = if report.bound.is_some() { "bound on the flow" } else { "flow" };
                format!("the {what} from {first} to {second} in {year} ({source})")
            }
            Item::PlaceObservation(place, at) => {
                let PlaceObservation { kind, period, .. } = self.evidence.figures[place][at];
                let what = if kind == Kind::ForeignBorn { "foreign-born" } else { kind.name() };
                let (first, last) = (period.start.year(), period.touched_years().end - 1);
                let until = if last > first { format!("-{last}") } else { String::new() };
                format!("the {what} of {} in {first}{until}", label(place))
            }
        }
    }

    /// Each observation moves another's estimate by its pull times their prior covariance. This
    /// finds the one that moves it furthest from its reported value.
    fn opponent(&self, case: &Case) -> Option<Item> {
        let views = match case.item {
            Item::Observation([first, second], _) => vec![[first, second], [second, first]],
            Item::PlaceObservation(place, _) => (0..self.places.len())
                .filter(|&other| other != place)
                .map(|other| [place, other])
                .collect(),
        };
        let (mut strongest, mut found) = (0.0, None);
        for [place, other] in views {
            let jacobian = self.jacobian(place, other);
            let own = match case.item {
                Item::Observation(_, own) => {
                    jacobian.reports.iter().position(|(report, _)| report.outcome == own.outcome)?
                }
                Item::PlaceObservation(_, at) => jacobian.reports.len() + at,
            };
            let places = [place.min(other), place.max(other)];
            let reports = jacobian.reports.iter().map(|&(report, miss)| {
                (Item::Observation(places, report), miss.size / miss.widened().powi(2))
            });
            let figures = self.places[place]
                .pulls
                .iter()
                .enumerate()
                .map(|(at, &pull)| (Item::PlaceObservation(place, at), pull));
            for (term, (item, pull)) in
                reports.chain(figures).enumerate().filter(|(term, _)| *term != own)
            {
                let push = jacobian.covariance[(own, term)]
                    * pull
                    * (case.estimated - case.reported).signum();
                if push > strongest {
                    (strongest, found) = (push, Some(item));
                }
            }
        }
        found
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.corridors, self.held_out) {
            (0, _) => write!(
                out,
                "There are too few observed flows to measure the networks' errors, so the prior has its default scales."
            )?,
            (count, true) => write!(
                out,
                "The prior's scales are from {count} corridors, as estimated by members that never saw them."
            )?,
            (count, false) => write!(
                out,
                "The prior's scales are from {count} corridors that the members may have been trained on, so the spread may be too small."
            )?,
        }
        let width = self.matched.iter().map(|each| each.what.chars().count()).max().unwrap_or(0);
        write!(out, "\n{:width$}  observed  contradicted  median error", "")?;
        for Matched { what, observations, contradicted, median_relative_error, .. } in &self.matched
        {
            let error =
                median_relative_error.map_or("-".into(), |error| format!("{:.1}%", 100.0 * error));
            write!(out, "\n{what:width$}  {observations:8}  {contradicted:12}  {error:>12}")?;
        }
        if !self.left_out.is_empty() {
            let each = Vec::from_iter(
                self.left_out.iter().map(|(source, count)| format!("{count} of {source}")),
            );
            write!(
                out,
                "\nLeft out {} observations, which are of a kind or year that reconciling cannot use, or of a sum that an earlier source has: {}.",
                self.left_out.values().sum::<usize>(),
                each.join(", ")
            )?;
        }
        for Break { source, origin, destination, year, level } in &self.breaks {
            write!(out, "\nBefore {year}, {source} reports {level:.2} times the estimated flows")?;
            origin.iter().try_for_each(|place| write!(out, " from {place}."))?;
            destination.iter().try_for_each(|place| write!(out, " to {place}."))?;
        }
        if !self.contradictions.is_empty() {
            write!(
                out,
                "\nThe largest contradictions, of which the ensemble's manifest has up to {KEPT}:"
            )?;
        }
        for Contradiction { what, reported, estimated, against } in
            self.contradictions.iter().take(SHOWN)
        {
            let against = against.as_deref().unwrap_or("the networks");
            write!(
                out,
                "\n  {what}: {reported} reported, {estimated} estimated, against {against}"
            )?;
        }
        Ok(())
    }
}
