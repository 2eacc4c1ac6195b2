//! `migflux world`: from the sources to a report.

use std::path::PathBuf;

use anyhow::Result;
use migflux_publish::Folder;
use migflux_runtime::{Output, Sampling};
use migflux_world::{Inputs, World};

use crate::fetch::{Sources, say_credits};
use crate::messages::{describe_panel, note, say, with_progress};
use crate::run::{self, Shared};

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
    /// Replace OUT/estimates even if `run` or `merge` made them
    #[arg(long)]
    overwrite: bool,
    /// As for `run`; here more --draws always add to the earlier ones
    #[arg(long, hide = true)]
    top_up: bool,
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
    // Something of the user's among the estimates is an error only if they have to be replaced.
    let path = world.estimates_path();
    let output = Folder::default()
        .replacing(&path)
        .and_then(|output| output.sparing(arguments.shared.files()));
    if !path.join("manifest.json").exists() && output.is_err() {
        return Ok(output.map(drop)?);
    }
    if !arguments.overwrite {
        world.check_estimates()?;
    }
    let Inputs { panel, ensemble, summary, reconciliation, .. } =
        with_progress("Preparing", |tell| Ok(world.inputs(tell)?))?;
    if !summary.is_empty() {
        say_credits(&panel.credits);
        say(format_args!("Wrote {}: {}.", world.panel_path().display(), describe_panel(&panel)));
    }
    reconciliation.iter().for_each(say);

    let (run, bar) = run::with_bar(arguments.shared.run(&panel, &ensemble, Sampling::Adaptive)?)?;
    let (job, work) = (run.start()?, arguments.shared.work());
    world.claim(job.provenance())?;
    if work.is_done(&job, run.options().backend, &path) {
        note(format_args!("{} is up to date", path.display()));
    } else {
        let output = output?;
        let (opened, starts_afresh) = work.update(job, output)?;
        if starts_afresh {
            note("deleted the checkpoint of an unfinished run with other options");
        }
        run::say_forecast(opened.job())?;
        let manifest = opened.write_estimates(&Folder::default().link_panel(world.panel_path()))?;
        bar.finish_and_clear();
        run::say_written(&path, &manifest);
    }
    let report = path.join("report.html");
    if !report.exists() {
        migflux_publish::write_report(&path, Output::new(&report)?)?;
    }
    say(format_args!("Open {} to see the estimates.", report.display()));
    Ok(())
}
