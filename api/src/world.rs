//! From the world's sources to a report.

use std::path::{Path, PathBuf};

use migflux_io::Record;
use migflux_publish::{Folder, Manifest, Work, write_report};
use migflux_runtime::{Error, Output, OutputKind, Provenance, Result, Sampling};

use crate::run::write;
use crate::{Observer, RunSettings, Stage, SumsTable, WorldOptions};

const REPORT: &str = "report.html";
/// The keys of a run that are known only once the ensemble is reconciled.
const BY_EFFECTS: [&str; 6] =
    ["ensemble_sha256", "sampling", "stock_error", "stock_offset", "stock_rule", "is_forecast"];

/// Fetches, prepares, reconciles, runs and reports, leaving out each step that the folder has
/// already. Gives the report's path.
///
/// # Errors
/// Those of each step, and without `overwrite` if samples would be lost.
pub fn world(
    mut options: WorldOptions,
    settings: &RunSettings,
    overwrite: bool,
    observer: &dyn Observer,
) -> Result<PathBuf> {
    // From inside the estimates, a relative path would lead nowhere once they are replaced.
    if let Some(out) = options.out.as_ref().and_then(|out| out.canonicalize().ok())
        && std::env::current_dir().is_ok_and(|here| here.starts_with(out.join("estimates")))
    {
        options.out = Some(out);
    }
    if let Some(earlier) = &settings.like {
        options.reconcile &= Manifest::load(earlier)?.run.reconciled;
    }
    let tables =
        Vec::from_iter(options.observations.iter().filter_map(SumsTable::path).map(Path::to_owned));
    let world = options.world()?;
    let _hold = world.hold()?;
    let (path, tell) = (world.estimates_path(), &|event| observer.event(event));
    // Something of the user's among the estimates is an error only if they have to be replaced.
    let output = match Output::open(&path, OutputKind::Estimates, true)
        .and_then(|output| output.sparing(settings.files().chain(&tables)))
    {
        Err(error) if !path.join("manifest.json").exists() => return Err(error),
        output => output,
    };
    if let Some(path) = Work::samples_in(&path)?.filter(|_| world.is_new() && !overwrite) {
        return Err(Error::Exists { path });
    }
    let check = |run: &Provenance, unknown: &[&str]| match overwrite {
        true => Ok(()),
        false => refuse_losses(&settings.work, run, &path, unknown),
    };

    observer.stage(Stage::Preparing);
    let mut inputs = world.draft(tell)?;
    // A wrong option is found before the minutes of reconciling.
    if world.lacks_effects(&inputs) && settings.like.is_none() {
        let mut planned = settings
            .read(&inputs.panel, &inputs.ensemble, observer)?
            .sampling(Sampling::Exact)
            .provenance()?;
        planned.reconciled = true;
        check(&planned, &BY_EFFECTS)?;
    }
    observer.stage(Stage::Reconciling);
    world.add_effects(&mut inputs, tell)?;
    let run = settings.continuing(
        settings.read(&inputs.panel, &inputs.ensemble, observer)?,
        &path,
        !overwrite,
    );
    let job = run.start()?;
    let opened = if settings.work.is_done(job.provenance(), run.options().backend, &path) {
        None
    } else {
        check(job.provenance(), &[])?;
        Some(settings.work.clone().update(job, output?, overwrite)?)
    };

    world.save(&inputs)?;
    observer.prepared(&inputs, &world.panel_path());
    match opened {
        Some(opened) => write(
            opened,
            &Folder::default().link_panel(world.panel_path()).link_ensemble(world.ensemble_path()),
            &path,
            observer,
        )?,
        None => observer.note(format!("{} is up to date", path.display())),
    }
    report(&path)
}

/// Samples are never replaced unasked.
fn refuse_losses(work: &Work, run: &Provenance, path: &Path, unknown: &[&str]) -> Result<()> {
    for loss in work.losses(run, path)? {
        let known = loss.differences.into_iter().filter(|key| !unknown.contains(key));
        let differences = Vec::from_iter(known.map(|key| key.trim_end_matches("_sha256")));
        if !differences.is_empty() {
            return Err(Error::Mismatch(format!(
                "{} has samples that this command would not make again: their run differs in {}. \
                 Choose another `out`, or replace them with `overwrite`",
                loss.path.display(),
                differences.join(", "),
            )));
        }
    }
    Ok(())
}

fn report(estimates: &Path) -> Result<PathBuf> {
    let report = estimates.join(REPORT);
    if !Record::of(estimates).holds(REPORT, OutputKind::Estimates, None) {
        let advice =
            "the report is damaged or edited; move it away, and this command makes it again";
        let output = Output::open(&report, OutputKind::Estimates, true);
        write_report(estimates, None, output.map_err(|cause| Error::invalid(advice, cause))?)?;
    }
    Ok(report)
}
