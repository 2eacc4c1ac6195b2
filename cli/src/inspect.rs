//! `migflux inspect`.

use std::io::Write;
use std::path::PathBuf;

use migflux_prepare::{Inspection, ReadOptions};

use crate::messages::{note, say, watch};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A table, a panel file or an ensemble's folder
    file: PathBuf,
    /// Print a table as tidy CSV: year, countries as alpha-3, then the other columns
    #[arg(long)]
    csv: bool,
    /// The sheet of a workbook [default: the first with places and numbers]
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// The line of the header, from 1 [default: found]
    #[arg(long, value_name = "N")]
    header_line: Option<u32>,
    /// The decimal mark, . or , [default: found]
    #[arg(long, value_name = "MARK")]
    decimal: Option<char>,
}

pub(crate) fn main(arguments: Arguments) -> anyhow::Result<()> {
    let mut options = ReadOptions::default();
    (options.sheet, options.header_line, options.decimal) =
        (arguments.sheet, arguments.header_line, arguments.decimal);
    let inspection = Inspection::open(&arguments.file, &options)?;
    if !arguments.csv {
        say(inspection.describe()?);
    } else {
        watch(std::io::stdout().write_all(inspection.to_csv()?.as_bytes()));
    }
    inspection.notes().iter().for_each(note);
    Ok(())
}
