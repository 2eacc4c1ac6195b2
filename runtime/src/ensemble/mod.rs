//! Networks that share their inputs, with all that is needed to run them.

mod calibration;
#[cfg(feature = "long-runs")]
mod folder;
mod hashes;
mod holdout;
mod input;
mod member;
mod reconciled;
pub(crate) mod yeo_johnson;

use std::collections::BTreeMap;
use std::path::{Component, Path};
use std::sync::Arc;

pub use calibration::{Calibration, Knot};
pub(crate) use input::range_of;
pub use input::{Input, InputKind};
pub use member::Member;
use reconciled::{EFFECTS, MAX_EFFECTS_BYTES, Reconciled};
use serde::{Deserialize, Serialize};

use crate::dynamics::Dynamics;
use crate::effects::Effects;
use crate::error::{check_format, require};
use crate::storage::limited::read_limited;
use crate::{Error, Result, follow_latest};

const FORMAT: &str = "migflux-ensemble";
/// An ensemble is written as the lowest version that can hold it: 2 for effects, and 3 for dynamics.
const VERSION: u32 = 3;
const MANIFEST: &str = "manifest.json";
const MAX_FILE_BYTES: u64 = 256 << 20;
const MAX_MEMBERS: usize = 1000;

/// What happens when a network sends away more people than there are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum StockRule {
    /// The paper's rule: flows stand and the stock is cut at zero, which invents people.
    Clamp,
    /// Departures are scaled down to the survivors and newborns, so the accounts balance.
    Conserve,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Manifest {
    format: String,
    version: u32,
    stock_rule: StockRule,
    output_scale: f64,
    inputs: Vec<Input>,
    members: Vec<String>,
    calibration: Option<Calibration>,
    training: serde_json::Value,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    effects: Option<Reconciled>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    dynamics: Option<Dynamics>,
    /// By file name. The manifest's own is that of the manifest without this key.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    sha256: BTreeMap<String, String>,
}

/// Members, the inputs that they share, and the rules that they were trained under.
#[derive(Clone, Debug)]
pub struct Ensemble {
    manifest: Manifest,
    members: Vec<Member>,
    effects: Option<Arc<Effects>>,
}

impl Ensemble {
    /// Gathers members. A flow is `output_scale * exp(first output)`.
    ///
    /// # Errors
    /// [`Error::Invalid`] if there are no members or one does not take these inputs.
    pub fn new(
        inputs: Vec<Input>,
        members: Vec<Member>,
        output_scale: f64,
        stock_rule: StockRule,
    ) -> Result<Self> {
        let manifest = Manifest {
            format: FORMAT.into(),
            version: 1,
            stock_rule,
            output_scale,
            inputs,
            members: (0..members.len()).map(|at| format!("member-{at:02}.onnx")).collect(),
            calibration: None,
            training: serde_json::Value::Null,
            effects: None,
            dynamics: None,
            sha256: BTreeMap::new(),
        };
        let mut ensemble = Self { manifest, members, effects: None };
        ensemble.manifest.sha256 = ensemble.hashes();
        ensemble.checked().map_err(|cause| Error::invalid("ensemble", cause))
    }

    /// Records how the ensemble was made. No estimate depends on this.
    #[must_use]
    pub fn with_training(mut self, training: serde_json::Value) -> Self {
        self.change_manifest(|manifest| manifest.training = training);
        self
    }

    /// Adds prediction intervals for flows.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the knots are out of order or not finite.
    pub fn with_calibration(mut self, calibration: Option<Calibration>) -> Result<Self> {
        self.change_manifest(|manifest| manifest.calibration = calibration);
        self.checked().map_err(|cause| Error::invalid("ensemble", cause))
    }

    /// Puts these in place of any dynamics. `None` changes nothing.
    #[doc(hidden)]
    pub fn with_dynamics(mut self, dynamics: Option<Dynamics>) -> Result<Self> {
        if dynamics.is_some() {
            self.change_manifest(|manifest| {
                (manifest.version, manifest.dynamics) = (VERSION, dynamics)
            });
        }
        self.checked().map_err(|cause| Error::invalid("ensemble", cause))
    }

    #[doc(hidden)]
    pub fn dynamics(&self) -> Option<&Dynamics> {
        self.manifest.dynamics.as_ref()
    }

    /// Its prediction intervals for flows, if it has been calibrated.
    pub fn calibration(&self) -> Option<&Calibration> {
        self.manifest.calibration.as_ref()
    }

