//! Yearly flows and net migration as plain tables, for recipes that take `[[flows]]` and `[[net_migration]]`.

use migflux_runtime::Result;
use migflux_runtime::sums::{Bound, Observation, Observations};

use super::context::Context;
use super::table::whole;

const SOURCES_OF_FLOWS: [&str; 3] = ["eurostat", "stats_nz", "meta"];

pub(super) fn write(
    Context { countries, out, years, .. }: &Context,
    all: &Observations,
) -> Result<()> {
    let labels = countries.labels();
    let year = |row: &Observation| row.sum.period.single_year().filter(|year| years.contains(year));
    let (mut flows, mut below) = (Vec::new(), Vec::new());
    for row in &all.rows {
        let source = all.definition(row).source.as_str();
        if let Some((year, (from, to))) =
            year(row).zip(row.sum.corridor()).filter(|_| SOURCES_OF_FLOWS.contains(&source))
        {
            let cells = (year, &labels[from], &labels[to], whole(row.value));
            if row.bound == Some(Bound::AtMost) {
                below.push(cells)
            } else {
                flows.push((cells, source))
            }
        }
    }
    out.write("flows.csv", "year,origin,destination,flow,source", flows)?;
    out.write("flows_below_threshold.csv", "year,origin,destination,below", below)?;
    let net = all.preferred(|row| row.sum.net_of().is_some());
    let net = net
        .into_iter()
        .filter_map(|row| Some((year(row)?, &labels[row.sum.net_of()?], whole(row.value))));
    out.write("net_migration.csv", "year,country,net_migration", net)
}
