//! JSON: a list of records, or objects within objects whose keys become columns.

use serde_json::Value;

use super::grid::{Cell, EMPTY, Form, Grid};

pub(super) fn is_json(bytes: &[u8]) -> bool {
    let mut marks = bytes.iter().filter(|byte| !byte.is_ascii_whitespace());
    matches!([marks.next(), marks.next()], [Some(b'{'), Some(b'"')] | [Some(b'['), Some(b'{')])
}

/// `part` is a path of keys such as `emigration/data`.
pub(super) fn read(bytes: &[u8], part: Option<&str>) -> Result<Grid, String> {
    let whole: Value =
        serde_json::from_slice(bytes).map_err(|cause| format!("not JSON ({cause})"))?;
    let chosen = match part {
        Some(part) => whole.pointer(&format!("/{part}")).ok_or(format!("there is no '{part}'"))?,
        None => &whole,
    };
    let mut grid = Grid::new(Form::Columns, "JSON".into());
    match chosen {
        Value::Array(records) => add_records(&mut grid, records)?,
        nested => add_leaves(&mut grid, nested, &mut Vec::new())?,
    }
    Ok(grid)
}

fn cell(grid: &mut Grid, value: &Value) -> Cell {
    match value {
        Value::Null => EMPTY,
        Value::Number(number) => grid.values.number_cell(number),
        Value::String(text) => grid.values.text_cell(text),
        other => grid.values.text_cell(&other.to_string()),
    }
}

fn add_records(grid: &mut Grid, records: &[Value]) -> Result<(), String> {
    let keys = records.iter().filter_map(Value::as_object).flat_map(|record| record.keys());
    let keys = std::collections::BTreeSet::from_iter(keys);
    let header = Vec::from_iter(keys.iter().map(|key| grid.values.text_cell(key)));
    grid.push(0, &header)?;
    for (at, record) in records.iter().enumerate() {
        let cells = Vec::from_iter(keys.iter().map(|&key| cell(grid, &record[key])));
        grid.push(at + 1, &cells)?;
    }
    Ok(())
}

/// The columns are `key_1`, `key_2` and so on, and `value`.
fn add_leaves(grid: &mut Grid, value: &Value, path: &mut Vec<Cell>) -> Result<(), String> {
    if let Value::Object(children) = value {
        for (key, child) in children {
            path.push(grid.values.text_cell(key));
            add_leaves(grid, child, path)?;
            path.pop();
        }
        return Ok(());
    }
    if grid.len() == 0 {
        let names = (1..=path.len()).map(|depth| format!("key_{depth}")).chain(["value".into()]);
        let header = Vec::from_iter(names.map(|name| grid.values.text_cell(&name)));
        grid.push(0, &header)?;
    }
    if value.is_array() || grid.row(0).len() != path.len() + 1 {
        return Err("its values are not all equally deep; name the table in it with `sheet`".into());
    }
    let cells = [&path[..], &[cell(grid, value)]].concat();
    grid.push(grid.len(), &cells)
}
