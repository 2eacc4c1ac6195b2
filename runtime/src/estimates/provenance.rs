//! What a run was made from.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{
    Calibration, Credit, ElasticityEdges, Precision, Sampling, Scenario, Status, StockRule, Warning,
};

/// What a run was made from: enough to make the same numbers again.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Provenance {
    /// The seed of the draws and of the elasticities' edges.
    pub seed: u64,
    /// Members times draws, or members alone if unperturbed.
    pub samples: usize,
    /// Draws for each member; zero if unperturbed.
    pub draws: usize,
    /// The members that ran.
    pub members: Vec<usize>,
    /// The birth countries, if only some ran.
    pub births: Option<Vec<String>>,
    /// The relative error that replaced the panel's errors, if any.
    pub stock_error: Option<f64>,
    /// Whether the stock offset was applied.
    pub stock_offset: bool,
    /// Whether the ensemble has effects.
    #[serde(default)]
    pub reconciled: bool,
    /// The ensemble's stock rule.
    pub stock_rule: StockRule,
    /// The backend of each member.
    pub backends: Vec<String>,
    /// The arithmetic inside the networks.
    #[serde(default)]
    pub precision: Precision,
    /// How the samples were made.
    #[serde(default = "exact")]
    pub sampling: Sampling,
    /// The number of edges in the summary of elasticities.
    pub elasticity_edges: usize,
    /// The option that chose those edges, if it was recorded.
    pub elasticity_choice: Option<ElasticityEdges>,
    /// Of the panel's file.
    pub panel_sha256: String,
    /// Of the ensemble's manifest, members and any effects, one after another.
    pub ensemble_sha256: String,
    /// Those of [`Run::warnings`](crate::Run::warnings), and any about its checkpoints and its audit.
    pub warnings: Vec<Warning>,
    /// The region of each place, or none at all.
    pub regions: Vec<String>,
    /// The ensemble's prediction intervals.
    pub calibration: Option<Calibration>,
    /// For each origin, a `1` for each destination whose flows any of the members was trained on or
    /// reconciled with, and a `0` for the others. `None` if the ensemble does not say.
    pub trained_corridors: Option<Vec<String>>,
    /// The changes to the covariates, if any were given.
    pub scenario: Option<Scenario>,
    /// The first year of the panel that rests on projected inputs.
    pub projected_from: Option<i32>,
    /// The first year after the nowcasts, if there are any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub forecast_from: Option<i32>,
    /// Whether projected years have effects that fade, and new shocks.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_forecast: bool,
    /// A sentence for each covariate that followed others, or drifted.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub moved: Vec<String>,
    /// The panel's.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub credits: Vec<Credit>,
    /// Whether the panel's data are made up.
    #[serde(default)]
    pub synthetic: bool,
    /// Whether the panel says that its places are not countries.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub of_regions: bool,
    /// The label of the panel's [place outside](crate::PanelData::outside).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub outside: Option<String>,
}

fn exact() -> Sampling {
    Sampling::Exact
}

/// The keys that decide a run's samples, but for their number and their rounding.
const IDENTITY: [&str; 16] = [
    "panel_sha256",
    "ensemble_sha256",
    "seed",
    "members",
    "births",
    "stock_error",
    "stock_offset",
    "reconciled",
    "stock_rule",
    "precision",
    "sampling",
    "elasticity_choice",
    "regions",
    "scenario",
    "projected_from",
    "is_forecast",
];

impl Provenance {
    /// The least and the greatest of this many samples enclose a further one nine times in ten.
    pub const MIN_SAMPLES_FOR_BOUNDS: usize = 19;

    /// Whether the samples' spread is meant to cover the truth, and they are enough for 90% bounds.
    pub fn has_bounds(&self) -> bool {
        self.reconciled && self.draws > 0 && self.samples >= Self::MIN_SAMPLES_FOR_BOUNDS
    }

    /// Of the moves during `year`, and so of the stocks at its end.
    pub fn status(&self, year: i32) -> Status {
        Status::of(
            year,
            [self.projected_from, self.forecast_from],
            self.is_forecast && self.scenario.is_none(),
        )
    }

    /// The keys in which an `earlier` run, as a manifest or a checkpoint has it, is not the
    /// beginning of this one. An unperturbed run is the beginning of any with draws.
    pub fn differences(&self, earlier: &Value) -> Vec<&'static str> {
        let (own, had_draws) = (json!(self), earlier["draws"] != 0 && earlier["draws"] != false);
        let counts = |key: &&str| had_draws || !["stock_error", "sampling"].contains(key);
        let mut earlier = earlier.clone();
        add_unrecorded(&mut earlier);
        let keys = IDENTITY.into_iter().filter(|&key| own[key] != earlier[key]).filter(counts);
        let has_fewer = had_draws && self.draws < earlier["draws"].as_u64().unwrap_or(1) as usize;
        keys.chain(has_fewer.then_some("draws")).collect()
    }

    /// What a checkpoint and its continuation share.
    #[cfg(feature = "long-runs")]
    pub(crate) fn identity(&self) -> Value {
        let mut run = json!(self);
        if let Some(keys) = run.as_object_mut() {
            keys.retain(|key, _| IDENTITY.contains(&key.as_str()));
        }
        run["draws"] = (self.draws > 0).into();
        run
    }

    /// What to tell readers of a scenario or a projection.
    pub fn caveat(&self) -> Option<String> {
        if let (true, None, Some(year)) = (self.is_forecast, &self.scenario, self.projected_from) {
            let first = self.forecast_from.unwrap_or(year);
            let nowcasts = match first - year {
                0 => String::new(),
                1 => format!("{year} is a nowcast, from the few reports that reach it. "),
                _ => format!(
                    "{year} to {} are nowcasts, from the few reports that reach them. ",
                    first - 1
                ),
            };
            return Some(format!(
                "{nowcasts}From {first} on, these are statistical forecasts that carry on past patterns and foresee no particular crisis. \
                 Trust them only as far ahead as `migflux backtest` supports, which for the world is about five years; \
                 later years are conditional projections."
            ));
        }
        let scenario =
            self.scenario.iter().map(|scenario| format!("the scenario '{}'", scenario.name));
        let inputs =
            self.projected_from.iter().map(|year| format!("projected inputs from {year} on"));
        let conditions =
            scenario.chain(inputs).reduce(|first, second| format!("{first} and {second}"))?;
        Some(format!(
            "These are conditional projections, given {conditions}: they are neither causal effects nor validated forecasts."
        ))
    }
}

/// Gives a stored run the keys that the first releases left out.
pub(crate) fn add_unrecorded(run: &mut Value) {
    if let Some(keys) = run.as_object_mut() {
        keys.entry("sampling").or_insert(json!(Sampling::Exact));
        keys.entry("reconciled").or_insert(false.into());
    }
}
