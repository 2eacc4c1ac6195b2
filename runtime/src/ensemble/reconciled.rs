//! Giving an ensemble effects.

use std::sync::Arc;

use migflux_io::sha256;

use super::manifest::Reconciled;
use super::{Ensemble, StockRule};
use crate::effects::Effects;

impl Ensemble {
    /// Puts these in place of any effects. Stocks are then conserved, and the networks' intervals,
    /// which no longer describe the errors, are dropped.
    #[must_use]
    pub fn with_effects(mut self, effects: Effects, summary: serde_json::Value) -> Self {
        self.change_manifest(|manifest| {
            manifest.effects = Some(Reconciled { sha256: sha256(&effects.bytes), summary });
            manifest.version = manifest.version.max(2);
            (manifest.stock_rule, manifest.calibration) = (StockRule::Conserve, None);
        });
        Self { effects: Some(Arc::new(effects)), ..self }
    }

    #[cfg(feature = "long-runs")]
    pub(crate) fn effects_sha256(&self) -> Option<&str> {
        self.manifest.effects.as_ref().map(|own| own.sha256.as_str())
    }

    /// The same, without the sources' figures that the summary of an older reconciliation quotes.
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
}
