//! A run's options, and all that can be asked of them.

use migflux_api::host::{Arrays, HostError, labels_of_births};
use migflux_api::{Ensemble, OwnedRun, Panel, RunOptions, read_scenario, scenario_from_json};
use savvy::{Sexp, StringSexp, savvy};
use serde_json::{Value as Json, json};

use crate::handle::Handle;
use crate::task::{Task, Worker};
use crate::value::{Value, to_json};

/// `options` has the keys of `RunOptions`, and `scenario` is a path or has the keys of a scenario's file.
#[savvy]
fn rs_plan(
    panel: &Handle,
    ensemble: &Handle,
    options: Sexp,
    scenario: Sexp,
) -> savvy::Result<Task> {
    let (panel, ensemble, options, scenario) =
        (panel.clone(), ensemble.clone(), to_json(options)?, to_json(scenario)?);
    Task::start(1, move |_| {
        let (panel, ensemble) = (panel.get::<Panel>()?, ensemble.get::<Ensemble>()?);
        let mut options: RunOptions =
            serde_json::from_value(options).map_err(HostError::mismatch)?;
        options.births = options.births.map(|births| labels_of_births(&panel, births));
        options.scenario = match scenario {
            Json::Null => None,
            Json::String(path) => Some(read_scenario(path, &panel, &ensemble)?),
            keys => Some(scenario_from_json(&keys.to_string(), &panel, &ensemble)?),
        };
        Ok(Value::Handle(Handle::new(OwnedRun::new(panel, ensemble, options))))
    })
}

fn watched(run: &Handle, worker: &Worker) -> Result<OwnedRun, HostError> {
    let run = OwnedRun::clone(&*run.get()?);
    Ok(run.cancel_when(worker.stop.watcher()).on_progress(worker.share.follower()))
}

#[savvy]
fn rs_estimate(run: &Handle, threads: i32) -> savvy::Result<Task> {
    let run = run.clone();
    Task::start(threads as usize, move |worker| {
        let owned = watched(&run, &worker)?.estimate()?;
        let estimates = owned.get();
        Ok(Value::named([
            ("tables", json!(migflux_api::table_names(estimates)).into()),
            ("provenance", migflux_api::host::provenance(estimates.provenance()).into()),
            ("audit", json!(estimates.audit()).into()),
            ("warnings", Value::of_warnings(&estimates.provenance().warnings)),
            ("handle", Value::Handle(Handle::new(owned))),
        ]))
    })
}

fn sample_value(arrays: Arrays) -> Value {
    let [member, draw] = arrays.id.map(|number| Value::Integers(vec![number as i32]));
    Value::named([
        ("member", member),
        ("draw", draw),
        ("status", json!(arrays.status).into()),
        ("flows", arrays.flows.map_or(Value::Null, Value::Numbers)),
        ("net_migration", arrays.net_migration.map_or(Value::Null, Value::Numbers)),
        ("arrivals", Value::Numbers(arrays.arrivals)),
        ("stocks", Value::Numbers(arrays.stocks)),
        ("shares", arrays.shares.map_or(Value::Null, |own| Value::Handle(Handle::new(own)))),
        ("baseline", arrays.baseline.map_or(Value::Null, |baseline| sample_value(*baseline))),
    ])
}

/// Each sample is an item.
#[savvy]
fn rs_samples(run: &Handle, threads: i32) -> savvy::Result<Task> {
    let run = run.clone();
    Task::start(threads as usize, move |worker| {
        let run = watched(&run, &worker)?;
        worker.warn(&run.get().warnings()?);
        run.get().for_each_sample(|sample| (worker.send)(sample_value(Arrays::of(sample))))?;
        Ok(Value::Null)
    })
}

/// `labels` are each edge's birth, origin and destination in turn.
#[savvy]
fn rs_elasticities(
    run: &Handle,
    panel: &Handle,
    ensemble: &Handle,
    labels: StringSexp,
    member: i32,
    threads: i32,
) -> savvy::Result<Task> {
    let (run, panel, ensemble) = (run.clone(), panel.clone(), ensemble.clone());
    let labels: Vec<String> = labels.iter().map(str::to_owned).collect();
    Task::start(threads as usize, move |worker| {
        let (panel, ensemble) = (panel.get::<Panel>()?, ensemble.get::<Ensemble>()?);
        let edges = migflux_api::host::edges(&panel, labels.as_chunks().0)?;
        let run = watched(&run, &worker)?;
        worker.warn(&run.get().warnings()?);
        let found = run.get().edge_elasticities(member as usize, &edges)?;
        Value::of_batches(&[migflux_api::edge_elasticities_batch(&panel, &ensemble, &found)?])
    })
}
