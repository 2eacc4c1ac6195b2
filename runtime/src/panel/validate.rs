//! The invariants that let the rest of the crate index a panel without checks of its own.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use migflux_io::require;

use crate::sums::{Observation, Places, Quantity, Sum};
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
    require!(
        [0, data.observed_years().len() * n * 32].contains(&data.mortality.len())
            && data.mortality.iter().all(|own| COUNT.0.contains(own)),
        "mortality needs a rate that is not negative for each observed year, place, sex and age group"
    );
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
    observations(data)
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
    let years = data.years.start..=data.years.end;
    require!(data.stock_tables.is_sorted_by(|a, b| a.0 < b.0), "stock tables are out of order");
    for (year, table) in &data.stock_tables {
        require!(years.contains(year), "the stock table of {year} is outside {years:?}");
        array(data, &format!("stocks of {year}"), Layout::Pair, &table.values, COUNT)?;
        array(data, &format!("stock weights of {year}"), Layout::Pair, &table.weights, COUNT)?;
    }
    for (span, table) in &data.stock_differences {
        let name = format!("stock differences from {} to {}", span.start, span.end);
        let inside = !span.is_empty() && years.contains(&span.start) && years.contains(&span.end);
        require!(inside, "{name} are outside {years:?}");
        array(data, &name, Layout::Pair, &table.values, FINITE)?;
        array(data, &format!("weights of {name}"), Layout::Pair, &table.weights, COUNT)?;
    }
    Ok(())
}

fn observations(data: &PanelData) -> Check {
    let (all, n) = (&data.observations, data.places.len());
    for each in &all.definitions {
        let is_inside = each.reporter.is_none_or(|place| usize::from(place) < n);
        require!(is_inside, "a reporter of {} is outside the panel", each.source);
    }
    for (at, row) in all.rows.iter().enumerate() {
        let definition = all.definitions.get(row.definition as usize);
        let source = &definition.ok_or_else(|| format!("observation {at} has no source"))?.source;
        observation(data, row).map_err(|cause| {
            format!("observation {at}, of {source} for {}: {cause}", row.sum.period.start.year())
        })?;
    }
    Ok(())
}

fn observation(
    data: &PanelData,
    Observation { sum, value, error, weight, .. }: &Observation,
) -> Check {
    let Sum { quantity, period, birth, origin, destination, .. } = sum;
    let is_inside = |places: &Places| {
        places.listed().is_none_or(|all| {
            all.is_sorted_by(|a, b| a < b)
                && all.last().is_some_and(|last| last.0 < data.places.len())
        })
    };
    require!(
        [birth, origin, destination].into_iter().all(is_inside),
        "a place is outside the panel"
    );
    require!(![origin, destination].contains(&&Places::Foreign), "only a birth can be foreign");
    require!(*quantity == Quantity::Flow || *origin == Places::All, "only a flow has an origin");
    require!(origin.one().is_none() || origin != destination, "it ends where it starts");
    let years = period.touched_years();
    require!(years.start >= data.years.start, "it is before the panel's years");
    require!(
        years.end.abs_diff(data.years.start) as usize <= MAX_YEARS,
        "it is far past the panel's years"
    );
    let is_stock = *quantity == Quantity::Stock;
    require!(!is_stock || period.start == period.end, "a stock has a period");
    require!(is_stock || period.start < period.end, "its period is empty");
    let (allowed, what) = if *quantity == Quantity::Net { FINITE } else { COUNT };
    require!(allowed.contains(&(*value as f32)), "{value} is not {what}");
    for number in error.iter().chain([weight]) {
        require!(COUNT.0.contains(number), "an error or weight of {number} is not {}", COUNT.1);
    }
    Ok(())
}
