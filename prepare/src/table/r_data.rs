//! Data frames that R saved with `saveRDS` or `save`.

use std::sync::Arc;

use chrono::DateTime;
use rds2rust::{Attributes, Logical, ParseConfig, RObject};

use super::grid::{Cell, EMPTY, Form, Grid, MAX_BYTES, MAX_ROWS, Values, check_size};

/// What `save` puts before the objects that `saveRDS` writes bare.
const WORKSPACES: [&[u8]; 2] = [b"RDX2\n", b"RDX3\n"];
/// The binary form, and the high bytes of its version.
const OBJECT: &[u8] = b"X\n\0\0\0";
/// The parser keeps only the last of a data frame's columns of one name. Under another class of the
/// same length, it leaves the frame a plain list.
const FRAME_CLASS: &[u8] = b"\x09\0\0\0\x0adata.frame";
const LIST_CLASS: &str = "data_frame";
/// A data.table has a pointer, which holds another and the columns' names. The parser reads no pointer's contents,
/// so they are made the five items of a list.
const POINTERS: &[u8] = b"\0\0\0\x16\0\0\0\x16\0\0\0\xfe\0\0\0\xfe";
const LIST_OF_FIVE: [u8; 8] = [0, 0, 0, 0x13, 0, 0, 0, 5];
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
    let mut bytes = bytes.to_vec();
    for at in Vec::from_iter(memchr::memmem::find_iter(&bytes, FRAME_CLASS)) {
        bytes[at + FRAME_CLASS.len() - LIST_CLASS.len()..][..LIST_CLASS.len()]
            .copy_from_slice(LIST_CLASS.as_bytes());
    }
    for at in Vec::from_iter(memchr::memmem::rfind_iter(&bytes, POINTERS)) {
        bytes.splice(at..at, LIST_OF_FIVE);
    }
    let config = ParseConfig::default()
        .with_max_vector_length(MAX_ROWS)
        .with_max_allocation_bytes(MAX_BYTES as usize);
    let parsed = rds2rust::read_rds_with_config(&bytes, config);
    Ok(parsed.map_err(|cause| format!("not readable R data ({cause})"))?.object.into_concrete())
}

struct RFrame {
    names: Vec<Option<Arc<str>>>,
    columns: Vec<RObject>,
    /// Empty unless they are text.
    row_names: Vec<Option<Arc<str>>>,
}

fn as_frame(object: RObject) -> Option<RFrame> {
    let (RObject::List(columns), meaning) = peel(object) else { return None };
    let Meaning { class, names, row_names, .. } = meaning;
    let is_frame = class.iter().any(|each| each == LIST_CLASS) && names.len() == columns.len();
    is_frame.then_some(RFrame { names, columns, row_names })
}

fn to_grid(description: String, frame: RFrame) -> Result<Grid, String> {
    let (mut grid, mut header, mut columns) =
        (Grid::new(Form::Columns, description), vec![], vec![]);
    // Row numbers say nothing, but names often are the places.
    if frame.row_names.iter().flatten().any(|name| name.parse::<u64>().is_err()) {
        header.push(grid.values.text_cell("row_name"));
        columns.push(texts(&frame.row_names, &mut grid.values));
    }
    let width = frame.columns.len();
    for (name, column) in frame.names.into_iter().zip(frame.columns) {
        let name = name.unwrap_or_default();
        let cells = cells(column, &mut grid.values).filter(|cells: &Vec<Cell>| {
            columns.first().is_none_or(|first: &Vec<Cell>| first.len() == cells.len())
        });
        let refuse =
            || format!("column '{name}' is not a plain vector of numbers, text, dates or factors");
        columns.push(cells.ok_or_else(refuse)?);
        check_size(columns[0].len(), width, columns[0].len().saturating_mul(width))?;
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
fn texts(texts: &[Option<Arc<str>>], values: &mut Values) -> Vec<Cell> {
    texts.iter().map(|text| text.as_deref().map_or(EMPTY, |text| values.text_cell(text))).collect()
}

/// The attributes that say what a vector or a list holds.
#[derive(Default)]
struct Meaning {
    class: Vec<String>,
    levels: Vec<Option<Arc<str>>>,
    time_zone: Option<String>,
    names: Vec<Option<Arc<str>>>,
    row_names: Vec<Option<Arc<str>>>,
}

/// R may wrap a vector to give it other attributes, and then only the outermost count.
fn peel(column: RObject) -> (RObject, Meaning) {
    let strings = |attributes: &Attributes, key| match attributes.get(key).map(RObject::as_concrete)
    {
        Some(RObject::Character(all)) => all.into_vec(),
        _ => Vec::new(),
    };
    let meaning = |class: Vec<Arc<str>>, attributes: &Attributes| Meaning {
        class: class.iter().map(ToString::to_string).collect(),
        levels: strings(attributes, "levels"),
        names: strings(attributes, "names"),
        row_names: strings(attributes, "row.names"),
        time_zone: strings(attributes, "tzone").into_iter().flatten().next().map(|z| z.to_string()),
    };
    match column.into_concrete() {
        RObject::WithAttributes { object, attributes } => {
            let class = strings(&attributes, "class").into_iter().flatten().collect();
            let (vector, inner) = peel(*object);
            // The parser also puts a classed vector's other attributes around it.
            let outer = meaning(class, &attributes);
            (vector, if outer.class.is_empty() { inner } else { outer })
        }
        RObject::S3Object(object) => {
            (peel(*object.base).0, meaning(object.class, &object.attributes))
        }
        RObject::Factor(factor) => {
            let meaning = Meaning {
                class: vec!["factor".into()],
                levels: factor.levels,
                ..Meaning::default()
            };
            (RObject::Integer(factor.values.into()), meaning)
        }
        vector => (vector, Meaning::default()),
    }
}

fn cells(column: RObject, values: &mut Values) -> Option<Vec<Cell>> {
    let (vector, meaning) = peel(column);
    if let RObject::Character(all) = vector {
        return Some(texts(&all.into_vec(), values));
    }
    let [is_factor, is_date, is_time, is_long] = ["factor", "Date", "POSIXct", "integer64"]
        .map(|class| meaning.class.iter().any(|each| each == class));
    let is_utc = matches!(meaning.time_zone.as_deref(), Some("UTC" | "GMT"));
    let levels = texts(&meaning.levels, values);
    let cell = |number: f64| match number.to_bits() as i64 {
        // bit64 keeps its integers in the bits of a double.
        i64::MIN if is_long => Some(EMPTY),
        whole if is_long => Some(values.number_cell(whole)),
        _ if number.is_nan() || is_factor && number < 1.0 => Some(EMPTY),
        _ if is_factor => levels.get(number as usize - 1).copied(),
        _ if is_date || is_time => {
            let seconds = if is_date { number * SECONDS_PER_DAY } else { number };
            let time = DateTime::from_timestamp(seconds as i64, 0)?.naive_utc();
            // Elsewhere, New Year's Day may begin in UTC's old year, so this must not read as one.
            let text =
                if is_date || is_utc { time.date().to_string() } else { format!("UTC {time}") };
            Some(values.text_cell(&text))
        }
        _ => Some(values.number_cell(number)),
    };
    numbers(vector)?.into_iter().map(cell).collect()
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
