//! An ensemble's effects, which are a file of their own.

use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::hashes::sha256;
use super::{Ensemble, MANIFEST, StockRule};
use crate::effects::Effects;
use crate::{Error, Result};

pub(super) const EFFECTS: &str = "effects.bin";
pub(super) const MAX_EFFECTS_BYTES: u64 = 4 << 30;

/// `effects` in the manifest.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Reconciled {
    /// Of the file. Nobody edits that, so another hash is damage.
    sha256: String,
    summary: serde_json::Value,
}

impl Reconciled {
    pub(super) fn read(&self, bytes: &[u8], members: usize, folder: &Path) -> Result<Effects> {
        let invalid = |cause: String| Error::invalid(folder.join(EFFECTS).display(), cause);
        if sha256([bytes]) != self.sha256 {
            return Err(invalid(format!("damaged: its SHA-256 is not the one in {MANIFEST}")));
        }
        let effects = Effects::from_bytes(bytes).map_err(invalid)?;
        match effects.own.len() {
            own if own == members => Ok(effects),
            own => Err(invalid(format!(
                "it is for {own} members, and {MANIFEST} has {members}; reconcile the ensemble again"
            ))),
        }
    }
}

impl Ensemble {
    /// For an ensemble with effects, the summary of how they were fitted and what they match.
    pub fn reconciliation(&self) -> Option<&serde_json::Value> {
        Some(&self.manifest.effects.as_ref()?.summary)
    }

    /// Puts these in place of any effects. Stocks are then conserved, and the networks' intervals,
    /// which no longer describe the errors, are dropped.
    #[doc(hidden)]
    #[must_use]
    pub fn with_effects(mut self, effects: Effects, summary: serde_json::Value) -> Self {
        self.change_manifest(|manifest| {
            manifest.effects = Some(Reconciled { sha256: sha256(effects.parts()), summary });
            manifest.version = manifest.version.max(2);
            (manifest.stock_rule, manifest.calibration) = (StockRule::Conserve, None);
        });
        Self { effects: Some(Arc::new(effects)), ..self }
    }

    /// The same, without the sources' figures that the summary of an older reconciliation quotes.
    #[doc(hidden)]
    #[must_use]
    pub fn without_reported_figures(mut self) -> Self {
        let mut effects = self.manifest.effects.clone();
        let lists = effects.iter_mut().filter_map(|each| each.summary.get_mut("contradictions"));
        let quotes = lists.filter_map(serde_json::Value::as_array_mut).flatten();
        let removed = quotes.filter_map(|quote| quote.as_object_mut()?.remove("reported"));
        if removed.count() > 0 {
            self.change_manifest(|manifest| manifest.effects = effects);
        }
        self
    }

    #[doc(hidden)]
    pub fn effects(&self) -> Option<&Effects> {
        self.effects.as_deref()
    }
}
