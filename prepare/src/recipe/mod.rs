//! Makes a panel from the tables that a recipe names.

mod context;
mod covariates;
mod credits;
mod demography;
mod flows;
mod format;
mod gaps;
mod mortality;
mod observations;
mod outside;
mod projection;
mod series;
mod stock_weights;
mod stocks;

use std::path::{Path, PathBuf};

use context::Context;
use format::{RecipeFile, Timing};
use migflux_runtime::axes::{Pair, Place, Shaped};
use migflux_runtime::{Covariate, Layout, Panel, PanelData, Result, Role};

use crate::SumsTable;
use crate::files::{self, invalid};
use crate::method::edges::edges;
use crate::source::Reading;

const VERSION: u32 = 1;

/// A TOML file that names tables, their columns and roles, and how their gaps are filled.
///
/// ```no_run
/// let prepared = migflux_prepare::Recipe::load("recipe.toml")?.prepare("data")?;
/// println!("{}", prepared.summary.join("\n"));
/// # Ok::<(), migflux_runtime::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Recipe {
    path: PathBuf,
    file: RecipeFile,
    until: Option<i32>,
    cut: Option<i32>,
    observations: Vec<SumsTable>,
}

/// The result of a [`Recipe`].
#[derive(Debug)]
#[non_exhaustive]
pub struct Prepared {
    /// The panel.
    pub panel: Panel,
    /// Lines that say what was read, dropped and filled.
    pub summary: Vec<String>,
}

impl Recipe {
    /// Reads a recipe.
    ///
    /// # Errors
    /// If it cannot be read, or has a key that is unknown, missing or of the wrong type.
    pub fn load(path: impl Into<PathBuf>) -> Result<Self> {
        let path = path.into();
        Self::from_text(&path, &files::read_text(&path)?)
    }

    /// Reads a recipe that is in memory. Messages call it `name`.
    ///
    /// # Errors
    /// As [`Self::load`].
    pub fn from_text(name: impl Into<PathBuf>, text: &str) -> Result<Self> {
        let path = name.into();
        let file: RecipeFile = toml::from_str(text).map_err(invalid(&path))?;
        if let Some(version) = file.version.filter(|&version| version != VERSION) {
            return Err(invalid(&path)(format!(
                "this release reads recipes of version {VERSION}, not {version}"
            )));
        }
        let until = file.projection.as_ref().and_then(|projection| projection.until).map(i32::from);
        Ok(Self { path, file, until, cut: None, observations: Vec::new() })
    }

    /// Extends the panel to this year as its `[projection]` says, in place of that section's `until`.
    #[must_use]
    pub fn until(self, year: i32) -> Self {
        Self { until: Some(year), ..self }
    }

    /// Ends the panel with this year, and reads no row of a later one. Years that [`Self::until`]
    /// then adds hold the last known values in place of any projected tables.
    #[must_use]
    pub fn cut(self, year: i32) -> Self {
        Self { cut: Some(year), until: None, ..self }
    }

    /// Adds tables of sums, whose figures go before the recipe's own.
    #[must_use]
    pub fn observations(self, observations: Vec<SumsTable>) -> Self {
        Self { observations, ..self }
    }

    /// The first and last year with flows, and the last that observations may be of.
    pub fn years(&self) -> [i32; 3] {
        let [first, last] = self.file.years.map(i32::from);
        [first, last, last + i32::from(self.file.later_years)]
    }

    /// Reads the tables, whose paths are relative to `folder`.
    ///
    /// # Errors
    /// Every unknown name in the tables, or else their first fault, with its file and line, or a gap
    /// that the recipe does not fill.
    pub fn prepare(&self, folder: impl AsRef<Path>) -> Result<Prepared> {
        let mut context = Context::new(&self.path, &self.file, folder.as_ref())?;
        let filled = self.fill(&mut context);
        if filled.is_err() && !context.unknown.is_empty() {
            // The rows left out may have stopped it early. Other faults can wait until the names are known.
            for (source, places) in self.file.sources() {
                let reading = Reading { signed: true, ..Reading::new("", places, false) };
                drop(series::SourceValues::read(source, &mut context, &reading));
            }
        }
        context.unknown.error("under [places]").map_or(filled, Err)?;
        let panel = Panel::new(std::mem::take(&mut context.data))
            .map_err(|error| error.in_file(&self.path))?;
        let panel =
            observations::add(&mut context, panel, &self.observations, &self.file.observations)?;
        Ok(Prepared { panel, summary: context.summary })
    }

    fn fill(&self, context: &mut Context) -> Result<()> {
        let recipe = &self.file;
        if let Some(year) = self.cut {
            context.cut_at(year)?;
        }
        if let Some(name) = &recipe.credits {
            credits::read(context, name)?;
        }
        for spec in &recipe.covariates {
            if spec.name == PanelData::OUTSIDE {
                let cause = "the name 'Outside' is kept for `outside` under [places]; rename that covariate";
                return Err(context.invalid(cause));
            }
            let covariate = covariates::read(context, spec)?;
            context.data.covariates.push(covariate);
        }
        flows::read_flows(context, &recipe.flows)?;
        flows::read_net_migration(context, &recipe.net_migration)?;
        let tables = stocks::read(context, &recipe.stocks)?;
        let last_table = tables.keys().copied().max().unwrap_or_default();
        let demography = demography::read(
            context,
            &recipe.demography,
            last_table,
            recipe.stocks.timing == Timing::MidYear,
        )?;
        recipe.demography.mortality.iter().try_for_each(|own| mortality::read(context, own))?;
        observations::check_sizes(context)?;
        stocks::complete(context, &recipe.stocks, &tables, &demography)?;
        stocks::read_totals(context, &recipe.stocks, &demography)?;

        let views = Vec::from_iter(tables.values().map(|table| table.by_pair()));
        let known =
            |cell: Pair| cell.0 == cell.1 || views.iter().any(|table| !table[cell].is_nan());
        let observed: Vec<bool> = context.data.all_pairs().map(known).collect();
        // Anyone may leave for the outside, and those born there may live anywhere.
        let is_open = |cell: Pair| {
            known(cell) || context.outside.is_some_and(|at| [cell.0, cell.1].contains(&Place(at)))
        };
        let open: Vec<bool> = context.data.all_pairs().map(is_open).collect();
        context.data.edges = edges(&open, recipe.edges.every_pair).map_err(invalid(&self.path))?;
        context.data.covariates.extend(outside::indicator(context));
        if recipe.edges.every_pair {
            // Without this, a network could not tell an unobserved stock from an empty one.
            let mut marks = Covariate::new(
                "Stock_observed",
                Layout::Pair,
                observed.into_iter().map(f32::from).collect(),
            );
            marks.roles = vec![Role::BirthOrigin, Role::BirthDestination];
            context.data.covariates.push(marks);
        }
        if let Some(until) = self.until {
            projection::extend(context, recipe, until)?;
        }
        Ok(())
    }
}
