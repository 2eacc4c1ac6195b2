//! Tables of sums, as paths or data frames.

use std::path::PathBuf;

use migflux_api::SumsTable;
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyList, PyTuple};

use crate::errors::mismatch;

/// A path, or a data frame of pandas or polars. Messages call a frame `name`.
pub(crate) fn table(given: &Bound<PyAny>, name: &str) -> PyResult<SumsTable> {
    let csv = if given.hasattr("to_csv")? {
        given.call_method("to_csv", (), Some(&[("index", false)].into_py_dict(given.py())?))?
    } else if given.hasattr("write_csv")? {
        given.call_method0("write_csv")?
    } else {
        let wrong =
            |_| mismatch(format!("{name} must be a path, or a data frame of pandas or polars"));
        return given
            .extract::<PathBuf>()
            .map(SumsTable::File)
            .map_err(|cause: PyErr| wrong(cause).into());
    };
    Ok(SumsTable::Frame { name: name.into(), csv: csv.extract()? })
}

/// None, one, or a list of them.
pub(crate) fn tables(given: Option<Bound<PyAny>>) -> PyResult<Vec<SumsTable>> {
    let Some(given) = given else { return Ok(Vec::new()) };
    if !given.is_instance_of::<PyList>() && !given.is_instance_of::<PyTuple>() {
        return Ok(vec![table(&given, "observations")?]);
    }
    given
        .try_iter()?
        .zip(1..)
        .map(|(each, number)| table(&each?, &format!("observations {number}")))
        .collect()
}
