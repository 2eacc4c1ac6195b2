//! `migflux prepare`.

use std::path::{Path, PathBuf};

use migflux_prepare::Recipe;
use migflux_runtime::OutputKind;

use crate::messages::{describe_panel, say};
use crate::out::Out;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The TOML recipe
    recipe: PathBuf,
    /// The folder of the recipe's tables [default: the recipe's folder]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// Extend the panel to this year, as the recipe's [projection] says
    #[arg(long, value_name = "YEAR")]
    until: Option<i32>,
    /// End the observed years with this one, and read no row of a later year
    #[arg(long, value_name = "YEAR")]
    cut: Option<i32>,
    #[command(flatten)]
    out: Out,
}

pub(crate) fn main(arguments: Arguments) -> anyhow::Result<()> {
    let output = arguments.out.file(OutputKind::Panel)?;
    let folder = arguments.data.as_deref().or(arguments.recipe.parent()).unwrap_or(Path::new(""));
    let recipe = arguments.cut.into_iter().fold(Recipe::load(&arguments.recipe)?, Recipe::cut);
    let recipe = arguments.until.into_iter().fold(recipe, Recipe::until);
    let prepared = recipe.prepare(folder)?;
    prepared.panel.save(output)?;
    prepared.summary.iter().for_each(say);
    say(format_args!(
        "Wrote {}: {}.",
        arguments.out.path().display(),
        describe_panel(&prepared.panel)
    ));
    Ok(())
}
