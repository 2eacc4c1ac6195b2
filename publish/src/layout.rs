//! The names of what lies beside the tables, in estimates, shards and releases.

pub(crate) const CHECKPOINT: &str = "checkpoint.bin";
pub(crate) const DRAWS: &str = "draws.bin";
pub(crate) const ENSEMBLE: &str = "ensemble";
pub(crate) const PANEL: &str = "panel.safetensors";
pub(crate) const REPORT: &str = "report.html";
pub(crate) const SAMPLES: &str = "samples.bin";
