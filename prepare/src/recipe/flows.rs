//! Observed flows and net migration, from sources in order of priority.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use migflux_runtime::axes::Pair;
use migflux_runtime::{ObservedFlow, ObservedNetMigration, Result, SeriesBreak};
use statrs::statistics::{Data, Median};

use super::context::Context;
use super::format::{CORRIDOR, Flows, PLACE};
use super::series::SourceValues;
use crate::method::weights::weights;
use crate::source::{Reading, Record, Source};
use crate::tally::Tally;

/// By year and cell: the record, and the position of the source that it came from.
type Merged = BTreeMap<(i32, Pair), (Record, usize)>;

fn merge<'a>(
    context: &mut Context,
    sources: impl Iterator<Item = (String, &'a Source)>,
    places: &[&str],
) -> Result<Merged> {
    let (mut merged, years, is_pair) =
        (Merged::new(), context.data.years.clone(), places.len() == 2);
    for (at, (title, source)) in sources.enumerate() {
        let reading = Reading {
            title: &title,
            places,
            persons: true,
            signed: !is_pair,
            years: Some(years.start..=years.end - 1),
            off_diagonal: is_pair,
            sums_outside: is_pair,
            has_fixed_roles: true,
            dash: None,
        };
        let mut outranked = Tally::new(true);
        for record in SourceValues::read(source, context, &reading)?.records {
            match merged.entry((record.year, record.cell)) {
                Entry::Vacant(free) => drop(free.insert((record, at))),
                Entry::Occupied(_) => outranked.add(record.value, None),
            }
        }
        if outranked.count > 0 {
            context.detail(format_args!("outranked by an earlier source: {outranked}"));
        }
    }
    Ok(merged)
}

pub(super) fn read_flows(context: &mut Context, specs: &[Flows]) -> Result<()> {
    let title = |spec: &Flows| {
        format!("{} ({})", if spec.below { "Upper bounds of flows" } else { "Flows" }, spec.source)
    };
    let merged = merge(context, specs.iter().map(|spec| (title(spec), &spec.table)), CORRIDOR)?;
    let own = |record: &Record| {
        Some(f64::from(record.standard_error) / record.value).filter(|error| error.is_finite())
    };
    // A value without an error takes the median of its corridor's.
    let mut by_corridor: BTreeMap<Pair, Vec<f64>> = BTreeMap::new();
    for (record, _) in merged.values() {
        own(record)
            .into_iter()
            .for_each(|error| by_corridor.entry(record.cell).or_default().push(error));
    }
    let medians: BTreeMap<_, _> =
        by_corridor.into_iter().map(|(cell, errors)| (cell, Data::new(errors).median())).collect();
    let relative = |(record, _): &(Record, usize)| {
        own(record).or(medians.get(&record.cell).copied()).unwrap_or(f64::NAN)
    };
    let weights = weights(&merged.values().map(relative).collect::<Vec<_>>());

    let observed = &mut context.data.observations;
    for spec in specs {
        if !observed.flow_sources.contains(&spec.source) {
            observed.flow_sources.push(spec.source.clone());
        }
    }
    for ((record, at), weight) in merged.into_values().zip(weights) {
        observed.flows.push(ObservedFlow {
            year: record.year,
            origin: record.cell.0.0 as u16,
            destination: record.cell.1.0 as u16,
            value: record.value as f32,
            weight,
            source: source_of(&observed.flow_sources, &specs[at]),
            below: specs[at].below,
        });
    }
    specs.iter().try_for_each(|spec| read_breaks(context, spec))
}

fn source_of(sources: &[String], spec: &Flows) -> u16 {
    sources.iter().take_while(|&name| *name != spec.source).count() as u16
}

fn read_breaks(context: &mut Context, spec: &Flows) -> Result<()> {
    for (label, years) in &spec.breaks {
        let years =
            Vec::from_iter(years.iter().filter(|&&year| !context.is_after_cut(year.into())));
        let (destination, observed) =
            (context.position(label)? as u16, &mut context.data.observations);
        let source = source_of(&observed.flow_sources, spec);
        observed.breaks.extend(years.into_iter().map(|&year| SeriesBreak {
            year: year.into(),
            destination,
            source,
        }));
    }
    Ok(())
}

pub(super) fn read_net_migration(context: &mut Context, sources: &[Source]) -> Result<()> {
    let merged =
        merge(context, sources.iter().map(|source| ("Net migration".to_owned(), source)), PLACE)?;
    let observed = |(record, _): (Record, usize)| ObservedNetMigration {
        year: record.year,
        place: record.cell.0.0 as u16,
        value: record.value as f32,
        weight: 1.0,
    };
    context.data.observations.net_migration = merged.into_values().map(observed).collect();
    Ok(())
}
