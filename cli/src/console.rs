//! Shows how long work is going.

use std::path::Path;

use indicatif::{DecimalBytes, ProgressBar, ProgressFinish, ProgressStyle};
use migflux_api::{Credit, Event, Inputs, Job, Manifest, Observer, Result, Stage};

use crate::messages::{count, describe_panel, describe_time, note, say, warn};

/// The work whose tenths a log is told of, and the word for its being done.
const LOGGED: [(&str, &str); 3] =
    [("Reconciling", "reconciled"), ("Fetching", "downloaded"), ("Preparing", "downloaded")];
/// The program itself, and the tables that it is writing.
const MARGIN: (u64, f64) = (60_000_000, 1.15);

/// A bar with the time left, which draws nothing unless standard error is a terminal.
pub(crate) struct Console(ProgressBar);

impl Console {
    pub(crate) fn new(doing: &'static str) -> Self {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {percent:>3}%, {eta} left");
        let bar = ProgressBar::new(1).with_style(style.expect("the template is well formed"));
        Self(bar.with_message(doing).with_finish(ProgressFinish::AndClear))
    }

    fn advance(&self, done: u64, total: u64) {
        let (bar, before) = (&self.0, self.0.position());
        bar.set_length(total);
        bar.set_position(done);
        // A checkpoint's samples took no time.
        if before == 0 {
            bar.reset_eta();
        }
        // A log has no bar, and a long fit or download should not look stuck.
        let [was, tenth] =
            [before, done].map(|position| position.saturating_mul(10) / total.max(1));
        if was < tenth
            && bar.is_hidden()
            && bar.elapsed().as_secs() >= 10
            && let Some((_, done)) = LOGGED.iter().find(|(doing, _)| bar.message() == *doing)
        {
            note(format_args!("{}% {done}", 10 * tenth));
        }
    }
}

impl Observer for Console {
    fn event(&self, event: Event) {
        match event {
            Event::Progress { done, total } => self.advance(done, total),
            Event::Note(text) => self.0.suspend(|| note(text)),
            _ => {}
        }
    }

    fn stage(&self, stage: Stage) {
        self.0.reset();
        self.0.set_message(format!("{stage:?}"));
    }

    fn prepared(&self, inputs: &Inputs, panel: &Path) {
        self.0.finish_and_clear();
        if !inputs.summary.is_empty() {
            say_credits(&inputs.panel.credits);
            say(format_args!("Wrote {}: {}.", panel.display(), describe_panel(&inputs.panel)));
        }
        inputs.reconciliation.iter().for_each(say);
    }

    fn starting(&self, job: &Job) -> Result<()> {
        say_cost(job)
    }

    fn written(&self, path: &Path, manifest: &Manifest) {
        self.0.finish_and_clear();
        say_written(path, manifest);
    }
}

fn say_cost(job: &Job) -> Result<()> {
    job.provenance().warnings.iter().for_each(warn);
    let cost = job.cost()?;
    if job.done() > 0 {
        say(format_args!("Continuing from {} in a checkpoint.", count(job.done(), "sample")));
    }
    say(format_args!(
        "{} to make on {}: about {} and {} of memory.",
        count(job.total() - job.done(), "sample"),
        count(rayon::current_num_threads(), "thread"),
        describe_time(cost.time),
        DecimalBytes(
            (MARGIN.0 + (cost.bytes as f64 * MARGIN.1) as u64).next_multiple_of(10_000_000)
        ),
    ));
    if cost.could_be_adaptive {
        say("With many draws and edges, --sampling adaptive is several times as fast.");
    }
    Ok(())
}

pub(crate) fn say_written(path: &Path, manifest: &Manifest) {
    say(format_args!(
        "Wrote {} ({}) from {}: {}.",
        path.display(),
        DecimalBytes(manifest.files.iter().map(|file| file.bytes).sum()),
        count(manifest.run.samples, "sample"),
        manifest.tables().join(", "),
    ));
    if let Some(audit) = &manifest.audit {
        say(format_args!(
            "Against {} on {} birth countries, adaptive sampling moved mean flows by {:.3}% and standard deviations by {:.2}%.",
            count(audit.draws, "exact draw"),
            audit.births.len(),
            100.0 * audit.together.mean,
            100.0 * audit.together.std,
        ));
        audit.warning().into_iter().for_each(warn);
    }
    manifest.run.moved.iter().for_each(say);
    manifest.run.caveat().into_iter().for_each(say);
}

pub(crate) fn say_credits(credits: &[Credit]) {
    say("The data are these publishers' work. Credit them, and keep to their terms:");
    for credit in credits {
        say(format_args!("- {credit}"));
    }
    for file in credits.iter().flat_map(|credit| &credit.unchecked) {
        warn(format_args!("{file} was taken unchecked: its SHA-256 is not the pinned one"));
    }
}
