//! Finds the rows of headings under a table's titles, and each column's headings in them.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use super::ReadOptions;
use super::fault::Fault;
use super::grid::{EMPTY, Form, Grid};
use super::numbers::Numeral;
use super::rows::{Rows, SAMPLE, is_remark};
use super::time::Time;
use crate::places::spelling::folded;

/// More than this must be asked for.
const MOST_ROWS: usize = 4;

/// The rows of the grid that hold headings.
pub(super) fn find(rows: &Rows, options: &ReadOptions) -> Result<RangeInclusive<usize>, Fault> {
    let grid = rows.grid;
    if grid.form == Form::Columns {
        return Ok(0..=0);
    }
    let (mut top, mut lowest) = match options.header_line {
        Some(line) => (0..grid.len())
            .find(|&row| grid.line(row) == line)
            .map(|row| (row, row))
            .ok_or(format!("line {line} is empty, so it is not the header"))?,
        None => widest(rows, options).map(|row| (row, row))?,
    };
    let is_wide = |row: usize| grid.row(row).iter().skip(1).any(|&cell| cell != EMPTY);
    let has_year = |row: usize| grid.filled(row).any(|text| Time::plausible(text).is_some());
    // Words such as "Men" and "Women" may stand under each year.
    while options.header_line.is_none()
        && options.header_rows != Some(1)
        && rows.has_numbers
        && lowest + 2 < grid.len()
        && !tell_apart(rows, top..=lowest)
        && rows.is_words(lowest + 1)
        && is_wide(lowest + 1)
    {
        lowest += 1;
    }
    if let Some(count) = options.header_rows {
        let top = (lowest + 1).checked_sub(count).filter(|_| count > 0);
        let line = grid.line(lowest);
        return Ok(
            top.ok_or(format!("{count} rows of headings cannot end on line {line}"))?..=lowest
        );
    }
    while top > 0 && lowest - top + 1 < MOST_ROWS && is_wide(top - 1) && !is_remark(grid, top - 1) {
        let touches = grid.line(top - 1) + 1 == grid.line(top);
        let over_years =
            top == lowest && touches && rows.is_years(top) && grid.filled(top - 1).count() > 1;
        // In a workbook, merged cells leave blank rows.
        let is_near = grid.line(top - 1) + 2 >= grid.line(top) && grid.cell(lowest, 0) == EMPTY;
        let is_needed =
            (touches || is_near || grid.form == Form::Sheet) && !tell_apart(rows, top..=lowest);
        // A year over the figures is a heading too, however far up it is.
        let above = (0..top)
            .rev()
            .take(MOST_ROWS - 1 + top - lowest)
            .take_while(|&row| grid.cell(row, 0) == EMPTY);
        let under_year = touches && !(top..=lowest).any(has_year) && { above }
            .any(|row| has_year(row) && grid.filled(row).count() == 1);
        if !(over_years || is_needed || under_year) {
            break;
        }
        top -= 1;
    }
    Ok(top..=lowest)
}

/// The first row that covers the table's columns, or a fuller one straight after it.
fn widest(rows: &Rows, options: &ReadOptions) -> Result<usize, Fault> {
    let grid = rows.grid;
    let enough = rows.body.len().saturating_sub(1).max(rows.body.len().min(2));
    // The labels' columns may have no headings.
    let heads_numbers = |row: usize| {
        let blank = rows.body.iter().take_while(|&&column| grid.cell(row, column) == EMPTY).count();
        rows.has_numbers
            && rows.is_words(row)
            && rows.cover(row) >= blank.clamp(1, 2)
            && rows.cover(row) + blank == rows.body.len()
    };
    let candidate = |&row: &usize| {
        ((rows.cover(row) >= enough || heads_numbers(row)) && !is_remark(grid, row))
            || rows.is_years(row)
    };
    let mut candidates = (0..grid.len().min(SAMPLE)).filter(candidate);
    let mut header = candidates.next().ok_or("no row looks like a header")?;
    let value = options.named.value.as_deref().map(folded);
    // A title can be as wide as a narrow table, and years can sit under a first header row.
    for row in candidates {
        let is_named = rows.cover(header) == rows.body.len()
            && grid.filled(header).any(|text| Some(folded(text)) == value);
        let set_apart = rows.body.len() == 1 && grid.line(row) > grid.line(header) + 1;
        let wider =
            set_apart || rows.cover(row) + usize::from(rows.has_numbers) > rows.cover(header);
        let first_is_same = [EMPTY, grid.cell(header, 0)].contains(&grid.cell(row, 0));
        let years_below =
            rows.is_years(row) && (first_is_same || rows.cover(row) > rows.cover(header));
        if rows.is_years(header) || !(years_below || (rows.is_words(row) && wider && !is_named)) {
            break;
        }
        header = row;
    }
    if rows.is_data(header) {
        let line = grid.line(header);
        return Err(Fault::at(
            line,
            "this looks like data, but no header above it names the columns",
        ));
    }
    Ok(header)
}

/// Whether these rows give headings of its own to each column after the first that has data under it.
fn tell_apart(rows: &Rows, header: RangeInclusive<usize>) -> bool {
    let grid = rows.grid;
    let mut columns = BTreeSet::from_iter(rows.body.iter().copied());
    for row in (header.end() + 1..grid.len()).take(20) {
        let is_number = |&at: &usize| Numeral::of(grid.values.text(grid.cell(row, at))).is_number();
        columns.extend((0..grid.row(row).len()).filter(is_number));
    }
    let headings = headings(grid, header, columns.last().map_or(0, |last| last + 1));
    let mut seen = BTreeSet::from([Vec::new()]);
    columns.range(1..).all(|&column| seen.insert(headings[column].clone()))
}

/// For each column, its headings from the top down, with no blank and no repeat. An upper heading
/// reaches right to the next one in its row or in a row above, as a merged cell does.
pub(super) fn headings(
    grid: &Grid,
    header: RangeInclusive<usize>,
    width: usize,
) -> Vec<Vec<String>> {
    let text = |row: usize, column: usize| {
        grid.values.text(grid.cell(row, column)).split_whitespace().collect::<Vec<_>>().join(" ")
    };
    let mut reaching: Vec<String> = Vec::new();
    let of_column = |column: usize| {
        let own: Vec<String> = header.clone().map(|row| text(row, column)).collect();
        let first = own.iter().position(|text| !text.is_empty());
        // A heading that goes down to the data, as that of the labels does, stands under no other.
        let inherited = first.filter(|_| !own[own.len() - 1].is_empty()).unwrap_or(0);
        reaching.resize(inherited, String::new());
        reaching.extend_from_slice(&own[inherited..]);
        let mut levels = reaching.clone();
        if own[own.len() - 1].is_empty() {
            reaching.clear();
        }
        levels.retain(|text| !text.is_empty());
        levels.dedup();
        levels
    };
    (0..width).map(of_column).collect()
}
