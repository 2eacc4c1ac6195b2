//! One member with one draw, a year at a time.

use std::ffi::{c_char, c_int};

use migflux_runtime::{Error, OwnedStepper, Stepper};

use crate::arguments::{check_length, copy_out, given, slice, text};
use crate::quantity::Quantity;
use crate::run::{MigfluxRun, in_pool};
use crate::status::{MigfluxStatus, Result, bad_argument, create, guard, lend_warnings};

/// One member with one draw, advanced a year at a time. What is set holds for the coming step.
pub struct MigfluxStepper {
    inner: OwnedStepper,
    threads: usize,
}

impl MigfluxStepper {
    fn change(
        &mut self,
        work: impl FnOnce(&mut Stepper) -> migflux_runtime::Result<()> + Send,
    ) -> Result {
        in_pool(self.threads, || self.inner.change(work))
    }
}

/// Starts a stepper in the panel's first year. Members and draws are counted from 0.
#[unsafe(no_mangle)]
pub extern "C" fn migflux_stepper_new(
    run: Option<&MigfluxRun>,
    member: usize,
    draw: usize,
    out: Option<&mut *mut MigfluxStepper>,
) -> MigfluxStatus {
    create(out, || {
        let MigfluxRun { inner, threads } = given(run, "run")?;
        Ok(MigfluxStepper {
            inner: in_pool(*threads, || inner.stepper(member, draw))?,
            threads: *threads,
        })
    })
}

/// Gives the year that the next step covers.
#[unsafe(no_mangle)]
pub extern "C" fn migflux_stepper_year(
    stepper: Option<&MigfluxStepper>,
    out: Option<&mut i32>,
) -> MigfluxStatus {
    guard(|| {
        *given(out, "out")? = given(stepper, "stepper")?.inner.get().year();
        Ok(())
    })
}

/// Advances by one year. Past the panel's last year, every input keeps its last value.
#[unsafe(no_mangle)]
pub extern "C" fn migflux_stepper_step(stepper: Option<&mut MigfluxStepper>) -> MigfluxStatus {
    guard(|| given(stepper, "stepper")?.change(|stepper| stepper.step()))
}

/// Fills an array of `length` with the stocks now, or with the last step's moves. What was not run is
/// NaN: other birth countries and sums over births in a run of some, and all after a failed step.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn migflux_stepper_get(
    stepper: Option<&MigfluxStepper>,
    quantity: c_int,
    out: *mut f64,
    length: usize,
) -> MigfluxStatus {
    guard(|| {
        let stepper = given(stepper, "stepper")?.inner.get();
        let values = match Quantity::of(quantity)? {
            Quantity::Flows => stepper.flows(),
            Quantity::Stocks => stepper.stocks(),
            Quantity::NetMigration => stepper.net_migration(),
            Quantity::Arrivals => stepper.arrivals(),
            Quantity::Departures => stepper.departures(),
            Quantity::ArrivalsByAgeSex => stepper
                .arrivals_by_age_sex()
                .ok_or_else(|| bad_argument("the run has no sex or age"))?,
        };
        unsafe { copy_out(&values, out, length) }
    })
}

/// Fills an array of `length` with this year's "births", "death_rates", "death_rates_by_birth", or a covariate
/// by its name. It is by place or by pair, in natural units.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn migflux_stepper_get_input(
    stepper: Option<&MigfluxStepper>,
    name: *const c_char,
    out: *mut f32,
    length: usize,
) -> MigfluxStatus {
    guard(|| unsafe {
        copy_out(&given(stepper, "stepper")?.inner.get().input(text(name, "name")?)?, out, length)
    })
}

/// Replaces this year's values of such an input. Other covariates follow a covariate as they would in a scenario.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn migflux_stepper_set_input(
    stepper: Option<&mut MigfluxStepper>,
    name: *const c_char,
    values: *const f32,
    length: usize,
) -> MigfluxStatus {
    guard(|| {
        let (stepper, name) = (given(stepper, "stepper")?, unsafe { text(name, "name") }?);
        check_length(length, stepper.inner.get().input(name)?.len())?;
        let values = unsafe { slice(values, length, "values") }?;
        stepper.change(|stepper| stepper.set_input(name, values))
    })
}

/// Replaces the people on 1 January, as [birth, residence].
#[unsafe(no_mangle)]
pub unsafe extern "C" fn migflux_stepper_set_stocks(
    stepper: Option<&mut MigfluxStepper>,
    values: *const f64,
    length: usize,
) -> MigfluxStatus {
    guard(|| {
        let stepper = given(stepper, "stepper")?;
        check_length(length, stepper.inner.get().panel().places.len().pow(2))?;
        let values = unsafe { slice(values, length, "values") }?;
        stepper.change(|stepper| stepper.set_stocks(values))
    })
}

/// Scales or caps some flows in the coming year. `lever` is JSON with the keys of the runtime's `Lever`, such as
/// {"action": {"cap": 50000}, "foreign": true, "destinations": ["GBR"]}.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn migflux_stepper_add_lever(
    stepper: Option<&mut MigfluxStepper>,
    lever: *const c_char,
) -> MigfluxStatus {
    guard(|| {
        let (stepper, json) = (given(stepper, "stepper")?, unsafe { text(lever, "lever") }?);
        let lever =
            serde_json::from_str(json).map_err(|cause| Error::invalid("the lever", cause))?;
        stepper.change(|stepper| stepper.add_lever(lever))
    })
}

/// As `migflux_run_warnings`, with a further line for each covariate that was set far outside its range.
#[unsafe(no_mangle)]
pub extern "C" fn migflux_stepper_warnings(
    stepper: Option<&MigfluxStepper>,
    out: Option<&mut *const c_char>,
) -> MigfluxStatus {
    guard(|| lend_warnings(given(stepper, "stepper")?.inner.get().warnings(), out))
}

/// Frees a stepper.
#[unsafe(no_mangle)]
pub extern "C" fn migflux_stepper_free(stepper: Option<Box<MigfluxStepper>>) {
    drop(stepper);
}
