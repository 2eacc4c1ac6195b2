//! The options that decide a run's numbers.

use serde::{Deserialize, Serialize};

use crate::{Backend, ElasticityEdges, Precision, Scenario};

/// All that decides a run's numbers, apart from its panel and ensemble. The command and every
/// binding fill in this one set; the methods of [`Run`](crate::Run) with the same names explain them.
///
/// ```
/// let options: migflux_runtime::RunOptions =
///     serde_json::from_str(r#"{"draws": 4, "births": ["MEX"], "elasticity_edges": "all"}"#)?;
/// assert!(options.stock_offset);
/// # Ok::<(), serde_json::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct RunOptions {
    /// Initial stock tables for each member.
    pub draws: usize,
    /// Seeds the draws and the sample of edges for elasticities.
    pub seed: u64,
    /// A relative error of the initial stocks, in place of the panel's errors.
    pub stock_error: Option<f64>,
    /// Whether to shift each sample's stocks towards the observed ones.
    pub stock_offset: bool,
    /// The labels of the birth countries, if only some are to run.
    pub births: Option<Vec<String>>,
    /// The members, counted from 0, if only some are to run.
    pub members: Option<Vec<usize>>,
    /// The region of each place, in place of the panel's own.
    pub regions: Option<Vec<String>>,
    /// Changes to covariates.
    pub scenario: Option<Scenario>,
    /// The edges in the summary of elasticities: `"all"` or `{"sample": N}`, as in manifests.
    pub elasticity_edges: ElasticityEdges,
    /// What evaluates the members.
    pub backend: Backend,
    /// The arithmetic inside the networks.
    pub precision: Precision,
    /// Whether every draw runs the network on every edge.
    pub sampling: Sampling,
}

impl Default for RunOptions {
    fn default() -> Self {
        Self {
            draws: 100,
            seed: 0,
            stock_error: None,
            stock_offset: true,
            births: None,
            members: None,
            regions: None,
            scenario: None,
            elasticity_edges: ElasticityEdges::default(),
            backend: Backend::default(),
            precision: Precision::default(),
            sampling: Sampling::default(),
        }
    }
}

/// How a run makes its samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, strum::EnumString)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase", parse_err_ty = String, parse_err_fn = unknown)]
#[non_exhaustive]
pub enum Sampling {
    /// Adaptive where that pays and its audit holds, and otherwise exact.
    #[default]
    Auto,
    /// Every draw runs the network on every edge.
    Exact,
    /// The same draws run it only on the edges that carry most people. The stock equation and all
    /// sums still hold, and the estimates come with an [`Audit`](crate::Audit).
    Adaptive,
    /// A reconciled ensemble's draws come from its posterior and run no network, whatever is asked for.
    #[strum(disabled)]
    Posterior,
}

fn unknown(_: &str) -> String {
    "the ways of sampling are auto, exact and adaptive".into()
}

impl std::fmt::Display for Sampling {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(out)
    }
}
