//! Splits estimates into files and row groups.
//!
//! Each table is a folder of flat files with `year` inside: the one layout that pandas, polars,
//! pyarrow and DuckDB all read with their default options.

use std::path::Path;

use migflux_runtime::{Estimates, Result, Table};
use parquet::errors::ParquetError;
use rayon::prelude::*;

use crate::FileEntry;
use crate::tables::batch::ELASTICITIES;
use crate::tables::schema::{Form, TableSchema};
use crate::tables::{batch, columns, observations, parquet_file};

/// Keeps the world within the 100 files of a Zenodo record.
const ROWS_PER_FILE: usize = 1_000_000;
const YEARS_PER_FILE: [i32; 3] = [100, 10, 5];
/// A filter on the first place column skips all but about one of a year's row groups.
const GROUPS_PER_YEAR: usize = 8;
const MIN_ROWS_PER_GROUP: usize = 4096;
/// Each file in flight holds a year of rows, so this bounds memory on any number of threads.
const FILES_AT_ONCE: usize = 6;

pub(crate) fn tables(estimates: &Estimates, folder: &Path) -> Result<Vec<FileEntry>> {
    let parts = Table::ALL.iter().map(|&table| partition(estimates, table));
    let parts = parts.collect::<Result<Vec<_>>>()?.concat();
    let mut files = Vec::new();
    for parts in parts.chunks(FILES_AT_ONCE) {
        let written =
            parts.par_iter().map(|(table, years)| write_years(estimates, folder, *table, years));
        files.extend(written.collect::<Result<Vec<_>>>()?);
    }
    if !estimates.elasticities().is_empty() {
        files.push(columns::write(
            folder,
            ELASTICITIES,
            ELASTICITIES,
            batch::elasticities(estimates),
        )?);
    }
    if estimates.provenance().births.is_none() {
        files.push(observations::write(estimates.panel(), folder)?);
    }
    Ok(files)
}

fn partition(estimates: &Estimates, table: Table) -> Result<Vec<(Table, Vec<i32>)>> {
    let years: Vec<i32> = estimates.years(table).collect();
    let Some(&first) = years.first() else { return Ok(Vec::new()) };
    let rows = estimates.piece(table, first)?.map_or(0, |piece| piece.keys[0].1.len());
    let fits = |&span: &i32| rows * years.len().min(span as usize) <= ROWS_PER_FILE;
    let span = YEARS_PER_FILE.into_iter().find(fits).unwrap_or(1);
    Ok(years.chunks(span as usize).map(|years| (table, years.to_vec())).collect())
}

fn write_years(
    estimates: &Estimates,
    folder: &Path,
    table: Table,
    years: &[i32],
) -> Result<FileEntry> {
    let stem = match years {
        [first, .., last] => format!("{}-{first}-{last}", table.name()),
        _ => format!("{}-{}", table.name(), years[0]),
    };
    let schema = TableSchema::of(table.name(), Form::of(estimates.provenance()));
    parquet_file::write(folder, [table.name(), &stem], schema, |schema, writer| {
        for &year in years {
            let piece = estimates.piece(table, year);
            let Some(piece) = piece.map_err(|error| ParquetError::External(error.into()))? else {
                continue;
            };
            let rows = piece.keys[0].1.len();
            let groups = (rows / MIN_ROWS_PER_GROUP).clamp(1, GROUPS_PER_YEAR);
            for group in 0..groups {
                let rows = rows * group / groups..rows * (group + 1) / groups;
                writer.write(&batch::of_piece(
                    schema,
                    estimates.labels(table),
                    batch::dated(estimates, table, year),
                    &piece,
                    rows,
                )?)?;
                if writer.in_progress_rows() >= MIN_ROWS_PER_GROUP {
                    writer.flush()?;
                }
            }
        }
        Ok(())
    })
}
