//! Turns a framed grid into long columns, whether it was long, or wide by year or by place.

use std::collections::{BTreeMap, BTreeSet};

use super::across::{self, Across};
use super::column::{self, Column, Origin};
use super::fault::Fault;
use super::frame::Frame;
use super::grid::{EMPTY, Form, Grid, check_size};
use super::labels;
use super::numbers::{Numeral, is_dash};
use super::time::Time;
use crate::places::Gazetteer;

pub(super) struct Long {
    pub(super) columns: Vec<Column>,
    pub(super) lines: Vec<u32>,
}

/// What is chosen on the way is added to the frame's notes and findings.
pub(super) fn melt(grid: &mut Grid, frame: &mut Frame, places: &Gazetteer) -> Result<Long, Fault> {
    check_size(0, 0, frame.rows.len() * frame.headings.len())?;
    let cells = |at: usize| frame.rows.iter().map(|&row| grid.cell(row, at)).collect();
    let mut source: Vec<_> =
        (0..frame.headings.len()).map(|at| Column::new("", Origin::File, cells(at))).collect();
    column::name_all(&mut source, &frame.headings);
    let lines: Vec<u32> = frame.rows.iter().map(|&row| grid.line(row)).collect();
    let section = Some(Column::new("section", Origin::File, std::mem::take(&mut frame.sections)))
        .filter(|own| !own.cells.is_empty());
    let across = find_across(grid, frame, (&source, section.as_ref()), places);

    let is_value = |column: &Column| {
        let is_named_place = frame.found.named.places.contains(&column.name);
        let is_time = column.share(&grid.values, |text| Time::plausible(text).is_some()) == 1.0;
        column.is_measured(&grid.values) && !is_named_place && !is_time
    };
    let is_value_at: Vec<_> = source.iter().map(is_value).collect();
    let first_value = across.as_ref().map(|across| across.columns[0]);
    let labels =
        first_value.or_else(|| is_value_at.iter().position(|&is_value| is_value)).unwrap_or(0);
    let asked = frame.found.carry_down.or((grid.form == Form::Columns).then_some(false));
    let carried = labels::carry_down(&mut source[..labels], asked);
    if carried > 0 {
        frame.notes.push(format!("filled {carried} blank labels from the rows above"));
        frame.found.carry_down = Some(true);
    }

    let (mut wide, mut columns) = (Vec::new(), Vec::from_iter(section));
    for (at, column) in source.into_iter().enumerate() {
        if across.as_ref().is_some_and(|across| across.columns.binary_search(&at).is_ok()) {
            wide.push(column);
        } else if !column.name.is_empty() || first_value.is_none_or(|first| at < first) {
            let is_by_place =
                across.as_ref().is_some_and(|across| across.key.origin == Origin::PlaceHeadings);
            if is_by_place && is_value_at[at] && !column.name.is_empty() {
                frame.notes.push(format!("did not take the heading '{}' for a place", column.name));
            }
            let is_void = column.name.is_empty() && column.distinct(1).is_empty();
            columns.extend((!is_void).then_some(column));
        } else if column.is_measured(&grid.values) {
            // Any others hold flags.
            frame
                .notes
                .push(format!("did not read column {}, which has numbers but no heading", at + 1));
        }
    }
    labels::unpack(grid, &mut columns, &lines)?;
    if !frame.years.is_empty() {
        columns.push(Column::new("year", Origin::YearRows, std::mem::take(&mut frame.years)));
    }
    match across {
        Some(across) => stack(grid, Long { columns, lines }, &wide, across, &mut frame.notes),
        None => Ok(Long { columns, lines }),
    }
}

/// A column that is named is never a heading, and what is found in a column is not looked for there.
fn find_across(
    grid: &mut Grid,
    frame: &mut Frame,
    (source, section): (&[Column], Option<&Column>),
    places: &Gazetteer,
) -> Option<Across> {
    let named = &frame.found.named;
    let position = |name: &String| match column::find(source, &grid.values, name)[..] {
        [only] => Some(only),
        _ => None,
    };
    if named.value.as_ref().and_then(position).is_some() {
        return None;
    }
    let taken: BTreeSet<usize> = named.all().filter_map(position).collect();
    let has_year = named.year.as_ref().and_then(position).is_some() || !frame.years.is_empty();
    let in_columns = named.places.iter().filter_map(position).count();
    let has_places = !named.places.is_empty() && in_columns == named.places.len();
    let wanted = named.places.len();

    let all = source.iter().zip(&frame.headings).enumerate();
    let all = all.map(|(at, (column, levels))| (at, column, &levels[..]));
    let mut free: Vec<_> = all.filter(|entry| !taken.contains(&entry.0)).collect();
    let has_year_column = source.iter().any(|column| column.is_headed(&["year"]));
    if !has_year
        && let Some(across) = across::by_year(grid, &free, has_year_column, &mut frame.notes)
    {
        return Some(across);
    }
    let is_time = |column: &Column| {
        column.is_headed(&["year"])
            && column.share(&grid.values, |text| Time::of(text).is_some()) > 0.5
    };
    free.retain(|entry| !is_time(entry.1));
    let labels: Vec<_> =
        source.iter().filter(|column| !column.is_measured(&grid.values)).chain(section).collect();
    (!has_places).then(|| across::by_place(grid, &free, &labels, wanted, places))?
}

/// Puts the wide columns under each other, and leaves out their cells without a value. A dash may
/// be a zero, and stays.
fn stack(
    grid: &mut Grid,
    labels: Long,
    wide: &[Column],
    across: Across,
    notes: &mut Vec<String>,
) -> Result<Long, Fault> {
    let Long { mut columns, lines } = labels;
    let filled = (0..lines.len())
        .flat_map(|row| (0..wide.len()).map(move |at| (row, at)))
        .filter(|&(row, at)| wide[at].cells[row] != EMPTY);
    let (cells, missing): (Vec<_>, Vec<_>) = filled.partition(|&(row, at)| {
        let text = grid.values.text(wide[at].cells[row]);
        Numeral::of(text) != Numeral::Missing || is_dash(text)
    });
    check_size(cells.len(), 0, cells.len() * (columns.len() + 3))?;
    notes.extend(
        (!missing.is_empty()).then(|| format!("{} cells are marked as missing", missing.len())),
    );
    for column in &mut columns {
        column.cells = cells.iter().map(|&(row, _)| column.cells[row]).collect();
    }

    let mut seen = BTreeMap::new();
    let series = across.series.iter().zip(&across.key.cells).map(|(name, key)| {
        match *seen.entry((name, key)).and_modify(|count| *count += 1).or_insert(1) {
            1 => grid.values.text_cell(name),
            repeat => grid.values.text_cell(&format!("{name} ({repeat})")),
        }
    });
    let series = Column::new("series", Origin::File, series.collect());
    let is_one_series = series.cells.iter().all(|&name| name == series.cells[0]);
    for mut key in [across.key].into_iter().chain((!is_one_series).then_some(series)) {
        key.cells = cells.iter().map(|&(_, at)| key.cells[at]).collect();
        columns.push(key);
    }
    let values = cells.iter().map(|&(row, at)| wide[at].cells[row]).collect();
    let mut values = Column::new("value", Origin::Values, values);
    values.other_names.extend(is_one_series.then(|| across.series[0].clone()));
    columns.push(values);
    Ok(Long { columns, lines: cells.iter().map(|&(row, _)| lines[row]).collect() })
}
