//! A recipe's covariates, aligned to the panel's years.

use std::ops::Range;

use migflux_runtime::{Covariate, Layout, Result, Role};

use super::context::Context;
use super::format::{self, Coordinates, PLACE, Timing};
use super::gaps::Wanted;
use super::series::SourceValues;
use crate::method::transform_fit::fit_transform;
use crate::source::{Dash, Reading, Record, Source};

const EARTH_RADIUS_KM: f64 = 6371.0;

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
    let series = observed(context, spec)?;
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
) -> Result<SourceValues> {
    let dash = matches!(spec.fill[..], [format::Fill::Zero, ..]).then_some(Dash::Zero);
    let reading = Reading::new(&spec.name, spec.places(), spec.unit == "persons");
    SourceValues::read(table, context, &Reading { dash, ..reading })
}

pub(super) fn observed(context: &mut Context, spec: &format::Covariate) -> Result<SourceValues> {
    match (&spec.table, &spec.distance) {
        (Some(table), None) => series(context, spec, table),
        (None, Some(coordinates)) if spec.places() != PLACE => {
            distances(context, &spec.name, coordinates)
        }
        _ => Err(context.invalid(format_args!(
            "covariate {}: it needs either a `table` or, for pairs, a `distance`",
            spec.name
        ))),
    }
}

/// Along great circles, in kilometres.
fn distances(context: &mut Context, name: &str, coordinates: &Coordinates) -> Result<SourceValues> {
    let mut read = |what: &str, source: &Source, most: f64| {
        let title = format!("{name}, {what}");
        let series = SourceValues::read(
            source,
            context,
            &Reading { signed: true, ..Reading::new(&title, PLACE, false) },
        )?;
        let is_sound = series.layout == Layout::Place
            && series.records.iter().all(|each| each.value.abs() <= most);
        let cause = || format!("each place needs one {what}, from -{most} to {most} degrees");
        if is_sound { Ok(series) } else { Err(crate::files::invalid(&series.path)(cause())) }
    };
    let (north, east) = (
        read("latitude", &coordinates.latitude, 90.0)?,
        read("longitude", &coordinates.longitude, 360.0)?,
    );
    let point = |own: &Record| {
        Some((*own, own.value.to_radians(), east.of(own.cell).first()?.value.to_radians()))
    };
    let (points, mut records) =
        (Vec::from_iter(north.records.iter().filter_map(point)), Vec::new());
    for &(from, latitude, longitude) in &points {
        for &(to, other_latitude, other_longitude) in &points {
            let haversine = |angle: f64| (angle / 2.0).sin().powi(2);
            let half = haversine(other_latitude - latitude)
                + latitude.cos() * other_latitude.cos() * haversine(other_longitude - longitude);
            let mut record = from;
            record.cell = (from.cell.0, to.cell.0);
            record.value = 2.0 * EARTH_RADIUS_KM * half.sqrt().min(1.0).asin();
            records.push(record);
        }
    }
    Ok(SourceValues { path: north.path, layout: Layout::Pair, records })
}

/// The values for these years, with no gap.
pub(super) fn aligned(
    context: &mut Context,
    spec: &format::Covariate,
    series: &SourceValues,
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
