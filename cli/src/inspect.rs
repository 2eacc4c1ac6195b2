//! `migflux inspect`.

use std::io::Write;
use std::path::PathBuf;

use migflux_api::{Inspection, ReadOptions, Scheme};

use crate::messages::{note, say, watch};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A table, a folder of Parquet files, a panel file or an ensemble's folder
    file: PathBuf,
    /// Print a table as tidy CSV: year, countries as alpha-3, then the other columns
    #[arg(long)]
    csv: bool,
    /// The file inside a ZIP archive [default: its only table]
    #[arg(long, value_name = "NAME")]
    member: Option<String>,
    /// The sheet of a workbook [default: the first with places and numbers]
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// The encoding of a text file, such as utf-16le or euc-kr [default: found]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// The line of the header, from 1; of several heading rows, the lowest [default: found]
    #[arg(long, value_name = "N")]
    header_line: Option<u32>,
    /// The number of heading rows [default: found]
    #[arg(long, value_name = "N")]
    header_rows: Option<usize>,
    /// The table's last line [default: found]
    #[arg(long, value_name = "N")]
    last_line: Option<u32>,
    /// Whether a blank label repeats the one above [default: found]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    carry_down: Option<bool>,
    /// Whether a row with only a year gives the year of the rows under it [default: found]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    year_rows: Option<bool>,
    /// Whether a row with only a label gives the column `section` of the rows under it [default: found]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    section_rows: Option<bool>,
    /// Further marks of a missing value, such as N or -9999
    #[arg(long, value_name = "MARKS", value_delimiter = ',', allow_hyphen_values = true)]
    missing: Option<Vec<String>>,
    /// How countries are numbered: correlates_of_war, gleditsch_ward or comtrade [default: M49]
    #[arg(long, value_name = "SCHEME")]
    codes: Option<Scheme>,
    /// The decimal mark, . or , [default: found]
    #[arg(long, value_name = "MARK")]
    decimal: Option<char>,
}

pub(crate) fn main(arguments: Arguments) -> anyhow::Result<()> {
    let mut options = ReadOptions::default();
    options.member = arguments.member;
    options.sheet = arguments.sheet;
    options.encoding = arguments.encoding;
    options.header_line = arguments.header_line;
    options.header_rows = arguments.header_rows;
    options.last_line = arguments.last_line;
    options.carry_down = arguments.carry_down;
    options.year_rows = arguments.year_rows;
    options.section_rows = arguments.section_rows;
    options.missing = arguments.missing;
    options.codes = arguments.codes;
    options.decimal = arguments.decimal;
    let inspection = Inspection::open(&arguments.file, &options)?;
    if !arguments.csv {
        say(inspection.describe()?);
    } else {
        watch(std::io::stdout().write_all(inspection.to_csv()?.as_bytes()));
    }
    inspection.notes().iter().for_each(note);
    Ok(())
}
