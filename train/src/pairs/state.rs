//! What a member's minibatches are drawn from.

use migflux_runtime::Panel;

use super::probe::PushPenalty;
use super::sampling::PairSampler;
use super::transit::Transit;
use crate::config::Config;
use crate::features::Features;
use crate::history::History;
use crate::targets::Targets;

pub struct Pairs<'a> {
    pub(super) panel: &'a Panel,
    pub(super) config: &'a Config,
    pub(super) features: &'a Features,
    pub(super) targets: &'a Targets,
    pub(super) history: History,
    /// The history's value of each of the targets' sums.
    pub(super) sums: Vec<f64>,
    pub(super) transit: Transit,
    pub(super) sampler: PairSampler,
    /// That can be drawn before the history is stale.
    pub(super) pairs_left: f64,
    pub probe: Option<&'a PushPenalty>,
}
