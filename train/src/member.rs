//! Trains one member, in rounds that each end with a real rollout, its scores and a checkpoint.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use migflux_runtime::{Ensemble, Error, Input, Member, Panel};
use serde_json::json;
use statrs::statistics::{Data, Median};
use tch::{Device, Tensor};

use crate::channel::Channel;
use crate::checkpoint::{self, Checkpoint};
use crate::config::{Config, ScheduleKind};
use crate::failure::Diverged;
use crate::features::Features;
use crate::fit::{self, Fitted};
use crate::full_pass::FullPass;
use crate::history::History;
use crate::holdout::{Holdout, Split};
use crate::messages::say;
use crate::model::Model;
use crate::observed::Observed;
use crate::optimiser::Optimiser;
use crate::pairs::{Pairs, PushPenalty};
use crate::random::stream;
use crate::targets::Targets;
use crate::transfer::download;

const QUIET_TIME: Duration = Duration::from_secs(10);
/// A member that ends this many times worse than it began has diverged.
const DIVERGED: f64 = 10.0;
/// The runtime takes a larger stock for an overflow.
const MOST_PEOPLE: f32 = 1e15;

/// What all members share.
pub struct Training {
    pub panel: Panel,
    pub observed: Observed,
    pub config: Config,
    pub inputs: Vec<Input>,
    pub seed: u64,
    pub split: Split,
    pub holdout: Holdout,
    pub device: Device,
    /// With the reason, if it was not asked for.
    pub device_name: String,
    /// The folder of checkpoints.
    pub work: PathBuf,
}

pub struct Trained {
    pub member: Member,
    /// As `fit::estimates`.
    pub estimates: Vec<f32>,
    pub devices: BTreeSet<String>,
}

/// What gives a step's gradient.
enum Schedule<'a> {
    Full(&'a FullPass<'a>),
    Pairs(Box<Pairs<'a>>),
}

/// What a member trains on, made once.
struct Resident<'a> {
    features: &'a Features,
    targets: &'a Targets,
    /// For the `full` schedule, and for rollouts on a GPU.
    pass: Option<FullPass<'a>>,
    probe: Option<PushPenalty>,
}

/// Those of a round: their mean loss and median time.
struct Steps {
    loss: f64,
    seconds: f64,
}

/// A member between steps.
struct Trainee<'a> {
    job: &'a Training,
    number: usize,
    model: Model,
    optimiser: Optimiser,
    checkpoint: Checkpoint,
}

impl Training {
    fn checkpoint_path(&self, number: usize) -> PathBuf {
        checkpoint::path(&self.work, number)
    }

    pub fn checkpoint(&self, number: usize) -> Result<Checkpoint> {
        let mut job = json!({ "panel": self.panel.sha256()?, "config": self.config, "seed": self.seed, "holdout": self.split, "member": number });
        // Where this key changes nothing, checkpoints that lack it still match.
        if let Some(loss) =
            job["config"]["loss"].as_object_mut().filter(|_| !self.observed.has_other_sums())
        {
            loss.remove("other_sums");
        }
        Checkpoint::resume(&self.checkpoint_path(number), job, &self.panel)
    }

    pub fn ensemble(&self, members: Vec<Member>) -> Result<Ensemble> {
        Ok(Ensemble::new(
            self.inputs.clone(),
            members,
            self.config.network.output_scale,
            self.config.network.stock_rule,
        )?)
    }

    /// Does whatever rounds the member's checkpoint lacks.
    pub fn train(&self, number: usize) -> Result<Trained> {
        let config = &self.config;
        let model = Model::new(
            &config.network,
            self.inputs.len(),
            &mut stream(self.seed, format_args!("weights {number}")),
            self.device,
        );
        let optimiser = Optimiser::new(&config.optimiser, config.schedule.steps, &model.parameters);
        let mut trainee =
            Trainee { job: self, number, model, optimiser, checkpoint: self.checkpoint(number)? };
        trainee.restore().with_context(|| self.checkpoint_path(number).display().to_string())?;
        if trainee.checkpoint.rounds_done < config.schedule.rounds {
            trainee.run().with_context(|| format!("member {number}"))?;
        }
        Ok(Trained {
            member: trainee.model.export()?,
            estimates: trainee.checkpoint.arrays.pop().unwrap_or_default(),
            devices: trainee.checkpoint.devices,
        })
    }
}

