//! `migflux export`.

use std::path::PathBuf;

use migflux_api::{BayesPop, Export, OutputKind, Selection, labels, m49};

use crate::console::Console;
use crate::messages::{count, note, say};
use crate::out::Out;
use crate::selection::Part;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A folder from `run` or `download`
    estimates: PathBuf,
    /// The form to write
    #[arg(long)]
    format: Format,
    #[command(flatten)]
    out: Out,
    #[command(flatten)]
    part: Part,
    /// Only rows that name one of these places, by label or name, such as MEX,Namibia
    #[arg(long, value_name = "PLACES", num_args = 1..)]
    countries: Option<Vec<String>>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// One table (flows, unless --tables names another) if --out ends in .csv, or else a folder of all
    Csv,
    /// Parquet under year=... folders, for Spark and Athena
    Hive,
    /// One CSV file in the layout of Gaskin & Abel's mig_bilateral.csv
    MigBilateral,
    /// One CSV file in the layout of their mig_unilateral.csv
    MigUnilateral,
    /// A folder with their flows.nc, stocks.nc and net_migration.nc; --tables flows_by_birth gives T.nc
    Netcdf,
    /// Kept samples of net migration in projected years, as the migtraj file of bayesPop's pop.predict
    Bayespop,
    /// The same by sex and age, as a folder with its migFtraj and migMtraj files
    BayespopAgeSex,
    /// Quantiles and kept samples of net migration, or of --tables flows, in projected years, as a hub's model output
    Hubverse,
}

pub(crate) fn main(arguments: Arguments) -> anyhow::Result<()> {
    let (out, mut selection) = (&arguments.out, arguments.part.selection());
    if let Some(lists) = &arguments.countries {
        let whole = Export::new(&arguments.estimates, Selection::default())?;
        selection = selection.countries(labels(
            lists,
            &whole.manifest().places,
            &whole.manifest().names,
            &Console::new("Exporting"),
        )?);
    }
    let export = Export::new(&arguments.estimates, selection)?;
    let with_call = |written: BayesPop| {
        say(format_args!(
            "bayesPop takes years by position, so use this very call:\n{}",
            written.call(out.path())
        ));
        written.rows
    };
    let file = || out.file(OutputKind::Export);
    let folder = || anyhow::Ok(out.open(OutputKind::Export)?.sparing([&arguments.estimates])?);
    let is_file = out.path().extension().is_some_and(|end| end.eq_ignore_ascii_case("csv"));
    let rows = match arguments.format {
        Format::Csv if is_file => export.csv_file(file()?),
        Format::Csv => export.csv_folder(folder()?),
        Format::Hive => export.hive(folder()?),
        Format::MigBilateral => export.mig_bilateral(file()?),
        Format::MigUnilateral => export.mig_unilateral(file()?),
        Format::Netcdf => export.netcdf(folder()?),
        Format::Bayespop => export.bayespop(file()?, m49).map(with_call),
        Format::BayespopAgeSex => export.bayespop_by_age_sex(folder()?, m49).map(with_call),
        Format::Hubverse => export.hubverse(file()?),
    }?;
    say(format_args!("Wrote {}: {}.", out.path().display(), count(rows as usize, "row")));
    export.manifest().run.caveat().iter().for_each(note);
    Ok(())
}
