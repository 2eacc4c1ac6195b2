//! What a fit matches and contradicts, and the scales and biases that it learned.

use std::collections::BTreeMap;
use std::fmt;

use migflux_runtime::axes::Place;
use migflux_runtime::sums::{CountedBy, Observations, Places, Quantity, Stay, Sum};
use migflux_runtime::{Error, Panel, Result};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use statrs::statistics::{Data, Median};

use crate::addition::MOST_FIGURES;
use crate::evidence::biases::Whose;

use crate::fit::{Fit, TOLERANCE};
use crate::likelihood::{Figure, Form, Tangent};
use crate::noise::{Class, POPULATION, name};
use crate::shares::Outcome;

/// A figure is contradicted if it is missed by more than this many times its source's noise.
const NOISES: f64 = 3.0;
/// A count of migrants also is if only biases and lasting errors of over this factor explain it.
const FACTOR: f64 = 5.0;
/// Relative errors are of figures from this size on.
const LARGE: f64 = 100.0;
const KEPT: usize = 100;
const SHOWN: usize = 10;
/// Who counts as a migrant.
const DEFINITION: &str = "A migrant stays for twelve months or more, as the offices that count so report it. \
    People who flee or return in a crisis count whatever their stay.";

/// Displays as a few lines for people, and serialises in full but for the reported figures.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Summary {
    definition: String,
    converged: bool,
    steps: usize,
    /// The share of all moves that one more step would have changed.
    change: f64,
    /// The figures that were added to the fit after those steps.
    #[serde(default)]
    added: usize,
    matched: Vec<Matched>,
    /// By source, the number of observations that the fit did not use.
    pub(crate) left_out: BTreeMap<String, usize>,
    /// The largest in persons first.
    contradictions: Vec<Contradiction>,
    /// The factor on the scales in the draws.
    pub(crate) widening: f64,
    scales: Value,
    biases: Vec<Value>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) sex_and_age: Option<Outcome>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Matched {
    what: String,
    observations: usize,
    contradicted: usize,
    /// Of the estimates with the source's bias.
    median_relative_error: Option<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Contradiction {
    what: String,
    /// A source's own figure, which must not travel in an ensemble's manifest.
    #[serde(skip)]
    reported: Option<f64>,
    estimated: f64,
}

/// A class as the manifest has it.
#[derive(Serialize)]
struct Named<'n> {
    source: &'n str,
    quantity: &'static str,
    counted_by: CountedBy,
    least_stay: Stay,
    of_departures: bool,
    of_natives: bool,
}

fn named(class: &Class, more: Value) -> Value {
    let Class { source, quantity, counted_by, least_stay, of_departures, of_natives } = class;
    let own = Named {
        source,
        quantity: quantity.into(),
        counted_by: *counted_by,
        least_stay: *least_stay,
        of_departures: *of_departures,
        of_natives: *of_natives,
    };
    let keys = [json!(own), more].into_iter().filter_map(|own| own.as_object().cloned());
    Value::Object(keys.flatten().collect())
}

fn rounded(value: f64) -> f64 {
    (value * 1e4).round() / 1e4
}

fn median(errors: Vec<f64>) -> Option<f64> {
    (!errors.is_empty()).then(|| rounded(Data::new(errors).median()))
}

