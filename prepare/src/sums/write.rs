//! Observations as a table of sums.

use std::io::{self, Write};

use migflux_runtime::sums::{Observations, Places, Quantity};
use strum::VariantArray;

use super::cells;
use super::key::Key;
use super::places::FOREIGN;

/// Says of a figure which earlier source has it too. It is for people, and is not read.
const REPEATS: &str = "repeats";

pub(super) fn places_text(places: &Places, labels: &[String]) -> String {
    match places.listed() {
        Some(listed) => {
            Vec::from_iter(listed.iter().map(|&place| labels[place].as_str())).join(";")
        }
        None if *places == Places::Foreign => FOREIGN.into(),
        None => String::new(),
    }
}

/// Writes CSV that reads back as the same observations, among places with these labels.
///
/// # Errors
/// Those of `out`.
pub fn write_observations(
    all: &Observations,
    labels: &[String],
    out: impl Write,
) -> io::Result<()> {
    fn name(value: Option<impl Into<&'static str>>) -> String {
        value.map_or("", Into::into).to_owned()
    }
    fn number(value: Option<impl ToString>) -> String {
        value.map(|value| value.to_string()).unwrap_or_default()
    }
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record(Key::VARIANTS.iter().map(<&str>::from).chain([REPEATS]))?;
    for (row, earlier) in all.rows.iter().zip(all.repeats()) {
        let (sum, definition) = (&row.sum, all.definition(row));
        let is_flow = sum.quantity == Quantity::Flow;
        let cell = |key: &Key| match key {
            Key::Quantity => name(Some(sum.quantity)),
            Key::Year => cells::period_text(sum.period),
            Key::Birth => places_text(&sum.birth, labels),
            Key::Origin => places_text(&sum.origin, labels),
            Key::Destination if is_flow => places_text(&sum.destination, labels),
            Key::Residence if !is_flow => places_text(&sum.destination, labels),
            Key::Destination | Key::Residence => String::new(),
            Key::Sex => name(sum.sex),
            Key::Age => sum.age.map(|own| own.to_string()).unwrap_or_default(),
            Key::Value => row.value.to_string(),
            Key::Source => definition.source.clone(),
            Key::Error => number(row.error),
            Key::Bound => name(row.bound),
            Key::Reporter => number(definition.reporter.map(|at| &labels[usize::from(at)])),
            Key::CountedBy => name(Some(definition.counted_by)),
            Key::LeastStay => cells::stay_text(definition.least_stay),
            Key::Since => number(definition.since),
            Key::NoiseFloor => number(Some(definition.noise_floor).filter(|&floor| floor > 0)),
        };
        let repeats = number(earlier.map(|at| &all.definition(&all.rows[at]).source));
        writer.write_record(Key::VARIANTS.iter().map(cell).chain([repeats]))?;
    }
    writer.flush()
}
