//! A backtest's folder.

use std::path::Path;

use migflux_evaluate::Quantity;
use migflux_io::as_text;
use migflux_runtime::axes::Place;
use migflux_runtime::{Error, Output, OutputKind, Result};
use serde::Serialize;
use serde_json::json;

use super::forecast::Forecaster;
use super::score::Score;
use super::tested::Tested;

const FORMAT: &str = "migflux-backtest";
const VERSION: u32 = 1;

#[derive(Serialize)]
struct Row {
    cut: i32,
    quantity: Quantity,
    method: Forecaster,
    year: i32,
    origin: Option<String>,
    destination: String,
    observed: f32,
    mean: f32,
    lower_90: Option<f32>,
    upper_90: Option<f32>,
    median: f32,
}

/// Writes `scores.csv`, `forecasts.csv` and `manifest.json`.
pub(super) fn write(tested: &[Tested], scores: &[Score], output: Output) -> Result<()> {
    let cuts = Vec::from_iter(tested.iter().map(|tested| &tested.record));
    let software = concat!("migflux ", env!("CARGO_PKG_VERSION"));
    let manifest =
        json!({"format": FORMAT, "version": VERSION, "software": software, "cuts": cuts});
    output.recorded_as(OutputKind::Backtest).write_folder(|folder| {
        let record = folder.join("manifest.json");
        std::fs::write(&record, format!("{manifest:#}\n")).map_err(Error::io(&record))?;
        write_csv(&folder.join("scores.csv"), scores.iter())?;
        write_csv(&folder.join("forecasts.csv"), tested.iter().flat_map(rows))
    })
}

fn rows(tested: &Tested) -> impl Iterator<Item = Row> {
    let label = |place: Place| as_text(&tested.places[place]).into_owned();
    tested.methods.iter().flat_map(move |(method, forecasts)| {
        tested.targets.iter().zip(forecasts).filter_map(move |(target, forecast)| {
            let forecast = (*forecast)?;
            Some(Row {
                cut: tested.year,
                quantity: Quantity::of(&target.sum),
                method: *method,
                year: target.year,
                origin: target.sum.origin.one().map(label),
                destination: label(target.sum.destination.one()?),
                observed: target.observed as f32,
                mean: forecast.mean as f32,
                lower_90: forecast.bounds.map(|[lower, _]| lower as f32),
                upper_90: forecast.bounds.map(|[_, upper]| upper as f32),
                median: forecast.median as f32,
            })
        })
    })
}

fn write_csv(path: &Path, mut rows: impl Iterator<Item = impl Serialize>) -> Result<()> {
    let mut write = || -> std::io::Result<()> {
        let mut writer = csv::Writer::from_path(path)?;
        rows.try_for_each(|row| writer.serialize(row))?;
        writer.flush()
    };
    write().map_err(Error::io(path))
}
