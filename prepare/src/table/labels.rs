//! Labels that a layout leaves out or packs together.

use std::collections::HashSet;

use super::column::{Column, Origin};
use super::fault::Fault;
use super::grid::{Cell, EMPTY, Grid};
use crate::places::spelling::folded;

/// Pivot tables leave a label blank where it repeats the one above. Unless that is `asked`, it is
/// taken to be so only if no label is repeated in print, and the rows differ with those labels but
/// not without them. Gives the number of cells filled.
pub(super) fn carry_down(labels: &mut [Column], asked: Option<bool>) -> usize {
    let rows = labels.first().map_or(0, |first| first.cells.len());
    let blanks = |row: usize| labels.iter().take_while(|column| column.cells[row] == EMPTY).count();
    let depth = (1..rows).map(blanks).max().unwrap_or(0);
    if depth == 0 || asked == Some(false) {
        return 0;
    }
    let mut carried: Vec<Vec<Cell>> = labels.iter().map(|column| column.cells.clone()).collect();
    let mut count = 0;
    for row in 1..rows {
        for cells in carried.iter_mut().take_while(|cells| cells[row] == EMPTY) {
            cells[row] = cells[row - 1];
            count += usize::from(cells[row] != EMPTY);
        }
    }
    let differ = |columns: &[Vec<Cell>]| {
        let mut seen = HashSet::new();
        (0..rows).all(|row| seen.insert(Vec::from_iter(columns.iter().map(|cells| cells[row]))))
    };
    let repeats =
        || labels[0].cells.array_windows().any(|[above, own]| above == own && *own != EMPTY);
    if !asked.unwrap_or_else(|| !repeats() && differ(&carried) && !differ(&carried[1..])) {
        return 0;
    }
    labels.iter_mut().zip(carried).for_each(|(column, cells)| column.cells = cells);
    count
}

/// Eurostat packs its keys into the first column, under a heading such as `unit,sex,geo\time`.
fn packed_keys(heading: &str) -> Option<Vec<&str>> {
    let (keys, across) = heading.split_once('\\')?;
    (!folded(across).is_empty()).then(|| keys.split(',').map(str::trim).collect())
}

pub(super) fn unpack(
    grid: &mut Grid,
    columns: &mut Vec<Column>,
    lines: &[u32],
) -> Result<(), Fault> {
    let Some(at) = columns.iter().position(|column| packed_keys(&column.name).is_some()) else {
        return Ok(());
    };
    let packed = columns.remove(at);
    let names = packed_keys(&packed.name).unwrap_or_default();
    let mut parts: Vec<_> =
        names.iter().map(|name| Column::new(name, Origin::File, Vec::new())).collect();
    for (&cell, line) in packed.cells.iter().zip(lines) {
        let text = grid.values.text(cell).to_owned();
        let keys: Vec<_> =
            if names.len() == 1 { vec![&text[..]] } else { text.split(',').collect() };
        if keys.len() != names.len() {
            return Err(Fault::at(
                line,
                format!("'{text}' does not have the {} parts of '{}'", names.len(), packed.name),
            ));
        }
        let cells: Vec<Cell> = keys.into_iter().map(|key| grid.values.text_cell(key)).collect();
        parts.iter_mut().zip(cells).for_each(|(part, cell)| part.cells.push(cell));
    }
    columns.splice(at..at, parts);
    Ok(())
}
