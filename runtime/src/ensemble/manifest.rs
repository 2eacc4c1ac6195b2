//! What an ensemble's `manifest.json` holds.

use std::collections::BTreeMap;

use migflux_io::sha256;
use serde::{Deserialize, Serialize};

use crate::dynamics::Dynamics;
use crate::{Calibration, Input, Member};

pub(super) const FORMAT: &str = "migflux-ensemble";
/// An ensemble is written as the lowest version that can hold it: 2 for effects, and 3 for dynamics.
pub(super) const VERSION: u32 = 3;
pub(super) const MANIFEST: &str = "manifest.json";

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
pub(super) struct Manifest {
    pub(super) format: String,
    pub(super) version: u32,
    pub(super) stock_rule: StockRule,
    pub(super) output_scale: f64,
    pub(super) inputs: Vec<Input>,
    pub(super) members: Vec<String>,
    pub(super) calibration: Option<Calibration>,
    pub(super) training: serde_json::Value,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) effects: Option<Reconciled>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) dynamics: Option<Dynamics>,
    /// By file name. The manifest's own is that of the manifest without this key.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) sha256: BTreeMap<String, String>,
}

/// `effects` in the manifest.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Reconciled {
    /// Of the file. Nobody edits that, so another hash is damage.
    pub(super) sha256: String,
    pub(super) summary: serde_json::Value,
}

impl Manifest {
    pub(super) fn to_bytes(&self) -> Vec<u8> {
        format!("{:#}\n", serde_json::json!(self)).into_bytes()
    }

    pub(super) fn without_hashes(&self) -> Self {
        Self { sha256: BTreeMap::new(), ..self.clone() }
    }

    /// What its `sha256` should be.
    pub(super) fn hashes(&self, members: &[Member]) -> BTreeMap<String, String> {
        let hashes = members.iter().map(|member| sha256(member.onnx()));
        let own = (MANIFEST.to_owned(), sha256(self.without_hashes().to_bytes()));
        self.members.iter().cloned().zip(hashes).chain([own]).collect()
    }
}
