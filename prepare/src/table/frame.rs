//! Finds a table's headings and its rows of data among titles and footnotes.

use super::fault::Fault;
use super::grid::{Cell, EMPTY, Form, Grid};
use super::rows::Rows;
use super::time::{Time, year_among_words};
use super::{ReadOptions, header};
use crate::places::Gazetteer;
use crate::places::spelling::mentions;

const CONTINUED: &[&str] = &["continued", "cont", "page", "suite", "fortsetzung", "seite"];

pub(super) struct Frame {
    /// For each column, from the top down.
    pub(super) headings: Vec<Vec<String>>,
    /// The cells of its titles and notes.
    pub(super) remarks: Vec<String>,
    /// The data rows of the grid.
    pub(super) rows: Vec<usize>,
    /// For each of them, the year of its section. It is empty if there are no such sections.
    pub(super) years: Vec<Cell>,
    /// The same for the label of its section.
    pub(super) sections: Vec<Cell>,
    /// The options, with the layout as it was found.
    pub(super) found: ReadOptions,
    pub(super) notes: Vec<String>,
}

impl Frame {
    pub(super) fn find(
        grid: &Grid,
        places: &Gazetteer,
        options: &ReadOptions,
    ) -> Result<Self, Fault> {
        match (Self::of_readable_rows(grid, places, options), &grid.fault) {
            (Ok(frame), _) if frame.ends_early(grid) => Ok(frame),
            (_, Some(fault)) => Err(fault.clone()),
            (frame, None) => frame,
        }
    }

    fn ends_early(&self, grid: &Grid) -> bool {
        self.found.last_line.is_some_and(|last| last < grid.line(grid.len() - 1))
    }

    fn of_readable_rows(
        grid: &Grid,
        places: &Gazetteer,
        options: &ReadOptions,
    ) -> Result<Self, Fault> {
        if grid.len() < 2 {
            return Err("there is no header with rows under it".into());
        }
        let rows = Rows::new(grid, places);
        let header = header::find(&rows, options)?;
        let (top, lowest) = (*header.start(), *header.end());
        let remarks = (0..top).flat_map(|row| grid.filled(row)).map(str::to_owned).collect();
        let mut found = options.clone();
        if grid.form != Form::Columns {
            (found.header_line, found.header_rows) =
                (Some(grid.line(lowest)), Some(lowest + 1 - top));
        }
        let mut frame = Self {
            headings: vec![],
            remarks,
            rows: vec![],
            years: vec![],
            sections: vec![],
            found,
            notes: vec![],
        };
        match grid.form {
            Form::Columns => frame.rows.extend(1..grid.len()),
            _ => frame.sort_rows(&rows, top, lowest)?,
        }
        let lengths =
            header.clone().chain(frame.rows.iter().copied()).map(|row| grid.row(row).len());
        let width = match grid.form {
            Form::Sheet => lengths.max().unwrap_or(0),
            _ => grid.row(lowest).len(),
        };
        frame.headings = header::headings(grid, header, width);
        frame.check_widths(grid, grid.line(lowest))?;
        Ok(frame)
    }

