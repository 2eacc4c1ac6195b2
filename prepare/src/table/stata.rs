//! Stata's `.dta` files, whose variables become the header row.

use std::error::Error;
use std::io::Cursor;

use chrono::{NaiveDate, TimeDelta};
use dta::stata::dta::dta_reader::DtaReader;
use dta::stata::dta::long_string_table::LongStringTable;
use dta::stata::dta::value::Value;
use dta::stata::dta::value_label_table::ValueLabelTable;
use dta::stata::dta::variable::Variable;

use super::grid::{Cell, EMPTY, Form, Grid, Values, check_size};

pub(super) fn is_stata(bytes: &[u8]) -> bool {
    // Before Stata 13, a file began with its release, its byte order and a one.
    bytes.starts_with(b"<stata_dta>") || matches!(bytes, [102..=115, 1 | 2, 1, ..])
}

pub(super) fn read(bytes: &[u8]) -> Result<Grid, String> {
    grid(bytes).map_err(|cause| format!("not a readable Stata file ({cause})"))
}

fn grid(bytes: &[u8]) -> Result<Grid, Box<dyn Error>> {
    let records = || {
        let mut notes =
            DtaReader::new().from_reader(Cursor::new(bytes)).read_header()?.read_schema()?;
        notes.skip_to_end()?;
        notes.into_record_reader()
    };
    let mut reader = records()?;
    let (variables, encoding) = (reader.schema().variables().to_vec(), reader.encoding());
    let rows = usize::try_from(reader.header().observation_count())?;
    check_size(rows, variables.len(), rows.saturating_mul(variables.len()))?;

    // Long texts and the labels of values come after the rows.
    let (mut texts, mut labels) = (LongStringTable::for_reading(), ValueLabelTable::new());
    let mut skipped = records()?;
    skipped.skip_to_end()?;
    let mut rest = skipped.into_long_string_reader()?;
    rest.read_remaining_into(&mut texts)?;
    rest.into_value_label_reader()?.read_remaining_into(&mut labels)?;

    let mut grid = Grid::new(Form::Columns, "Stata data".into());
    let mut cells: Vec<_> =
        variables.iter().map(|each| grid.values.text_cell(each.name())).collect();
    grid.push(0, &cells)?;
    let mut line = 0;
    while let Some(record) = reader.read_record()? {
        for ((cell, variable), value) in cells.iter_mut().zip(&variables).zip(record.values()) {
            let number = match value {
                Value::String(text) => {
                    *cell = grid.values.text_cell(text);
                    continue;
                }
                Value::LongStringRef(reference) => {
                    let text = texts.get(reference);
                    let text = text.as_ref().and_then(|text| text.data_str(encoding));
                    *cell = grid.values.text_cell(text.unwrap_or_default().trim_end_matches('\0'));
                    continue;
                }
                Value::Byte(number) => number.present().map(f64::from),
                Value::Int(number) => number.present().map(f64::from),
                Value::Long(number) => number.present().map(f64::from),
                // By its shortest decimals, so that 0.1 stays 0.1.
                Value::Float(number) => number.present().and_then(|n| n.to_string().parse().ok()),
                Value::Double(number) => number.present(),
            };
            *cell =
                number.map_or(EMPTY, |number| shown(number, variable, &labels, &mut grid.values));
        }
        line += 1;
        grid.push(line, &cells)?;
    }
    Ok(grid)
}

/// A number as Stata shows it: by its label, or as a time that is counted from 1960.
fn shown(number: f64, variable: &Variable, labels: &ValueLabelTable, values: &mut Values) -> Cell {
    let whole = number as i32;
    let part = |letter: char, parts: i32| {
        Some(format!("{}{letter}{}", 1960 + whole.div_euclid(parts), whole.rem_euclid(parts) + 1))
    };
    let date = |days: f64| {
        let start = NaiveDate::from_ymd_opt(1960, 1, 1)?;
        Some(start.checked_add_signed(TimeDelta::try_days(days.floor() as i64)?)?.to_string())
    };
    let text = match variable.format().trim_start_matches(['%', '-']).as_bytes() {
        [b't', b'd', ..] | [b'd', ..] => date(number),
        [b't', b'c' | b'C', ..] => date(number / 86_400_000.0),
        [b't', b'w', ..] => part('W', 52),
        [b't', b'm', ..] => part('M', 12),
        [b't', b'q', ..] => part('Q', 4),
        [b't', b'h', ..] => part('H', 2),
        _ => labels.label_for(variable, whole).filter(|_| number.fract() == 0.0).map(str::to_owned),
    };
    match text {
        Some(text) => values.text_cell(&text),
        None => values.number_cell(number),
    }
}
