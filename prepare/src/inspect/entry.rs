//! The recipe entry that reads a table as it was found.

use toml::Value;

use crate::table::{Origin, Table};

const VALUES: &[&str] = &["value", "values", "obs value", "valeur", "valor", "valore", "wert"];

/// An inline TOML table. Of several columns of numbers, it names one that is headed as values, or else the first that varies.
pub(super) fn of(table: &Table) -> String {
    let (found, columns) = (&table.found, &table.columns);
    let text = |text: Option<&str>| text.map(Value::from);
    let of_file = |at: &usize| columns[*at].origin == Origin::File;
    let name = |at: usize| {
        [&columns[at].name]
            .into_iter()
            .chain(columns[at].other_names.last())
            .find(|own| !own.is_empty())
    };
    let heading = |at: usize| Value::from(name(at).map_or("", String::as_str));
    let numbers = (0..columns.len()).filter(|&at| columns[at].numeric);
    let value = numbers.min_by_key(|&at| (!columns[at].is_headed(VALUES), !columns[at].varies()));
    let mut axes: Vec<_> = table.axes.iter().collect();
    axes.sort_by_key(|axis| ["destination", "residence"].contains(&axis.name.as_str()));
    let places = axes.iter().filter_map(|axis| {
        let first = Table::columns_of(axis).next()?;
        Some(if columns[first].name.is_empty() {
            axis.name.as_str().into()
        } else {
            heading(first)
        })
    });
    let mut places: Vec<_> = places.collect();
    // Regions are not known without a recipe, but one or two columns of text are most likely theirs.
    let is_text = |at: &usize| {
        of_file(at)
            && !columns[*at].numeric
            && !table.years.contains(at)
            && columns[*at].name != "series"
    };
    let texts: Vec<_> = (0..columns.len()).filter(is_text).map(heading).collect();
    if places.is_empty() && texts.len() <= 2 {
        places = texts;
    }
    let keys = [
        ("file", text(Some(&table.path.to_string_lossy()))),
        ("member", text(found.member.as_deref())),
        ("sheet", text(found.sheet.as_deref())),
        ("encoding", text(found.encoding.as_deref())),
        ("header_line", found.header_line.map(Value::from)),
        (
            "header_rows",
            found.header_rows.filter(|&rows| rows > 1).map(|rows| Value::from(rows as i64)),
        ),
        ("last_line", found.last_line.map(Value::from)),
        ("carry_down", found.carry_down.map(Value::from)),
        ("year_rows", found.year_rows.map(Value::from)),
        ("section_rows", found.section_rows.map(Value::from)),
        ("missing", found.missing.clone().map(Value::from)),
        ("codes", text(found.codes.map(|scheme| scheme.name()))),
        ("decimal", found.decimal.map(|mark| mark.to_string().into())),
        ("year", table.years.first().copied().filter(of_file).map(heading)),
        ("places", (!places.is_empty()).then(|| places.into())),
        ("value", value.filter(of_file).map(heading)),
    ];
    let pairs = keys.into_iter().filter_map(|(key, value)| Some(format!("{key} = {}", value?)));
    format!("{{ {} }}", pairs.collect::<Vec<_>>().join(", "))
}
