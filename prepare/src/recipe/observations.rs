//! Puts the tables of sums before a panel's other observations, and weighs them all.

use std::collections::BTreeMap;

use migflux_runtime::axes::Pair;
use migflux_runtime::sums::Quantity;
use migflux_runtime::sums::{Observation, Observations};
use migflux_runtime::{Panel, Result};
use statrs::statistics::{Data, Median};

use super::context::Context;
use crate::method::weights::weights;
use crate::tally::grouped;
use crate::{Entry, Evidence, ReadOptions, SumsTable};

/// The user's `own` tables come first, and so win.
pub(super) fn add(
    context: &mut Context,
    panel: Panel,
    own: &[SumsTable],
    entries: &[Entry],
) -> Result<Panel> {
    let evidence = Evidence {
        data: &panel,
        panel: Some(&panel),
        gazetteer: context.gazetteer.clone(),
        end: context.reported_until,
        cut: context.cut,
    };
    let own = own.iter().map(|table| evidence.stated(table, ReadOptions::default(), false));
    let mut all = Observations::default();
    for read in own.chain(entries.iter().map(|entry| evidence.read(entry, &context.folder))) {
        let (observations, notes) = read?;
        all.append(observations);
        context.summary.extend(notes);
    }
    let mut data = panel.into_data();
    all.append(data.observations);
    let repeats = all.drop_repeats();
    if repeats > 0 {
        let count = grouped(repeats as f64);
        context
            .summary
            .push(format!("Figures that repeat an earlier source's, and count once: {count}"));
    }
    weigh_corridors(&mut all.rows);
    data.observations = all;
    Panel::new(data)
}

/// By their relative errors. A flow without one takes the median of its corridor's.
fn weigh_corridors(rows: &mut [Observation]) {
    let own = |row: &Observation| {
        Some(f64::from(row.error?) / row.value).filter(|error| error.is_finite())
    };
    let flows = Vec::from_iter(rows.iter_mut().filter_map(|row| Some((row.sum.corridor()?, row))));
    let mut by_corridor = BTreeMap::<Pair, Vec<f64>>::new();
    for (corridor, error) in flows.iter().filter_map(|(corridor, row)| Some((*corridor, own(row)?)))
    {
        by_corridor.entry(corridor).or_default().push(error);
    }
    let medians =
        by_corridor.into_iter().map(|(corridor, errors)| (corridor, Data::new(errors).median()));
    let medians = BTreeMap::from_iter(medians);
    let relative = flows.iter().map(|(corridor, row)| own(row).or(medians.get(corridor).copied()));
    let weights = weights(&Vec::from_iter(relative.map(|error| error.unwrap_or(f64::NAN))));
    flows.into_iter().zip(weights).for_each(|((_, row), weight)| row.weight = weight);
}

/// Refuses moves that a place's people could not have made, which are a slip of units or a code for a missing value.
pub(super) fn check_sizes(context: &Context) -> Result<()> {
    let data = &context.data;
    let most =
        Vec::from_iter(data.all_places().map(|place| {
            data.population().column(place).fold(0.0, |most: f32, &own| most.max(own))
        }));
    for row in &data.observations.rows {
        let (sum, years) = (&row.sum, row.sum.period.touched_years());
        let place = match sum.quantity {
            Quantity::Flow => sum.origin.one(),
            Quantity::Net => sum.destination.one(),
            Quantity::Stock => None,
        };
        let Some(place) = place.filter(|own| Some(own.0) != context.outside) else { continue };
        let people = most[place.0];
        if row.value.abs() > 2.0 * f64::from(people) * years.len() as f64 + 10_000.0 {
            return Err(context.invalid(format_args!(
                "{}, {}: {} moves in '{}' are far more than its {people:.0} people could make; check the units (`scale`), or list that value under `missing`",
                years.start, data.places[place], row.value, data.observations.definition(row).source
            )));
        }
    }
    Ok(())
}
