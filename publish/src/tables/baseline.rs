//! A baseline's flows, in a folder like that of estimates.

use migflux_evaluate::{Method, Period, PeriodFlows};
use migflux_runtime::axes::Shaped;
use migflux_runtime::{Output, OutputKind, Panel, Result};
use serde::{Deserialize, Serialize};

use crate::FileEntry;
use crate::tables::{columns, manifest};

pub(crate) const FORMAT: &str = "migflux-baseline";

#[derive(Serialize, Deserialize)]
pub(crate) struct BaselineManifest {
    format: String,
    version: u32,
    pub(crate) method: String,
    panel_sha256: String,
    pub(crate) places: Vec<String>,
    pub(crate) files: Vec<FileEntry>,
}

/// Writes a method's flows between each two of the panel's stock tables. Zeros are left out.
///
/// # Errors
/// As [`Period::of_panel`] and [`Output::write_folder`].
pub fn write_baseline(panel: &Panel, method: Method, output: Output) -> Result<Vec<PeriodFlows>> {
    let periods: Vec<_> =
        Period::of_panel(panel)?.iter().map(|period| method.flows(period)).collect();
    let places = &panel.places;
    output.recorded_as(OutputKind::Baseline).write_folder(|folder| {
        let table = |name: &str, values: fn(&PeriodFlows) -> &[f64]| {
            let cells = periods.iter().flat_map(|period| {
                values(period)
                    .by_pair()
                    .cells()
                    .map(|((from, to), &value)| (&period.years, &places[from], &places[to], value))
            });
            let mut rows: Vec<_> = cells.filter(|row| row.3 > 0.0).collect();
            rows.sort_by_key(|row| (row.0.start, row.1, row.2));
            let rows = || rows.iter();
            let columns = vec![
                columns::years(rows().map(|row| row.0.start)),
                columns::years(rows().map(|row| row.0.end)),
                columns::labels(rows().map(|row| row.1)),
                columns::labels(rows().map(|row| row.2)),
                columns::numbers(rows().map(|row| row.3)),
            ];
            columns::write(folder, name, &format!("baseline_{name}"), columns)
        };
        let files = vec![
            table("flows", |period| &period.flows)?,
            table("flows_birth_destination", |period| &period.by_birth)?,
        ];
        let (format, method) = (FORMAT.into(), method.name().into());
        manifest::save(
            folder,
            &BaselineManifest {
                format,
                version: manifest::VERSION,
                method,
                panel_sha256: panel.sha256()?,
                places: places.clone(),
                files,
            },
        )
    })?;
    Ok(periods)
}
