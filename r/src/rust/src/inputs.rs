//! Panels and ensembles.

use std::path::PathBuf;

use migflux_host::WorldOptions;
use migflux_publish::{Event, Folder};
use migflux_reconcile::Reconcile;
use migflux_runtime::{Ensemble, Output, OutputKind, OwnedEstimates, Panel};
use savvy::savvy;
use serde_json::json;

use crate::handle::Handle;
use crate::task::Task;
use crate::value::Value;

fn panel_value(panel: Panel, summary: Vec<String>) -> Value {
    let unchecked = panel.credits.iter().flat_map(|credit| &credit.unchecked);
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
        (
            "warnings",
            Value::Texts(unchecked.map(|file| format!("{file} was taken unchecked")).collect()),
        ),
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
        let (panel, ensemble) = migflux::demo_inputs(reconcile)?;
        Ok(both(panel, Vec::new(), ensemble))
    })
}

#[savvy]
fn rs_world(
    unchecked: bool,
    reconcile: bool,
    out: Option<&str>,
    until: Option<i32>,
    from: Option<&str>,
    cache: Option<&str>,
) -> savvy::Result<Task> {
    let [out, from, cache] = [out, from, cache].map(|path| path.map(PathBuf::from));
    Task::start(0, move |worker| {
        let world = WorldOptions { out, until, from, unchecked, cache, reconcile }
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
fn rs_prepare(recipe: &str, data: Option<&str>, until: Option<i32>) -> savvy::Result<Task> {
    let (recipe, data) = (PathBuf::from(recipe), data.map(PathBuf::from));
    Task::start(0, move |_| {
        let prepared = migflux_host::prepare(&recipe, data.as_deref(), until)?;
        Ok(panel_value(prepared.panel, prepared.summary))
    })
}

#[savvy]
fn rs_reconcile(panel: &Handle, ensemble: &Handle, threads: i32) -> savvy::Result<Task> {
    let (panel, ensemble) = (panel.clone(), ensemble.clone());
    Task::start(threads as usize, move |worker| {
        let (panel, ensemble) = (panel.get::<Panel>()?, ensemble.get::<Ensemble>()?);
        let fit = Reconcile::new(&panel, &ensemble).cancel_when(worker.stop.watcher());
        Ok(ensemble_value(fit.on_progress(|share| worker.share.reach(share)).fit()?.ensemble))
    })
}

#[savvy]
fn rs_save(handle: &Handle, path: &str, overwrite: bool) -> savvy::Result<Task> {
    let (handle, path) = (handle.clone(), PathBuf::from(path));
    Task::start(0, move |_| {
        if let Ok(panel) = handle.get::<Panel>() {
            panel.save(Output::open(&path, OutputKind::Panel, overwrite)?)?;
        } else if let Ok(ensemble) = handle.get::<Ensemble>() {
            migflux_host::save_ensemble(&ensemble, &path, overwrite)?;
        } else {
            let output = Output::open(&path, OutputKind::Estimates, overwrite)?;
            Folder::default().write(handle.get::<OwnedEstimates>()?.get(), output)?;
        }
        Ok(Value::Null)
    })
}
