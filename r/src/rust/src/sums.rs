//! Tables of sums, as paths or data frames, and the answers to them.

use std::collections::BTreeMap;
use std::path::PathBuf;

use migflux_api::host::{HostError, question};
use migflux_api::{Answers, OwnedEstimates, SumsTable};
use savvy::{NotAvailableValue, Sexp, StringSexp, savvy};

use crate::handle::Handle;
use crate::task::Task;
use crate::value::{Value, to_json};

/// Each is a path, or else a data frame's name and its CSV.
pub(crate) fn tables(given: Sexp) -> savvy::Result<Vec<SumsTable>> {
    let given: Vec<Vec<String>> = serde_json::from_value(to_json(given)?)?;
    let table = |texts: Vec<String>| match &texts[..] {
        [name, csv] => SumsTable::Frame { name: name.clone(), csv: csv.clone() },
        _ => SumsTable::File(texts.concat().into()),
    };
    Ok(given.into_iter().map(table).collect())
}

/// Of the `estimates`, or else of the `folder`. `cells` alternate names and texts.
#[savvy]
#[allow(clippy::too_many_arguments, reason = "R passes them one by one")]
fn rs_query(
    sums: Sexp,
    cells: StringSexp,
    by: StringSexp,
    threads: i32,
    estimates: Option<&Handle>,
    folder: Option<&str>,
    panel: Option<&str>,
    ensemble: Option<&str>,
) -> savvy::Result<Task> {
    let (sums, estimates) = (tables(sums)?.pop(), estimates.cloned());
    let [cells, by] = [cells, by].map(|texts| Vec::from_iter(texts.iter().map(str::to_owned)));
    let cells =
        BTreeMap::from_iter(cells.as_chunks().0.iter().cloned().map(|[name, text]| (name, text)));
    let [folder, panel, ensemble] = [folder, panel, ensemble].map(|path| path.map(PathBuf::from));
    Task::start(threads as usize, move |worker| {
        let (question, by) = question(sums, cells, &by)?;
        let answers = match (estimates, folder) {
            (Some(estimates), _) => migflux_api::query_run(
                estimates.get::<OwnedEstimates>()?.run().get(),
                &question,
                &by,
                &worker,
            )?,
            (_, Some(folder)) => migflux_api::query(
                &folder,
                migflux_api::Moved { panel: panel.as_deref(), ensemble: ensemble.as_deref() },
                &question,
                &by,
                &worker,
            )?,
            _ => return Err(HostError::mismatch("this needs estimates or their folder")),
        };
        let asked = answers.columns.iter().enumerate().map(|(at, name)| {
            (name.clone(), Value::Texts(answers.rows.iter().map(|row| row[at].clone()).collect()))
        });
        let figures = Answers::FIGURES.into_iter().enumerate().map(|(at, name)| {
            (
                name.to_owned(),
                Value::Numbers(
                    answers.figures.iter().map(|row| row[at].unwrap_or(f64::na())).collect(),
                ),
            )
        });
        Ok(Value::List(asked.chain(figures).collect()))
    })
}
