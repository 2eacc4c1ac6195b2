//! `[[flows]]` and `[[net_migration]]`, the short forms for yearly corridors and places.

use migflux_runtime::Result;
use migflux_runtime::axes::Place;
use migflux_runtime::sums::{Bound, Definition, Observation, Observations, Period, Sum};

use super::context::Context;
use super::format::{CORRIDOR, Flows, PLACE};
use super::series::SourceValues;
use crate::source::{Reading, Record, Source};

/// By year and places.
fn read(
    context: &mut Context,
    title: &str,
    source: &Source,
    places: &[&str],
) -> Result<Vec<Record>> {
    let is_pair = places.len() == 2;
    let reading = Reading {
        signed: !is_pair,
        years: Some(context.data.years.start..=context.reported_until - 1),
        off_diagonal: is_pair,
        sums_outside: is_pair,
        has_fixed_roles: true,
        ..Reading::new(title, places, true)
    };
    let mut records = SourceValues::read(source, context, &reading)?.records;
    records.sort_by_key(|record| (record.year, record.cell));
    Ok(records)
}

fn observation(sum: Sum, record: &Record, definition: u32) -> Observation {
    let error = Some(record.standard_error).filter(|error| error.is_finite());
    Observation { error, ..Observation::new(sum, record.value, definition) }
}

pub(super) fn read_flows(context: &mut Context, specs: &[Flows]) -> Result<()> {
    for spec in specs {
        // A source's breaks hold for all its tables.
        let mut breaks = Vec::new();
        for (label, years) in
            specs.iter().filter(|each| each.source == spec.source).flat_map(|each| &each.breaks)
        {
            let place = Place(context.position(label)?);
            breaks.extend(years.iter().map(|&year| (place, i32::from(year))));
        }
        let kind = if spec.below { "Upper bounds of flows" } else { "Flows" };
        for record in read(context, &format!("{kind} ({})", spec.source), &spec.table, CORRIDOR)? {
            let ((origin, destination), all) = (record.cell, &mut context.data.observations);
            let own =
                || breaks.iter().filter(|(place, _)| *place == destination).map(|&(_, year)| year);
            let definition = all.define(Definition {
                reporter: own().next().map(|_| destination.0 as u16),
                since: own().filter(|&year| year <= record.year).max(),
                ..Definition::of(&spec.source)
            });
            let row = observation(
                Sum::flow(Period::year(record.year), origin, destination),
                &record,
                definition,
            );
            all.rows.push(Observation { bound: spec.below.then_some(Bound::AtMost), ..row });
        }
    }
    Ok(())
}

/// These tables name no source, so all but the first go by their number.
pub(super) fn read_net_migration(context: &mut Context, sources: &[Source]) -> Result<()> {
    for (number, source) in (1..).zip(sources) {
        let records = read(context, "Net migration", source, PLACE)?;
        let (all, name) = (&mut context.data.observations, Observations::PANEL);
        let name = if number == 1 { name.to_owned() } else { format!("{name} {number}") };
        let definition = all.define(Definition::of(name));
        let row = |record: &Record| {
            observation(Sum::net(Period::year(record.year), record.cell.0), record, definition)
        };
        all.rows.extend(records.iter().map(row));
    }
    Ok(())
}
