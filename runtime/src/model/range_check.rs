//! Notices inputs that an ensemble never saw the like of, as happens with wrong units.

use crate::ensemble::range_of;
use crate::model::binding::{Binding, covariate_named};
use crate::{Covariate, Error, Follows, Input, InputKind, Result, Warning, WarningKind};

/// One message for each covariate, or the stocks, far outside its training range.
pub(crate) fn warnings(binding: &Binding) -> Result<Vec<Warning>> {
    let mut seen = Vec::new();
    let mut messages = Vec::new();
    for input in binding.ensemble.inputs() {
        let values = match input.kind {
            InputKind::Covariate => &binding.covariate(&input.name)?.values,
            InputKind::Stock => &binding.panel.initial_stocks,
            InputKind::Native => continue,
        };
        if !seen.contains(&&input.name) {
            seen.push(&input.name);
            messages.extend(warning(input, values, "in the panel"));
        }
    }
    Ok(messages)
}

/// Refuses to make a count or a level negative. It is one if it is nowhere negative in the panel
/// or in training, and is no change or growth.
pub(crate) fn require_sign(binding: &Binding, changed: &Covariate) -> Result<()> {
    let Some(cell) = changed.values.iter().position(|&value| value < 0.0) else { return Ok(()) };
    let (name, panel) = (&changed.name, binding.panel);
    let own = covariate_named(panel, binding.ensemble, name)?;
    let is_signed = matches!(own.follows, Some(Follows::ChangeOf(_) | Follows::GrowthOf(_)))
        || own.values.iter().any(|&value| value < 0.0)
        || binding
            .ensemble
            .inputs()
            .iter()
            .any(|input| input.name == *name && input.range[0] < 0.0);
    let (place, value) = (panel.describe_cell(changed.layout, cell), changed.values[cell]);
    let cause = format!("{value} is negative, which {name} never is in the panel or in training");
    if is_signed { Ok(()) } else { Err(Error::invalid(format_args!("{name} ({place})"), cause)) }
}

/// `source` says where the values are from.
pub(crate) fn warning(input: &Input, values: &[f32], source: &str) -> Option<Warning> {
    let ([low, high], [least, most]) = (input.range, range_of(values));
    let seen = |value: f32| input.apply(value.into());
    // A transform squeezes large values and a linear scale hides small ones, so look both ways.
    let margin = (seen(high) - seen(low)) / 2.0;
    let far = seen(least) < seen(low) - margin
        || seen(most) > seen(high) + margin
        || least.abs().max(most.abs()) > 10.0 * low.abs().max(high.abs());
    let outside = values.iter().filter(|&&value| value < low || value > high).count();
    (far || 4 * outside > values.len()).then(|| {
        WarningKind::Extrapolation.warn(format!(
            "{} runs from {least} to {most} {source}, far outside the ensemble's training \
             range of {low} to {high}; check its units",
            input.name
        ))
    })
}