impl Trainee<'_> {
    fn state(&self) -> Vec<&Tensor> {
        self.model.parameters.iter().chain(self.optimiser.state()).collect()
    }

    fn restore(&self) -> Result<()> {
        let (state, arrays) = (self.state(), &self.checkpoint.arrays);
        ensure!(
            self.checkpoint.rounds_done == 0 || arrays.len() == state.len() + 1,
            "some arrays are missing"
        );
        for (tensor, values) in state.into_iter().zip(arrays) {
            tensor.detach().f_copy_(&Tensor::from_slice(values).f_view(&tensor.size()[..])?)?;
        }
        Ok(())
    }

    /// By the runtime, except that a GPU does not wait for it before the last round.
    fn roll_out(&self, resident: &Resident, is_last: bool) -> Result<History> {
        let overflow = || Diverged("the flows overflow".into());
        let weights = self.model.parameters.iter().map(download).collect::<Result<Vec<_>>>()?;
        ensure!(weights.iter().flatten().all(|weight| weight.is_finite()), overflow());
        if let Some(pass) = &resident.pass
            && self.job.device != Device::Cpu
            && !is_last
        {
            let history = pass.history(&self.model)?;
            ensure!(history.stocks.iter().all(|&stock| stock <= MOST_PEOPLE), overflow());
            return Ok(history);
        }
        match History::roll_out(&self.job.panel, &self.job.ensemble(vec![self.model.export()?])?) {
            Err(Error::Overflow { .. }) => bail!(overflow()),
            history => Ok(history?),
        }
    }

    fn run(&mut self) -> Result<()> {
        let (Training { panel, observed, config, holdout, inputs, device, .. }, number) =
            (self.job, self.number);
        let (rounds, done) = (config.schedule.rounds, self.checkpoint.rounds_done);
        let targets = &Targets::new(panel, observed, config, |sum| !holdout.hides(number, sum));
        ensure!(!targets.is_empty(), "the panel has no observations to train on");
        let features = &Features::new(panel, inputs, *device);
        let needs_pass = config.schedule.kind == ScheduleKind::Full || *device != Device::Cpu;
        let push = config.loss.push.as_ref();
        let resident = Resident {
            features,
            targets,
            pass: needs_pass.then(|| FullPass::new(panel, config, features, targets)),
            probe: push.map(|push| PushPenalty::new(push, inputs, *device)).transpose()?,
        };
        if done > 0 {
            say(format_args!("Member {number}: resuming after round {done} of {rounds}"));
        }
        let mut history =
            if done == 0 { History::prior(panel) } else { self.roll_out(&resident, false)? };
        let (start, mut shown) = (Instant::now(), Instant::now());
        for round in done..rounds {
            let (place, is_last) = (|| format!("round {}", round + 1), round + 1 == rounds);
            let steps = self.round(round, &resident, history).with_context(place)?;
            history = self.roll_out(&resident, is_last).with_context(place)?;
            self.check_convergence(&history, steps.loss, is_last).with_context(place)?;

            let estimates = fit::estimates(panel, observed, &history);
            if is_last || shown.elapsed() > QUIET_TIME {
                self.report(round + 1, &steps, start.elapsed(), round + 1 - done, &estimates);
                shown = Instant::now();
            }
            if is_last && let Some(warning) = fit::population_warning(panel, &history) {
                say(format_args!("warning: member {number} {warning}"));
            }
            self.save(round + 1, estimates)?;
        }
        Ok(())
    }

    fn check_convergence(&self, history: &History, loss: f64, is_last: bool) -> Result<()> {
        let first = self.checkpoint.first_loss.unwrap_or(loss);
        ensure!(
            history.channels[Channel::Flow as usize].iter().any(|&flow| flow > 1e-6),
            Diverged("every flow is zero".into())
        );
        ensure!(
            !is_last || loss <= DIVERGED * first,
            Diverged(format!("the loss rose from {first:.3} to {loss:.3}"))
        );
        Ok(())
    }

    /// `timed` of the rounds that are `done` took the time that is `spent`.
    fn report(&self, done: usize, steps: &Steps, spent: Duration, timed: usize, estimates: &[f32]) {
        let (Training { panel, observed, config, holdout, .. }, number) = (self.job, self.number);
        let scores =
            Fitted { panel, observed, holdout, members: vec![(number, estimates)] }.scores();
        let (rounds, spent) = (config.schedule.rounds, spent.as_secs_f64());
        let left = spent * (rounds - done) as f64 / timed as f64;
        let (loss, each) = (steps.loss, 1000.0 * steps.seconds);
        say(format_args!(
            "Member {number}: round {done} of {rounds}, loss {loss:.4}, {each:.1} ms a step, {spent:.0} s spent, {left:.0} s left{scores}"
        ));
    }

    fn save(&mut self, rounds_done: usize, estimates: Vec<f32>) -> Result<()> {
        let arrays = self.state().into_iter().map(download).chain([Ok(estimates)]);
        self.checkpoint.arrays = arrays.collect::<Result<_>>()?;
        self.checkpoint.rounds_done = rounds_done;
        self.checkpoint.devices.insert(self.job.device_name.clone());
        self.checkpoint.save(&self.job.checkpoint_path(self.number))
    }

    fn round(&mut self, round: usize, resident: &Resident, history: History) -> Result<Steps> {
        let Resident { features, targets, pass, probe } = resident;
        let Training { panel, config, seed, .. } = self.job;
        let rng = &mut stream(*seed, format_args!("member {} round {round}", self.number));
        let begin = |history: History, rng: &mut _| match pass {
            Some(pass) if config.schedule.kind == ScheduleKind::Full => Schedule::Full(pass),
            _ => {
                let mut pairs = Pairs::new(panel, config, features, targets, history, rng);
                pairs.probe = probe.as_ref();
                Schedule::Pairs(Box::new(pairs))
            }
        };
        let mut schedule = begin(history, rng);
        let [first, end] =
            [round, round + 1].map(|round| config.schedule.steps * round / config.schedule.rounds);
        let (mut total, mut seconds) = (0.0, Vec::new());
        for step in first..end {
            // In the first round, the prior is a better guide than a rollout of a network so new.
            if round > 0 && matches!(&schedule, Schedule::Pairs(pairs) if pairs.is_stale()) {
                drop(schedule);
                schedule = begin(self.roll_out(resident, false)?, rng);
            }
            let start = Instant::now();
            let loss = match &mut schedule {
                Schedule::Full(pass) => pass.backward(&self.model, rng)?,
                Schedule::Pairs(pairs) => pairs.backward(&self.model, rng)?,
            };
            ensure!(
                loss.is_finite() || step > 0,
                "the loss is {loss} before any training; check the units of the panel's values, and `output_scale`"
            );
            ensure!(loss.is_finite(), Diverged(format!("the loss is {loss} at step {step}")));
            self.checkpoint.first_loss.get_or_insert(loss);
            self.optimiser.step(step, &mut self.model.parameters)?;
            total += loss;
            seconds.push(start.elapsed().as_secs_f64());
        }
        Ok(Steps { loss: total / (end - first) as f64, seconds: Data::new(seconds).median() })
    }
}