    /// Reads an ensemble's folder.
    ///
    /// # Errors
    /// [`Error::Io`] or [`Error::Invalid`], naming the file.
    pub fn load(folder: impl AsRef<Path>) -> Result<Self> {
        let folder = &follow_latest(folder);
        let limit = |name: &str| if name == EFFECTS { MAX_EFFECTS_BYTES } else { MAX_FILE_BYTES };
        Self::read(folder, |name| read_limited(&folder.join(name), limit(name)))
    }

    /// Reads an ensemble from the names and bytes of the files of its folder.
    ///
    /// # Errors
    /// [`Error::Invalid`], naming the file.
    pub fn from_files(files: &[(&str, &[u8])]) -> Result<Self> {
        Self::read(Path::new(""), |name| {
            let file = files.iter().find(|file| file.0 == name);
            file.map(|file| file.1.to_vec()).ok_or_else(|| Error::invalid(name, "missing"))
        })
    }

    /// The names and bytes of the files of its folder.
    pub fn to_files(&self) -> Vec<(String, Vec<u8>)> {
        let members = self.members.iter().map(|member| member.onnx().to_vec());
        let members = self.manifest.members.iter().cloned().zip(members);
        let effects = self
            .effects()
            .map(|effects| (EFFECTS.into(), Vec::from_iter(effects.parts()).concat()));
        [(MANIFEST.to_owned(), self.manifest.to_bytes())]
            .into_iter()
            .chain(members)
            .chain(effects)
            .collect()
    }

    /// The inputs, in the order of the members' columns.
    pub fn inputs(&self) -> &[Input] {
        &self.manifest.inputs
    }

    /// The networks.
    pub fn members(&self) -> &[Member] {
        &self.members
    }

    /// Persons in a flow whose network output is zero.
    pub fn output_scale(&self) -> f64 {
        self.manifest.output_scale
    }

    /// The stock rule that the members were trained under, or `Conserve` if there are effects.
    pub fn stock_rule(&self) -> StockRule {
        self.manifest.stock_rule
    }

    /// How the ensemble was made.
    pub fn training(&self) -> &serde_json::Value {
        &self.manifest.training
    }

    fn read(folder: &Path, file: impl Fn(&str) -> Result<Vec<u8>>) -> Result<Self> {
        let invalid = |cause: String| Error::invalid(folder.join(MANIFEST).display(), cause);
        let bytes = file(MANIFEST)?;
        check_format(&bytes, FORMAT, VERSION).map_err(invalid)?;
        let manifest: Manifest =
            serde_json::from_slice(&bytes).map_err(|e| invalid(e.to_string()))?;
        let mut members = Vec::new();
        // One past the limit is enough for the check below to refuse.
        for name in manifest.members.iter().take(MAX_MEMBERS + 1) {
            let parts: Vec<_> = Path::new(name).components().collect();
            if !matches!(parts[..], [Component::Normal(_)]) {
                return Err(invalid(format!("member '{name}' is not a file of this folder")));
            }
            members
                .push(Member::from_onnx(file(name)?).map_err(|e| e.in_file(&folder.join(name)))?);
        }
        let read = |entry: &Reconciled| entry.read(&file(EFFECTS)?, members.len(), folder);
        let effects = manifest.effects.as_ref().map(read).transpose()?.map(Arc::new);
        let ensemble = Self { manifest, members, effects }.checked().map_err(invalid)?;
        ensemble.check_hashes(folder).map(|()| ensemble)
    }

    fn checked(self) -> Result<Self, String> {
        let (count, scale) = (self.manifest.members.len(), self.output_scale());
        require!(
            (1..=MAX_MEMBERS).contains(&count),
            "{count} members; 1 to {MAX_MEMBERS} are allowed"
        );
        require!(scale.is_finite() && scale > 0.0, "the output scale {scale} is not positive");
        require!(!self.inputs().is_empty(), "there are no inputs");
        self.inputs().iter().try_for_each(Input::check)?;
        self.calibration().into_iter().try_for_each(Calibration::check)?;
        self.dynamics().into_iter().try_for_each(Dynamics::check)?;
        for (name, member) in self.manifest.members.iter().zip(&self.members) {
            let (inputs, latent) = (self.inputs().len(), member.latent());
            require!(
                member.widths[0] == inputs + latent,
                "{name} takes {} columns, not the {inputs} inputs and its latent state of {latent}",
                member.widths[0]
            );
        }
        Ok(self)
    }
}
