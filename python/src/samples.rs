//! Joint samples as NumPy arrays.

use std::sync::Mutex;
use std::sync::mpsc::{Receiver, sync_channel};

use migflux_runtime as runtime;
use numpy::{IntoPyArray, PyArrayDyn, PyArrayMethods};
use pyo3::prelude::*;

use crate::errors::Result;
use crate::waiting::{Flag, in_pool, receive};

type Array = Py<PyArrayDyn<f64>>;

/// One member with one draw. Birth countries outside the run have zeros.
#[pyclass(module = "migflux", frozen, get_all)]
pub(crate) struct Sample {
    /// Its position in the ensemble.
    member: usize,
    /// From 0.
    draw: usize,
    /// As [year, origin, destination]; None for a subset of births.
    flows: Option<Array>,
    /// As [year, place]; None for a subset of births.
    net_migration: Option<Array>,
    /// As [year, birth, destination].
    arrivals: Array,
    /// On 1 January, as [year, birth, residence], with one more year than the flows.
    stocks: Array,
    /// With a scenario, the same sample without its changes.
    baseline: Option<Py<Sample>>,
}

/// A sample's numbers on their way from the worker, which reuses its own.
struct Copied {
    id: [usize; 2],
    shape: [usize; 2],
    flows: Option<Vec<f64>>,
    net_migration: Option<Vec<f64>>,
    arrivals: Vec<f64>,
    stocks: Vec<f64>,
    baseline: Option<Box<Copied>>,
}

impl Copied {
    fn of(sample: &runtime::Sample) -> Self {
        let (years, n) = (&sample.panel().years, sample.panel().places.len());
        let zeros = vec![0.0; n];
        let cells =
            |end: i32| (years.start..end).flat_map(|year| (0..n).map(move |birth| (year, birth)));
        let join = |rows: Option<Vec<&[f64]>>| rows.map(|rows| rows.concat());
        Self {
            id: [sample.member(), sample.draw()],
            shape: [years.len(), n],
            flows: join(years.clone().map(|year| sample.flows(year)).collect()),
            net_migration: join(years.clone().map(|year| sample.net_migration(year)).collect()),
            arrivals: cells(years.end)
                .flat_map(|(y, b)| sample.arrivals(y, b).unwrap_or(&zeros))
                .copied()
                .collect(),
            stocks: cells(years.end + 1)
                .flat_map(|(y, b)| sample.stocks(y, b).unwrap_or(&zeros))
                .copied()
                .collect(),
            baseline: sample.baseline().map(|baseline| Box::new(Self::of(baseline))),
        }
    }

    fn into_python(self, py: Python) -> PyResult<Py<Sample>> {
        let [years, n] = self.shape;
        let array = |values: Vec<f64>, shape: &[usize]| {
            values.into_pyarray(py).reshape(shape).map(Bound::unbind)
        };
        let sample = Sample {
            member: self.id[0],
            draw: self.id[1],
            flows: self.flows.map(|values| array(values, &[years, n, n])).transpose()?,
            net_migration: self
                .net_migration
                .map(|values| array(values, &[years, n]))
                .transpose()?,
            arrivals: array(self.arrivals, &[years, n, n])?,
            stocks: array(self.stocks, &[years + 1, n, n])?,
            baseline: self.baseline.map(|baseline| baseline.into_python(py)).transpose()?,
        };
        Py::new(py, sample)
    }
}

/// An iterator whose worker stays one sample ahead, and stops when the iterator is dropped.
#[pyclass(module = "migflux", frozen)]
pub(crate) struct Samples {
    messages: Mutex<Receiver<Result<Copied>>>,
    stop: Flag,
}

impl Samples {
    pub(crate) fn start(run: runtime::OwnedRun, threads: usize, stop: Flag) -> Self {
        let (sender, receiver) = sync_channel(0);
        std::thread::spawn(move || {
            let send = |sample: &runtime::Sample| drop(sender.send(Ok(Copied::of(sample))));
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
        copied.map(|copied| copied.into_python(py)).transpose()
    }
}
