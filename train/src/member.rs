//! Trains one member, in rounds that each end with a real rollout, its scores and a checkpoint.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use migflux_runtime::{Ensemble, Input, Member, Panel};
use serde_json::json;
use tch::{Device, Tensor};

use crate::checkpoint::Checkpoint;
use crate::config::{Config, ScheduleKind};
use crate::features::Features;
use crate::fit::{self, Fitted};
use crate::full_pass::FullPass;
use crate::history::History;
use crate::holdout::{Holdout, Split};
use crate::model::{Model, download};
use crate::optimiser::Optimiser;
use crate::pairs::Pairs;
use crate::random::stream;
use crate::say;
use crate::targets::Targets;

const QUIET_TIME: Duration = Duration::from_secs(10);
/// A member that ends this many times worse than it began has diverged.
const DIVERGED: f64 = 10.0;

/// What all members share.
pub struct Job {
    pub panel: Panel,
    pub config: Config,
    pub inputs: Vec<Input>,
    pub seed: u64,
    pub split: Split,
    pub holdout: Holdout,
    pub device: Device,
    /// The folder of checkpoints.
    pub work: PathBuf,
}

pub struct Trained {
    pub member: Member,
    /// As `fit::estimates`.
    pub estimates: Vec<f32>,
}

/// Adds one step's gradient to a model, and gives its loss.
type Backward<'a> = Box<dyn FnMut(&Model) -> Result<Tensor> + 'a>;

/// A member between steps.
struct Trainee<'a> {
    job: &'a Job,
    number: usize,
    model: Model,
    optimiser: Optimiser,
    checkpoint: Checkpoint,
}

impl Job {
    pub fn checkpoint_path(&self, number: usize) -> PathBuf {
        self.work.join(format!("member-{number:02}.safetensors"))
    }

    pub fn checkpoint(&self, number: usize) -> Result<Checkpoint> {
        let job = json!({ "panel": self.panel.sha256()?, "config": self.config, "seed": self.seed, "holdout": self.split, "member": number });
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

    fn roll_out(&self) -> Result<History> {
        Ok(History::roll_out(&self.job.panel, &self.job.ensemble(vec![self.model.export()?])?)?)
    }

    fn run(&mut self) -> Result<()> {
        let (Job { panel, config, holdout, .. }, number) = (self.job, self.number);
        let (rounds, done) = (config.schedule.rounds, self.checkpoint.rounds_done);
        let targets = Targets::new(panel, config, |flow| !holdout.hides(number, flow));
        ensure!(!targets.is_empty(), "the panel has no observations to train on");
        let features = Features::new(panel, &self.job.inputs, self.job.device);
        if done > 0 {
            say(format_args!("Member {number}: resuming after round {done} of {rounds}"));
        }
        let mut history = if done == 0 { History::prior(panel) } else { self.roll_out()? };
        let (start, mut shown) = (Instant::now(), Instant::now());
        for round in done..rounds {
            let diverged =
                || format!("training diverged in round {}; lower `learning_rate`", round + 1);
            let loss = self.round(round, &features, &targets, history).with_context(diverged)?;
            history = self.roll_out().with_context(diverged)?;
            let is_last = round + 1 == rounds;
            self.check_convergence(&history, loss, is_last).with_context(diverged)?;

            let estimates = fit::estimates(panel, &history);
            if is_last || shown.elapsed() > QUIET_TIME {
                self.report(round + 1, loss, start.elapsed(), round + 1 - done, &estimates);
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
        ensure!(history.flows.iter().any(|&flow| flow > 1e-6), "every flow is zero");
        ensure!(!is_last || loss <= DIVERGED * first, "the loss rose from {first:.3} to {loss:.3}");
        Ok(())
    }

    /// `timed` of the rounds that are `done` took the time that is `spent`.
    fn report(&self, done: usize, loss: f64, spent: Duration, timed: usize, estimates: &[f32]) {
        let (Job { panel, config, holdout, .. }, number) = (self.job, self.number);
        let scores = Fitted { panel, holdout, members: vec![(number, estimates)] }.scores();
        let (rounds, spent) = (config.schedule.rounds, spent.as_secs_f64());
        let left = spent * (rounds - done) as f64 / timed as f64;
        say(format_args!(
            "Member {number}: round {done} of {rounds}, loss {loss:.4}, {spent:.0} s spent, {left:.0} s left{scores}"
        ));
    }

    fn save(&mut self, rounds_done: usize, estimates: Vec<f32>) -> Result<()> {
        let arrays = self.state().into_iter().map(download).chain([Ok(estimates)]);
        self.checkpoint.arrays = arrays.collect::<Result<_>>()?;
        self.checkpoint.rounds_done = rounds_done;
        self.checkpoint.save(&self.job.checkpoint_path(self.number))
    }

    /// Gives the mean loss of the round's steps.
    fn round(
        &mut self,
        round: usize,
        features: &Features,
        targets: &Targets,
        history: History,
    ) -> Result<f64> {
        let Job { panel, config, seed, .. } = self.job;
        let rng = &mut stream(*seed, format_args!("member {} round {round}", self.number));
        let mut backward: Backward = match config.schedule.kind {
            ScheduleKind::Full => {
                drop(history);
                let pass = FullPass::new(panel, config, features, targets);
                Box::new(move |model| Ok(pass.backward(model, rng)))
            }
            ScheduleKind::Pairs => {
                let mut pairs = Pairs::new(panel, config, features, targets, history, rng);
                Box::new(move |model| pairs.backward(model, rng))
            }
        };
        let [first, end] =
            [round, round + 1].map(|round| config.schedule.steps * round / config.schedule.rounds);
        let mut total = 0.0;
        for step in first..end {
            let loss = f64::try_from(backward(&self.model)?)?;
            ensure!(loss.is_finite(), "the loss is {loss} at step {step}");
            self.checkpoint.first_loss.get_or_insert(loss);
            self.optimiser.step(step, &mut self.model.parameters)?;
            total += loss;
        }
        Ok(total / (end - first) as f64)
    }
}
