//! Scoring estimates and forecasts.

use std::path::PathBuf;

use migflux_api::{BacktestOptions, Output, OutputKind};
use pyo3::prelude::*;
use serde_json::json;

use crate::errors::{Result, mismatch};
use crate::estimates::from_json;
use crate::inputs::Panel;
use crate::waiting::{Flag, abandonable, stoppable};

/// What `migflux evaluate --json` prints: `scores`, a row for each, and what was `left_out`.
#[pyfunction]
#[pyo3(signature = (estimates, panel, *, observed = Vec::new()))]
pub(crate) fn evaluate<'py>(
    py: Python<'py>,
    estimates: Vec<PathBuf>,
    panel: &Panel,
    observed: Vec<PathBuf>,
) -> Result<Bound<'py, PyAny>> {
    let panel = panel.inner.clone();
    let found =
        abandonable(py, move || Ok(migflux_api::evaluate(&estimates, &panel, &observed, &())?))?;
    Ok(from_json(py, &json!(found))?)
}

/// `options` is JSON with the keys of `BacktestOptions`.
#[pyfunction]
pub(crate) fn _backtest<'py>(
    py: Python<'py>,
    options: &str,
    out: PathBuf,
    overwrite: bool,
) -> Result<Bound<'py, PyAny>> {
    let options: BacktestOptions =
        serde_json::from_str(options).map_err(|cause| mismatch(cause.to_string()))?;
    let (output, stop) = (Output::open(out, OutputKind::Backtest, overwrite)?, Flag::default());
    let test = || Ok(migflux_api::backtest(&options, output, &stop)?);
    let rows = stoppable(py, 0, &stop, &|| Ok(()), test)?;
    // Text keeps the order of the columns, which a JSON value would sort.
    let text = serde_json::to_string(&rows).map_err(|cause| mismatch(cause.to_string()))?;
    Ok(py.import("json")?.call_method1("loads", (text,))?)
}
