//! Architecture, loss and schedule: a preset, with a TOML file laid over it.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use migflux_runtime::{Activation, StockRule};
use serde::{Deserialize, Serialize};
use toml::{Table, Value};

const MAX_FILE_BYTES: u64 = 1 << 20;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    pub network: Network,
    pub loss: Loss,
    pub schedule: Schedule,
    pub optimiser: Optimiser,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Network {
    pub widths: Vec<usize>,
    pub latent: usize,
    pub activation: Activation,
    pub output: Activation,
    pub output_scale: f64,
    pub stock_rule: StockRule,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Term {
    pub weight: f64,
    pub lambda: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Loss {
    pub flows: Term,
    pub stocks: Term,
    pub net_migration: Term,
    pub log_flows: f64,
    /// Left out when unset, so that checkpoints that never had it still match.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stocks_per_head: Option<Term>,
    pub upper_bounds: f64,
    pub forgive: f64,
    pub departures: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ScheduleKind {
    Full,
    Pairs,
}

/// The years that gradients flow through.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Window {
    All,
    /// From one stock table to the next.
    Interval,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Schedule {
    pub kind: ScheduleKind,
    pub window: Window,
    pub steps: usize,
    pub rounds: usize,
    pub pairs: usize,
    pub transit_share: f64,
    pub gradient_edges: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum OptimiserKind {
    Adam,
    Soap,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Optimiser {
    pub kind: OptimiserKind,
    pub learning_rate: f64,
    pub decay: bool,
    pub weight_decay: f64,
    pub clip: f64,
}

impl Config {
    /// `preset` wins over one that the file names.
    pub fn load(path: Option<&Path>, preset: Option<&str>) -> Result<Self> {
        let Some(path) = path else { return Self::parse("", preset) };
        let read = || {
            ensure!(
                std::fs::metadata(path)?.len() <= MAX_FILE_BYTES,
                "larger than the limit of 1 MiB"
            );
            Self::parse(&std::fs::read_to_string(path)?, preset)
        };
        read().with_context(|| path.display().to_string())
    }

    pub fn parse(text: &str, preset: Option<&str>) -> Result<Self> {
        let mut own: Table = text.parse()?;
        let named = own.remove("preset").map(|name| name.try_into::<String>()).transpose()?;
        let mut table: Table = include_str!("../presets/default.toml").parse()?;
        match preset.or(named.as_deref()) {
            None | Some("default") => {}
            Some("paper") => overlay(&mut table, include_str!("../presets/paper.toml").parse()?),
            Some(other) => bail!("there is no preset '{other}'; the presets are default and paper"),
        }
        overlay(&mut table, own);
        let mut config: Self = table.try_into()?;
        config.schedule.rounds = config.schedule.rounds.min(config.schedule.steps);
        config.check()?;
        Ok(config)
    }

    fn check(&self) -> Result<()> {
        let Self { network, loss, schedule, optimiser } = self;
        ensure!(
            network.widths.len() <= 64
                && network.widths.iter().all(|width| (1..=2048).contains(width))
                && network.latent <= 2048,
            "a network may have up to 64 layers, with `widths` from 1 to 2048 and `latent` up to 2048"
        );
        let counts = [
            ("steps", schedule.steps),
            ("rounds", schedule.rounds),
            ("pairs", schedule.pairs),
            ("gradient_edges", schedule.gradient_edges),
        ];
        for (name, count) in counts {
            ensure!(
                (1..=1_000_000_000).contains(&count),
                "`{name}` must be from 1 to a billion, not {count}"
            );
        }
        for (name, value) in [
            ("output_scale", network.output_scale),
            ("learning_rate", optimiser.learning_rate),
            ("clip", optimiser.clip),
        ] {
            ensure!(value.is_finite() && value > 0.0, "`{name}` must be positive, not {value}");
        }
        let terms: Vec<_> = [loss.flows, loss.stocks, loss.net_migration]
            .into_iter()
            .chain(loss.stocks_per_head)
            .collect();
        let weights = [
            loss.log_flows,
            loss.upper_bounds,
            loss.forgive,
            loss.departures,
            optimiser.weight_decay,
        ];
        ensure!(
            weights
                .into_iter()
                .chain(terms.iter().map(|term| term.weight))
                .all(|weight| weight.is_finite() && weight >= 0.0),
            "the weights under [loss], `forgive` and `weight_decay` must not be negative"
        );
        ensure!(
            terms.iter().all(|term| (0.0..=1.0).contains(&term.lambda)),
            "each `lambda` must be from 0 to 1"
        );
        ensure!(
            schedule.transit_share > 0.0 && schedule.transit_share <= 1.0,
            "`transit_share` must be above 0 and at most 1"
        );
        ensure!(
            network.latent == 0
                || schedule.kind == ScheduleKind::Full
                || schedule.window == Window::All,
            "a latent state must be rolled out from the first year, so set window = \"all\" under [schedule]"
        );
        Ok(())
    }
}

fn overlay(base: &mut Table, changes: Table) {
    for (key, change) in changes {
        match (base.get_mut(&key), change) {
            (Some(Value::Table(inner)), Value::Table(change)) => overlay(inner, change),
            (_, change) => drop(base.insert(key, change)),
        }
    }
}
