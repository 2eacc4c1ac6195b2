//! One member with one draw, a year at a time.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use migflux_api::host::Flag;
use migflux_api::shares::SampleShares;
use migflux_api::{OwnedRun, OwnedStepper, Result, Stepper, lever_from_json};
use savvy::{RawSexp, RealSexp, Sexp, savvy};

use crate::handle::Handle;
use crate::task::Task;
use crate::value::{Value, to_json};

const STOCKS: &str = "stocks";

struct Held {
    stepper: Mutex<OwnedStepper>,
    /// The flag of the task that has the stepper.
    stop: Arc<Mutex<Flag>>,
    threads: usize,
}

/// Work that was interrupted ends before the next begins.
fn with(
    handle: &Handle,
    work: impl FnOnce(&mut Stepper) -> Result<Value> + Send + 'static,
) -> savvy::Result<Task> {
    let held = handle.get::<Held>().map_err(|failure| savvy::Error::new(failure.1))?;
    Task::start(held.threads, move |worker| {
        let mut stepper = lock(&held.stepper);
        *lock(&held.stop) = worker.stop.clone();
        let given = stepper.get().warnings().len();
        let value = stepper.change(work)?;
        worker.warn(stepper.get().warnings().get(given..).unwrap_or_default());
        Ok(value)
    })
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn widened(values: &[f32]) -> Value {
    Value::Numbers(values.iter().copied().map(f64::from).collect())
}

#[savvy]
fn rs_stepper(run: &Handle, member: i32, draw: i32, threads: i32) -> savvy::Result<Task> {
    let (run, threads) = (run.clone(), threads as usize);
    Task::start(threads, move |worker| {
        let stop = Arc::new(Mutex::new(worker.stop.clone()));
        let current = Arc::clone(&stop);
        let run = OwnedRun::clone(&*run.get()?).cancel_when(move || lock(&current).watcher()());
        let stepper = run.stepper(member as usize, draw as usize)?;
        worker.warn(stepper.get().warnings());
        let stepper = Mutex::new(stepper);
        Ok(Value::Handle(Handle::new(Held { stepper, stop, threads })))
    })
}

#[savvy]
fn rs_step(stepper: &Handle) -> savvy::Result<Task> {
    with(stepper, |stepper| stepper.step().map(|()| Value::Null))
}

#[savvy]
fn rs_state(stepper: &Handle) -> savvy::Result<Task> {
    with(stepper, |stepper| {
        Ok(Value::named([
            ("year", Value::Integers(vec![stepper.year()])),
            ("status", stepper.status().name().to_owned().into()),
            ("stocks", Value::Numbers(stepper.stocks())),
            ("flows", Value::Numbers(stepper.flows())),
            ("arrivals", Value::Numbers(stepper.arrivals())),
            ("departures", Value::Numbers(stepper.departures())),
            ("net_migration", Value::Numbers(stepper.net_migration())),
            ("shares", stepper.shares().map_or(Value::Null, |own| Value::Handle(Handle::new(own)))),
        ]))
    })
}

#[savvy]
fn rs_split(shares: &Handle, year: i32, arrivals: RealSexp) -> savvy::Result<Task> {
    let (shares, arrivals) = (shares.clone(), arrivals.to_vec());
    Task::start(1, move |_| {
        Ok(shares
            .get::<SampleShares>()?
            .arrivals(year, &arrivals)
            .map_or(Value::Null, Value::Numbers))
    })
}

#[savvy]
fn rs_input(stepper: &Handle, name: &str) -> savvy::Result<Task> {
    let name = name.to_owned();
    with(stepper, move |stepper| match name.as_str() {
        STOCKS => Ok(Value::Numbers(stepper.stocks())),
        name => stepper.input(name).map(|values| widened(&values)),
    })
}

#[savvy]
fn rs_set_input(
    stepper: &Handle,
    name: &str,
    values: RealSexp,
    follow: bool,
) -> savvy::Result<Task> {
    let (name, values) = (name.to_owned(), values.to_vec());
    let narrow = Vec::from_iter(values.iter().map(|&value| value as f32));
    with(stepper, move |stepper| {
        match name.as_str() {
            STOCKS => stepper.set_stocks(&values),
            name if follow => stepper.set_input(name, &narrow),
            name => stepper.set_covariate_alone(name, &narrow),
        }
        .map(|()| Value::Null)
    })
}

#[savvy]
fn rs_add_lever(stepper: &Handle, lever: Sexp) -> savvy::Result<Task> {
    let json = to_json(lever)?.to_string();
    with(stepper, move |stepper| {
        stepper.add_lever(lever_from_json(&json, stepper.panel())?).map(|()| Value::Null)
    })
}

#[savvy]
fn rs_save_state(stepper: &Handle) -> savvy::Result<Task> {
    with(stepper, |stepper| stepper.save().map(Value::Bytes))
}

#[savvy]
fn rs_restore_state(stepper: &Handle, state: RawSexp) -> savvy::Result<Task> {
    let state = state.to_vec();
    with(stepper, move |stepper| stepper.restore(&state).map(|()| Value::Null))
}
