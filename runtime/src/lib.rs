//! Runs ensembles of recurrent migration networks inside a stock-flow model.
//!
//! The method is that of Gaskin & Abel, *Deep learning four decades of human migration*,
//! Nature 655, 148-157 (2026), <https://doi.org/10.1038/s41586-026-10611-7>.
//! A [`Run`] pushes sampled initial stocks from a [`Panel`] through every member of an
//! [`Ensemble`] and gives [`Estimates`]: means, standard deviations and elasticities.
//!
//! ```
//! use migflux_runtime::{Activation, Edge, Ensemble, Input, Layer, Member};
//! use migflux_runtime::{Panel, PanelData, Run, StockRule};
//!
//! // `Panel::load` and `Ensemble::load` read real ones.
//! let mut data = PanelData::default();
//! data.places = vec!["North".into(), "South".into()];
//! data.years = 2020..2021;
//! data.edges = vec![Edge { birth: 0, origin: 0, destination: 1 }];
//! data.births = vec![10.0, 20.0];
//! data.death_rates = vec![0.0, 0.0];
//! data.population = vec![1000.0, 2050.0];
//! data.initial_stocks = vec![1000.0, 50.0, 0.0, 2000.0];
//! let inputs = Input::natives_and_stocks(None, &data.initial_stocks).to_vec();
//! let panel = Panel::new(data)?;
//! // This network always asks for 25 moves.
//! let layer = Layer { weights: vec![0.0; 4], bias: vec![0.0], activation: Activation::Identity };
//! let members = vec![Member::from_layers(&[layer])?];
//! let ensemble = Ensemble::new(inputs, members, 25.0, StockRule::Conserve)?;
//!
//! let run = Run::new(&panel, &ensemble).draws(0);
//! assert_eq!(run.estimate()?.stock(2021, "North", "South").map(|stock| stock.mean), Some(75.0));
//!
//! let mut stepper = run.stepper(0, 0)?;
//! stepper.set_births(&[0.0, 0.0])?;
//! stepper.step()?;
//! assert_eq!(stepper.stocks(), [975.0, 75.0, 0.0, 2000.0]);
//! # Ok::<(), migflux_runtime::Error>(())
//! ```
//!
//! [`Run::for_each_sample`] shows the joint samples, [`Run::stepper`] lets a host model act between
//! years, [`Run::scenario`] changes covariates, and [`Run::sample_sums`] answers any [sums]. The
//! crate never prints, and works in the caller's rayon pool.
//!
//! # Features
//!
//! Both are on by default. Without them the crate still loads dense members, samples, steps and
//! gives elasticities, and needs no C compiler.
//!
//! - `tract` runs members that are not dense networks.
//! - `long-runs` adds checkpoints, shards, and outputs that appear whole or not at all.

pub mod axes;
pub mod dynamics;
pub mod effects;
mod ensemble;
mod estimates;
pub mod ipf;
mod job;
mod kernel;
mod lanes;
mod lever;
mod model;
mod moments;
mod network;
mod onnx;
mod owned;
mod packed;
mod panel;
mod random;
mod run;
mod sample;
mod sampling;
mod scenario;
pub mod shares;
mod stepper;
pub mod sums;
mod transform;
mod warning;

pub use axes::Edge;
pub use ensemble::{Calibration, Ensemble, Input, InputKind, Knot, Member, StockRule};
pub use estimates::Estimates;
pub use estimates::audit::{Audit, AuditedError};
pub use estimates::monte_carlo::MonteCarloError;
pub use estimates::piece::Piece;
pub use estimates::provenance::Provenance;
pub use estimates::tables::Table;
pub use job::Job;
pub use job::cost::Cost;
#[cfg(feature = "long-runs")]
pub use job::{shard::Shard, stored_draws::StoredDraws};
pub use kernel::backend::Backend;
pub use kernel::dense::{Activation, Layer};
pub use lever::{Action, Lever};
pub use migflux_io::{Error, Result};
#[cfg(feature = "long-runs")]
pub use migflux_io::{Output, OutputKind};
pub use model::elasticity::{EdgeElasticities, Elasticity, ElasticityEdges};
pub use model::probe::{Asked, Probe};
pub use model::rates::roll_out_rates;
pub use moments::Moment;
pub use network::Precision;
pub use owned::{OwnedEstimates, OwnedRun, OwnedStepper};
pub use panel::{
    Covariate, Credit, Follows, Layout, ObservedStocks, Panel, PanelData, Role, Status,
};
pub use random::SampleKey;
pub use run::{Progress, Run, RunOptions, Sampling};
pub use sample::Sample;
pub use scenario::{Change, Effect, Scenario};
pub use stepper::Stepper;
pub use transform::{Transform, yeo_johnson};
pub use warning::{Warning, WarningKind};
