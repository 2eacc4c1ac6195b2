//! One line of a folder's record.

use serde::{Deserialize, Serialize};

pub(super) const VERSION: u32 = 1;
/// Of a record, and of a manifest that stands in for one.
pub(super) const MAX_BYTES: u64 = 64 << 20;

/// What an output is. It replaces only an earlier output of its own kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "each is named for what its command writes")]
pub enum OutputKind {
    Backtest,
    Baseline,
    Compact,
    Download,
    Estimates,
    Export,
    Fetch,
    Import,
    KeptSample,
    Networks,
    Panel,
    Query,
    Reconciled,
    Report,
    Shard,
    Synthetic,
    World,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Entry {
    pub(super) version: u32,
    pub(super) kind: OutputKind,
    /// From the record's folder, with `/` between the parts.
    pub(super) path: String,
    pub(super) sha256: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) made_from: Option<String>,
}

impl Entry {
    pub(super) fn new(kind: OutputKind, path: &str, sha256: &str) -> Self {
        Self { version: VERSION, kind, path: path.into(), sha256: sha256.into(), made_from: None }
    }

    pub(super) fn line(&self) -> String {
        format!("{}\n", serde_json::json!(self))
    }
}
