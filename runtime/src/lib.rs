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

mod accumulator;
mod binding;
mod column;
mod draws;
mod elasticity;
mod ensemble;
mod error;
mod estimates;
mod kernel;
mod litter;
mod memory;
mod moments;
mod monte_carlo;
mod network;
mod output;
mod panel;
mod range_check;
mod regions;
mod release_path;
mod rollout;
mod run;
mod sample;
mod scenario;
mod stock_offset;
mod table;
mod yeo_johnson;

pub use elasticity::{EdgeElasticities, Elasticity, ElasticityEdges};
pub use ensemble::{Calibration, Ensemble, Input, InputKind, Knot, Member, StockRule};
pub use error::{Error, Result};
pub use estimates::Estimates;
pub use litter::is_litter;
pub use moments::Moment;
pub use monte_carlo::MonteCarloError;
pub use network::{Activation, Backend, Layer, Precision};
pub use output::{Cleanup, Output};
pub use panel::{
    Covariate, Edge, Layout, Observations, ObservedFlow, ObservedNetMigration, ObservedStocks,
    Panel, PanelData, Role,
};
pub use release_path::follow_latest;
pub use run::{Forecast, Job, Progress, Provenance, Run, Shard, Stepper};
pub use sample::Sample;
pub use scenario::{Change, Effect, Scenario};
pub use table::{Piece, Table};
pub use yeo_johnson::{Transform, yeo_johnson};
