//! The layout of Gaskin & Abel's `mig_unilateral.csv`: a row for each place and each year with stocks.
//!
//! The standard deviation of a sum of stocks does not follow from theirs, so those two stay empty.

use std::collections::HashMap;
use std::io::Write;
use std::path::Path;

use migflux_io::as_text;
use migflux_runtime::{Error, Result};

use super::Export;
use super::csv_file::failure;
use crate::tables::schema::STATUS;

const HEADER: [&str; 13] = [
    "",
    "Country ISO",
    "Year",
    "imm",
    "imm_std",
    "emi",
    "emi_std",
    "net",
    "net_std",
    "imm_pop",
    "imm_pop_std",
    "emi_pop",
    "emi_pop_std",
];
const MOVES: [&str; 6] =
    ["immigration_mean", "immigration_std", "emigration_mean", "emigration_std", "mean", "std"];

pub(super) fn write(export: &Export, out: impl Write, path: &Path) -> Result<u64> {
    export.require_whole("mig-unilateral")?;
    let (mut moves, mut people) = (HashMap::new(), HashMap::<_, [f64; 2]>::new());
    export.rows("net_migration", &MOVES, |row| {
        moves.insert((row.places[0], row.year), row.numbers.to_vec());
        Ok(())
    })?;
    export.rows("stocks", &["mean"], |row| {
        if let [birth, residence] = *row.places
            && birth != residence
        {
            people.entry((residence, row.year)).or_default()[0] += row.numbers[0];
            people.entry((birth, row.year)).or_default()[1] += row.numbers[0];
        }
        Ok(())
    })?;

    let (mut writer, failed, mut rows) = (csv::Writer::from_writer(out), failure(path), 0);
    writer
        .write_record(HEADER.into_iter().chain(export.status(0).map(|_| STATUS)))
        .map_err(&failed)?;
    let (places, years) = (
        export.sorted_places(),
        export.manifest.first_year..=export.manifest.last_year.saturating_add(1),
    );
    let all = (0..places.len()).flat_map(|place| years.clone().map(move |year| (place, year)));
    // As in a filtered data frame, a row keeps its number in the whole table.
    for (number, key @ (place, year)) in all.enumerate() {
        if export.selection.years.contains(&year)
            && export.keeps(&[places[place]])
            && !export.is_outside(places[place])
        {
            let moved: Vec<_> = (0..MOVES.len()).map(|at| Some(moves.get(&key)?[at])).collect();
            let stocks = people.get(&key).copied().unwrap_or_default().map(|sum| [Some(sum), None]);
            writer
                .serialize((
                    number,
                    as_text(places[place]),
                    year,
                    moved,
                    stocks,
                    Vec::from_iter(export.status(year)),
                ))
                .map_err(&failed)?;
            rows += 1;
        }
    }
    writer.flush().map_err(Error::io(path))?;
    Ok(rows)
}
