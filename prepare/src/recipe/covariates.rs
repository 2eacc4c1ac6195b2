//! A recipe's covariates, aligned to the panel's years.

use std::ops::Range;

use migflux_runtime::{Covariate, Result, Role};

use super::context::Context;
use super::format::{self, Source, Timing};
use super::gaps::Wanted;
use super::source::{Reading, Series};
use crate::method::transform_fit::fit_transform;

pub(super) fn read(context: &mut Context, spec: &format::Covariate) -> Result<Covariate> {
    let refuse = |context: &Context, cause: &str| {
        Err(context.invalid(format_args!("covariate {}: {cause}", spec.name)))
    };
    let is_pair = spec.roles.iter().any(|role| role.is_pair());
    if spec.roles.is_empty() || spec.roles.iter().any(|role| role.is_pair() != is_pair) {
        return refuse(context, "`roles` must list single places or pairs, not both or neither");
    }
    if ["Stock", "Native"].contains(&spec.name.as_str()) {
        return refuse(context, "the model has its own input of this name");
    }
    let series = series(context, spec, &spec.table)?;
    if !series.layout.is_yearly() && (spec.change || spec.timing != Timing::StartOfYear) {
        return refuse(context, "`timing` and `change` need a table with years");
    }
    if spec.change && spec.timing == Timing::MidYear {
        return refuse(
            context,
            "the change over a calendar year needs start_of_year or year_end values",
        );
    }

    let values = aligned(context, spec, &series, &context.data.years.clone())?;
    let is_indicator = values.iter().all(|&value| value == 0.0 || value == 1.0);
    let transform =
        spec.transform.unwrap_or(!is_indicator).then(|| fit_transform(&values, spec.lambda));
    if let Some(transform) = transform {
        context.detail(format_args!("lambda = {}", transform.lambda));
    }
    let mut covariate = Covariate::new(&spec.name, series.layout, values);
    (covariate.unit, covariate.roles, covariate.transform) =
        (spec.unit.clone(), spec.roles.clone(), transform);
    (covariate.follows, covariate.returns_to) = (spec.follows.clone(), spec.returns_to);
    Ok(covariate)
}

pub(super) fn series(
    context: &mut Context,
    spec: &format::Covariate,
    table: &Source,
) -> Result<Series> {
    let is_pair = spec.roles.iter().any(|role| role.is_pair());
    let persons = spec.unit == "persons";
    let places: &[&str] = if is_pair { &["origin", "destination"] } else { &["country"] };
    let reading = Reading {
        title: &spec.name,
        places,
        persons,
        signed: false,
        years: None,
        off_diagonal: false,
    };
    table.read(context, &reading)
}

/// The values for these years, with no gap.
pub(super) fn aligned(
    context: &mut Context,
    spec: &format::Covariate,
    series: &Series,
    years: &Range<i32>,
) -> Result<Vec<f32>> {
    // The end of one year is the start of the next.
    let shift = i32::from(spec.timing == Timing::YearEnd);
    let wanted = Wanted {
        years: years.start - shift..years.end - shift + i32::from(spec.change),
        fills: &spec.fill,
        persons: spec.unit == "persons",
        diagonal_unused: spec
            .roles
            .iter()
            .all(|role| matches!(role, Role::OriginDestination | Role::DestinationOrigin)),
    };
    let mut values = series.complete(context, &wanted)?;
    if spec.change {
        let cells = values.len() / wanted.years.len();
        values = values[cells..].iter().zip(&values).map(|(next, now)| next - now).collect();
    }
    Ok(values)
}
