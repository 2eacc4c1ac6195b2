//! The invariants that let the rest of the crate index a panel without checks of its own.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use migflux_io::require;

use crate::{Covariate, Follows, Layout, PanelData};

pub(super) const MAX_PLACES: usize = 4096;
pub(super) const MAX_YEARS: usize = 1000;
pub(super) const MAX_CELLS: usize = 1 << 28;
pub(super) const MAX_EDGES: usize = 50_000_000;

type Check = Result<(), String>;
/// The values allowed, and how to say so.
type Bounds = (RangeInclusive<f32>, &'static str);

const FINITE: Bounds = (f32::MIN..=f32::MAX, "a finite number");
const COUNT: Bounds = (0.0..=f32::MAX, "a finite number, not negative");
const SHARE: Bounds = (0.0..=1.0, "a fraction from 0 to 1");

pub(super) fn size(places: usize, years: usize) -> Check {
    require!((2..=MAX_PLACES).contains(&places), "{places} places; 2 to {MAX_PLACES} are allowed");
    require!((1..=MAX_YEARS).contains(&years), "{years} years; 1 to {MAX_YEARS} are allowed");
    require!(
        years.saturating_mul(places * places) <= MAX_CELLS,
        "{years} years of {places} by {places} places is more than the limit of {} cells",
        MAX_CELLS
    );
    Ok(())
}

pub(super) fn panel(data: &PanelData) -> Check {
    let n = data.places.len();
    let calendar = -9999..=9999;
    require!(
        calendar.contains(&data.years.start) && calendar.contains(&data.years.end),
        "the years {:?} do not have four digits or fewer",
        data.years
    );
    size(n, data.years.len())?;
    unique("place", &data.places)?;
    for (what, labels) in [("names", &data.names), ("regions", &data.regions)] {
        require!([0, n].contains(&labels.len()), "{} {what} for {n} places", labels.len());
    }
    edges(data)?;
    covariates(data)?;
    data.covariates.iter().try_for_each(|covariate| rules(data, covariate))?;
    let is_inside = data.projected_from.is_none_or(|year| data.years.contains(&year));
    require!(is_inside, "the first projected year is not one of its years");
    demography(data, Layout::YearPlace, &data.births, &data.death_rates)?;
    array(data, "population", Layout::YearPlace, &data.population, COUNT)?;
    array(data, "initial stocks", Layout::Pair, &data.initial_stocks, COUNT)?;
    if let Some(errors) = &data.initial_stock_errors {
        array(data, "initial stock errors", Layout::Pair, errors, COUNT)?;
    }
    observed_stocks(data)?;
    observed_flows(data)?;
    totals_and_breaks(data)
}

pub(super) fn demography(
    data: &PanelData,
    layout: Layout,
    births: &[f32],
    death_rates: &[f32],
) -> Check {
    array(data, "births", layout, births, COUNT)?;
    array(data, "death rates", layout, death_rates, SHARE)
}

pub(super) fn covariate(data: &PanelData, name: &str, layout: Layout, values: &[f32]) -> Check {
    array(data, name, layout, values, FINITE)
}

fn rules(data: &PanelData, own: &Covariate) -> Check {
    let name = &own.name;
    let find = |other: &str| {
        let found = data.covariates.iter().find(|each| each.name == other && other != name);
        found.ok_or_else(|| format!("{name} follows '{other}', which is not another covariate"))
    };
    if let Some(level) = own.returns_to {
        require!(level.is_finite(), "{name} returns to {level}, which is not a finite number");
        require!(
            own.layout == Layout::YearPlace,
            "{name} needs values by year and place to return to a level"
        );
    }
    match &own.follows {
        Some(Follows::ChangeOf(other) | Follows::GrowthOf(other)) => {
            let level = find(other)?;
            require!(
                own.layout.is_yearly() && level.layout == own.layout,
                "{name} follows {other}, so both need years, and both places or both pairs"
            );
            require!(
                !matches!(level.follows, Some(Follows::ChangeOf(_) | Follows::GrowthOf(_))),
                "{name} follows {other}, which is itself a change or a growth"
            );
        }
        Some(Follows::Displacement { cause, distance }) => {
            require!(
                own.layout == Layout::YearPair && own.values.iter().all(|&count| count >= 0.0),
                "{name} is a displacement, and so needs counts by year and pair of places"
            );
            require!(
                find(cause)?.layout == Layout::YearPlace,
                "{name} needs its cause, {cause}, by year and place"
            );
            require!(
                find(distance)?.layout.is_pair(),
                "{name} needs its distance, {distance}, by pair of places"
            );
        }
        None => {}
    }
    Ok(())
}

fn unique<'a>(what: &str, labels: impl IntoIterator<Item = &'a String>) -> Check {
    let mut seen = BTreeSet::new();
    for label in labels {
        require!(!label.trim().is_empty(), "a {what} has no name");
        require!(seen.insert(label), "{what} '{label}' appears twice");
    }
    Ok(())
}

fn array(data: &PanelData, name: &str, layout: Layout, values: &[f32], bounds: Bounds) -> Check {
    let shape = layout.shape(data.years.len(), data.places.len());
    let count = values.len();
    require!(
        count == shape.iter().product::<usize>(),
        "{name}: {count} values for shape {shape:?}"
    );
    match values.iter().position(|value| !bounds.0.contains(value)) {
        Some(cell) => Err(format!(
            "{name} ({}): {} is not {}",
            data.describe_cell(layout, cell),
            values[cell],
            bounds.1
        )),
        None => Ok(()),
    }
}

