//! Scoring estimates and forecasts.

use std::path::PathBuf;

use migflux_api::host::HostError;
use migflux_api::{Output, OutputKind, Panel};
use savvy::{Sexp, StringSexp, savvy};
use serde_json::json;

use crate::handle::Handle;
use crate::task::Task;
use crate::value::to_json;

#[savvy]
fn rs_evaluate(estimates: StringSexp, panel: &Handle, observed: StringSexp) -> savvy::Result<Task> {
    let [estimates, observed] =
        [estimates, observed].map(|paths| Vec::from_iter(paths.iter().map(PathBuf::from)));
    let panel = panel.clone();
    Task::start(0, move |worker| {
        let found = migflux_api::evaluate(&estimates, &*panel.get::<Panel>()?, &observed, &worker)?;
        Ok(json!(found.scores).into())
    })
}

/// `options` has the keys of `BacktestOptions`.
#[savvy]
fn rs_backtest(options: Sexp, out: &str, overwrite: bool) -> savvy::Result<Task> {
    let (options, out) = (to_json(options)?, PathBuf::from(out));
    Task::start(0, move |worker| {
        let options = serde_json::from_value(options).map_err(HostError::mismatch)?;
        let output = Output::open(out, OutputKind::Backtest, overwrite)?;
        Ok(json!(migflux_api::backtest(&options, output, &worker)?).into())
    })
}