    /// Sorts the rows under the header into data, sections' years and notes, up to the table's end.
    fn sort_rows(&mut self, rows: &Rows, top: usize, lowest: usize) -> Result<(), Fault> {
        let grid = rows.grid;
        let lone_year = |row: usize| match grid
            .row(row)
            .iter()
            .filter(|&&cell| cell != EMPTY)
            .collect::<Vec<_>>()[..]
        {
            [&only] => Time::plausible(grid.values.text(only)).map(|_| only),
            _ => None,
        };
        let (mut skipped, mut year, mut is_after_note) = (Vec::new(), None, false);
        // Unless that is said, sections are taken for such only where their rows' labels repeat.
        let sections =
            Vec::from_iter((lowest + 1..grid.len()).filter(|&row| rows.is_section(row)).take(2));
        let repeat = matches!(sections[..], [first, second] if first == lowest + 1 && grid.cell(first + 1, 0) == grid.cell(second + 1, 0));
        let (has_sections, mut section) = (self.found.section_rows.unwrap_or(repeat), EMPTY);
        self.found.section_rows = has_sections.then_some(true);
        for row in lowest + 1..grid.len() {
            let line = grid.line(row);
            if self.found.last_line.is_some_and(|last| line > last) {
                break;
            }
            // Sections must begin before the first row of data.
            let may_be_section =
                self.found.year_rows.unwrap_or(self.rows.is_empty() && rows.body.len() > 1);
            if may_be_section && let Some(own) = lone_year(row) {
                (year, self.found.year_rows, is_after_note) = (Some(own), Some(true), false);
            } else if has_sections && rows.is_section(row) {
                (section, is_after_note) = (grid.cell(row, 0), false);
            } else if (top..=lowest).any(|heading| grid.row(heading) == grid.row(row)) {
                let is_title = (0..top).any(|title| grid.row(title) == grid.row(row - 1));
                let goes_on =
                    is_title || grid.filled(row - 1).any(|text| mentions(text, CONTINUED));
                if is_after_note && !goes_on && self.found.last_line.is_none() {
                    return Err(Fault::at(
                        line,
                        "the headings come again under a new title, so this may be another table; give the `last_line` to read",
                    ));
                }
                skipped.push(line);
            } else if let Some(&last) =
                self.rows.last().filter(|_| is_after_note && self.starts_table(rows, row))
            {
                self.found.last_line = Some(grid.line(last));
                self.notes.push(format!("did not read the other table that begins on line {line}"));
                break;
            } else if rows.is_note(row) {
                skipped.push(line);
                self.remarks.extend(grid.filled(row).map(str::to_owned));
                is_after_note = true;
                // It may head a section whose year is not understood.
                year =
                    year.filter(|_| grid.filled(row).all(|text| year_among_words(text).is_none()));
            } else if self.found.year_rows == Some(true) && year.is_none() {
                return Err(Fault::at(line, "no row above gives its year"));
            } else {
                self.rows.push(row);
                self.years.extend(year);
                self.sections.extend(has_sections.then_some(section));
                is_after_note = false;
            }
        }
        let count = skipped.len();
        self.notes.extend(skipped.first().map(|first| match count {
            1 => format!("skipped line {first}, which has no data"),
            _ => format!("skipped {count} lines without data, the first being line {first}"),
        }));
        Ok(())
    }

    fn starts_table(&self, rows: &Rows, row: usize) -> bool {
        self.found.last_line.is_none() && rows.has_numbers && rows.is_headings(row)
    }

    /// A row of another width has probably lost or gained a cell, which shifts all the rest.
    fn check_widths(&self, grid: &Grid, header_line: u32) -> Result<(), Fault> {
        let width = self.headings.len();
        let named =
            self.headings.iter().rposition(|levels| !levels.is_empty()).map_or(0, |last| last + 1);
        for &row in &self.rows {
            let cells = grid.row(row);
            let short = cells.len() < named && grid.form != Form::Sheet;
            if short || cells.iter().skip(width).any(|&cell| cell != EMPTY) {
                let (line, count) = (grid.line(row), cells.len());
                let advice = match self.rows.iter().all(|&row| grid.row(row).len() == width + 1) {
                    true => {
                        "R's write.table gives row names no heading; save it with row.names = FALSE or col.names = NA"
                    }
                    false => "if the table ends before this, give its `last_line`",
                };
                return Err(Fault::at(
                    line,
                    format!(
                        "{count} cells, but the header on line {header_line} has {width} ({advice})"
                    ),
                ));
            }
        }
        match self.rows.is_empty() {
            true => Err(format!("there are no rows under the header on line {header_line}").into()),
            false => Ok(()),
        }
    }
}
