//! Descriptions of panels and ensembles.

use std::collections::BTreeMap;

use migflux_runtime::sums::Quantity;
use migflux_runtime::{Ensemble, Panel, Role, Transform};

use crate::tally::grouped;

fn count(number: usize) -> String {
    grouped(number as f64)
}

fn transform(transform: Option<Transform>) -> String {
    transform.map_or("untransformed".into(), |transform| format!("lambda {:.3}", transform.lambda))
}

pub(super) fn panel(panel: &Panel) -> String {
    let (observed, years) = (&panel.observations, &panel.years);
    let people = grouped(panel.initial_stocks.iter().map(|&stock| f64::from(stock)).sum());
    let errors = if panel.initial_stock_errors.is_some() { "with" } else { "without" };
    let mut lines = vec![
        format!(
            "Panel: {} places, {} to {}, {} edges",
            panel.places.len(),
            years.start,
            years.end - 1,
            count(panel.edges.len())
        ),
        format!("Places: {}", panel.places.join(", ")),
        format!("Initial stocks: {people} persons, {errors} errors"),
        "Covariates:".into(),
    ];
    for covariate in &panel.covariates {
        let roles: Vec<_> = covariate.roles.iter().copied().map(Role::name).collect();
        let (low, high) = covariate
            .values
            .iter()
            .fold((f32::MAX, f32::MIN), |(low, high), &v| (low.min(v), high.max(v)));
        let range = format!("{low} to {high} {}", covariate.unit);
        lines.push(format!(
            "  {:<22} {}; {}; as {}",
            covariate.name,
            range.trim(),
            transform(covariate.transform),
            roles.join(", ")
        ));
    }
    if !panel.credits.is_empty() {
        lines.push("Sources:".into());
        lines.extend(panel.credits.iter().map(|credit| format!("  {credit}")));
    }
    lines.push("Observations:".into());
    for (year, table) in &panel.stock_tables {
        lines.push(format!(
            "  stocks of {year}: {}",
            count(table.weights.iter().filter(|&&weight| weight > 0.0).count())
        ));
    }
    let mut counts = BTreeMap::<_, [usize; 2]>::new();
    for row in &observed.rows {
        let what = match row.sum.quantity {
            Quantity::Flow => "flows",
            Quantity::Net => "net migration",
            Quantity::Stock => "stocks",
        };
        counts.entry((what, &observed.definition(row).source)).or_default()
            [usize::from(row.bound.is_some())] += 1;
    }
    for ((what, source), [exact, bounds]) in counts {
        let bounds =
            if bounds > 0 { format!(", and {} bounds", count(bounds)) } else { String::new() };
        lines.push(format!("  {what} from {source}: {}{bounds}", count(exact)));
    }
    lines.join("\n")
}

pub(super) fn ensemble(ensemble: &Ensemble) -> String {
    let rule = format!("{:?}", ensemble.stock_rule()).to_lowercase();
    let mut lines = vec![
        format!("Ensemble: stock rule {rule}, output scale {}", ensemble.output_scale()),
        format!("Members: {}", ensemble.members().len()),
    ];
    for (at, member) in ensemble.members().iter().enumerate() {
        let widths = member
            .layers()
            .map(|layers| layers.iter().map(|layer| layer.bias.len()).collect::<Vec<_>>());
        let kind = widths
            .map_or("a graph for tract".into(), |widths| format!("dense layers of {widths:?}"));
        lines.push(format!("  {at:>2}: {kind}, latent state of {}", member.latent()));
    }
    if let Some(basis) = ensemble.effects().map(|effects| &effects.basis) {
        lines.push(format!(
            "Effects: for {} places, from {}",
            basis.places.len(),
            basis.first_year
        ));
    }
    lines.push("Inputs, with their training ranges:".into());
    for input in ensemble.inputs() {
        let [low, high] = input.range;
        lines.push(format!(
            "  {:<22} {:<19} {low} to {high}; {}",
            input.name,
            input.role.name(),
            transform(input.transform)
        ));
    }
    lines.join("\n")
}
