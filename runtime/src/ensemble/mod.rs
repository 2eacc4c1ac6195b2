//! Networks that share their inputs, with all that is needed to run them.

mod calibration;
mod folder;
mod holdout;
mod input;
mod manifest;
mod member;
mod reconciled;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

pub use calibration::{Calibration, Knot};
pub(crate) use input::range_of;
pub use input::{Input, InputKind};
pub use manifest::StockRule;
use manifest::{FORMAT, Manifest, VERSION};
pub use member::Member;
use migflux_io::{Hasher, require};

use crate::dynamics::Dynamics;
use crate::effects::Effects;
use crate::{Error, Result};

const MAX_MEMBERS: usize = 1000;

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
        ensemble.manifest.sha256 = ensemble.manifest.hashes(&ensemble.members);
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
    pub fn with_dynamics(mut self, dynamics: Option<Dynamics>) -> Result<Self> {
        if dynamics.is_some() {
            self.change_manifest(|manifest| {
                (manifest.version, manifest.dynamics) = (VERSION, dynamics)
            });
        }
        self.checked().map_err(|cause| Error::invalid("ensemble", cause))
    }

    /// Its rules for covariates, if it has any.
    pub fn dynamics(&self) -> Option<&Dynamics> {
        self.manifest.dynamics.as_ref()
    }

    /// Its prediction intervals for flows, if it has been calibrated.
    pub fn calibration(&self) -> Option<&Calibration> {
        self.manifest.calibration.as_ref()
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

    /// For an ensemble with effects, the summary of how they were fitted and what they match.
    pub fn reconciliation(&self) -> Option<&serde_json::Value> {
        Some(&self.manifest.effects.as_ref()?.summary)
    }

    /// Its effects, if it is reconciled.
    pub fn effects(&self) -> Option<&Effects> {
        self.effects.as_deref()
    }

    /// The SHA-256 of the files of [`Self::to_files`], one after another.
    pub fn sha256(&self) -> String {
        self.sha256_with(&self.manifest)
    }

    /// Whether a recorded hash is of this ensemble, with or without the hashes in its manifest.
    pub fn has_sha256(&self, recorded: &str) -> bool {
        let plain = self.manifest.without_hashes();
        let hashed = Manifest { sha256: self.manifest.hashes(&self.members), ..plain.clone() };
        [&self.manifest, &plain, &hashed].iter().any(|each| self.sha256_with(each) == recorded)
    }

    fn sha256_with(&self, manifest: &Manifest) -> String {
        let members = self.members.iter().map(|member| member.onnx().into());
        let effects = self.effects().map(|effects| Cow::from(&effects.bytes));
        Hasher::of([manifest.to_bytes().into()].into_iter().chain(members).chain(effects))
    }

    /// Changes the manifest, which then has the hashes of all files whether or not it had them.
    fn change_manifest(&mut self, change: impl FnOnce(&mut Manifest)) {
        change(&mut self.manifest);
        self.manifest.sha256 = self.manifest.hashes(&self.members);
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
