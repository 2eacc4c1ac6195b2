//! `migflux train`: fits an ensemble with libtorch.
//!
//! This is a program of its own, so that nothing else needs libtorch.

mod channel;
mod checkpoint;
mod config;
mod device;
mod failure;
mod features;
mod fit;
mod full_pass;
mod gather;
mod history;
mod holdout;
mod loss;
mod member;
mod messages;
mod model;
mod observed;
mod optimiser;
mod pairs;
mod random;
mod step;
mod targets;
#[cfg(test)]
mod tests;
mod transfer;

use std::collections::BTreeMap;
use std::io::{ErrorKind, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result, ensure};
use clap::Parser;
use config::{Config, ScheduleKind};
use holdout::{Holdout, Split};
use member::{Trained, Training};
use messages::say;
use migflux_runtime::{Output, OutputKind, Panel};
use migflux_train::Arguments;
use tch::Device;

fn main() -> ExitCode {
    migflux_io::Cleanup::on_signals();
    failure::quieten_libtorch();
    run(&Arguments::parse()).map_or_else(
        |error| {
            say(format_args!("error: {error:#}"));
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn run(arguments: &Arguments) -> Result<()> {
    let output = arguments.member.is_none().then(|| output(arguments)).transpose()?;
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
    let most = match (job.device, job.config.schedule.kind) {
        (Device::Cpu, _) => 4,
        (Device::Mps, _) => 1,
        // A minibatch leaves a GPU waiting for the host, so members can share it.
        (_, ScheduleKind::Pairs) => 16,
        (_, ScheduleKind::Full) => 2,
    };
    let cores = std::thread::available_parallelism()?.get().min(most);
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

fn output(arguments: &Arguments) -> Result<Output> {
    let output = Output::open(&arguments.out, OutputKind::Networks, arguments.overwrite)?;
    ensure!(
        !std::path::absolute(work(arguments))?.starts_with(std::path::absolute(&arguments.out)?),
        "--work must be outside --out, which appears whole at the end"
    );
    Ok(output.sparing([&arguments.panel, &work(arguments)].into_iter().chain(&arguments.config))?)
}

fn work(arguments: &Arguments) -> PathBuf {
    // `.` and `..` have no name to add to.
    let out = match arguments.out.file_name() {
        Some(_) => arguments.out.clone(),
        None => arguments.out.canonicalize().unwrap_or_default(),
    };
    arguments.work.clone().unwrap_or_else(|| out.with_added_extension("work"))
}

fn config(arguments: &Arguments) -> Result<Config> {
    let load =
        |paper| Config::load(arguments.config.as_deref(), arguments.preset.as_deref(), paper);
    let config = load(config::PAPER)?;
    if config.preset == "paper"
        && let Ok(earlier) = load(config::FIRST_PAPER)
        && (0..arguments.members.into())
            .any(|number| checkpoint::has_config(&work(arguments), number, &earlier))
    {
        say(format_args!(
            "note: the checkpoints have an earlier form of the preset paper, so it is kept"
        ));
        return Ok(earlier);
    }
    if let Some(keys) = config.keys_left_out() {
        say(format_args!(
            "note: only the schedule \"full\" uses {keys}; `departures` is the penalty of both"
        ));
    }
    Ok(config)
}

fn job(arguments: &Arguments) -> Result<Training> {
    let (device, device_name) = device::choose(&arguments.device)?;
    let config = config(arguments)?;
    let share = arguments.test_fraction.unwrap_or(0.15);
    ensure!(
        (0.0..1.0).contains(&share),
        "--test-fraction is {share}, but must be at least 0 and under 1"
    );
    let split = arguments.folds.map_or(Split::TestFraction(share), Split::Folds);
    let panel = Panel::load(&arguments.panel)?;
    say(format_args!("Device: {device_name}"));
    Ok(Training {
        inputs: features::inputs(&panel),
        observed: observed::Observed::new(&panel),
        holdout: Holdout::new(&panel, split, arguments.seed),
        work: work(arguments),
        seed: arguments.seed,
        panel,
        config,
        split,
        device,
        device_name,
    })
}

/// Trains `jobs` members at a time. After a failure, no further member is started.
fn train(job: &Training, numbers: &[usize], jobs: usize) -> Result<Vec<Trained>> {
    let (next, done) = (AtomicUsize::new(0), Mutex::new(BTreeMap::new()));
    let worker = || {
        // With one thread for each member, the weights do not depend on the number of cores.
        tch::set_num_threads(1);
        while let Some(&number) = numbers.get(next.fetch_add(1, Ordering::Relaxed)) {
            let trained = failure::caught(&job.device_name, || job.train(number));
            if trained.is_err() {
                next.store(numbers.len(), Ordering::Relaxed);
            }
            done.lock().unwrap_or_else(PoisonError::into_inner).insert(number, trained);
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..jobs.min(numbers.len()) {
            scope.spawn(worker);
        }
    });
    done.into_inner().unwrap_or_else(PoisonError::into_inner).into_values().collect()
}
