//! The blocks of draws that some estimates keep, from which any sum is replayed.

use std::path::Path;

use super::checkpoint;
use crate::effects::Blocks;
use crate::{Ensemble, Error, Panel, Provenance, Result, Run};

/// What [`Estimates::save_draws`](crate::Estimates::save_draws) wrote.
pub struct StoredDraws {
    frame: Panel,
    blocks: Blocks,
    /// The hash of their effects, and their seed.
    made_from: (Option<String>, Option<u64>),
}

impl StoredDraws {
    /// Reads them.
    ///
    /// # Errors
    /// [`Error::Io`], or [`Error::Invalid`] if the file is damaged or has no blocks.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let (path, (reader, header)) = (path.as_ref(), checkpoint::open(path.as_ref())?);
        let stored = header.blocks.ok_or_else(|| reader.invalid("it has no blocks of draws"))?;
        let (frame, blocks) = stored.read(reader, path)?;
        let frame = Panel::from_bytes(&frame).map_err(|error| error.in_file(path))?;
        Ok(Self { frame, blocks, made_from: (stored.effects, header.run["seed"].as_u64()) })
    }

    /// Whether [`Self::run`] needs the panel. It does only where networks have a part: in a scenario,
    /// in projected years, and for the effects of an earlier release.
    pub fn need_panel(ensemble: &Ensemble, earlier: &Provenance) -> bool {
        earlier.scenario.is_some()
            || earlier.projected_from.is_some()
            || ensemble.effects().is_none_or(|own| own.are_migrated())
    }

    /// As [`Run::like`]. Without a `panel`, the run gives only [`Run::sample_sums`].
    ///
    /// # Errors
    /// [`Error::Mismatch`] unless these are that run's draws, ensemble and any panel that it needs.
    pub fn run<'a>(
        &'a self,
        panel: Option<&'a Panel>,
        ensemble: &'a Ensemble,
        earlier: &Provenance,
    ) -> Result<Run<'a>> {
        if self.made_from != (ensemble.effects_sha256().map(String::from), Some(earlier.seed)) {
            return Err(Error::Mismatch("this is not the ensemble of the earlier run".into()));
        }
        let run = match panel {
            Some(panel) => Run::like(panel, ensemble, earlier)?,
            None if Self::need_panel(ensemble, earlier) => {
                return Err(Error::Mismatch("these estimates need their panel".into()));
            }
            None => {
                Run { is_on_frame: true, ..Run::with_options_of(&self.frame, ensemble, earlier) }
            }
        };
        Ok(Run { blocks: Some(&self.blocks), ..run })
    }
}
