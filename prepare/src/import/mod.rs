//! Imports the data and networks that Gaskin & Abel publish, reading every file as data only.

mod config;
mod covariates;
mod labels;
mod members;
mod network;
mod pickle;
mod pickled_tensor;
mod source;
mod tables;
mod targets;
mod torch_file;
mod transforms;

use std::path::{Path, PathBuf};

use config::Config;
use migflux_runtime::{
    Ensemble, Error, Input, Output, OutputKind, Panel, PanelData, Result, StockRule, Transform,
};
use targets::TargetFolder;

use crate::method::stock_errors::stock_errors;

const TRANSFORMS: &str = "transformation_parameters.pickle";

/// What to import.
///
/// The authors' files are at <https://huggingface.co/datasets/ThGaskin/Migration_flows>.
///
/// ```no_run
/// use migflux_prepare::Import;
///
/// let import = Import::new("Data/Training_data").network("Trained_networks");
/// let imported = import.latent_tanh(false).read()?;
/// println!("{} edges", imported.panel.edges.len());
/// # Ok::<(), migflux_runtime::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Import {
    data: PathBuf,
    networks: Vec<PathBuf>,
    countries: Option<PathBuf>,
    first_year: i16,
    latent_tanh: Option<bool>,
}

/// The result of an [`Import`].
#[derive(Debug)]
#[non_exhaustive]
pub struct Imported {
    /// The data, observations included.
    pub panel: Panel,
    /// The networks, if any were given.
    pub ensemble: Option<Ensemble>,
    /// Anything that was left out or assumed.
    pub notes: Vec<String>,
}

impl Import {
    /// The authors' `Training_data` folder, starting in 1990.
    pub fn new(data: impl Into<PathBuf>) -> Self {
        Self {
            data: data.into(),
            networks: Vec::new(),
            countries: None,
            first_year: 1990,
            latent_tanh: None,
        }
    }

    /// Adds a member from a folder with `cfg.yaml` and `model_trained.pt`, or one from each such
    /// folder directly inside it, in the order of their names.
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

    /// Whether the networks pass their latent state through tanh, as the authors' older ones do.
    /// Their files do not say, so it must be set for any network with a latent state, except the
    /// one in the authors' repository.
    #[must_use]
    pub fn latent_tanh(self, latent_tanh: bool) -> Self {
        Self { latent_tanh: Some(latent_tanh), ..self }
    }

    /// Reads and checks everything.
    ///
    /// # Errors
    /// [`Error::Io`] or [`Error::Invalid`], naming the file. A pickle that names anything but
    /// tensors, arrays and plain values is refused.
    pub fn read(&self) -> Result<Imported> {
        let list = self.countries.as_deref();
        self.read_files().map_err(|error| match &error {
            // The list of labels is the user's own.
            Error::Io { path, .. } if Some(path.as_path()) == list => error,
            _ => source::explain_missing(error),
        })
    }

    fn read_files(&self) -> Result<Imported> {
        let mut notes = Vec::new();
        source::check_data_folder(&self.data, TRANSFORMS)?;
        let configs = self.configs(&mut notes)?;
        let targets = TargetFolder::new(&self.data, &configs, &mut notes)?;
        let transforms = transforms::read(&self.data.join(TRANSFORMS))?;
        let [years, places] = tables::size(&targets)?;
        let mut data = PanelData::default();
        data.years = self.first_year.into()..i32::from(self.first_year) + years as i32;
        data.places = labels::read(self.countries.as_deref(), &self.data, places)?;
        tables::read(&targets, &mut data, &mut notes)?;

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
        Ok(Imported { ensemble: ensemble.transpose()?, panel, notes })
    }

    fn configs(&self, notes: &mut Vec<String>) -> Result<Vec<Config>> {
        let mut configs = Vec::new();
        for folder in &self.networks {
            for member in members::find(folder, notes)? {
                configs.push(Config::read(&member.join(members::CONFIG))?);
            }
        }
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
        let stocks: Vec<f32> =
            panel.stock_tables.iter().flat_map(|(_, table)| table.values.iter().copied()).collect();
        inputs.extend(Input::natives_and_stocks(Some(*stock), &stocks));
        let member = |config| network::read(config, inputs.len(), self.latent_tanh);
        let members = configs.iter().map(member).collect::<Result<_>>()?;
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
        output.recorded_as(OutputKind::Import).write_folder(|folder: &Path| {
            self.panel.save(Output::new(folder.join("panel.safetensors"))?)?;
            self.ensemble
                .iter()
                .try_for_each(|ensemble| ensemble.save(Output::new(folder.join("ensemble"))?))
        })
    }
}
