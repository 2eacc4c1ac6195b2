//! Turns a framed grid into long columns, whether it was long, or wide by year or by place.

use std::collections::BTreeMap;

use super::frame::{self, Frame};
use super::grid::{Cell, EMPTY, Form, Grid, check_size};
use super::numbers::{self, Reading};
use super::{Column, Origin};
use crate::places::{Gazetteer, Named};

/// The columns of a wide table that hold its values.
struct Across {
    /// Positions among the source's columns.
    columns: Vec<usize>,
    /// New columns, with one cell for each of those.
    keys: Vec<Column>,
}

pub(super) struct Long {
    pub(super) columns: Vec<Column>,
    pub(super) lines: Vec<u32>,
    /// Cells of a wide table that held a mark for a missing value.
    pub(super) missing: usize,
}

pub(super) fn melt(grid: &mut Grid, frame: &Frame, places: &Gazetteer) -> Result<Long, String> {
    check_size(0, 0, frame.rows.len() * frame.headings.len())?;
    let column = |(at, name): (usize, &String)| {
        Column::new(name, Origin::File, frame.rows.iter().map(|&row| grid.cell(row, at)).collect())
    };
    let mut source: Vec<Column> = frame.headings.iter().enumerate().map(column).collect();
    let lines: Vec<u32> = frame.rows.iter().map(|&row| grid.line(row)).collect();
    let across = by_year(grid, frame).or_else(|| by_place(grid, &source, places));

    let mut wide = Vec::new();
    for &at in across.iter().flat_map(|across| &across.columns) {
        wide.push(std::mem::take(&mut source[at].cells));
    }
    // Unnamed columns among the values hold flags.
    let first_value = across.as_ref().map_or(usize::MAX, |across| across.columns[0]);
    let keep = |(at, column): &(usize, Column)| match column.name.is_empty() {
        true => *at < first_value && column.cells.iter().any(|&cell| cell != EMPTY),
        false => !column.cells.is_empty(),
    };
    let mut columns: Vec<Column> =
        source.into_iter().enumerate().filter(keep).map(|entry| entry.1).collect();
    if across.is_some() && grid.form == Form::Sheet {
        let mut labels: Vec<_> =
            columns.iter_mut().map(|column| std::mem::take(&mut column.cells)).collect();
        frame::fill_down(&mut labels);
        columns.iter_mut().zip(labels).for_each(|(column, cells)| column.cells = cells);
    }
    unpack(grid, &mut columns, &lines)?;
    let Some(across) = across else { return Ok(Long { columns, lines, missing: 0 }) };

    let filled = (0..lines.len())
        .flat_map(|row| (0..wide.len()).map(move |at| (row, at)))
        .filter(|&(row, at)| wide[at][row] != EMPTY);
    let (cells, missing): (Vec<_>, Vec<_>) = filled
        .partition(|&(row, at)| Reading::of(grid.values.text(wide[at][row])) != Reading::Missing);
    check_size(cells.len(), 0, cells.len() * (columns.len() + 3))?;
    for column in &mut columns {
        column.cells = cells.iter().map(|&(row, _)| column.cells[row]).collect();
    }
    for key in across.keys {
        columns.push(Column::new(
            &key.name,
            key.origin,
            cells.iter().map(|&(_, at)| key.cells[at]).collect(),
        ));
    }
    columns.push(Column::new(
        "value",
        Origin::Values,
        cells.iter().map(|&(row, at)| wide[at][row]).collect(),
    ));
    Ok(Long {
        columns,
        lines: cells.iter().map(|&(row, _)| lines[row]).collect(),
        missing: missing.len(),
    })
}

fn by_year(grid: &mut Grid, frame: &Frame) -> Option<Across> {
    let mut found: Vec<_> = (frame.headings.iter().enumerate())
        .filter_map(|(at, heading)| {
            numbers::year_in_heading(heading).map(|(year, rest)| (at, year, rest))
        })
        .collect();
    // "gdp_2015_usd" is a name, unless there is a "gdp_2016_usd" too.
    let mut counts = BTreeMap::new();
    found.iter().for_each(|(_, _, rest)| *counts.entry(rest.clone()).or_insert(0) += 1);
    found.retain(|(_, _, rest)| rest.is_empty() || counts[rest] > 1);
    if found.is_empty()
        || frame.headings.iter().any(|heading| heading.eq_ignore_ascii_case("year"))
            && !counts.contains_key("")
    {
        return None;
    }
    let mut seen = BTreeMap::new();
    let mut series = Vec::new();
    for (at, year, rest) in &found {
        let name = format!("{} {rest}", frame.spans[*at]).trim().to_owned();
        let repeat = seen.entry((name.clone(), *year)).and_modify(|count| *count += 1).or_insert(1);
        series.push(grid.values.text_cell(&if *repeat > 1 {
            format!("{name} ({repeat})")
        } else {
            name
        }));
    }
    let years = found.iter().map(|(_, year, _)| grid.values.number_cell(year)).collect();
    let mut keys = vec![Column::new("year", Origin::YearHeadings, years)];
    if series.iter().any(|&name| name != series[0]) {
        keys.push(Column::new("series", Origin::File, series));
    }
    Some(Across { columns: found.into_iter().map(|entry| entry.0).collect(), keys })
}

/// Everything from the first heading that names a place, if most of those headings do.
fn by_place(grid: &mut Grid, source: &[Column], places: &Gazetteer) -> Option<Across> {
    let holds_values = |column: &Column| {
        let texts = column
            .cells
            .iter()
            .take(50)
            .filter(|&&cell| Reading::of(grid.values.text(cell)) == Reading::Text);
        !column.name.is_empty() && 2 * texts.count() <= column.cells.len().min(50)
    };
    let named: Vec<_> = source
        .iter()
        .map(|column| holds_values(column).then(|| places.resolve(&column.name)))
        .collect();
    let first = named
        .iter()
        .skip(1)
        .position(|named| matches!(named, Some(Named::Place(_) | Named::Aggregate)))?
        + 1;
    let columns: Vec<usize> = (first..source.len()).filter(|&at| named[at].is_some()).collect();
    let found = columns.iter().filter(|&&at| matches!(named[at], Some(Named::Place(_)))).count();
    if found < 2 || 2 * found < columns.len() {
        return None;
    }
    let labels = columns.iter().map(|&at| grid.values.text_cell(&source[at].name)).collect();
    Some(Across { columns, keys: vec![Column::new("columns", Origin::PlaceHeadings, labels)] })
}

fn unpack(grid: &mut Grid, columns: &mut Vec<Column>, lines: &[u32]) -> Result<(), String> {
    let Some(at) = columns.iter().position(|column| frame::packed_keys(&column.name).is_some())
    else {
        return Ok(());
    };
    let packed = columns.remove(at);
    let names = frame::packed_keys(&packed.name).unwrap_or_default();
    let mut parts: Vec<_> =
        names.iter().map(|name| Column::new(name, Origin::File, Vec::new())).collect();
    for (&cell, line) in packed.cells.iter().zip(lines) {
        let text = grid.values.text(cell).to_owned();
        let keys: Vec<_> =
            if names.len() == 1 { vec![&text[..]] } else { text.split(',').collect() };
        if keys.len() != names.len() {
            return Err(format!(
                "line {line}: '{text}' does not have the {} parts of '{}'",
                names.len(),
                packed.name
            ));
        }
        let cells: Vec<Cell> = keys.into_iter().map(|key| grid.values.text_cell(key)).collect();
        parts.iter_mut().zip(cells).for_each(|(part, cell)| part.cells.push(cell));
    }
    columns.splice(at..at, parts);
    Ok(())
}
