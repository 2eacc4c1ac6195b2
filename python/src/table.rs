//! Tables that cross by the Arrow C stream interface, without a copy.

use arrow_array::ffi::FFI_ArrowSchema;
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{RecordBatch, RecordBatchIterator};
use arrow_schema::{Schema, SchemaRef};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyCapsule};

use crate::errors::{Result, mismatch};

/// Rows that pandas, polars, pyarrow and DuckDB take as they are, any number of times.
#[pyclass(module = "migflux", frozen)]
pub(crate) struct Table {
    schema: SchemaRef,
    batches: Vec<RecordBatch>,
}

impl Table {
    /// The first batch gives the schema, even if it has no rows.
    pub(crate) fn new(mut batches: Vec<RecordBatch>) -> Self {
        let schema = batches.first().map_or_else(|| Schema::empty().into(), RecordBatch::schema);
        batches.retain(|batch| batch.num_rows() > 0);
        Self { schema, batches }
    }
}

#[pymethods]
impl Table {
    /// The columns' names.
    #[getter]
    fn columns(&self) -> Vec<String> {
        self.schema.fields().iter().map(|field| field.name().clone()).collect()
    }

    fn __len__(&self) -> usize {
        self.batches.iter().map(RecordBatch::num_rows).sum()
    }

    fn __repr__(&self) -> String {
        format!("<migflux.Table of {} rows: {}>", self.__len__(), self.columns().join(", "))
    }

    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        // The protocol lets a producer keep its own schema.
        drop(requested_schema);
        let reader =
            RecordBatchIterator::new(self.batches.clone().into_iter().map(Ok), self.schema.clone());
        PyCapsule::new_with_value(
            py,
            FFI_ArrowArrayStream::new(Box::new(reader)),
            c"arrow_array_stream",
        )
    }

    fn __arrow_c_schema__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        let schema = FFI_ArrowSchema::try_from(&*self.schema)
            .map_err(|cause| mismatch(cause.to_string()))?;
        PyCapsule::new_with_value(py, schema, c"arrow_schema")
    }

    /// A pyarrow table on the same memory.
    fn to_arrow(this: Bound<Self>) -> PyResult<Bound<PyAny>> {
        this.py().import("pyarrow")?.call_method1("table", (&this,))
    }

    /// A pandas data frame whose Arrow-backed columns are on the same memory.
    fn to_pandas(this: Bound<Self>) -> PyResult<Bound<PyAny>> {
        let py = this.py();
        let options =
            [("types_mapper", py.import("pandas")?.getattr("ArrowDtype")?)].into_py_dict(py)?;
        Self::to_arrow(this)?.call_method("to_pandas", (), Some(&options))
    }

    /// An xarray dataset whose dimensions are the keys, with NaN where there is no row.
    fn to_xarray(this: Bound<Self>) -> PyResult<Bound<PyAny>> {
        labelled("of_table", &this)
    }

    /// A polars data frame whose numbers are on the same memory.
    fn to_polars(this: Bound<Self>) -> PyResult<Bound<PyAny>> {
        this.py().import("polars")?.call_method1("DataFrame", (&this,))
    }
}

/// A year, a (first, last) span, or a range.
#[derive(FromPyObject)]
pub(crate) enum Years {
    One(i32),
    Span(i32, i32),
    Range { start: i32, stop: i32, step: i32 },
}

impl Years {
    /// The first and the last of any.
    pub(crate) fn ends(years: Option<Self>) -> Result<Option<[i32; 2]>> {
        Ok(match years {
            None => None,
            Some(Self::One(year)) => Some([year, year]),
            Some(Self::Span(first, last)) => Some([first, last]),
            Some(Self::Range { start, stop, step: 1 }) if start < stop => Some([start, stop - 1]),
            Some(Self::Range { .. }) => {
                return Err(mismatch(
                    "a range of years must have every year from its first to its last",
                ));
            }
        })
    }
}

/// Labels some arrays, by a function of the package's Python half.
pub(crate) fn labelled<'py>(function: &str, of: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
    of.py().import("migflux._xarray")?.call_method1(function, (of,))
}
