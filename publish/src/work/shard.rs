//! A shard's folder, and merging those of a run.

use std::path::{Path, PathBuf};

use migflux_runtime::{Error, Output, Panel, Provenance, Result, Run, Shard};
use serde::{Deserialize, Serialize};

use super::Opened;
use crate::tables::layout::CHECKPOINT;
use crate::tables::{ensemble_copy, kept_samples, manifest, own, panel_link};
use crate::{Folder, Manifest, file};

const FORMAT: &str = "migflux-shard";

#[derive(Serialize, Deserialize)]
struct ShardManifest {
    format: String,
    version: u32,
    shard: Shard,
    /// Of the whole run.
    kept_samples: usize,
    run: Provenance,
}

fn read(folder: &Path) -> Result<ShardManifest> {
    manifest::parse(&folder.join(manifest::NAME), FORMAT)
}

/// `None` unless the folder is a shard's.
pub(super) fn kept_samples_of(folder: &Path) -> Option<usize> {
    Some(read(folder).ok()?.kept_samples)
}

/// An output that replaces an earlier shard, and no other folder.
///
/// # Errors
/// As [`Output::replacing_folder`].
pub fn replacing_shard(path: &Path) -> Result<Output> {
    Output::replacing_folder(path, |folder| {
        let Ok(manifest) = read(folder) else { return Vec::new() };
        let inside = std::fs::read_dir(folder).into_iter().flatten().flatten();
        let kept = inside.map(|entry| entry.path()).filter(|path| kept_samples::is_own(path));
        kept.chain(own::beside_tables(folder, &manifest.run)).collect()
    })
}

impl Opened<'_> {
    /// Makes the samples that are left, and writes a folder for [`merge_shards`] that notes where
    /// the `panel` is.
    ///
    /// # Errors
    /// As [`Self::write_estimates`].
    pub fn write_shard(mut self, panel: &Path) -> Result<()> {
        self.sample(true)?;
        let kept = self.kept().flat_map(kept_samples::names);
        let kept = kept.filter(|name| self.desk.path().join(name).exists());
        let names: Vec<_> = kept.chain([CHECKPOINT.into()]).collect();
        let Self { work, job, desk, output, .. } = self;
        let (format, version, run) = (FORMAT.into(), manifest::VERSION, job.provenance().clone());
        output.write_folder(|folder| {
            names.iter().try_for_each(|name| file::link(&desk.path().join(name), folder, name))?;
            ensemble_copy::save(folder, job.ensemble())?;
            panel_link::save(folder, panel)?;
            manifest::save(
                folder,
                &ShardManifest {
                    format,
                    version,
                    shard: job.shard(),
                    kept_samples: work.keep,
                    run,
                },
            )
        })?;
        desk.clear();
        Ok(())
    }
}

/// Writes the estimates of a whole run from the folders of all its shards. The `panel` is by
/// default where the first shard read it.
///
/// # Errors
/// As [`Job::merge`](migflux_runtime::Job::merge) and [`Folder::write`].
pub fn merge_shards(shards: &[PathBuf], panel: Option<&Path>, output: Output) -> Result<Manifest> {
    let manifests = shards.iter().map(|folder| read(folder)).collect::<Result<Vec<_>>>()?;
    let first = manifests.first().ok_or(Error::Mismatch("no shard is given".into()))?;
    if let Some(at) = manifests.iter().position(|other| other.kept_samples != first.kept_samples) {
        return Err(Error::invalid(
            shards[at].display(),
            "it is from a run that differs in: kept samples",
        ));
    }
    let path = panel.map_or_else(|| panel_link::find(&shards[0]), |path| Ok(path.to_owned()))?;
    let (panel, ensemble) = (Panel::load(&path)?, ensemble_copy::load(&shards[0])?);
    let output = output.sparing(shards.iter().chain([&path]))?;
    let checkpoints: Vec<_> = shards.iter().map(|folder| folder.join(CHECKPOINT)).collect();
    let job = Run::like(&panel, &ensemble, &first.run)?.start()?.merge(&checkpoints)?;

    let holder =
        |number| Some(shards[manifests.iter().position(|each| each.shard.holds(number))?].clone());
    let sources: Vec<_> =
        (0..first.kept_samples.min(first.run.samples)).map_while(holder).collect();
    output.write_folder(|folder| {
        if first.run.draws > 0 {
            job.save(Output::new(folder.join(CHECKPOINT))?)?;
        }
        let kept = kept_samples::join(folder, &sources, &first.run)?;
        Folder::default().link_panel(&path).fill(&job.finish()?, folder, kept)
    })
}
