//! A shard's folder, and merging those of a run.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use migflux_io::sha256_of_file;
use migflux_runtime::{Error, Output, OutputKind, Panel, Result, Run};

use super::Opened;
use super::shard_manifest::{FORMAT, ShardManifest, read};
use crate::layout::CHECKPOINT;
use crate::tables::links::Links;
use crate::tables::{ensemble_copy, kept_samples, links, manifest};
use crate::{Folder, Manifest, Moved, file};

impl Opened<'_> {
    /// Makes the samples that are left, and writes a folder for [`merge_shards`] that notes where
    /// the panel and the ensemble are.
    ///
    /// # Errors
    /// As [`Self::write_estimates`].
    pub fn write_shard(mut self, [panel, ensemble]: [&Path; 2]) -> Result<()> {
        self.sample(true)?;
        let kept = self.kept().flat_map(kept_samples::names);
        let kept = kept.filter(|name| self.dir.path().join(name).exists());
        let hashed =
            |name: String| sha256_of_file(&self.dir.path().join(&name)).map(|hash| (name, hash));
        let sample_sha256: BTreeMap<_, _> = kept.map(hashed).collect::<Result<_>>()?;
        let names = Vec::from_iter(sample_sha256.keys().cloned().chain([CHECKPOINT.into()]));
        let Self { work, job, dir, output, .. } = self;
        let (format, version, run) = (FORMAT.into(), manifest::VERSION, job.provenance().clone());
        output.recorded_as(OutputKind::Shard).write_folder(|folder| {
            names.iter().try_for_each(|name| file::link(&dir.path().join(name), folder, name))?;
            let links = Links { panel: Some(panel.into()), ensemble: Some(ensemble.into()) }
                .of(job.ensemble());
            ensemble_copy::save(folder, job.ensemble(), links.ensemble.is_some())?;
            links.save(folder)?;
            manifest::save(
                folder,
                &ShardManifest {
                    format,
                    version,
                    shard: job.shard(),
                    kept_samples: work.keep,
                    run,
                    sample_sha256,
                },
            )
        })?;
        dir.clear();
        Ok(())
    }
}

/// Writes the estimates of a whole run from the folders of all its shards. The inputs are by
/// default where the first shard read them.
///
/// # Errors
/// As [`Job::merge`](migflux_runtime::Job::merge) and [`Folder::write`].
pub fn merge_shards(shards: &[PathBuf], moved: Moved, output: Output) -> Result<Manifest> {
    let manifests = shards.iter().map(|folder| read(folder)).collect::<Result<Vec<_>>>()?;
    let first = manifests.first().ok_or(Error::Mismatch("no shard is given".into()))?;
    if let Some(at) = manifests.iter().position(|other| other.kept_samples != first.kept_samples) {
        return Err(Error::invalid(
            shards[at].display(),
            "it is from a run that differs in: kept samples",
        ));
    }
    manifests
        .iter()
        .zip(shards)
        .try_for_each(|(manifest, folder)| manifest.check_samples(folder))?;
    let path = moved.panel_of(&shards[0])?;
    let (panel, ensemble) = (Panel::load(&path)?, moved.ensemble_of(&shards[0])?);
    let link = moved.ensemble.map(PathBuf::from).or_else(|| links::ensemble(&shards[0]).ok());
    let output = output.sparing(shards.iter().chain([&path]).chain(&link))?;
    let checkpoints: Vec<_> = shards.iter().map(|folder| folder.join(CHECKPOINT)).collect();
    let job = Run::like(&panel, &ensemble, &first.run)?.start()?.merge(&checkpoints)?;

    let holder =
        |number| Some(shards[manifests.iter().position(|each| each.shard.holds(number))?].clone());
    let sources: Vec<_> =
        (0..first.kept_samples.min(first.run.samples)).map_while(holder).collect();
    output.recorded_as(OutputKind::Estimates).write_folder(|folder| {
        if first.run.draws > 0 && !first.run.reconciled {
            job.save(Output::new(folder.join(CHECKPOINT))?)?;
        }
        let kept = kept_samples::join(folder, &sources, &first.run)?;
        link.iter().fold(Folder::default().link_panel(&path), Folder::link_ensemble).fill(
            &job.finish()?,
            folder,
            kept,
        )
    })
}
