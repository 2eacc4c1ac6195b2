//! Architecture, loss and schedule: a preset, with a TOML file laid over it.
//!
//! A checkpoint must match its config, so keys that stored ones lack are not recorded while unset.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use migflux_runtime::{Activation, StockRule};
use serde::{Deserialize, Serialize};
use toml::{Table, Value};

const MAX_FILE_BYTES: u64 = 1 << 20;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    #[serde(skip)]
    pub preset: String,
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
    #[serde(default, skip_serializing_if = "is_unset")]
    pub shortfall: f64,
}

/// Stocks that are small when a span begins.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NewStocks {
    pub under: f64,
    pub shortfall: f64,
}

/// Covariates of an origin that should never lower its natives' emigration.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Push {
    pub weight: f64,
    pub covariates: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Loss {
    pub flows: Term,
    pub stocks: Term,
    pub net_migration: Term,
    pub log_flows: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stocks_per_head: Option<Term>,
    pub upper_bounds: f64,
    #[serde(default, skip_serializing_if = "is_unset")]
    pub other_sums: f64,
    pub forgive: f64,
    pub departures: f64,
    #[serde(default, skip_serializing_if = "is_unset")]
    pub over_population: f64,
    #[serde(default, skip_serializing_if = "is_unset")]
    pub per_interval: bool,
    #[serde(default, skip_serializing_if = "is_unset")]
    pub native_stocks: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub new_stocks: Option<NewStocks>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub push: Option<Push>,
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
    #[serde(default, skip_serializing_if = "is_unset")]
    pub reset_natives: bool,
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
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub beta2: Option<f64>,
    #[serde(default, skip_serializing_if = "is_unset")]
    pub free_steps: bool,
}

fn is_unset<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

pub const PAPER: &str = include_str!("../presets/paper.toml");
pub const FIRST_PAPER: &str = include_str!("../presets/first-paper.toml");

impl Config {
    /// `preset` wins over one that the file names. `paper` is the text of that preset.
    pub fn load(path: Option<&Path>, preset: Option<&str>, paper: &str) -> Result<Self> {
        let Some(path) = path else { return Self::parse("", preset, paper) };
        let read = || {
            ensure!(
                std::fs::metadata(path)?.len() <= MAX_FILE_BYTES,
                "larger than the limit of 1 MiB"
            );
            Self::parse(&std::fs::read_to_string(path)?, preset, paper)
        };
        read().with_context(|| path.display().to_string())
    }

    pub fn parse(text: &str, preset: Option<&str>, paper: &str) -> Result<Self> {
        let mut own: Table = text.parse()?;
        let named = own.remove("preset").map(|name| name.try_into::<String>()).transpose()?;
        let mut table: Table = include_str!("../presets/default.toml").parse()?;
        let preset = preset.or(named.as_deref()).unwrap_or("default");
        match preset {
            "default" => {}
            "paper" => overlay(&mut table, paper.parse()?),
            _ => bail!("there is no preset '{preset}'; the presets are default and paper"),
        }
        overlay(&mut table, own);
        let mut config = Self { preset: preset.into(), ..table.try_into()? };
        config.schedule.rounds = config.schedule.rounds.min(config.schedule.steps);
        config.check()?;
        Ok(config)
    }

    /// Those that are set, but are about whole places, which no minibatch of pairs holds.
    pub fn keys_left_out(&self) -> Option<String> {
        let keys = [
            ("`native_stocks`", self.loss.native_stocks),
            ("`over_population`", self.loss.over_population > 0.0),
            ("`reset_natives`", self.schedule.reset_natives),
        ];
        let set = Vec::from_iter(keys.iter().filter(|key| key.1).map(|key| key.0));
        (self.schedule.kind == ScheduleKind::Pairs && !set.is_empty()).then(|| set.join(", "))
    }

    fn check(&self) -> Result<()> {
        let Self { network, loss, schedule, optimiser, .. } = self;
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
            loss.other_sums,
            loss.forgive,
            loss.departures,
            loss.over_population,
            optimiser.weight_decay,
        ];
        ensure!(
            weights
                .into_iter()
                .chain(terms.iter().flat_map(|term| [term.weight, term.shortfall]))
                .chain(loss.new_stocks.iter().flat_map(|new| [new.under, new.shortfall]))
                .chain(loss.push.iter().map(|push| push.weight))
                .all(|weight| weight.is_finite() && weight >= 0.0),
            "`weight_decay` and the numbers under [loss] must not be negative"
        );
        ensure!(
            terms.iter().all(|term| (0.0..=1.0).contains(&term.lambda)),
            "each `lambda` must be from 0 to 1"
        );
        ensure!(
            loss.stocks_per_head.is_none_or(|term| term.shortfall == 0.0),
            "`stocks_per_head` takes no `shortfall`"
        );
        ensure!(
            optimiser.beta2.is_none_or(|beta| (0.0..1.0).contains(&beta)),
            "`beta2` must be at least 0 and under 1"
        );
        ensure!(
            loss.push.is_none() || schedule.kind == ScheduleKind::Pairs,
            "`push` needs kind = \"pairs\" under [schedule]"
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
