//! Baselines, scores and interval calibration for migration estimates.

mod baseline;
mod conformal;
mod estimated;
mod evaluation;
mod intervals;
#[cfg(feature = "tables")]
mod labelled;
mod observation;
mod scores;

pub use baseline::{Method, Period, PeriodFlows};
pub use conformal::{Coverage, calibrate};
pub use estimated::Estimated;
pub use evaluation::{Evaluation, Row, Training};
pub use intervals::{Intervals, central};
pub use observation::{Observation, Quantity};
pub use scores::Scores;
