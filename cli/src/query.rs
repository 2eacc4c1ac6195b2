//! `migflux query`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::Result;
use migflux_api::{Key, Moved, OutputKind, Question, SumsTable};

use crate::console::Console;
use crate::messages::{count, say};
use crate::out::Out;
use crate::threads::Threads;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A folder from `run`, or a release in a folder or at a URL
    estimates: PathBuf,
    /// A table of sums, whose rows come back in their order
    #[arg(long, value_name = "FILE", conflicts_with = "Cells")]
    sums: Option<PathBuf>,
    #[command(flatten)]
    cells: Cells,
    /// Give a row for each year, birth, origin, destination, residence, sex or age
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',', value_parser = ["year", "birth", "origin", "destination", "residence", "sex", "age"])]
    by: Vec<String>,
    /// The run's panel, if it is no longer where it was
    #[arg(long, value_name = "FILE")]
    panel: Option<PathBuf>,
    /// The run's ensemble, if it is no longer where it was
    #[arg(long, value_name = "DIR")]
    ensemble: Option<PathBuf>,
    /// The CSV file to write [default: print it]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Replace an earlier query's result at --out, if it is unchanged; no other file is ever replaced
    #[arg(long, requires = "out")]
    overwrite: bool,
    #[command(flatten)]
    threads: Threads,
}

/// One sum. Places are codes, names or regions, and several are joined by `;` or given again.
#[derive(clap::Args)]
struct Cells {
    /// flow, net or stock [default: flow]
    #[arg(long)]
    quantity: Option<String>,
    /// 2015, 2015-2019 or 2022-07-01/2023-06-30; for a stock, a year or a date [default: all]
    #[arg(long)]
    year: Option<String>,
    /// Where the people were born, or `foreign`; join several places by ';'
    #[arg(long, value_name = "PLACES")]
    birth: Vec<String>,
    /// The places or regions that a flow leaves
    #[arg(long, value_name = "PLACES")]
    origin: Vec<String>,
    /// The places or regions that a flow reaches
    #[arg(long, value_name = "PLACES")]
    destination: Vec<String>,
    /// The places or regions of a stock or of net migration
    #[arg(long, value_name = "PLACES")]
    residence: Vec<String>,
    /// female or male
    #[arg(long)]
    sex: Option<String>,
    /// A band such as 20-24, 15-64 or 65+
    #[arg(long)]
    age: Option<String>,
}

impl Cells {
    fn question(&self) -> Question {
        let joined = |places: &Vec<String>| (!places.is_empty()).then(|| places.join(";"));
        let cells = [
            (Key::Quantity, self.quantity.clone()),
            (Key::Year, self.year.clone()),
            (Key::Birth, joined(&self.birth)),
            (Key::Origin, joined(&self.origin)),
            (Key::Destination, joined(&self.destination)),
            (Key::Residence, joined(&self.residence)),
            (Key::Sex, self.sex.clone()),
            (Key::Age, self.age.clone()),
        ];
        Question::Cells(BTreeMap::from_iter(
            cells.into_iter().filter_map(|(key, text)| Some((key, text?))),
        ))
    }
}

pub(crate) fn main(arguments: Arguments) -> Result<()> {
    let Arguments { estimates, sums, cells, by, panel, ensemble, out, overwrite, threads } =
        arguments;
    let open = |path: &PathBuf| -> Result<_> {
        Ok(Out::new(path.clone(), overwrite)
            .file(OutputKind::Query)?
            .sparing(sums.iter().chain(&panel))?)
    };
    let output = out.as_ref().map(open).transpose()?;
    let question =
        sums.map_or_else(|| cells.question(), |path| Question::Table(SumsTable::File(path)));
    let by = by.iter().map(|key| key.parse()).collect::<Result<Vec<Key>, _>>()?;
    threads.in_pool(|| {
        let answers = migflux_api::query(
            &estimates,
            Moved { panel: panel.as_deref(), ensemble: ensemble.as_deref() },
            &question,
            &by,
            &Console::new("Reading"),
        )?;
        match output.zip(out) {
            Some((output, path)) => {
                answers.save(output)?;
                say(format_args!(
                    "Wrote {}: {}.",
                    path.display(),
                    count(answers.rows.len(), "row")
                ));
            }
            None => say(String::from_utf8_lossy(&answers.to_csv()).trim_end()),
        }
        Ok(())
    })
}
