//! All that migflux does, as library calls. The command and the packages for Python and R use only
//! this crate. A program that only runs ensembles is lighter with `migflux-runtime`.
//!
//! ```
//! use migflux_api::{Folder, Output, Quantity, Run};
//!
//! # let folder = tempfile::tempdir().unwrap();
//! # let path = folder.path().join("estimates");
//! let (panel, networks) = migflux_api::demo_inputs(false)?;
//! let estimates = Run::new(&panel, &networks).draws(0).estimate()?;
//! Folder::default().write(&estimates, Output::new(&path)?)?;
//!
//! let evaluation = migflux_api::evaluate(&[path], &panel, &[], &())?;
//! let flows = evaluation.scores.iter().find(|row| row.quantity == Quantity::Flows).unwrap();
//! assert!(flows.scores.r_of_logs.unwrap() > 0.8);
//! # Ok::<(), migflux_api::Error>(())
//! ```

mod backtest;
mod evaluate;
pub mod host;
mod inputs;
mod observer;
mod query;
mod run;
mod stored;
pub mod trainer;
mod world;

pub use backtest::{Backtest, BacktestOptions, backtest};
pub use evaluate::evaluate;
pub use inputs::{
    WorldOptions, demo_inputs, open_release, prepare, reconcile, save_ensemble, unchecked_files,
};
pub use migflux_evaluate::{Evaluation, Method, Quantity};
pub use migflux_io::{Cleanup, Event};
pub use migflux_prepare::{
    Import, Inspection, Key, PlaceNames, Question, Questions, ReadOptions, Scheme, SumsTable,
    SyntheticWorld, lever_from_json, m49, read_scenario, scenario_from_json,
};
pub use migflux_publish::{
    BayesPop, Credentials, Deposit, Export, Folder, Manifest, Metadata, Moved, Publication,
    Release, ReleaseError, Selection, Store, Work, edge_elasticities_batch, merge_shards,
    table_batches, table_names, write_baseline, write_compact, write_report,
};
pub use migflux_real_world::{Fetch, Inputs};
pub use migflux_runtime::*;
pub use observer::{Observer, Stage};
pub use query::{Answers, query, query_run};
pub use run::{RunSettings, demo, labels, run};
pub use stored::{StoredEstimates, open_estimates};
pub use world::world;
