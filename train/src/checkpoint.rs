//! A member's state after a round, as one safetensors file.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use migflux_runtime::{Output, Panel};
use safetensors::tensor::TensorView;
use safetensors::{Dtype, SafeTensors};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::config::Config;

const FORMAT: &str = "migflux-checkpoint";
const VERSION: u32 = 1;
const MAX_BYTES: u64 = 16 << 30;
const HEADER_KEY: &str = "migflux";

#[derive(Serialize, Deserialize)]
pub struct Checkpoint {
    format: String,
    version: u32,
    /// Everything that the member's weights depend on.
    job: Value,
    pub rounds_done: usize,
    /// The loss of the untrained network.
    pub first_loss: Option<f64>,
    /// Those that its rounds ran on, where they were recorded.
    #[serde(default)]
    pub devices: BTreeSet<String>,
    /// The parameters, the optimiser's state, and last the member's `fit::estimates`.
    #[serde(skip)]
    pub arrays: Vec<Vec<f32>>,
}

pub fn path(work: &Path, member: usize) -> PathBuf {
    work.join(format!("member-{member:02}.safetensors"))
}

/// Whether this member has a checkpoint that was made with `config`.
pub fn has_config(work: &Path, member: usize, config: &Config) -> bool {
    let read = || header(&migflux_io::read_limited(&path(work, member), MAX_BYTES)?);
    read().is_ok_and(|header| header["job"]["config"] == json!(config))
}

fn header(bytes: &[u8]) -> Result<Value> {
    let metadata = SafeTensors::read_metadata(bytes).context("it is damaged")?.1;
    let entries = metadata.metadata().as_ref();
    let text = entries.and_then(|entries| entries.get(HEADER_KEY));
    Ok(serde_json::from_str(text.context("it is not a checkpoint")?)?)
}

impl Checkpoint {
    /// The one at `path`, or one with no round done if there is none.
    pub fn resume(path: &Path, job: Value, panel: &Panel) -> Result<Self> {
        if !path.exists() {
            return Ok(Self {
                format: FORMAT.into(),
                version: VERSION,
                job,
                rounds_done: 0,
                first_loss: None,
                devices: BTreeSet::new(),
                arrays: Vec::new(),
            });
        }
        Self::read(path, &job, panel).with_context(|| {
            format!(
                "cannot resume from {} (delete it to start again, or choose another --work)",
                path.display()
            )
        })
    }

    fn read(path: &Path, job: &Value, panel: &Panel) -> Result<Self> {
        let bytes = migflux_io::read_limited(path, MAX_BYTES)?;
        let header = header(&bytes)?;
        ensure!(
            header["format"] == FORMAT && header["version"] == VERSION,
            "it is {} version {}",
            header["format"],
            header["version"]
        );
        let mut checkpoint: Self = serde_json::from_value(header)?;
        if checkpoint.job["panel"].as_str().is_some_and(|hash| panel.has_sha256(hash)) {
            checkpoint.job["panel"] = job["panel"].clone();
        }
        for (key, value) in job.as_object().into_iter().flatten() {
            ensure!(checkpoint.job[key] == *value, "it was made with another {key}");
        }
        let file = SafeTensors::deserialize(&bytes)?;
        for at in 0..file.len() {
            checkpoint
                .arrays
                .push(bytemuck::pod_collect_to_vec(file.tensor(&at.to_string())?.data()));
        }
        Ok(checkpoint)
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        let views = self.arrays.iter().enumerate().map(|(at, array)| {
            let view = TensorView::new(Dtype::F32, vec![array.len()], bytemuck::cast_slice(array))?;
            Ok((at.to_string(), view))
        });
        let header = [(HEADER_KEY.to_owned(), serde_json::to_string(self)?)].into_iter().collect();
        let file = safetensors::serialize(views.collect::<Result<Vec<_>>>()?, Some(header))?;
        Ok(Output::replacing(path)?.write_file(&file)?)
    }
}
