//! Imports the data and networks of Gaskin & Abel's repository, reading every file as data only.

mod config;
mod covariates;
mod labels;
mod network;
mod pickle;
mod replacing;
mod tables;
mod torch_file;
mod transforms;

use std::path::{Path, PathBuf};

use config::Config;
use migflux_runtime::{
    Ensemble, Error, Input, Output, Panel, PanelData, Result, StockRule, Transform,
};

use crate::method::stock_errors::stock_errors;

const TRANSFORMS: &str = "transformation_parameters.pickle";

/// What to import.
///
/// ```no_run
/// use migflux_prepare::Import;
///
/// let imported = Import::new("Training_data").network("Trained_networks").read()?;
/// println!("{} edges", imported.panel.edges.len());
/// # Ok::<(), migflux_runtime::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Import {
    data: PathBuf,
    networks: Vec<PathBuf>,
    countries: Option<PathBuf>,
    first_year: i16,
}

/// The result of an [`Import`].
#[derive(Debug)]
#[non_exhaustive]
pub struct Imported {
    /// The data, observations included.
    pub panel: Panel,
    /// The networks, if any were given.
    pub ensemble: Option<Ensemble>,
    /// Anything that was left out.
    pub notes: Vec<String>,
}

impl Import {
    /// The authors' `Training_data` folder, starting in 1990.
    pub fn new(data: impl Into<PathBuf>) -> Self {
        Self { data: data.into(), networks: Vec::new(), countries: None, first_year: 1990 }
    }

    /// Adds a member from a folder with `cfg.yaml` and `model_trained.pt`.
    #[must_use]
    pub fn network(mut self, folder: impl Into<PathBuf>) -> Self {
        self.networks.push(folder.into());
        self
    }

    /// A file with one label a line, in the order of the country axis.
    #[must_use]
    pub fn countries(self, list: impl Into<PathBuf>) -> Self {
        Self { countries: Some(list.into()), ..self }
    }

    /// The year at the start of the year axis.
    #[must_use]
    pub fn first_year(self, first_year: i16) -> Self {
        Self { first_year, ..self }
    }

    /// Reads and checks everything.
    ///
    /// # Errors
    /// [`Error::Io`] or [`Error::Invalid`], naming the file. A pickle that names anything but
    /// tensors, arrays and plain values is refused.
    pub fn read(&self) -> Result<Imported> {
        let configs = self.configs()?;
        let transforms = transforms::read(&self.data.join(TRANSFORMS))?;
        let [years, places] = tables::size(&self.data)?;
        let mut data = PanelData::default();
        data.years = self.first_year.into()..i32::from(self.first_year) + years as i32;
        data.places = labels::read(self.countries.as_deref(), &self.data, places)?;
        let dropped = tables::read(&self.data, &mut data)?;

        let wanted = match configs.first() {
            Some(config) => config.covariates.clone(),
            None => covariates::all(&self.data)?,
        };
        let mut inputs = Vec::new();
        for wanted in &wanted {
            let covariate = covariates::read(&self.data, wanted, &transforms, &data)?;
            inputs.extend(wanted.roles.iter().map(|&role| Input::covariate(&covariate, role)));
            // A config may list one file twice, in different roles.
            match data
                .covariates
                .iter_mut()
                .find(|seen| seen.name == covariate.name && seen.values == covariate.values)
            {
                Some(seen) => seen.roles.extend(covariate.roles),
                None => data.covariates.push(covariate),
            }
        }
        // The accounting needs checked tables, and its errors are checked in turn.
        let checked = |data| Panel::new(data).map_err(|error| error.in_file(&self.data));
        let mut data = checked(data)?.into_data();
        data.initial_stock_errors =
            stock_errors(&data, 2).and_then(|errors| errors.into_iter().next());
        let panel = checked(data)?;
        let ensemble = (!configs.is_empty())
            .then(|| self.ensemble(&panel, &configs, inputs, transforms.get("Stock")));
        let note = (dropped > 0)
            .then(|| format!("left out {dropped} observed flows from a country to itself"));
        Ok(Imported { ensemble: ensemble.transpose()?, panel, notes: note.into_iter().collect() })
    }

    fn configs(&self) -> Result<Vec<Config>> {
        let configs: Vec<_> = self
            .networks
            .iter()
            .map(|folder| Config::read(&folder.join("cfg.yaml")))
            .collect::<Result<_>>()?;
        let columns = |config: &Config| -> Vec<_> {
            config
                .covariates
                .iter()
                .flat_map(|c| c.roles.iter().map(|&role| (c.file.clone(), role)))
                .collect()
        };
        match configs.iter().find(|other| {
            columns(other) != columns(&configs[0])
                || other.scale.total_cmp(&configs[0].scale).is_ne()
        }) {
            Some(other) => Err(Error::invalid(
                other.path.display(),
                format!(
                    "its covariates or data_rescale differ from those of {}, and members must share them",
                    configs[0].path.display()
                ),
            )),
            None => Ok(configs),
        }
    }

    fn ensemble(
        &self,
        panel: &Panel,
        configs: &[Config],
        mut inputs: Vec<Input>,
        stock: Option<&Transform>,
    ) -> Result<Ensemble> {
        let stock = stock.ok_or_else(|| {
            Error::invalid(self.data.join(TRANSFORMS).display(), "there is no entry 'Stock'")
        })?;
        let stocks: Vec<f32> = panel
            .observations
            .stocks
            .iter()
            .flat_map(|(_, table)| table.values.iter().copied())
            .collect();
        inputs.extend(Input::natives_and_stocks(Some(*stock), &stocks));
        let member = |(folder, config): (&PathBuf, &Config)| {
            network::read(&folder.join("model_trained.pt"), config, inputs.len())
        };
        let members = self.networks.iter().zip(configs).map(member).collect::<Result<_>>()?;
        let ensemble = Ensemble::new(inputs, members, configs[0].scale, StockRule::Clamp)
            .map_err(|e| e.in_file(&configs[0].path))?;
        Ok(ensemble.with_training(serde_json::json!({
            "imported": "Trained with the research code of Gaskin & Abel. Input ranges are those of the imported data."
        })))
    }
}

impl Imported {
    /// Writes `panel.safetensors` and, if there are networks, `ensemble/` into one folder.
    ///
    /// # Errors
    /// As [`Output::write_folder`].
    pub fn save(&self, output: Output) -> Result<()> {
        output.write_folder(|folder: &Path| {
            Output::new(folder.join("panel.safetensors"))?.write_file(&self.panel.to_bytes()?)?;
            self.ensemble
                .iter()
                .try_for_each(|ensemble| ensemble.save(Output::new(folder.join("ensemble"))?))
        })
    }
}
