//! Data frames that R saved with `saveRDS` or `save`.

use chrono::DateTime;
use rds2rust::{DataFrameData, Logical, ParseConfig, RObject};

use super::grid::{Cell, EMPTY, Form, Grid, MAX_BYTES, MAX_ROWS, Values, check_size};

/// What `save` puts before the objects that `saveRDS` writes bare.
const WORKSPACES: [&[u8]; 2] = [b"RDX2\n", b"RDX3\n"];
/// The binary form, and the high bytes of its version.
const OBJECT: &[u8] = b"X\n\0\0\0";
/// Row names 1 to n are stored as the two integers NA and -n, and the parser spells them all out.
const COUNTED_ROWS: &[u8] = b"\0\0\0\x0d\0\0\0\x02\x80\0\0\0";
const SECONDS_PER_DAY: f64 = 86_400.0;

fn without_prefix(bytes: &[u8]) -> &[u8] {
    WORKSPACES.iter().find_map(|prefix| bytes.strip_prefix(*prefix)).unwrap_or(bytes)
}

pub(super) fn is_r_data(bytes: &[u8]) -> bool {
    without_prefix(bytes).starts_with(OBJECT)
}

/// `wanted` names one of the frames of a workspace.
pub(super) fn read(bytes: &[u8], wanted: Option<&str>) -> Result<Grid, String> {
    let object = parse(without_prefix(bytes))?;
    let mut frames = match object {
        RObject::Pairlist(entries) => (entries.into_iter())
            .filter_map(|entry| Some((entry.tag?.to_string(), as_frame(entry.value)?)))
            .collect(),
        other => Vec::from_iter(as_frame(other).map(|frame| (String::new(), frame))),
    };
    let list = frames.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(", ");
    let at = match (wanted, frames.len()) {
        (_, 0) => return Err("this R data holds no data frame".into()),
        (None, 1) => 0,
        (None, _) => {
            return Err(format!("it has several data frames; choose one with `sheet`: {list}"));
        }
        (Some(wanted), _) => (frames.iter().position(|(name, _)| name == wanted))
            .ok_or_else(|| format!("there is no data frame '{wanted}'; the names are: {list}"))?,
    };
    let (name, frame) = frames.swap_remove(at);
    to_grid(format!("R data frame {name}").trim_end().into(), frame)
}

fn parse(bytes: &[u8]) -> Result<RObject, String> {
    for at in memchr::memmem::find_iter(bytes, COUNTED_ROWS) {
        if let Some(count) = bytes[at + COUNTED_ROWS.len()..].first_chunk() {
            let rows = i32::from_be_bytes(*count);
            // Two missing integers are data.
            check_size(if rows == i32::MIN { 0 } else { -rows.min(0) as usize }, 0, 0)?;
        }
    }
    let config = ParseConfig::default()
        .with_max_vector_length(MAX_ROWS)
        .with_max_allocation_bytes(MAX_BYTES as usize);
    let parsed = rds2rust::read_rds_with_config(bytes, config);
    Ok(parsed.map_err(|cause| format!("not readable R data ({cause})"))?.object.into_concrete())
}

fn as_frame(object: RObject) -> Option<DataFrameData> {
    match object.into_concrete() {
        RObject::DataFrame(frame) => Some(*frame),
        RObject::WithAttributes { object, .. } => as_frame(*object),
        _ => None,
    }
}

fn to_grid(description: String, frame: DataFrameData) -> Result<Grid, String> {
    let DataFrameData { columns: stored, row_names } = frame;
    check_size(row_names.len(), stored.len(), row_names.len().saturating_mul(stored.len()))?;
    let (mut grid, mut header, mut columns) =
        (Grid::new(Form::Columns, description), vec![], vec![]);
    // Row numbers say nothing, but names often are the places.
    if row_names.iter().flatten().any(|name| name.parse::<u64>().is_err()) {
        header.push(grid.values.text_cell("row_name"));
        columns.push(texts(&row_names, &mut grid.values));
    }
    drop(row_names);
    for (name, column) in stored {
        let cells = cells(column, &mut grid.values).filter(|cells: &Vec<Cell>| {
            columns.first().is_none_or(|first: &Vec<Cell>| first.len() == cells.len())
        });
        let refuse =
            || format!("column '{name}' is not a plain vector of numbers, text, dates or factors");
        columns.push(cells.ok_or_else(refuse)?);
        header.push(grid.values.text_cell(&name));
    }
    grid.push(0, &header)?;
    let mut row = header;
    for at in 0..columns.first().map_or(0, Vec::len) {
        row.iter_mut().zip(&columns).for_each(|(cell, column)| *cell = column[at]);
        grid.push(at + 1, &row)?;
    }
    Ok(grid)
}

/// R's `NA` becomes an empty cell, so the text "NA" is still Namibia.
fn texts(texts: &[Option<std::sync::Arc<str>>], values: &mut Values) -> Vec<Cell> {
    texts.iter().map(|text| text.as_deref().map_or(EMPTY, |text| values.text_cell(text))).collect()
}

fn cells(column: RObject, values: &mut Values) -> Option<Vec<Cell>> {
    Some(match column.into_concrete() {
        RObject::WithAttributes { object, .. } => return cells(*object, values),
        RObject::Character(all) => texts(&all.into_vec(), values),
        RObject::Factor(factor) => {
            let levels = texts(&factor.levels, values);
            let level =
                |&code: &i32| levels.get(usize::try_from(code).ok()?.checked_sub(1)?).copied();
            factor.values.iter().map(|code| level(code).unwrap_or(EMPTY)).collect()
        }
        RObject::S3Object(object) => {
            let is = |class: &str| object.class.iter().any(|each| **each == *class);
            let (is_date, is_time, is_long) = (is("Date"), is("POSIXct"), is("integer64"));
            if !(is_date || is_time || is_long) {
                return cells(*object.base, values);
            }
            let cell = |number: f64| match number.to_bits() as i64 {
                // bit64 keeps its integers in the bits of a double.
                i64::MIN if is_long => EMPTY,
                whole if is_long => values.number_cell(whole),
                _ if number.is_nan() => EMPTY,
                _ => {
                    let seconds = if is_date { number * SECONDS_PER_DAY } else { number };
                    let time = DateTime::from_timestamp(seconds as i64, 0);
                    time.map_or(EMPTY, |time| values.text_cell(&time.date_naive().to_string()))
                }
            };
            numbers(*object.base)?.into_iter().map(cell).collect()
        }
        other => (numbers(other)?.into_iter())
            .map(|number| if number.is_nan() { EMPTY } else { values.number_cell(number) })
            .collect(),
    })
}

/// With NaN for `NA`.
fn numbers(column: RObject) -> Option<Vec<f64>> {
    let integer =
        |&value: &i32| if RObject::is_na_integer(value) { f64::NAN } else { value.into() };
    let logical = |value: &Logical| match value {
        Logical::True => 1.0,
        Logical::False => 0.0,
        Logical::Na => f64::NAN,
    };
    match column.into_concrete() {
        RObject::Real(all) => Some(all.into_vec()),
        RObject::Integer(all) => Some(all.as_vec().iter().map(integer).collect()),
        RObject::Logical(all) => Some(all.as_vec().iter().map(logical).collect()),
        _ => None,
    }
}
