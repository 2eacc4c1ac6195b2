//! Runs, their estimates and their samples.

use std::ffi::{c_char, c_int, c_void};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::sync_channel;

use migflux_runtime::{Error, Moment, OwnedEstimates, OwnedRun, RunOptions, Sample};

use crate::arguments::{copy_out, given, text};
use crate::inputs::{MigfluxEnsemble, MigfluxPanel};
use crate::quantity::{Quantity, number_of};
use crate::status::{Failure, MigfluxStatus, Result, bad_argument, create, guard, lend_warnings};

const MAX_THREADS: usize = 1024;

/// An ensemble on a panel, with its options.
pub struct MigfluxRun {
    pub(crate) inner: OwnedRun,
    pub(crate) threads: usize,
}

/// Means and standard deviations over all samples of a run.
pub struct MigfluxEstimates(OwnedEstimates);

/// One member with one draw. It lasts only for the call that is given it.
pub struct MigfluxSample(*const Sample<'static>);

// SAFETY: a sample may be shared, and its worker waits while it is lent.
unsafe impl Send for MigfluxSample {}

/// Takes a sample, its member and draw, and your pointer. Any result but 0 ends the run, with success.
pub type MigfluxVisit = Option<
    unsafe extern "C" fn(
        sample: *const MigfluxSample,
        member: usize,
        draw: usize,
        context: *mut c_void,
    ) -> c_int,
>;

/// The workers are joined before this returns.
pub(crate) fn in_pool<T: Send>(
    threads: usize,
    work: impl FnOnce() -> migflux_runtime::Result<T> + Send,
) -> Result<T> {
    let mut workers = Vec::new();
    let builder = rayon::ThreadPoolBuilder::new().num_threads(threads).spawn_handler(|thread| {
        workers.push(std::thread::Builder::new().spawn(|| thread.run())?);
        Ok(())
    });
    let outcome = builder.build().map(|pool| pool.install(work));
    workers.into_iter().for_each(|worker| drop(worker.join()));
    Ok(outcome.map_err(|cause| Error::Mismatch(cause.to_string()))??)
}

/// Sets up a run. `options` is null, or JSON with keys of the runtime's `RunOptions`, such as
/// `{"draws": 20, "seed": 1}`. With 0 `threads` it uses one for each core.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn migflux_run_new(
    panel: Option<&MigfluxPanel>,
    ensemble: Option<&MigfluxEnsemble>,
    options: *const c_char,
    threads: usize,
    out: Option<&mut *mut MigfluxRun>,
) -> MigfluxStatus {
    create(out, || {
        let json = if options.is_null() { "{}" } else { unsafe { text(options, "options") }? };
        let options: RunOptions =
            serde_json::from_str(json).map_err(|cause| Error::invalid("the options", cause))?;
        if threads > MAX_THREADS {
            return Err(bad_argument(format!("there may be up to {MAX_THREADS} threads")));
        }
        let (panel, ensemble) =
            (given(panel, "panel")?.inner.clone(), given(ensemble, "ensemble")?.0.clone());
        Ok(MigfluxRun { inner: OwnedRun::new(panel, ensemble, options), threads })
    })
}

/// Gives what to know before using a run's numbers, a line for each warning, such as a covariate far
/// outside its training range. The text lasts until this thread next asks for warnings.
#[unsafe(no_mangle)]
pub extern "C" fn migflux_run_warnings(
    run: Option<&MigfluxRun>,
    out: Option<&mut *const c_char>,
) -> MigfluxStatus {
    guard(|| {
        let run = given(run, "run")?;
        lend_warnings(&in_pool(run.threads, || run.inner.get().warnings())?, out)
    })
}

/// Gives `MIGFLUX_ESTIMATE`, `MIGFLUX_FORECAST` or `MIGFLUX_PROJECTION` for the moves of a year, which may
/// be one that only a stepper reaches.
#[unsafe(no_mangle)]
pub extern "C" fn migflux_run_year_status(
    run: Option<&MigfluxRun>,
    year: i32,
    out: Option<&mut c_int>,
) -> MigfluxStatus {
    guard(|| {
        *given(out, "out")? = number_of(given(run, "run")?.inner.get().status(year));
        Ok(())
    })
}

/// Frees a run.
#[unsafe(no_mangle)]
pub extern "C" fn migflux_run_free(run: Option<Box<MigfluxRun>>) {
    drop(run);
}

/// Makes all of a run's samples, and keeps their moments.
#[unsafe(no_mangle)]
pub extern "C" fn migflux_run_estimate(
    run: Option<&MigfluxRun>,
    out: Option<&mut *mut MigfluxEstimates>,
) -> MigfluxStatus {
    create(out, || {
        let run = given(run, "run")?;
        in_pool(run.threads, || run.inner.estimate()).map(MigfluxEstimates)
    })
}