impl Fit<'_> {
    fn is_contradicted(&self, figure: &Figure) -> bool {
        let Tangent { plain, gross, .. } = figure.tangent;
        let ratio = match figure.form {
            Form::Count { floor } => (figure.value + LARGE) / (f64::from(plain + floor) + LARGE),
            _ => ((figure.value.abs() + LARGE) / (f64::from(gross) + LARGE)).max(1.0),
        };
        let class = self.evidence.noise.class(figure.group);
        // A panel's populations may be held or rounded, which leaves more over than all moves.
        let counts_migrants =
            figure.bound.is_none() && class.least_stay.is_standard() && class.source != POPULATION;
        figure.miss() > NOISES || counts_migrants && ratio.max(ratio.recip()) > FACTOR
    }

    /// The rows of the few figures with errors of their own that it misses by more than two of those.
    pub(crate) fn missed(&self) -> Vec<u32> {
        let is_missed =
            |own: &&Figure| own.error.is_some() && own.bound.is_none() && own.miss() > 2.0;
        let missed = Vec::from_iter(self.evidence.figures().filter(is_missed).map(|own| own.row));
        if missed.len() > MOST_FIGURES { Vec::new() } else { missed }
    }

    fn matched(&self, all: &[&Figure]) -> Vec<Matched> {
        let mut kinds = BTreeMap::<_, Vec<&Figure>>::new();
        for &figure in all {
            let class = self.evidence.noise.class(figure.group);
            kinds
                .entry((figure.bound.is_some(), class.quantity, &class.source))
                .or_default()
                .push(figure);
        }
        let of_kind =
            |((is_bound, quantity, source), figures): ((bool, _, &String), Vec<&Figure>)| {
                let large = figures.iter().filter(|own| own.value.abs() >= LARGE && !is_bound);
                let errors = Vec::from_iter(
                    large.map(|own| (f64::from(own.tangent.reading) / own.value - 1.0).abs()),
                );
                let what = if is_bound { "bounds" } else { name(quantity) };
                Matched {
                    what: format!("{what} ({source})"),

                    observations: figures.len(),
                    contradicted: figures.iter().filter(|own| self.is_contradicted(own)).count(),
                    median_relative_error: median(errors),
                }
            };
        kinds.into_iter().map(of_kind).collect()
    }

    fn contradictions(&self, all: &[&Figure]) -> Vec<Contradiction> {
        let mut figures =
            Vec::from_iter(all.iter().copied().filter(|own| self.is_contradicted(own)));
        let size = |own: &Figure| (own.value - f64::from(own.tangent.plain)).abs();
        figures.sort_by(|a, b| size(b).total_cmp(&size(a)));
        let contradiction = |figure: &&Figure| {
            let (sum, source) =
                (&self.evidence.row(figure).sum, &self.evidence.noise.class(figure.group).source);
            let bound = if figure.bound.is_some() { "the bound on " } else { "" };
            let what = format!("{bound}{} ({source})", describe(self.panel, sum));
            Contradiction {
                what,
                reported: Some(figure.value.round()),
                estimated: figure.tangent.plain.round().into(),
            }
        };
        figures.iter().take(KEPT).map(contradiction).collect()
    }

    fn learned_scales(&self) -> Value {
        let (kinds, of_biases) = (&self.shared.kinds, &self.evidence.biases.kinds);
        let stds = |variances: [f64; 3]| variances.map(|own| rounded(own.sqrt()));
        let others = (0..kinds.len()).filter(|at| of_biases.iter().all(|(_, kind)| kind != at));
        let shared =
            others.map(|at| json!({"of": kinds[at].name, "stds": stds(kinds[at].variances)}));
        let biases = of_biases.iter().map(|((class, whose, superseded), kind)| {
            let (mean, stds) = (rounded(kinds[*kind].mean[0]), stds(kinds[*kind].variances));
            named(class, json!({"of": whose, "superseded": superseded, "mean": mean, "stds": stds}))
        });
        let noise = self.evidence.noise.levels.iter();
        let noise = noise.map(|own| {
            named(&own.class, json!({"of_totals": own.of_totals, "stds": stds(own.variances)}))
        });
        json!({
            "pairs": self.scales.summary(),
            "shared": Vec::from_iter(shared),
            "biases": Vec::from_iter(biases),
            "noise": Vec::from_iter(noise),
        })
    }

    /// Those of moves, in logs or, for net migration, as shares of the gross flow.
    fn biases(&self) -> Vec<Value> {
        let of_moves =
            self.evidence.biases.all.iter().filter(|own| own.class.quantity != Quantity::Stock);
        let one = |own: &crate::evidence::biases::Bias| {
            let series = &self.shared.series[own.series];
            let years = series
                .periods
                .iter()
                .map(|period| self.panel.years.start + (period * self.shared.period) as i32);
            let values =
                years.zip(&self.effects[series.range()]).map(|(year, &bias)| (year, rounded(bias)));
            let whose: Whose = own.whose;
            named(
                &own.class,
                json!({
                    "of": whose,
                    "place": own.place.map(|place| &self.panel.places[place]),
                    "since": self.evidence.rows.definitions[own.definition as usize].since,
                    "by_year": BTreeMap::from_iter(values),
                }),
            )
        };
        of_moves.map(one).collect()
    }
}

