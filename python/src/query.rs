//! The answers to sums.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch, StringArray};
use migflux_api::host::question;
use migflux_api::{Answers, Moved};
use pyo3::prelude::*;

use crate::errors::{Result, mismatch};
use crate::estimates::Estimates;
use crate::run::Run;
use crate::sums::table;
use crate::table::Table;
use crate::waiting::{Flag, stoppable};

#[pyfunction]
#[pyo3(signature = (estimates, sums, cells, by, moved, threads))]
pub(crate) fn _query(
    py: Python,
    estimates: Bound<PyAny>,
    sums: Option<Bound<PyAny>>,
    cells: BTreeMap<String, String>,
    by: Vec<String>,
    moved: [Option<PathBuf>; 2],
    threads: Option<u8>,
) -> Result<Table> {
    let [panel, ensemble] = moved;
    let sums = sums.map(|sums| table(&sums, "sums")).transpose()?;
    let (question, by) = question(sums, cells, &by)?;
    let (stop, threads) = (Flag::default(), threads.map_or(0, usize::from));
    let run = match (estimates.cast::<Run>(), estimates.cast::<Estimates>()) {
        (Ok(run), _) => Ok(run.get().owned(&stop)),
        (_, Ok(estimates)) => Ok(estimates.get().run()),
        _ => Err(estimates.extract::<PathBuf>()?),
    };
    let answers = stoppable(py, threads, &stop, &|| Ok(()), || match &run {
        Ok(run) => Ok(migflux_api::query_run(run.get(), &question, &by, &stop)?),
        Err(folder) => Ok(migflux_api::query(
            folder,
            Moved { panel: panel.as_deref(), ensemble: ensemble.as_deref() },
            &question,
            &by,
            &stop,
        )?),
    })?;
    let asked = answers.columns.iter().enumerate().map(|(at, name)| {
        let cells = StringArray::from_iter_values(answers.rows.iter().map(|row| &row[at]));
        (name.as_str(), Arc::new(cells) as ArrayRef)
    });
    let figures = Answers::FIGURES.into_iter().enumerate().map(|(at, name)| {
        (
            name,
            Arc::new(Float64Array::from_iter(answers.figures.iter().map(|row| row[at])))
                as ArrayRef,
        )
    });
    let batch = RecordBatch::try_from_iter(asked.chain(figures))
        .map_err(|cause| mismatch(cause.to_string()))?;
    Ok(Table::new(vec![batch]))
}