/// Fills two arrays of `length` with a year's means and standard deviations. A cell that the run
/// lacks, as the stocks of a birth country outside it, is NaN.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn migflux_estimates_get(
    estimates: Option<&MigfluxEstimates>,
    quantity: c_int,
    year: i32,
    means: *mut f64,
    deviations: *mut f64,
    length: usize,
) -> MigfluxStatus {
    guard(|| {
        let estimates = given(estimates, "estimates")?.0.get();
        let places = &estimates.panel().places;
        let pairs = places.iter().flat_map(|from| places.iter().map(move |to| (from, to)));
        let cells: Vec<Option<Moment>> = match Quantity::of(quantity)? {
            Quantity::Flows => pairs.map(|(from, to)| estimates.flow(year, from, to)).collect(),
            Quantity::Stocks => pairs.map(|(from, to)| estimates.stock(year, from, to)).collect(),
            Quantity::NetMigration => {
                places.iter().map(|place| estimates.net_migration(year, place)).collect()
            }
            Quantity::Arrivals | Quantity::ArrivalsByAgeSex | Quantity::Departures => Vec::new(),
        };
        if cells.iter().all(Option::is_none) {
            return Err(lacks(year));
        }
        let (mean, std): (Vec<_>, Vec<_>) = cells
            .iter()
            .map(|cell| cell.map_or((f64::NAN, f64::NAN), |cell| (cell.mean, cell.std)))
            .unzip();
        unsafe { copy_out(&mean, means, length).and_then(|()| copy_out(&std, deviations, length)) }
    })
}

/// Frees some estimates.
#[unsafe(no_mangle)]
pub extern "C" fn migflux_estimates_free(estimates: Option<Box<MigfluxEstimates>>) {
    drop(estimates);
}

/// Calls `visit` with each joint sample, in order, and on the caller's thread. It must not jump or throw
/// out of the call.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn migflux_run_visit(
    run: Option<&MigfluxRun>,
    visit: MigfluxVisit,
    context: *mut c_void,
) -> MigfluxStatus {
    guard(|| {
        let (run, visit) = (given(run, "run")?, given(visit, "visit")?);
        let stop = Arc::new(AtomicBool::new(false));
        let watched = stop.clone();
        let stoppable = run.inner.clone().cancel_when(move || watched.load(Ordering::Relaxed));
        let ((lend, lent), (give_back, given_back)) = (sync_channel(0), sync_channel(0));
        std::thread::scope(|scope| {
            let send = move |sample: &Sample| {
                let loan = MigfluxSample(std::ptr::from_ref(sample).cast());
                if lend.send((loan, sample.member(), sample.draw())).is_ok() {
                    given_back.recv().unwrap_or(());
                }
            };
            let worker =
                scope.spawn(|| in_pool(run.threads, || stoppable.get().for_each_sample(send)));
            for (sample, member, draw) in lent {
                let goes_on = unsafe { visit(&raw const sample, member, draw, context) } == 0;
                stop.store(!goes_on, Ordering::Relaxed);
                if give_back.send(()).is_err() || !goes_on {
                    break;
                }
            }
            let outcome = worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            if stop.load(Ordering::Relaxed) { Ok(()) } else { outcome }
        })
    })
}

/// Fills an array of `length` with a year of a sample. Birth countries outside the run have NaN, and
/// such a run has no flows or net migration.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn migflux_sample_get(
    sample: Option<&MigfluxSample>,
    quantity: c_int,
    year: i32,
    out: *mut f64,
    length: usize,
) -> MigfluxStatus {
    guard(|| {
        // SAFETY: it is lent for the length of the visit.
        let sample = unsafe { &*given(sample, "sample")?.0 };
        let n = sample.panel().places.len();
        let by_birth = |rows: Vec<Option<&[f64]>>| {
            let absent = vec![f64::NAN; n];
            rows.iter()
                .any(Option::is_some)
                .then(|| rows.iter().flat_map(|row| row.unwrap_or(&absent)).copied().collect())
        };
        let values: Option<Vec<f64>> = match Quantity::of(quantity)? {
            Quantity::Flows => sample.flows(year).map(Vec::from),
            Quantity::NetMigration => sample.net_migration(year).map(Vec::from),
            Quantity::Stocks => by_birth((0..n).map(|birth| sample.stocks(year, birth)).collect()),
            Quantity::ArrivalsByAgeSex => sample.arrivals_by_age_sex(year),
            Quantity::Departures => {
                let rows = Vec::from_iter((0..n).map(|birth| sample.departures(year, birth)));
                by_birth(rows.iter().map(Option::as_deref).collect())
            }
            Quantity::Arrivals => {
                by_birth((0..n).map(|birth| sample.arrivals(year, birth)).collect())
            }
        };
        unsafe { copy_out(&values.ok_or_else(|| lacks(year))?, out, length) }
    })
}

fn lacks(year: i32) -> Failure {
    bad_argument(format!("the run does not have this quantity for {year}"))
}
