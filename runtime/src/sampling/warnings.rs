//! What a caller should know before using any of a run's samples.

use std::collections::BTreeMap;

use super::sampler::Sampler;
use crate::model::cases::Bindings;
use crate::model::{range_check, unseen};
use crate::{Precision, Result};

impl Sampler<'_> {
    pub(super) fn find_warnings(&self) -> Result<Vec<String>> {
        let (options, Bindings { baseline, changed, .. }) = (&self.run.options, &self.inputs);
        let mut warnings =
            Vec::from_iter(self.run.ensemble.effects().and_then(|each| each.warning()));
        warnings.extend(range_check::warnings(changed)?);
        if let Some(scenario) = &options.scenario {
            warnings.extend(unseen::warnings(baseline, changed)?);
            warnings.extend(scenario.warnings(baseline)?);
        }
        let has_int16 = self.networks.iter().any(|networks| networks.rollouts.has_int16());
        if options.precision == Precision::Int16 && !has_int16 {
            warnings.push("int16 changes nothing here: there is no latent state, and no layer of several outputs follows a tanh or a sigmoid".into());
        }
        if self.sampling() != options.sampling && options.draws > 0 {
            warnings.push("the scenario's relative errors change every edge in every draw, so sampling is exact".into());
        }
        warnings.extend(self.fallback_warnings());
        Ok(warnings)
    }

    /// Why members miss the fused kernel, said once for all that share a cause.
    fn fallback_warnings(&self) -> Vec<String> {
        let mut by_obstacle: BTreeMap<&str, Vec<String>> = BTreeMap::new();
        for at in self.networks.iter().map(|networks| networks.rollouts.member) {
            if let Err(obstacle) = self.run.ensemble.members()[at].dense() {
                by_obstacle.entry(obstacle).or_default().push(at.to_string());
            }
        }
        let warning = |(obstacle, members): (&str, Vec<String>)| {
            let subject = match &members[..] {
                [only] => format!("member {only} runs"),
                _ => format!("members {} run", members.join(", ")),
            };
            format!("{subject} on tract, which is slower than the fused kernel: {obstacle}")
        };
        by_obstacle.into_iter().map(warning).collect()
    }
}
