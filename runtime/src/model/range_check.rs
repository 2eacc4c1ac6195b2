//! Notices inputs that an ensemble never saw the like of, as happens with wrong units.

use crate::ensemble::range_of;
use crate::model::binding::Binding;
use crate::{Input, InputKind, Result};

/// One message for each covariate, or the stocks, far outside its training range.
pub(crate) fn warnings(binding: &Binding) -> Result<Vec<String>> {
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
            messages.extend(warning(input, values));
        }
    }
    Ok(messages)
}

fn warning(input: &Input, values: &[f32]) -> Option<String> {
    let ([low, high], [least, most]) = (input.range, range_of(values));
    let seen = |value: f32| input.apply(value.into());
    // A transform squeezes large values and a linear scale hides small ones, so look both ways.
    let margin = (seen(high) - seen(low)) / 2.0;
    let far = seen(least) < seen(low) - margin
        || seen(most) > seen(high) + margin
        || least.abs().max(most.abs()) > 10.0 * low.abs().max(high.abs());
    let outside = values.iter().filter(|&&value| value < low || value > high).count();
    (far || 4 * outside > values.len()).then(|| {
        format!(
            "{} runs from {least} to {most} in the panel, far outside the ensemble's training \
             range of {low} to {high}; check its units",
            input.name
        )
    })
}
