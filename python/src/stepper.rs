//! The stepper, with NumPy matrices.

use migflux_api as runtime;
use migflux_api::shares::{AGES, SEXES};
use numpy::{AllowTypeChange, Element, IntoPyArray, PyArrayDyn, PyArrayLikeDyn, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::{Result, mismatch, warn};
use crate::labels::in_order;
use crate::samples::NO_SHARES;
use crate::table::labelled;
use crate::waiting::{Flag, stoppable};

type Array<'py, T> = PyResult<Bound<'py, PyArrayDyn<T>>>;
type Values<'py, T> = PyArrayLikeDyn<'py, T, AllowTypeChange>;

/// One member with one draw, advanced a year at a time. What is set holds for the coming step;
/// past the panel's last year, everything keeps its last value. Arrays are read-only copies,
/// with NaN for what was not run.
#[pyclass(module = "migflux")]
pub(crate) struct Stepper {
    owned: runtime::OwnedStepper,
    threads: usize,
    stop: Flag,
}

impl Stepper {
    pub(crate) fn new(owned: runtime::OwnedStepper, threads: usize, stop: Flag) -> Self {
        Self { owned, threads, stop }
    }

    fn inner(&self) -> &runtime::Stepper<'_> {
        self.owned.get()
    }

    fn change(
        &mut self,
        py: Python,
        work: impl FnOnce(&mut runtime::Stepper) -> runtime::Result<()> + Send,
    ) -> Result<()> {
        let given = self.inner().warnings().len();
        stoppable(py, self.threads, &self.stop, &|| Ok(()), || Ok(self.owned.change(work)?))?;
        Ok(warn(py, self.inner().warnings().get(given..).unwrap_or_default())?)
    }

    /// The shape of this many values: by place, or by pair.
    fn shape(&self, length: usize) -> Vec<usize> {
        let n = self.inner().panel().places.len();
        if length == n { vec![n] } else { vec![n, n] }
    }

    fn array<'py, T: Element>(&self, py: Python<'py>, values: Vec<T>) -> Array<'py, T> {
        let shape = self.shape(values.len());
        let array = values.into_pyarray(py).reshape(shape)?;
        // Writing into a copy would change nothing, and say nothing.
        array.call_method1("setflags", (false,))?;
        Ok(array)
    }

    /// Row-major, whatever the order in memory.
    fn flat<T>(&self, values: &Bound<PyAny>, current: &[T]) -> Result<Vec<T>>
    where
        T: Element + Copy,
        for<'a, 'py> Values<'py, T>: FromPyObject<'a, 'py, Error = PyErr>,
    {
        let values: Values<T> = in_order(values, self.inner().panel())?.extract()?;
        let (values, shape) = (values.as_array(), self.shape(current.len()));
        if values.shape() != shape {
            return Err(mismatch(format!(
                "the values have shape {:?}, not {shape:?}",
                values.shape()
            )));
        }
        Ok(values.iter().copied().collect())
    }
}

#[pymethods]
impl Stepper {
    /// The labels of the places.
    #[getter]
    fn places(&self) -> Vec<String> {
        self.inner().panel().places.clone()
    }

    /// Its stocks and the last step's moves with their labels, as an xarray dataset.
    fn to_xarray(this: Bound<Self>) -> PyResult<Bound<PyAny>> {
        labelled("of_stepper", &this)
    }

    /// The year that the next step covers.
    #[getter]
    fn year(&self) -> i32 {
        self.inner().year()
    }

