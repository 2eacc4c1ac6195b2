//! The parts of the authors' `cfg.yaml` that decide what a network computes.

use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};

use migflux_runtime::{Activation, Result, Role};
use serde::Deserialize;
use serde_yaml_ng::Value;

use crate::files::{self, invalid};

pub(super) struct Config {
    pub(super) path: PathBuf,
    pub(super) covariates: Vec<Wanted>,
    /// The files of the tables that it renames, under the data folder.
    pub(super) targets: BTreeMap<String, PathBuf>,
    pub(super) scale: f64,
    pub(super) latent: usize,
    /// Outputs and activation of each layer, the last included.
    pub(super) layers: Vec<(usize, Activation)>,
}

/// A covariate that a network takes.
#[derive(Clone)]
pub(super) struct Wanted {
    /// The name of its file, which is its name from here on.
    pub(super) name: String,
    /// What the config calls it.
    pub(super) alias: String,
    /// Under the data folder.
    pub(super) file: PathBuf,
    pub(super) roles: Vec<Role>,
}

#[derive(Deserialize)]
struct File {
    #[serde(rename = "Data_loading")]
    data: DataLoading,
    #[serde(rename = "NeuralNet")]
    net: NeuralNet,
}

#[derive(Deserialize)]
struct DataLoading {
    covariates: Vec<BTreeMap<String, Entry>>,
    targets: Option<BTreeMap<String, String>>,
    data_rescale: Option<f64>,
}

#[derive(Deserialize)]
struct Entry {
    idx: Vec<Value>,
    path: String,
}

#[derive(Deserialize)]
struct NeuralNet {
    num_layers: u8,
    nodes_per_layer: PerLayer<usize>,
    activation_funcs: PerLayer<Value>,
    latent_space_dim: Option<u16>,
}

#[derive(Deserialize)]
struct PerLayer<T> {
    default: T,
    layer_specific: Option<BTreeMap<i64, T>>,
}

impl<T> PerLayer<T> {
    /// Negative keys count from the end, as in Python.
    fn get(&self, layer: i64, layers: i64) -> &T {
        let specific = self.layer_specific.as_ref();
        specific
            .and_then(|map| map.get(&(layer - layers)).or(map.get(&layer)))
            .unwrap_or(&self.default)
    }
}

impl Config {
    pub(super) fn read(path: &Path) -> Result<Self> {
        let File { data, net } =
            serde_yaml_ng::from_str(&files::read_text(path)?).map_err(invalid(path))?;
        let entries = data.covariates.into_iter().flatten();
        let covariates =
            entries.map(|(alias, entry)| wanted(alias, &entry)).collect::<Result<_, _>>();
        let mut targets = BTreeMap::new();
        for (table, file) in data.targets.unwrap_or_default() {
            let file = tensor_file(&file).map_err(|cause| format!("target {table}: {cause}"));
            targets.insert(table, file.map_err(invalid(path))?);
        }
        let (hidden, latent) =
            (i64::from(net.num_layers), usize::from(net.latent_space_dim.unwrap_or(0)));
        let layer = |at: i64| {
            let outputs =
                if at == hidden { 1 + latent } else { *net.nodes_per_layer.get(at, hidden) };
            let function = activation(net.activation_funcs.get(at, hidden + 1));
            function
                .map(|function| (outputs, function))
                .map_err(|cause| format!("layer {at}: {cause}"))
        };
        Ok(Self {
            path: path.to_owned(),
            covariates: covariates.map_err(invalid(path))?,
            targets,
            scale: data.data_rescale.unwrap_or(1.0),
            latent,
            layers: (0..=hidden).map(layer).collect::<Result<_, _>>().map_err(invalid(path))?,
        })
    }
}

/// A config names tensor files without their ending.
fn tensor_file(path: &str) -> Result<PathBuf, String> {
    let stem = path.strip_suffix(".pt").unwrap_or(path);
    let inside = Path::new(stem)
        .components()
        .all(|part| matches!(part, Component::Normal(_) | Component::CurDir));
    if !inside || Path::new(stem).file_name().is_none() {
        return Err(format!("the path '{stem}' is not inside the data folder"));
    }
    let file = PathBuf::from(format!("{stem}.pt"));
    Ok(file.components().filter(|&part| part != Component::CurDir).collect())
}

fn wanted(alias: String, entry: &Entry) -> Result<Wanted, String> {
    let file = tensor_file(&entry.path).map_err(|cause| format!("covariate {alias}: {cause}"))?;
    let name = file.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    let role = |index: &Value| {
        let letters: Option<String> = match index {
            Value::Sequence(letters) => letters.iter().map(Value::as_str).collect(),
            _ => index.as_str().map(str::to_owned),
        };
        letters.as_deref().and_then(role).ok_or_else(|| {
            format!("covariate {alias}: each idx must be i, j, k or a pair of two of them")
        })
    };
    let roles = entry.idx.iter().map(role).collect::<Result<_, _>>()?;
    Ok(Wanted { name, alias, file, roles })
}

/// The role for the authors' letters: birth `i`, origin `j` and destination `k`.
pub(super) fn role(letters: &str) -> Option<Role> {
    Some(match letters {
        "i" => Role::Birth,
        "j" => Role::Origin,
        "k" => Role::Destination,
        "ij" => Role::BirthOrigin,
        "ik" => Role::BirthDestination,
        "ji" => Role::OriginBirth,
        "jk" => Role::OriginDestination,
        "ki" => Role::DestinationBirth,
        "kj" => Role::DestinationOrigin,
        _ => return None,
    })
}

/// A name, or a map with `name` and optional `args` and `kwargs`.
fn activation(spec: &Value) -> Result<Activation, String> {
    let name = spec.as_str().or(spec["name"].as_str()).or(spec.is_null().then_some("linear"));
    let name = name.ok_or("an activation needs a name")?.to_lowercase();
    let argument =
        |at: usize, key: &str, default: f64| match (&spec["args"][at], &spec["kwargs"][key]) {
            (Value::Null, Value::Null) => Ok(default),
            (Value::Null, value) | (value, _) => {
                value.as_f64().ok_or_else(|| format!("{key} of {name} is not a number"))
            }
        };
    Ok(match name.as_str() {
        "linear" | "identity" | "none" => Activation::Identity,
        "tanh" => Activation::Tanh,
        "sigmoid" => Activation::Sigmoid,
        "relu" => Activation::Relu,
        "celu" => Activation::Celu(argument(0, "alpha", 1.0)? as f32),
        "softplus"
            if argument(0, "beta", 1.0)? == 1.0 && argument(1, "threshold", 20.0)? >= 15.0 =>
        {
            Activation::Softplus
        }
        "softplus" => {
            return Err("softplus is supported only with its default beta and threshold".into());
        }
        _ => {
            return Err(format!(
                "activation '{name}' is not one of tanh, sigmoid, softplus, relu, celu and linear"
            ));
        }
    })
}
