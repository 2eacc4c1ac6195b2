//! Runs ensembles of recurrent migration networks inside a stock-flow model.
//!
//! The method is that of Gaskin & Abel, *Deep learning four decades of human migration*,
//! Nature 655, 148-157 (2026), <https://doi.org/10.1038/s41586-026-10611-7>.
//! A [`Run`] pushes sampled initial stocks from a [`Panel`] through every member of an
//! [`Ensemble`] and gives [`Estimates`]: means, standard deviations and elasticities.
//!
//! ```no_run
//! use migflux_runtime::{Ensemble, Panel, Run};
//!
//! let panel = Panel::load("world/panel.safetensors")?;
//! let ensemble = Ensemble::load("world/ensemble")?;
//! let estimates = Run::new(&panel, &ensemble).draws(4).stock_error(0.1).seed(1).estimate()?;
//! if let Some(flow) = estimates.flow(2020, "MEX", "USA") {
//!     println!("{:.0} ± {:.0}", flow.mean, flow.std);
//! }
//! # Ok::<(), migflux_runtime::Error>(())
//! ```
//!
//! [`Run::for_each_sample`] shows the joint samples, [`Run::stepper`] lets a host model act between
//! years, and [`Run::scenario`] changes covariates. The crate never prints, and works in the caller's rayon pool.
//!
//! # Features
//!
//! Both are on by default. Without them the crate still loads dense members, samples, steps and
//! gives elasticities, and needs no C compiler.
//!
//! - `tract` runs members that are not dense networks.
//! - `long-runs` adds checkpoints, shards, and outputs that appear whole or not at all.

// These two are for `migflux-reconcile`, and no promise to anyone else.
#[doc(hidden)]
pub mod dynamics;
#[doc(hidden)]
pub mod effects;
mod ensemble;
mod error;
mod estimates;
mod kernel;
mod lanes;
mod model;
mod network;
mod panel;
mod run;
mod sampling;
mod storage;

pub use ensemble::yeo_johnson::{Transform, yeo_johnson};
pub use ensemble::{Calibration, Ensemble, Input, InputKind, Knot, Member, StockRule};
pub use error::{Error, Result};
pub use estimates::Estimates;
pub use estimates::moments::Moment;
pub use estimates::monte_carlo::MonteCarloError;
pub use estimates::piece::Piece;
pub use estimates::tables::Table;
pub use model::elasticity::{EdgeElasticities, Elasticity, ElasticityEdges};
pub use model::scenario::{Change, Effect, Scenario};
pub use network::{Activation, Backend, Layer, Precision};
pub use panel::{
    Covariate, Credit, Edge, Follows, Layout, Observations, ObservedFlow, ObservedNetMigration,
    ObservedStocks, ObservedTotal, Panel, PanelData, ReportedStocks, Role, SeriesBreak, Status,
};
#[cfg(feature = "long-runs")]
pub use run::Shard;
pub use run::{
    Forecast, Job, OwnedEstimates, OwnedRun, OwnedStepper, Progress, Provenance, Run, RunOptions,
    Stepper,
};
pub use sampling::adaptive::{Audit, AuditedError, Sampling};
pub use sampling::sample::Sample;
// For the other crates of migflux, and no promise to anyone else.
pub use storage::release_path::follow_latest;
#[doc(hidden)]
pub use storage::{limited, seal};
#[cfg(feature = "long-runs")]
pub use storage::{
    litter::is_litter,
    output::{Cleanup, Lock, Output, OutputKind, Record, sync, within_folder},
};