    /// Whether that year is an "estimate", a "nowcast", a "forecast" or a "projection".
    #[getter]
    fn status(&self) -> &'static str {
        self.inner().status().name()
    }

    /// People on 1 January of `year`, as [birth, residence].
    #[getter]
    fn stocks<'py>(&self, py: Python<'py>) -> Array<'py, f64> {
        self.array(py, self.inner().stocks())
    }

    /// The last step's flows, as [origin, destination].
    #[getter]
    fn flows<'py>(&self, py: Python<'py>) -> Array<'py, f64> {
        self.array(py, self.inner().flows())
    }

    /// The last step's arrivals, as [birth, destination].
    #[getter]
    fn arrivals<'py>(&self, py: Python<'py>) -> Array<'py, f64> {
        self.array(py, self.inner().arrivals())
    }

    /// The last step's departures, as [birth, origin].
    #[getter]
    fn departures<'py>(&self, py: Python<'py>) -> Array<'py, f64> {
        self.array(py, self.inner().departures())
    }

    /// The arrivals as [birth, destination, sex, age], for `migflux.SEXES` and `migflux.AGES`.
    fn arrivals_by_age_sex<'py>(&self, py: Python<'py>) -> Result<Bound<'py, PyArrayDyn<f64>>> {
        let values =
            py.detach(|| self.inner().arrivals_by_age_sex()).ok_or_else(|| mismatch(NO_SHARES))?;
        let n = self.inner().panel().places.len();
        Ok(values.into_pyarray(py).reshape(vec![n, n, SEXES.len(), AGES])?)
    }

    /// The last step's immigration less emigration.
    #[getter]
    fn net_migration<'py>(&self, py: Python<'py>) -> Array<'py, f64> {
        self.array(py, self.inner().net_migration())
    }

    /// This year's births.
    #[getter]
    fn births<'py>(&self, py: Python<'py>) -> Array<'py, f32> {
        self.array(py, self.inner().births().into())
    }

    /// This year's deaths for each resident.
    #[getter]
    fn death_rates<'py>(&self, py: Python<'py>) -> Array<'py, f32> {
        self.array(py, self.inner().death_rates().into())
    }

    /// The same as [birth, residence], with what sex and age do to them.
    #[getter]
    fn death_rates_by_birth<'py>(&self, py: Python<'py>) -> Array<'py, f32> {
        self.array(py, self.inner().death_rates_by_birth())
    }

    /// This year's values, in natural units.
    fn covariate<'py>(&self, py: Python<'py>, name: &str) -> Result<Bound<'py, PyArrayDyn<f32>>> {
        Ok(self.array(py, self.inner().covariate(name)?.into())?)
    }

    /// Replaces this year's values. Other covariates `follow` them as they would in a scenario.
    #[pyo3(signature = (name, values, *, follow = true))]
    fn set_covariate(
        &mut self,
        py: Python,
        name: &str,
        values: Bound<PyAny>,
        follow: bool,
    ) -> Result<()> {
        let values = self.flat(&values, self.inner().covariate(name)?)?;
        self.change(py, |stepper| match follow {
            true => stepper.set_covariate(name, &values),
            false => stepper.set_covariate_alone(name, &values),
        })
    }

    /// Replaces this year's births.
    #[pyo3(name = "set_births")]
    fn replace_births(&mut self, py: Python, values: Bound<PyAny>) -> Result<()> {
        let values = self.flat(&values, self.inner().births())?;
        self.change(py, |stepper| stepper.set_births(&values))
    }

    /// Replaces this year's death rates.
    #[pyo3(name = "set_death_rates")]
    fn replace_death_rates(&mut self, py: Python, values: Bound<PyAny>) -> Result<()> {
        let values = self.flat(&values, self.inner().death_rates())?;
        self.change(py, |stepper| stepper.set_death_rates(&values))
    }

    /// Replaces this year's death rates by birth and residence.
    #[pyo3(name = "set_death_rates_by_birth")]
    fn replace_death_rates_by_birth(&mut self, py: Python, values: Bound<PyAny>) -> Result<()> {
        let values = self.flat(&values, &self.inner().death_rates_by_birth())?;
        self.change(py, |stepper| stepper.set_death_rates_by_birth(&values))
    }

    /// Replaces the people on 1 January of `year`.
    #[pyo3(name = "set_stocks")]
    fn replace_stocks(&mut self, py: Python, values: Bound<PyAny>) -> Result<()> {
        let values = self.flat(&values, &self.inner().stocks())?;
        self.change(py, |stepper| stepper.set_stocks(&values))
    }

    /// Scales or caps some flows, with the keys of a scenario's lever. Without a `year`, it is the coming one.
    #[pyo3(signature = (**keys))]
    fn add_lever(&mut self, py: Python, keys: Option<Bound<PyDict>>) -> Result<()> {
        let keys = keys.unwrap_or_else(|| PyDict::new(py));
        let json: String = py.import("json")?.call_method1("dumps", (keys,))?.extract()?;
        let lever = runtime::lever_from_json(&json, self.inner().panel())?;
        self.change(py, |stepper| stepper.add_lever(lever))
    }

    /// Advances by one year. After an error or Ctrl-C, only `restore` lets it go on.
    fn step(&mut self, py: Python) -> Result<()> {
        self.change(py, |stepper| stepper.step())
    }

    /// Its whole state, as bytes.
    fn save(&self, py: Python) -> Result<Vec<u8>> {
        Ok(py.detach(|| self.inner().save())?)
    }

    /// Takes the state that a stepper of the same run, member and draw saved.
    fn restore(&mut self, py: Python, state: &[u8]) -> Result<()> {
        self.change(py, |stepper| stepper.restore(state))
    }
}
