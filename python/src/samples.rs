//! Joint samples as NumPy arrays.

use std::sync::Mutex;
use std::sync::mpsc::{Receiver, sync_channel};

use migflux_api as runtime;
use migflux_api::host::Arrays;
use migflux_api::shares::{AGES, SEXES, SampleShares};
use numpy::{IntoPyArray, PyArrayDyn, PyArrayMethods};
use pyo3::prelude::*;

use crate::errors::{Result, mismatch};
use crate::table::labelled;
use crate::waiting::{Flag, in_pool, receive};

type Array = Py<PyArrayDyn<f64>>;

/// One member with one draw. Birth countries outside the run have NaN.
#[pyclass(module = "migflux", frozen)]
pub(crate) struct Sample {
    /// Its position in the ensemble.
    #[pyo3(get)]
    member: usize,
    /// From 0.
    #[pyo3(get)]
    draw: usize,
    /// The labels of the places.
    #[pyo3(get)]
    places: Vec<String>,
    /// The years with flows.
    #[pyo3(get)]
    years: Vec<i32>,
    /// For each of them, "estimate", "nowcast", "forecast" or "projection".
    #[pyo3(get)]
    status: Vec<&'static str>,
    /// As [year, origin, destination]; None for a subset of births.
    #[pyo3(get)]
    flows: Option<Array>,
    /// As [year, place]; None for a subset of births.
    #[pyo3(get)]
    net_migration: Option<Array>,
    /// As [year, birth, destination].
    #[pyo3(get)]
    arrivals: Array,
    /// On 1 January, as [year, birth, residence], with one more year than the flows.
    #[pyo3(get)]
    stocks: Array,
    /// With a scenario, the same sample without its changes.
    #[pyo3(get)]
    baseline: Option<Py<Sample>>,
    shares: Option<SampleShares>,
}

pub(crate) const NO_SHARES: &str =
    "there is no sex or age, which needs a reconciled ensemble with evidence of them";

#[pymethods]
impl Sample {
    /// Its arrays with their labels, as an xarray dataset.
    fn to_xarray(this: Bound<Self>) -> PyResult<Bound<PyAny>> {
        labelled("of_sample", &this)
    }

    /// A year's arrivals, as [birth, destination, sex, age], for `migflux.SEXES` and `migflux.AGES`.
    fn arrivals_by_age_sex(&self, py: Python, year: i32) -> Result<Array> {
        let shares = self.shares.as_ref().ok_or_else(|| mismatch(NO_SHARES))?;
        let at = self
            .years
            .iter()
            .position(|&own| own == year)
            .ok_or_else(|| mismatch(format!("the sample has no moves in {year}")))?;
        let all = self.arrivals.bind(py).readonly();
        let arrivals =
            Vec::from_iter(all.as_array().index_axis(numpy::ndarray::Axis(0), at).iter().copied());
        let n = arrivals.len().isqrt();
        let values = py.detach(|| shares.arrivals(year, &arrivals)).unwrap_or_default();
        Ok(values.into_pyarray(py).reshape(vec![n, n, SEXES.len(), AGES])?.unbind())
    }
}

fn into_python(own: Arrays, py: Python) -> PyResult<Py<Sample>> {
    let (years, n) = (own.years.len(), own.places);
    let array = |values: Vec<f64>, shape: &[usize]| {
        values.into_pyarray(py).reshape(shape).map(Bound::unbind)
    };
    let sample = Sample {
        member: own.id[0],
        draw: own.id[1],
        places: own.labels,
        years: own.years,
        status: own.status,
        flows: own.flows.map(|values| array(values, &[years, n, n])).transpose()?,
        net_migration: own.net_migration.map(|values| array(values, &[years, n])).transpose()?,
        arrivals: array(own.arrivals, &[years, n, n])?,
        stocks: array(own.stocks, &[years + 1, n, n])?,
        shares: own.shares,
        baseline: own.baseline.map(|baseline| into_python(*baseline, py)).transpose()?,
    };
    Py::new(py, sample)
}

/// An iterator whose worker stays one sample ahead, and stops when the iterator is dropped.
#[pyclass(module = "migflux", frozen)]
pub(crate) struct Samples {
    messages: Mutex<Receiver<Result<Arrays>>>,
    stop: Flag,
}

impl Samples {
    pub(crate) fn start(run: runtime::OwnedRun, threads: usize, stop: Flag) -> Self {
        let (sender, receiver) = sync_channel(0);
        std::thread::spawn(move || {
            let send = |sample: &runtime::Sample| drop(sender.send(Ok(Arrays::of(sample))));
            if let Err(error) = in_pool(threads, || Ok(run.get().for_each_sample(send)?)) {
                drop(sender.send(Err(error)));
            }
        });
        Self { messages: Mutex::new(receiver), stop }
    }
}

impl Drop for Samples {
    fn drop(&mut self) {
        self.stop.set(true);
    }
}

#[pymethods]
impl Samples {
    fn __iter__(this: Py<Self>) -> Py<Self> {
        this
    }

    fn __next__(&self, py: Python) -> PyResult<Option<Py<Sample>>> {
        let copied = receive(py, &self.messages, &|| Ok(()))?.transpose()?;
        copied.map(|copied| into_python(copied, py)).transpose()
    }
}