fn edges(data: &PanelData) -> Check {
    let (n, count) = (data.places.len(), data.edges.len());
    require!(count > 0, "there are no edges");
    require!(count <= MAX_EDGES, "{count} edges; the limit is {}", MAX_EDGES);
    for (at, edge) in data.edges.iter().enumerate() {
        let last = usize::from(edge.birth.max(edge.origin).max(edge.destination));
        require!(last < n, "edge {at} names place {last}, but there are only {n}");
        require!(edge.origin != edge.destination, "edge {at} ends where it starts");
        require!(at == 0 || data.edges[at - 1] < *edge, "edge {at} is repeated or out of order");
    }
    Ok(())
}

fn covariates(data: &PanelData) -> Check {
    unique("covariate", data.covariates.iter().map(|covariate| &covariate.name))?;
    for covariate in &data.covariates {
        let name = format!("covariate {}", covariate.name);
        array(data, &name, covariate.layout, &covariate.values, FINITE)?;
        for role in &covariate.roles {
            let fits = role.is_pair() == covariate.layout.is_pair();
            require!(fits, "{name}: its axes do not fit the role {}", role.name());
        }
        require!(covariate.transform.is_none_or(|t| t.is_valid()), "{name}: invalid transform");
    }
    Ok(())
}

fn observed_stocks(data: &PanelData) -> Check {
    let observed = &data.observations;
    let years = data.years.start..=data.years.end;
    require!(observed.stocks.is_sorted_by(|a, b| a.0 < b.0), "stock tables are out of order");
    for (year, table) in &observed.stocks {
        require!(years.contains(year), "the stock table of {year} is outside {years:?}");
        array(data, &format!("stocks of {year}"), Layout::Pair, &table.values, COUNT)?;
        array(data, &format!("stock weights of {year}"), Layout::Pair, &table.weights, COUNT)?;
    }
    for table in &observed.reported_stocks {
        let is_valid = |(places, persons): &([u16; 2], f64)| {
            persons.is_finite() && places.iter().all(|&at| usize::from(at) < data.places.len())
        };
        require!(
            years.contains(&table.year) && table.cells.iter().all(is_valid),
            "the stocks of {} name a year or place outside the panel, or are not finite",
            table.source
        );
    }
    for (span, table) in &observed.stock_differences {
        let name = format!("stock differences from {} to {}", span.start, span.end);
        let inside = !span.is_empty() && years.contains(&span.start) && years.contains(&span.end);
        require!(inside, "{name} are outside {years:?}");
        array(data, &name, Layout::Pair, &table.values, FINITE)?;
        array(data, &format!("weights of {name}"), Layout::Pair, &table.weights, COUNT)?;
    }
    Ok(())
}

fn observed_flows(data: &PanelData) -> Check {
    let observed = &data.observations;
    let known = |place: u16| usize::from(place) < data.places.len();
    let label = |place: u16| &data.places[usize::from(place)];
    for (at, flow) in observed.flows.iter().enumerate() {
        let inside = data.years.contains(&flow.year)
            && known(flow.origin)
            && known(flow.destination)
            && flow.origin != flow.destination
            && usize::from(flow.source) < observed.flow_sources.len();
        require!(inside, "observed flow {at} names a year, corridor or source outside the panel");
        for value in [flow.value, flow.weight] {
            let (year, from, to) = (flow.year, label(flow.origin), label(flow.destination));
            let fits = COUNT.0.contains(&value);
            require!(fits, "observed flow ({year}, {from} to {to}): {value} is not {}", COUNT.1);
        }
    }
    require!(
        (observed.flows).is_sorted_by(
            |a, b| (a.year, a.origin, a.destination) < (b.year, b.origin, b.destination)
        ),
        "observed flows are repeated or out of order"
    );
    for (at, net) in observed.net_migration.iter().enumerate() {
        let inside = data.years.contains(&net.year) && known(net.place);
        require!(inside, "observed net migration {at} names a year or place outside the panel");
        require!(
            net.value.is_finite() && COUNT.0.contains(&net.weight),
            "observed net migration ({}, {}): value {} with weight {}",
            net.year,
            label(net.place),
            net.value,
            net.weight
        );
    }
    require!(
        observed.net_migration.is_sorted_by(|a, b| (a.year, a.place) < (b.year, b.place)),
        "observed net migration is repeated or out of order"
    );
    Ok(())
}

fn totals_and_breaks(data: &PanelData) -> Check {
    let (observed, years) = (&data.observations, data.years.start..=data.years.end);
    for (at, total) in observed.foreign_born.iter().enumerate() {
        let place =
            data.places.get(usize::from(total.place)).filter(|_| years.contains(&total.year));
        let outside =
            || format!("total of foreign-born {at} names a year or place outside the panel");
        let (place, year, value) = (place.ok_or_else(outside)?, total.year, total.value);
        require!(
            COUNT.0.contains(&value),
            "foreign-born ({year}, {place}): {value} is not {}",
            COUNT.1
        );
    }
    require!(
        observed.foreign_born.is_sorted_by(|a, b| (a.year, a.place) < (b.year, b.place)),
        "totals of foreign-born are repeated or out of order"
    );
    for (at, each) in observed.breaks.iter().enumerate() {
        let inside = usize::from(each.destination) < data.places.len()
            && usize::from(each.source) < observed.flow_sources.len();
        require!(inside, "series break {at} names a place or source outside the panel");
    }
    Ok(())
}
