//! `migflux world`: from the sources to a report.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use migflux_publish::{Folder, Work};
use migflux_runtime::{Error, Output, OutputKind, Provenance, Record, Sampling};
use migflux_world::World;

use crate::fetch::{Sources, say_credits};
use crate::messages::{describe_panel, note, say, with_progress};
use crate::run::{self, Shared};

const REPORT: &str = "report.html";
/// The keys of a run that are known only once the ensemble is reconciled.
const BY_EFFECTS: [&str; 4] = ["ensemble_sha256", "stock_offset", "stock_rule", "is_forecast"];

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The world's folder; the same command again repeats only the steps that it must
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Extend the panel to this year, with projected inputs
    #[arg(long, value_name = "YEAR")]
    until: Option<i32>,
    /// Run the networks alone, as in the paper, without effects that honour the observations
    #[arg(long)]
    no_reconcile: bool,
    #[command(flatten)]
    sources: Sources,
    #[command(flatten)]
    shared: Shared,
    /// Replace estimates, finished or not, that were made with other options or inputs
    #[arg(long)]
    overwrite: bool,
}

pub(crate) fn main(arguments: Arguments) -> Result<()> {
    arguments.shared.threads.in_pool(|| make(&arguments))
}

fn make(arguments: &Arguments) -> Result<()> {
    // From inside the estimates, a relative path would lead nowhere once they are replaced.
    let is_inside = std::env::current_dir()?
        .starts_with(arguments.out.canonicalize().unwrap_or_default().join("estimates"));
    let out = if is_inside { arguments.out.canonicalize()? } else { arguments.out.clone() };
    let mut world = World::new(out, arguments.sources.fetch())
        .reconcile(!arguments.no_reconcile && arguments.shared.may_have_effects()?);
    if let Some(year) = arguments.until {
        world = world.until(year);
    }
    let _hold = world.hold()?;
    let (shared, path) = (&arguments.shared, world.estimates_path());
    // Something of the user's among the estimates is an error only if they have to be replaced.
    let output = Output::open(&path, OutputKind::Estimates, true)
        .and_then(|output| output.sparing(shared.files()));
    if !path.join("manifest.json").exists() && output.is_err() {
        return Ok(output.map(drop)?);
    }
    if let Some(path) = Work::samples_in(&path)?.filter(|_| world.is_new() && !arguments.overwrite)
    {
        bail!(Error::Exists { path });
    }

    let mut inputs = with_progress("Preparing", |tell| Ok(world.draft(tell)?))?;
    // A wrong option is found before the minutes of reconciling.
    if world.lacks_effects(&inputs) && shared.like.is_none() {
        let mut planned =
            shared.run(&inputs.panel, &inputs.ensemble, Sampling::Adaptive)?.provenance()?;
        planned.reconciled = true;
        refuse_losses(arguments, &planned, &path, &BY_EFFECTS)?;
    }
    with_progress("Reconciling", |tell| Ok(world.add_effects(&mut inputs, tell)?))?;
    let (run, bar) =
        run::with_bar(shared.run(&inputs.panel, &inputs.ensemble, Sampling::Adaptive)?)?;
    let (job, work) = (run.start()?, shared.work());
    let opened = if work.is_done(job.provenance(), run.options().backend, &path) {
        None
    } else {
        refuse_losses(arguments, job.provenance(), &path, &[])?;
        Some(work.update(job, output?, arguments.overwrite)?)
    };

    world.save(&inputs)?;
    if !inputs.summary.is_empty() {
        say_credits(&inputs.panel.credits);
        let panel = describe_panel(&inputs.panel);
        say(format_args!("Wrote {}: {panel}.", world.panel_path().display()));
    }
    inputs.reconciliation.iter().for_each(say);
    if let Some(opened) = opened {
        run::say_forecast(opened.job())?;
        let manifest = opened.write_estimates(&Folder::default().link_panel(world.panel_path()))?;
        bar.finish_and_clear();
        run::say_written(&path, &manifest);
    } else {
        note(format_args!("{} is up to date", path.display()));
    }
    write_report(&path)
}

/// Samples are never replaced unasked.
fn refuse_losses(
    arguments: &Arguments,
    run: &Provenance,
    path: &Path,
    unknown: &[&str],
) -> Result<()> {
    for mut loss in arguments.shared.work().losses(run, path)? {
        loss.differences.retain(|key| !unknown.contains(key));
        if !loss.differences.is_empty() && !arguments.overwrite {
            bail!(
                "{} has samples that this command would not make again: their run differs in {}. \
                 Choose another --out, or replace them with --overwrite",
                loss.path.display(),
                loss.differences.join(", ").replace("_sha256", ""),
            );
        }
    }
    Ok(())
}

fn write_report(estimates: &Path) -> Result<()> {
    let report = estimates.join(REPORT);
    if !Record::of(estimates).holds(REPORT, OutputKind::Estimates, None) {
        let output = Output::open(&report, OutputKind::Estimates, true).context(
            "the report is damaged or edited; move it away, and this command makes it again",
        )?;
        migflux_publish::write_report(estimates, None, output)?;
    }
    say(format_args!("Open {} to see the estimates.", report.display()));
    Ok(())
}