fn describe(panel: &Panel, sum: &Sum) -> String {
    let role = |before: &str, places: &Places| {
        let labels = |own: &[Place]| {
            Vec::from_iter(own.iter().map(|&at| panel.places[at].as_str())).join(";")
        };
        places.listed().map(|own| format!(" {before} {}", labels(own))).unwrap_or_default()
    };
    let (what, at) = match sum.quantity {
        Quantity::Flow => ("flow", "to"),
        Quantity::Net => ("net migration", "of"),
        Quantity::Stock => ("stock", "in"),
    };
    let birth = if sum.birth == Places::Foreign {
        " born abroad".into()
    } else {
        role("born in", &sum.birth)
    };
    let (first, last) = (sum.period.start.year(), sum.period.touched_years().end - 1);
    let until = if last > first { format!("-{last}") } else { String::new() };
    format!(
        "the {what}{birth}{}{} in {first}{until}",
        role("from", &sum.origin),
        role(at, &sum.destination)
    )
}

impl Summary {
    /// Of all figures but those of some rows.
    pub(crate) fn new(fit: &Fit, except: &[u32]) -> Self {
        let figures =
            &Vec::from_iter(fit.evidence.figures().filter(|own| !except.contains(&own.row)));
        Self {
            definition: DEFINITION.into(),
            converged: fit.change <= TOLERANCE,
            steps: fit.steps,
            change: rounded(fit.change),
            added: 0,
            matched: fit.matched(figures),
            left_out: fit.evidence.left_out.clone(),
            contradictions: fit.contradictions(figures),
            widening: 1.0,
            scales: fit.learned_scales(),
            biases: fit.biases(),
            sex_and_age: None,
        }
    }

    /// # Errors
    /// [`Error::Mismatch`] if the fit contradicts most of a source's figures of one kind.
    pub(crate) fn check(&self) -> Result<()> {
        let lost = self.matched.iter().filter(|own| 2 * own.contradicted > own.observations);
        let lost =
            Vec::from_iter(lost.map(|own| {
                format!("{} of the {} {}", own.contradicted, own.observations, own.what)
            }));
        let Some(example) = self.contradictions.first().filter(|_| !lost.is_empty()) else {
            return Ok(());
        };
        Err(Error::Mismatch(format!(
            "the fit contradicts most of a source: {}. The largest contradiction is {example}. Check the \
             sources' units, places and definitions, or give a figure that you are sure of its `error`",
            lost.join(", and ")
        )))
    }

    /// `None` if it is of an earlier method.
    pub(crate) fn of_manifest(summary: &Value) -> Option<Self> {
        Self::deserialize(summary).ok()
    }

    /// Takes in figures that were added to the fit, with the value that it gives each.
    pub(crate) fn add(&mut self, own: &Observations, values: &[f64]) {
        let mut errors = BTreeMap::<_, Vec<_>>::new();
        for (row, value) in own.rows.iter().zip(values) {
            let what =
                format!("{} ({}, added)", name(row.sum.quantity), own.definition(row).source);
            errors
                .entry(what)
                .or_default()
                .push((row.value.abs() >= LARGE).then(|| (value / row.value - 1.0).abs()));
        }
        self.added += values.len();
        self.matched.extend(errors.into_iter().map(|(what, errors)| Matched {
            what,
            observations: errors.len(),
            contradicted: 0,
            median_relative_error: median(errors.into_iter().flatten().collect()),
        }));
    }
}

impl fmt::Display for Contradiction {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let reported = self.reported.map(|own| format!("{own} reported, ")).unwrap_or_default();
        write!(out, "{}: {reported}{} estimated", self.what, self.estimated)
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (steps, change) = (self.steps, 100.0 * self.change);
        match self.converged {
            true => write!(out, "The fit converged in {steps} steps.")?,
            false => write!(
                out,
                "The fit did not converge: after {steps} steps, one more would change {change:.1}% of all moves."
            )?,
        }
        if self.added > 0 {
            write!(
                out,
                " Figures added to it: {}. The other lines are from before those.",
                self.added
            )?;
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
                "\nLeft out {} observations, which are of later years or of nobody in the model: {}.",
                self.left_out.values().sum::<usize>(),
                each.join(", ")
            )?;
        }
        self.sex_and_age.iter().try_for_each(|own| write!(out, "\n{own}"))?;
        if !self.contradictions.is_empty() {
            write!(
                out,
                "\nThe largest contradictions, of which the ensemble's manifest has up to {KEPT}:"
            )?;
        }
        self.contradictions.iter().take(SHOWN).try_for_each(|own| write!(out, "\n  {own}"))
    }
}
