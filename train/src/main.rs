//! `migflux train`: fits an ensemble with libtorch.
//!
//! This is a program of its own, so that nothing else needs libtorch.

mod checkpoint;
mod config;
mod device;
mod features;
mod fit;
mod full_pass;
mod gather;
mod history;
mod holdout;
mod loss;
mod member;
mod model;
mod optimiser;
mod pairs;
mod random;
mod targets;
#[cfg(test)]
mod tests;

use std::io::{ErrorKind, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Context, Result, anyhow, ensure};
use clap::{Parser, value_parser};
use config::Config;
use holdout::{Holdout, MAX_FOLDS, Split};
use member::{Job, Trained};
use migflux_runtime::{Output, Panel};

/// Fit an ensemble to a panel's observations
#[derive(Parser)]
#[command(name = "migflux train", bin_name = "migflux train", version)]
struct Arguments {
    /// The panel file
    #[arg(long, value_name = "FILE")]
    panel: PathBuf,
    /// The ensemble's folder; it appears whole or not at all
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Replace an earlier ensemble at --out
    #[arg(long)]
    overwrite: bool,
    /// Networks in the ensemble
    #[arg(long, value_name = "N", default_value_t = 15, value_parser = value_parser!(u16).range(1..=1000))]
    members: u16,
    /// A TOML file whose keys replace those of the preset
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// default or paper
    #[arg(long, value_name = "NAME")]
    preset: Option<String>,
    /// Decides the members' seeds and the held-out corridors
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Hold this share of corridors out from every member [default: 0.15]
    #[arg(long, value_name = "SHARE", conflicts_with = "folds")]
    test_fraction: Option<f64>,
    /// Split the corridors into K folds, and hold fold m modulo K out from member m
    #[arg(long, value_name = "K", value_parser = value_parser!(u8).range(2..=i64::from(MAX_FOLDS)))]
    folds: Option<u8>,
    /// auto, cpu, cuda or cuda:N
    #[arg(long, default_value = "auto")]
    device: String,
    /// The folder of checkpoints [default: OUT.work]
    #[arg(long, value_name = "DIR")]
    work: Option<PathBuf>,
    /// Train only this member, from 0, and leave it in the folder of checkpoints
    #[arg(long, value_name = "M", conflicts_with = "gather")]
    member: Option<u16>,
    /// Only gather finished members into the ensemble; fail if one is missing
    #[arg(long)]
    gather: bool,
    /// Members to train at once [default: one for each core up to 4, or 1 on CUDA]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..))]
    jobs: Option<u16>,
}

/// Progress, on standard error. A closed pipe must not stop hours of training.
fn say(text: std::fmt::Arguments) {
    let _ = writeln!(std::io::stderr(), "{text}");
}

fn main() -> ExitCode {
    migflux_runtime::Cleanup::on_signals();
    run(&Arguments::parse()).map_or_else(
        |error| {
            say(format_args!("error: {error:#}"));
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn run(arguments: &Arguments) -> Result<()> {
    let output = arguments.member.is_none().then(|| arguments.output()).transpose()?;
    let job = job(arguments)?;
    let numbers: Vec<usize> = match arguments.member {
        Some(member) => vec![member.into()],
        None => (0..arguments.members.into()).collect(),
    };
    ensure!(
        numbers[0] < arguments.members.into(),
        "--member counts from 0, so it must be under --members"
    );
    for &number in &numbers {
        let finished = job.checkpoint(number)?.rounds_done >= job.config.schedule.rounds;
        ensure!(
            finished || !arguments.gather,
            "member {number} is not finished in {}",
            job.work.display()
        );
    }
    let cores =
        if job.device.is_cuda() { 1 } else { std::thread::available_parallelism()?.get().min(4) };
    let trained = train(&job, &numbers, arguments.jobs.map_or(cores, usize::from))?;
    let Some(output) = output else {
        say(format_args!(
            "Member {} is finished; --gather makes the ensemble once all are.",
            numbers[0]
        ));
        return Ok(());
    };
    let fit = gather::write(&job, &trained, output)?;
    let (out, work) = (arguments.out.display(), job.work.display());
    let said = writeln!(
        std::io::stdout(),
        "Wrote {out}; the checkpoints in {work} are no longer needed. The members' mean:{fit}"
    );
    match said {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(error).context("standard output")
        }
        _ => Ok(()),
    }
}

impl Arguments {
    fn output(&self) -> Result<Output> {
        let output = match self.overwrite {
            true => Output::replacing_folder(&self.out, gather::own_files),
            false => Output::new(&self.out),
        }?;
        ensure!(
            !std::path::absolute(self.work())?.starts_with(std::path::absolute(&self.out)?),
            "--work must be outside --out, which appears whole at the end"
        );
        Ok(output.sparing([&self.panel, &self.work()].into_iter().chain(&self.config))?)
    }

    fn work(&self) -> PathBuf {
        // `.` and `..` have no name to add to.
        let out = match self.out.file_name() {
            Some(_) => self.out.clone(),
            None => self.out.canonicalize().unwrap_or_default(),
        };
        self.work.clone().unwrap_or_else(|| out.with_added_extension("work"))
    }
}

fn job(arguments: &Arguments) -> Result<Job> {
    let (device, name) = device::choose(&arguments.device)?;
    let config = Config::load(arguments.config.as_deref(), arguments.preset.as_deref())?;
    let share = arguments.test_fraction.unwrap_or(0.15);
    ensure!(
        (0.0..1.0).contains(&share),
        "--test-fraction is {share}, but must be at least 0 and under 1"
    );
    let split = arguments.folds.map_or(Split::TestFraction(share), Split::Folds);
    let panel = Panel::load(&arguments.panel)?;
    say(format_args!("Device: {name}"));
    Ok(Job {
        inputs: features::inputs(&panel),
        holdout: Holdout::new(&panel, split, arguments.seed),
        work: arguments.work(),
        seed: arguments.seed,
        panel,
        config,
        split,
        device,
    })
}

/// Trains `jobs` members at a time. After a failure, no further member is started.
fn train(job: &Job, numbers: &[usize], jobs: usize) -> Result<Vec<Trained>> {
    let next = AtomicUsize::new(0);
    let worker = || {
        // With one thread for each member, the weights do not depend on the number of cores.
        tch::set_num_threads(1);
        let mut done = Vec::new();
        while let Some(&number) = numbers.get(next.fetch_add(1, Ordering::Relaxed)) {
            done.push((
                number,
                job.train(number).inspect_err(|_| next.store(numbers.len(), Ordering::Relaxed))?,
            ));
        }
        anyhow::Ok(done)
    };
    let mut trained = Vec::new();
    std::thread::scope(|scope| {
        let workers: Vec<_> = (0..jobs.min(numbers.len())).map(|_| scope.spawn(worker)).collect();
        for worker in workers {
            trained.extend(
                worker
                    .join()
                    .map_err(|_| anyhow!("libtorch failed; it may be out of memory"))??,
            );
        }
        anyhow::Ok(())
    })?;
    trained.sort_by_key(|entry| entry.0);
    Ok(trained.into_iter().map(|entry| entry.1).collect())
}
