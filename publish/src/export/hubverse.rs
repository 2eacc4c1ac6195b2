//! Kept samples as the model output of a hubverse hub.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use arrow_array::{ArrayRef, Date32Array, RecordBatch};
use chrono::NaiveDate;
use migflux_runtime::{Error, Provenance, Result};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use statrs::statistics::{Data, OrderStatistics};

use super::Export;
use super::csv_file::CsvWriter;
use crate::tables::{columns, parquet_file};

/// The 23 that hubs commonly ask for, in thousandths.
const LEVELS: [u16; 23] = [
    10, 25, 50, 100, 150, 200, 250, 300, 350, 400, 450, 500, 550, 600, 650, 700, 750, 800, 850,
    900, 950, 975, 990,
];
/// The samples wait for their quantiles in memory: 1 GiB.
const MAX_VALUES: u64 = 1 << 26;
/// Each target, with the table of its samples.
const TARGETS: [(&str, &str); 2] =
    [("net_migration", "net_migration_samples"), ("flows", "flow_samples")];

/// A year with its places, and the number and value of each of its samples.
type Tasks = BTreeMap<(i32, Vec<usize>), Vec<(u32, f64)>>;

/// A hub chooses its reader by the extension.
pub(super) fn write(export: &Export, out: &mut File, path: &Path) -> Result<u64> {
    let has_extension = |wanted: &str| path.extension().is_some_and(|end| end == wanted);
    if !has_extension("csv") && !has_extension("parquet") {
        return Err(Error::invalid(path.display(), "a hub's file must end in .csv or .parquet"));
    }
    let (target, table) = target(export)?;
    export.require_samples(table)?;
    let (tasks, places) = (read(export, table)?, export.sorted_places());
    let batches = tasks.iter().map(|((year, ends), samples)| {
        let ends = Vec::from_iter(ends.iter().map(|&end| places[end]));
        rows(&export.manifest.run, target, *year, &ends, samples)
    });
    let Some(first) = batches.clone().next() else { return Ok(0) };
    let (schema, mut count) = (first?.schema(), 0);
    let mut batches =
        batches.inspect(|batch| count += batch.as_ref().map_or(0, RecordBatch::num_rows));
    if has_extension("csv") {
        let mut writer = CsvWriter::new(out, &schema, path)?;
        batches.try_for_each(|batch| writer.write(&batch?))?;
        writer.finish()?;
    } else {
        let failed = |cause| parquet_file::failure(path, cause);
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
        let mut writer = ArrowWriter::try_new(out, schema, Some(properties)).map_err(failed)?;
        batches.try_for_each(|batch| writer.write(&batch?).map_err(failed))?;
        writer.close().map_err(failed)?;
    }
    Ok(count as u64)
}

/// The two have different task columns, and so cannot share a file.
fn target(export: &Export) -> Result<(&'static str, &'static str)> {
    let found = match export.selection.tables.as_deref() {
        None => Some(TARGETS[0]),
        Some([name]) => TARGETS.into_iter().find(|each| name == each.0 || name == each.1),
        Some(_) => None,
    };
    found.ok_or(Error::Mismatch("hubverse takes one target: net_migration or flows".into()))
}

fn read(export: &Export, table: &str) -> Result<Tasks> {
    let (years, mut tasks, mut count) = (export.projected_years("hubverse")?, Tasks::new(), 0);
    export.rows(table, &["sample", "value"], |row| {
        if years.contains(&row.year) {
            count += 1;
            let task = tasks.entry((row.year, row.places.to_vec())).or_default();
            task.push((row.numbers[0] as u32 + 1, row.numbers[1]));
        }
        match count > MAX_VALUES {
            true => Err(Error::Mismatch(format!(
                "the samples have more than the limit of {MAX_VALUES} values; export fewer years or countries"
            ))),
            false => Ok(()),
        }
    })?;
    Ok(tasks)
}

/// A sample has one id in every task, which tells a hub that it is joint over all of them.
fn rows(
    run: &Provenance,
    target: &str,
    year: i32,
    ends: &[&str],
    samples: &[(u32, f64)],
) -> Result<RecordBatch> {
    let mut outputs =
        Vec::from_iter(samples.iter().map(|&(id, value)| ("sample", id.to_string(), value)));
    // Like bounds, quantiles are given only where they are meant to cover.
    if run.has_bounds() && samples.len() >= Provenance::MIN_SAMPLES_FOR_BOUNDS {
        let mut values = Data::new(Vec::from_iter(samples.iter().map(|sample| sample.1)));
        let levels = LEVELS.map(|level| f64::from(level) / 1000.0);
        outputs.extend(levels.map(|level| ("quantile", level.to_string(), values.quantile(level))));
    }
    let last_observed = run.projected_from.unwrap_or(year) - 1;
    let text = |text: &str| columns::labels(outputs.iter().map(|_| text));
    let end_of = |year: i32| -> ArrayRef {
        let days = NaiveDate::from_ymd_opt(year, 12, 31).unwrap_or_default().to_epoch_days();
        Arc::new(Date32Array::from_value(days, outputs.len()))
    };
    let mut arrays = vec![
        ("origin_date", end_of(last_observed)),
        ("target", text(target)),
        ("horizon", columns::years(outputs.iter().map(|_| year - last_observed))),
        ("target_end_date", end_of(year)),
    ];
    let names = if ends.len() == 2 { &["origin_location", "location"][..] } else { &["location"] };
    arrays.extend(names.iter().zip(ends).map(|(&name, &end)| (name, text(end))));
    arrays.extend([
        ("output_type", columns::labels(outputs.iter().map(|output| output.0))),
        ("output_type_id", columns::labels(outputs.iter().map(|output| &output.1))),
        ("value", columns::numbers(outputs.iter().map(|output| output.2))),
    ]);
    RecordBatch::try_from_iter(arrays).map_err(|cause| Error::invalid(target, cause))
}
