//! UNHCR's refugees, asylum seekers and others in need of protection.

use std::collections::BTreeSet;

use migflux_prepare::Records;
use migflux_runtime::Result;
use migflux_runtime::sums::Observations;

use super::context::Context;
use super::table::ByPair;

/// Their number at the end of each year, and the part of its change that people's moves account for.
/// The rest is recounts, registrations, births and naturalisations.
pub(super) fn write(context: &Context, observed: &Observations) -> Result<()> {
    let (people, labels) = (stocks(context)?, context.countries.labels());
    context.out.write_counts("refugees.csv", "year,origin,asylum,refugees", &people)?;

    let (mut arrived, mut returned) = (ByPair::new(), ByPair::new());
    for row in &observed.rows {
        let (moves, asylum) = match observed.definition(row).source.as_str() {
            "unhcr_displacement" | "unhcr_resettlement" => (&mut arrived, &row.sum.destination),
            "unhcr_returns" => (&mut returned, &row.sum.origin),
            _ => continue,
        };
        if let Some((origin, asylum)) = row.sum.birth.one().zip(asylum.one()) {
            *moves
                .entry((row.sum.period.start.year(), &labels[origin], &labels[asylum]))
                .or_default() += row.value;
        }
    }
    let cells = BTreeSet::from_iter(arrived.keys().chain(returned.keys()));
    let change = |&cell @ (year, origin, asylum): &(i32, _, _)| {
        let count =
            |table: &ByPair, cell: (i32, &str, &str)| table.get(&cell).copied().unwrap_or(0.0);
        let change = count(&people, cell) - count(&people, (year - 1, origin, asylum));
        (cell, change.clamp(-count(&returned, cell), count(&arrived, cell)))
    };
    let changes = cells.into_iter().filter(|cell| context.years.contains(&cell.0)).map(change);
    let changes = changes.filter(|(_, change)| *change != 0.0).collect();
    context.out.write_counts("refugee_moves.csv", "year,origin,asylum,change", &changes)
}

fn stocks<'c>(Context { files, countries, years, .. }: &'c Context) -> Result<ByPair<'c>> {
    let mut people = ByPair::new();
    let columns = ["year", "coo_iso", "coa_iso", "refugees", "asylum_seekers", "oip"];
    for row in Records::open(files.path("refugees"))?.rows(columns)? {
        let ([_, origin, asylum, ..], year) = (row.texts(), row.year(0)?);
        // The year before the first ends where the first begins.
        if year >= years.start() - 1
            && let (Some(origin), Some(asylum)) = (countries.get(origin), countries.get(asylum))
            && origin != asylum
        {
            for kind in 3..columns.len() {
                *people.entry((year, origin, asylum)).or_default() +=
                    row.number(kind)?.unwrap_or(0.0);
            }
        }
    }
    people.retain(|_, count| *count > 0.0);
    Ok(people)
}
