//! What a caller should know before using any of a run's samples.

use std::collections::BTreeMap;

use crate::WarningKind::{NoEffect, Performance};
use crate::model::{range_check, unseen};
use crate::network::Network;
use crate::run::cases::Bindings;
use crate::{Precision, Result, Run, Sampling, Warning};

/// `sampling` is the kind that the run will use.
pub(super) fn find(
    run: &Run,
    inputs: &Bindings,
    networks: &[&Network],
    sampling: Sampling,
) -> Result<Vec<Warning>> {
    let (options, Bindings { baseline, changed, .. }) = (&run.options, inputs);
    let mut warnings = Vec::from_iter(run.ensemble.effects().and_then(|each| each.warning()));
    warnings.extend(range_check::warnings(changed)?);
    if let Some(scenario) = &options.scenario {
        warnings.extend(unseen::warnings(baseline, changed)?);
        warnings.extend(scenario.warnings(baseline)?);
    }
    if options.precision == Precision::Int16 && !networks.iter().any(|each| each.has_int16()) {
        warnings.push(NoEffect.warn("int16 changes nothing here: there is no latent state, and no layer of several outputs follows a tanh or a sigmoid"));
    }
    if sampling == Sampling::Posterior && options.stock_error.is_some() {
        warnings.push(NoEffect.warn("`stock_error` changes nothing here: a reconciled ensemble draws its first stocks from its posterior"));
    }
    if (sampling, options.sampling) == (Sampling::Exact, Sampling::Adaptive) && options.draws > 0 {
        warnings.push(Performance.warn(
            "the scenario's relative errors or levers can change every edge in every draw, so sampling is exact",
        ));
    }
    // Why members miss the fused kernel is said once for all that share a cause.
    let mut by_obstacle: BTreeMap<&str, Vec<String>> = BTreeMap::new();
    for network in networks {
        if let Err(obstacle) = run.ensemble.members()[network.member].dense() {
            by_obstacle.entry(obstacle).or_default().push(network.member.to_string());
        }
    }
    for (obstacle, members) in by_obstacle {
        let subject = match &members[..] {
            [only] => format!("member {only} runs"),
            _ => format!("members {} run", members.join(", ")),
        };
        let text = format!("{subject} on tract, which is slower than the fused kernel: {obstacle}");
        warnings.push(Performance.warn(text));
    }
    Ok(warnings)
}
