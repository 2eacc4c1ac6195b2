//! `--observations`.

use std::path::PathBuf;

use migflux_api::SumsTable;

#[derive(clap::Args)]
pub(crate) struct Observations {
    /// A table of sums with figures of your own, which go before all others; may be repeated
    #[arg(long, value_name = "FILE")]
    observations: Vec<PathBuf>,
}

impl Observations {
    pub(crate) fn paths(&self) -> &[PathBuf] {
        &self.observations
    }

    pub(crate) fn tables(&self) -> Vec<SumsTable> {
        self.observations.iter().cloned().map(SumsTable::File).collect()
    }
}
