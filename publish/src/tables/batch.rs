//! Estimates as Arrow record batches.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{
    ArrayRef, Float32Array, Float64Array, Int32Array, RecordBatch, StringArray, new_null_array,
};
use arrow_schema::ArrowError;
use migflux_runtime::{
    Edge, EdgeElasticities, Ensemble, Error, Estimates, Panel, Piece, Result, Status, Table,
};

use crate::Selection;
use crate::tables::columns;
use crate::tables::schema::{EVIDENCE, Form, Kind, TableSchema};

pub(crate) const ELASTICITIES: &str = "elasticities";

/// Some rows of one year, in the columns that the schema lists.
pub(crate) fn of_piece(
    schema: &TableSchema,
    places: &[String],
    (year, status): (i32, Status),
    piece: &Piece,
    rows: Range<usize>,
) -> Result<RecordBatch, ArrowError> {
    let arrow = schema.arrow();
    let columns = schema.columns.iter().zip(arrow.fields()).map(|(column, field)| -> ArrayRef {
        let keys = piece.keys.iter().find(|(name, _)| *name == column.name);
        let values = piece.values.iter().find(|(name, _)| *name == column.name);
        match (column.kind, keys, values) {
            (Kind::Int32, ..) => Arc::new(Int32Array::from_value(year, rows.len())),
            (Kind::String, None, _) if column.name == EVIDENCE => {
                columns::labels(piece.evidence[rows.clone()].iter().map(<&str>::from))
            }
            (Kind::String, None, _) => columns::labels(rows.clone().map(|_| status.name())),
            (Kind::String, Some((_, keys)), _) => Arc::new(StringArray::from_iter_values(
                keys[rows.clone()].iter().map(|&at| &places[usize::from(at)]),
            )),
            (Kind::Float32, _, Some((_, values))) => Arc::new(Float32Array::from_iter_values(
                values[rows.clone()].iter().map(|&value| value as f32),
            )),
            (Kind::Float64, _, Some((_, values))) => {
                Arc::new(Float64Array::from(values[rows.clone()].to_vec()))
            }
            _ => new_null_array(field.data_type(), rows.len()),
        }
    });
    RecordBatch::try_new(arrow.clone(), columns.collect())
}

/// A year with its status. The stocks of 1 January follow from the moves of the year before.
pub(crate) fn dated(estimates: &Estimates, table: Table, year: i32) -> (i32, Status) {
    (year, estimates.provenance().status(year - i32::from(table.is_of_stocks())))
}

/// The tables that [`table_batches`] can give.
pub fn table_names(estimates: &Estimates) -> Vec<&'static str> {
    let tables = Table::ALL.iter().filter(|&&table| !estimates.years(table).is_empty());
    let elasticities = (!estimates.elasticities().is_empty()).then_some(ELASTICITIES);
    tables.map(|table| table.name()).chain(elasticities).collect()
}

/// The selected rows of a table, with the columns of its Parquet files, in at least one batch.
///
/// # Errors
/// [`Error::Mismatch`] for a table, place or years that the estimates lack.
pub fn table_batches(
    estimates: &Estimates,
    name: &str,
    selection: &Selection,
) -> Result<Vec<RecordBatch>> {
    selection.clone().tables([name]).among(&table_names(estimates))?;
    selection.check_countries(&estimates.panel().places)?;
    let schema = TableSchema::of(name, Form::of(estimates.provenance()));
    let invalid = |cause| Error::invalid(name, cause);
    let Some(&table) = Table::ALL.iter().find(|table| table.name() == name) else {
        return Ok(vec![
            RecordBatch::try_new(schema.arrow(), elasticities(estimates)).map_err(invalid)?,
        ]);
    };
    let years = estimates.years(table);
    if !selection.meets([years.start, years.end - 1]) {
        return Err(selection.no_years([years.start, years.end - 1]));
    }
    let years = years.filter(|year| selection.years.contains(year));
    let mut batches = Vec::new();
    for year in years {
        let Some(piece) = estimates.piece(table, year)? else { continue };
        let batch = of_piece(
            schema,
            estimates.labels(table),
            dated(estimates, table, year),
            &piece,
            0..piece.keys[0].1.len(),
        );
        batches.push(selection.rows(name, &batch.map_err(invalid)?)?);
    }
    Ok(batches)
}

pub(crate) fn elasticities(estimates: &Estimates) -> Vec<ArrayRef> {
    let mut rows: Vec<_> = estimates.elasticities().iter().collect();
    rows.sort_by_key(|row| (&row.covariate, row.role.name()));
    vec![
        columns::labels(rows.iter().map(|row| &row.covariate)),
        columns::labels(rows.iter().map(|row| row.role.name())),
        columns::numbers(rows.iter().map(|row| row.mean_abs)),
        columns::numbers(rows.iter().map(|row| row.std_abs)),
    ]
}

/// Signed elasticities, with a row for each edge, year and continuous input.
///
/// # Errors
/// [`Error::Mismatch`] if they are not of this panel.
pub fn edge_elasticities_batch(
    panel: &Panel,
    ensemble: &Ensemble,
    found: &[EdgeElasticities],
) -> Result<RecordBatch> {
    if found.iter().any(|each| panel.edges.binary_search(&each.edge).is_err()) {
        return Err(Error::Mismatch("the elasticities are of another panel".into()));
    }
    let rows = found.iter().flat_map(|each| {
        ensemble
            .inputs()
            .iter()
            .zip(&each.values)
            .filter_map(move |(input, value)| Some((each, input, (*value)?)))
    });
    let rows: Vec<_> = rows.collect();
    let places = |end: fn(Edge) -> u16| {
        columns::labels(rows.iter().map(|row| &panel.places[usize::from(end(row.0.edge))]))
    };
    let columns = vec![
        columns::years(rows.iter().map(|row| row.0.year)),
        places(|edge| edge.birth),
        places(|edge| edge.origin),
        places(|edge| edge.destination),
        columns::labels(rows.iter().map(|row| &row.1.name)),
        columns::labels(rows.iter().map(|row| row.1.role.name())),
        columns::numbers(rows.iter().map(|row| row.2)),
    ];
    let name = "edge_elasticities";
    RecordBatch::try_new(TableSchema::of(name, Form::default()).arrow(), columns)
        .map_err(|cause| Error::invalid(name, cause))
}
