//! Panels and ensembles.

use std::path::PathBuf;

use migflux_api::{
    Ensemble, Event, Fetch, Folder, Output, OutputKind, OwnedEstimates, Panel, WorldOptions,
};
use savvy::{Sexp, savvy};
use serde_json::json;

use crate::handle::Handle;
use crate::sums::tables;
use crate::task::Task;
use crate::value::Value;

fn panel_value(panel: Panel, summary: Vec<String>) -> Value {
    Value::named([
        ("places", Value::Texts(panel.places.clone())),
        ("names", Value::Texts(panel.names.clone())),
        ("years", Value::Integers(panel.years.clone().collect())),
        (
            "covariates",
            Value::Texts(panel.covariates.iter().map(|each| each.name.clone()).collect()),
        ),
        ("credits", Value::Texts(panel.credits.iter().map(ToString::to_string).collect())),
        ("summary", Value::Texts(summary)),
        ("warnings", Value::of_warnings(&migflux_api::unchecked_files(&panel))),
        ("handle", Value::Handle(Handle::new(panel))),
    ])
}

fn ensemble_value(ensemble: Ensemble) -> Value {
    Value::named([
        ("members", Value::Integers(vec![ensemble.members().len() as i32])),
        ("reconciliation", json!(ensemble.reconciliation()).into()),
        ("handle", Value::Handle(Handle::new(ensemble))),
    ])
}

fn both(panel: Panel, summary: Vec<String>, ensemble: Ensemble) -> Value {
    Value::named([("panel", panel_value(panel, summary)), ("ensemble", ensemble_value(ensemble))])
}

#[savvy]
fn rs_load_panel(path: &str) -> savvy::Result<Task> {
    let path = PathBuf::from(path);
    Task::start(0, |_| Ok(panel_value(Panel::load(path)?, Vec::new())))
}

#[savvy]
fn rs_load_ensemble(path: &str) -> savvy::Result<Task> {
    let path = PathBuf::from(path);
    Task::start(0, |_| Ok(ensemble_value(Ensemble::load(path)?)))
}

#[savvy]
fn rs_demo(reconcile: bool) -> savvy::Result<Task> {
    Task::start(0, move |_| {
        let (panel, ensemble) = migflux_api::demo_inputs(reconcile)?;
        Ok(both(panel, Vec::new(), ensemble))
    })
}

#[savvy]
fn rs_world(
    observations: Sexp,
    unchecked: bool,
    skip_missing: bool,
    reconcile: bool,
    out: Option<&str>,
    until: Option<i32>,
    from: Option<&str>,
    cache: Option<&str>,
) -> savvy::Result<Task> {
    let fetch = Fetch::new(from.map(str::to_owned), cache.map(PathBuf::from), unchecked);
    let (out, fetch, observations) =
        (out.map(PathBuf::from), fetch.skip_missing(skip_missing), tables(observations)?);
    Task::start(0, move |worker| {
        let world = WorldOptions { out, until, fetch, reconcile, observations }
            .world()?
            .cancel_when(worker.stop.watcher());
        let inputs = world.inputs(&|event| match event {
            Event::Note(text) => (worker.send)(text.into()),
            Event::Progress { done, total } => {
                (worker.send)(Value::Numbers(vec![done as f64 / total.max(1) as f64]))
            }
            _ => {}
        })?;
        Ok(both(inputs.panel, inputs.summary, inputs.ensemble))
    })
}

#[savvy]
fn rs_prepare(
    recipe: &str,
    observations: Sexp,
    data: Option<&str>,
    until: Option<i32>,
) -> savvy::Result<Task> {
    let (recipe, data, observations) =
        (PathBuf::from(recipe), data.map(PathBuf::from), tables(observations)?);
    Task::start(0, move |_| {
        let prepared = migflux_api::prepare(&recipe, data.as_deref(), until, None, observations)?;
        Ok(panel_value(prepared.panel, prepared.summary))
    })
}

#[savvy]
fn rs_reconcile(
    panel: &Handle,
    ensemble: &Handle,
    observations: Sexp,
    threads: i32,
) -> savvy::Result<Task> {
    let (panel, ensemble, observations) = (panel.clone(), ensemble.clone(), tables(observations)?);
    Task::start(threads as usize, move |worker| {
        let (panel, ensemble) = (panel.get::<Panel>()?, ensemble.get::<Ensemble>()?);
        Ok(ensemble_value(
            migflux_api::reconcile(&panel, &ensemble, &observations, &worker)?.ensemble,
        ))
    })
}

#[savvy]
fn rs_save(handle: &Handle, path: &str, overwrite: bool) -> savvy::Result<Task> {
    let (handle, path) = (handle.clone(), PathBuf::from(path));
    Task::start(0, move |_| {
        if let Ok(panel) = handle.get::<Panel>() {
            panel.save(Output::open(&path, OutputKind::Panel, overwrite)?)?;
        } else if let Ok(ensemble) = handle.get::<Ensemble>() {
            migflux_api::save_ensemble(&ensemble, &path, overwrite)?;
        } else {
            let output = Output::open(&path, OutputKind::Estimates, overwrite)?;
            Folder::default().write(handle.get::<OwnedEstimates>()?.get(), output)?;
        }
        Ok(Value::Null)
    })
}
