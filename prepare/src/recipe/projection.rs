//! Extends a finished panel past its last observation, leaving the observed years as they are.

use std::ops::Range;

use migflux_runtime::{Follows, Panel, Result};

use super::context::Context;
use super::format::{self, Continuation, RecipeFile};
use super::{covariates, demography};

pub(super) fn extend(context: &mut Context, recipe: &RecipeFile, until: i32) -> Result<()> {
    let spec = recipe.projection.as_ref();
    if spec.is_none() && context.cut.is_none() {
        return Err(context.invalid("it has no [projection]"));
    }
    let (first, years) =
        (context.data.years.start, context.data.years.end..until.saturating_add(1));
    if years.is_empty() {
        return Err(context.invalid(format_args!("a projection until {until} adds no year")));
    }
    Panel::check_size(context.data.places.len(), (first..years.end).len())?;
    if let Some(name) = spec
        .iter()
        .flat_map(|spec| spec.covariates.keys())
        .find(|&name| recipe.covariates.iter().all(|c| c.name != *name))
    {
        return Err(
            context.invalid(format_args!("[projection] names '{name}', which is not a covariate"))
        );
    }
    context.summary.push(format!("Conditional projection, {} to {until}:", years.start));
    let has_rules =
        recipe.covariates.iter().any(|each| each.follows.is_some() || each.returns_to.is_some());
    let is_cut = context.cut.is_some();
    match spec.filter(|_| !is_cut) {
        Some(spec) => demography::extend(context, &recipe.demography, spec, &years)?,
        None => hold_demography(context, &years),
    }
    for (at, covariate) in recipe.covariates.iter().enumerate() {
        let how = spec.and_then(|spec| spec.covariates.get(&covariate.name));
        let how = how.filter(|how| !(is_cut && matches!(how, Continuation::Table(_))));
        let assumed = assumed(recipe, covariate);
        let more = continued(context, at, covariate, how.or(assumed.as_ref()), &years)?;
        context.data.covariates[at].is_held = has_rules && how.is_none() && !more.is_empty();
        context.data.covariates[at].values.extend(more);
    }
    if has_rules {
        context
            .summary
            .push("An ensemble that has the recipe's rules moves their covariates itself.".into());
    }
    (context.data.years.end, context.data.projected_from) = (years.end, Some(years.start));
    Ok(())
}

/// For ensembles without the rules, a growth is at once the one that it returns to, and its level has it.
fn assumed(recipe: &RecipeFile, own: &format::Covariate) -> Option<Continuation> {
    recipe.covariates.iter().find_map(|each| match (&each.follows, each.returns_to?) {
        (Some(Follows::GrowthOf(level)), percent) if *level == own.name => {
            Some(Continuation::Growth(percent / 100.0))
        }
        (Some(Follows::GrowthOf(_)), percent) if each.name == own.name => {
            Some(Continuation::Value(percent as f32))
        }
        _ => None,
    })
}

fn hold_demography(context: &mut Context, years: &Range<i32>) {
    let (n, data) = (context.data.places.len(), &mut context.data);
    for values in [&mut data.population, &mut data.births, &mut data.death_rates] {
        values.extend(values[values.len() - n..].repeat(years.len()));
    }
}

/// The values of the covariate at this position in the added years.
fn continued(
    context: &mut Context,
    at: usize,
    spec: &format::Covariate,
    how: Option<&Continuation>,
    years: &Range<i32>,
) -> Result<Vec<f32>> {
    let (data, name) = (&context.data, &spec.name);
    let layout = data.covariates[at].layout;
    let last = layout
        .in_year(&data.covariates[at].values, data.years.len() - 1, data.places.len())
        .to_vec();
    let refuse = |cause: &str| Err(context.invalid(format_args!("[projection]: {name} {cause}")));
    let (values, said) = match how {
        None if !layout.is_yearly() => return Ok(Vec::new()),
        Some(_) if !layout.is_yearly() => return refuse("has no years; change it in a scenario"),
        Some(Continuation::Growth(_)) if spec.change => {
            return refuse("is a change, so it cannot grow");
        }
        Some(&Continuation::Growth(rate)) if rate.abs() >= 1.0 => {
            return refuse("needs a growth between -1 and 1, as in 0.02 for 2% a year");
        }
        Some(Continuation::Table(table)) => {
            let projected = covariates::series(context, spec, table)?;
            if projected.layout != layout {
                return Err(crate::files::invalid(&projected.path)(format!(
                    "{name} needs a column of years"
                )));
            }
            let series = projected.over(covariates::observed(context, spec)?);
            return covariates::aligned(context, spec, &series, years);
        }
        Some(&Continuation::Growth(rate)) => {
            let year = |ahead| {
                last.iter().map(move |&value| (f64::from(value) * (1.0 + rate).powi(ahead)) as f32)
            };
            ((1..=years.len() as i32).flat_map(year).collect(), format!("grows by {rate} a year"))
        }
        Some(&Continuation::Value(value)) => {
            (vec![value; last.len() * years.len()], format!("set to {value}"))
        }
        // A level that is held does not change.
        None if spec.change || matches!(spec.follows, Some(Follows::ChangeOf(_))) => {
            (vec![0.0; last.len() * years.len()], "set to 0".into())
        }
        None => (last.repeat(years.len()), format!("held at its value in {}", years.start - 1)),
    };
    context.summary.push(format!("{name}: {said}"));
    Ok(values)
}
