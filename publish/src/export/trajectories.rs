//! Kept samples in the layouts of bayesPop and of the hubverse.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;
use std::path::Path;

use migflux_runtime::{Error, Result};
use statrs::statistics::{Data, OrderStatistics};

use super::Export;
use super::csv_file::{as_text, failure};

pub(super) const BAYESPOP: [&str; 4] = ["LocID", "Year", "Trajectory", "Migration"];
pub(super) const HUBVERSE: [&str; 9] = [
    "origin_date",
    "target",
    "horizon",
    "target_end_date",
    "origin_location",
    "location",
    "output_type",
    "output_type_id",
    "value",
];
/// The 23 that hubs commonly ask for, in thousandths.
const LEVELS: [u16; 23] = [
    10, 25, 50, 100, 150, 200, 250, 300, 350, 400, 450, 500, 550, 600, 650, 700, 750, 800, 850,
    900, 950, 975, 990,
];
/// The samples wait for their quantiles in memory: 512 MiB.
const MAX_VALUES: u64 = 1 << 26;
/// Each target, with the table of its samples.
const TARGETS: [(&str, &str); 2] =
    [("net_migration", "net_migration_samples"), ("flows", "flow_samples")];

fn require_samples(export: &Export, table: &str) -> Result<()> {
    let cause =
        "this needs whole samples of all births; make the estimates again with `keep_samples`";
    export.require(table).map(drop).map_err(|_| Error::Mismatch(cause.into()))
}

/// bayesPop counts in thousands, and numbers its trajectories from one.
pub(super) fn bayespop(
    export: &Export,
    number: &dyn Fn(&str) -> Option<u32>,
    out: impl Write,
    path: &Path,
) -> Result<u64> {
    let (table, places) = (TARGETS[0].1, export.sorted_places());
    require_samples(export, table)?;
    let numbers: Vec<_> = places.iter().map(|label| number(label)).collect();
    let (mut writer, failed) = (csv::Writer::from_writer(out), failure(path));
    writer.write_record(BAYESPOP).map_err(&failed)?;
    let rows = export.rows(table, &["sample", "value"], |row| {
        let label = places[row.places[0]];
        let lacks = || Error::Mismatch(format!("bayesPop needs a country's M49 code or a label that is a number, and '{label}' is neither"));
        let location = numbers[row.places[0]].ok_or_else(lacks)?;
        writer.serialize((location, row.year, row.numbers[0] as u32 + 1, row.numbers[1] / 1000.0)).map_err(&failed)
    })?;
    writer.flush().map_err(Error::io(path))?;
    Ok(rows)
}

/// A sample has one id in every row, which tells a hub that it is joint over all of them.
pub(super) fn hubverse(export: &Export, out: impl Write, path: &Path) -> Result<u64> {
    let (manifest, places) = (&export.manifest, export.sorted_places());
    let known = manifest.run.projected_from.map_or(manifest.last_year, |first| first - 1);
    let (mut writer, failed, mut rows) = (csv::Writer::from_writer(out), failure(path), 0);
    writer.write_record(HUBVERSE).map_err(&failed)?;
    let find = |name: &String| {
        let found = TARGETS.into_iter().find(|each| name == each.0 || name == each.1);
        found.ok_or_else(|| {
            Error::Mismatch(format!("hubverse has targets for net_migration and flows, not {name}"))
        })
    };
    let names = export.selection.tables.clone().unwrap_or_else(|| vec![TARGETS[0].0.into()]);
    for (target, table) in names.iter().map(find).collect::<Result<BTreeSet<_>>>()? {
        require_samples(export, table)?;
        let mut put = |year: i32, ends: &[usize], kind: &str, id: String, value: f64| {
            let origin = if ends.len() == 2 { as_text(places[ends[0]]) } else { "NA".into() };
            let dates = [known, year].map(|year| format!("{year}-12-31"));
            let task = (
                &dates[0],
                target,
                year - known,
                &dates[1],
                origin,
                as_text(places[ends[ends.len() - 1]]),
            );
            rows += 1;
            writer.serialize((task, kind, id, value)).map_err(&failed)
        };
        let (mut cells, mut count) = (BTreeMap::<_, Vec<f64>>::new(), 0);
        export.rows(table, &["sample", "value"], |row| {
            count += 1;
            if count > MAX_VALUES {
                return Err(Error::Mismatch(format!("the samples have more than the limit of {MAX_VALUES} values; export fewer years or countries")));
            }
            cells.entry((row.year, row.places.to_vec())).or_default().push(row.numbers[1]);
            put(row.year, row.places, "sample", (row.numbers[0] + 1.0).to_string(), row.numbers[1])
        })?;
        for ((year, ends), values) in cells {
            let mut values = Data::new(values);
            for level in LEVELS.map(|level| f64::from(level) / 1000.0) {
                put(year, &ends, "quantile", level.to_string(), values.quantile(level))?;
            }
        }
    }
    writer.flush().map_err(Error::io(path))?;
    Ok(rows)
}
