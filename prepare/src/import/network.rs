//! A trained network of the authors, checked against its config.

use migflux_io::sha256_of_file;
use migflux_runtime::{Layer, Member, Result};

use super::config::Config;
use super::members::WEIGHTS;
use super::torch_file::{Tensor, read_state};
use crate::files::invalid;

/// Of the weights in the authors' repository (commit 8ffca71), which their code runs without tanh.
const RELEASED_SHA256: &str = "ddf758464521a7a8e2fb00fcc257ead48fe261a688af6ebf2ee102f3b18db7b6";
const TANH_UNSTATED: &str = "neither it nor cfg.yaml records whether the latent state passes through \
    tanh, and the wrong choice gives wrong flows. Give `latent_tanh` as yes if the network was \
    trained with apply_tanh_to_latent_space, as the authors' older ones were, and otherwise as no";

/// `inputs` counts the columns before the latent state.
pub(super) fn read(config: &Config, inputs: usize, latent_tanh: Option<bool>) -> Result<Member> {
    let path = &config.path.with_file_name(WEIGHTS);
    let layers = layers(read_state(path)?, config, inputs).map_err(invalid(path))?;
    if latent_tanh.is_none() && config.latent > 0 && sha256_of_file(path)? != RELEASED_SHA256 {
        return Err(invalid(path)(TANH_UNSTATED));
    }
    let member = if latent_tanh == Some(true) {
        Member::from_layers_with_latent_tanh(&layers)
    } else {
        Member::from_layers(&layers)
    };
    member.map_err(|error| error.in_file(path))
}

fn layers(
    mut state: Vec<(String, Tensor)>,
    config: &Config,
    inputs: usize,
) -> Result<Vec<Layer>, String> {
    let source = config.path.display();
    let mut take = |name: &str, shape: &[usize]| {
        let Some(at) = state.iter().position(|entry| entry.0 == name) else { return Ok(None) };
        let tensor = state.remove(at).1;
        if tensor.shape != shape {
            return Err(format!(
                "{name} has the shape {:?}, but {source} calls for {shape:?}",
                tensor.shape
            ));
        }
        match tensor.values.iter().position(|value| !value.is_finite()) {
            Some(at) => Err(format!("weight {at} of {name} is {}", tensor.values[at])),
            None => Ok(Some(tensor.values)),
        }
    };
    let mut width = inputs + config.latent;
    let mut layers = Vec::new();
    for (at, &(outputs, activation)) in config.layers.iter().enumerate() {
        let name = format!("layers.{at}.weight");
        let weights = take(&name, &[outputs, width])?
            .ok_or_else(|| format!("{name} is missing, but {source} calls for it"))?;
        let bias =
            take(&format!("layers.{at}.bias"), &[outputs])?.unwrap_or_else(|| vec![0.0; outputs]);
        layers.push(Layer { weights, bias, activation });
        width = outputs;
    }
    match state.first() {
        Some((name, _)) => {
            Err(format!("{name} has no place in the network that {source} describes"))
        }
        None => Ok(layers),
    }
}
