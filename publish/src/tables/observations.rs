//! The table `observations`: one figure for each yearly flow, net migration and change in stocks.
//! With these beside them, estimates can be scored and drawn without their panel.

use std::path::Path;

use migflux_evaluate::{Quantity, scored};
use migflux_runtime::sums::{Definition, Observation, Observations, Period, Sum};
use migflux_runtime::{Panel, Result};

use crate::FileEntry;
use crate::tables::columns;
use crate::tables::read::Stored;

const NAME: &str = "observations";

pub(crate) fn write(panel: &Panel, folder: &Path) -> Result<FileEntry> {
    let all = scored(panel);
    let mut rows = all.preferred(|Observation { sum, .. }| {
        let is_yearly = sum.period.single_year().is_some();
        Quantity::of(sum) == Quantity::StockDifferences
            || is_yearly && (sum.corridor().is_some() || sum.net_of().is_some())
    });
    let name = |row: &Observation| Quantity::of(&row.sum).name();
    let ends = |Observation { sum, .. }: &Observation| {
        let second = sum.destination.one().unwrap_or_default();
        [sum.origin.one().or(sum.birth.one()).unwrap_or(second), second]
            .map(|place| &panel.places[place])
    };
    rows.sort_by_key(|row| (name(row), row.sum.period.start, ends(row)));
    let columns = vec![
        columns::labels(rows.iter().map(|row| name(row))),
        columns::years(rows.iter().map(|row| row.sum.period.start.year())),
        columns::labels(rows.iter().map(|row| ends(row)[0])),
        columns::labels(rows.iter().map(|row| ends(row)[1])),
        columns::years(rows.iter().map(|row| row.sum.period.end.year())),
        columns::labels(rows.iter().map(|row| &all.definition(row).source)),
        columns::numbers(rows.iter().map(|row| row.value)),
    ];
    columns::write(folder, NAME, NAME, columns)
}

impl Stored<'_> {
    pub(crate) fn observations(&self) -> Result<Observations> {
        let (mut all, positions) = (Observations::default(), self.positions());
        let labels = ["quantity", "source", "origin", "destination"];
        self.rows(
            NAME,
            labels,
            ["year", "end_year", "value"],
            &mut |[name, source, from, to], [year, end, value]| {
                let (Some(&from), Some(&to)) = (positions.get(from), positions.get(to)) else {
                    return;
                };
                let period = Period::years(year as i32..end as i32);
                let sum = match Quantity::ALL.iter().find(|quantity| quantity.name() == name) {
                    Some(Quantity::Flows) => Sum::flow(period, from, to),
                    Some(Quantity::NetMigration) => Sum::net(period, to),
                    Some(Quantity::StockDifferences) => {
                        Sum { period, ..Sum::stock(period.start, to).born_in(from) }
                    }
                    _ => return,
                };
                let definition = all.define(Definition::of(source));
                all.rows.push(Observation::new(sum, value, definition));
            },
        )?;
        Ok(all)
    }
}
