//! The native module of the Python package. `migflux/_migflux.pyi` has its types.

mod errors;
mod estimates;
mod inputs;
mod labels;
mod query;
mod release;
mod run;
mod samples;
mod scores;
mod stepper;
mod sums;
mod table;
mod waiting;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the command line and gives its exit code.
#[pyfunction(name = "main")]
fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| migflux_cli::main(arguments))
}

/// For a process that is the command and nothing else; a library must leave signals to its host.
#[pyfunction]
fn _clean_up_on_signals() {
    migflux_api::Cleanup::on_signals();
}

#[pymodule]
fn _migflux(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<estimates::Estimates>()?;
    module.add_class::<inputs::Ensemble>()?;
    module.add_class::<inputs::Panel>()?;
    module.add_class::<release::Release>()?;
    module.add_class::<release::_Stored>()?;
    module.add_class::<run::Run>()?;
    module.add_class::<samples::Sample>()?;
    module.add_class::<stepper::Stepper>()?;
    module.add_class::<table::Table>()?;
    module.add_function(wrap_pyfunction!(command, module)?)?;
    module.setattr("_clean_up_on_signals", wrap_pyfunction!(_clean_up_on_signals, module)?)?;
    module.setattr("_backtest", wrap_pyfunction!(scores::_backtest, module)?)?;
    module.setattr("_query", wrap_pyfunction!(query::_query, module)?)?;
    module.add_function(wrap_pyfunction!(scores::evaluate, module)?)?;
    module.add_function(wrap_pyfunction!(inputs::demo, module)?)?;
    module.add_function(wrap_pyfunction!(inputs::prepare, module)?)?;
    module.add_function(wrap_pyfunction!(inputs::reconcile, module)?)?;
    module.add_function(wrap_pyfunction!(inputs::world, module)?)?;
    module.add_function(wrap_pyfunction!(release::open_release, module)?)
}
