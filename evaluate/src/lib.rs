//! Baselines, scores and interval calibration for migration estimates.
//!
//! ```
//! let scores = migflux_evaluate::Scores::of([(110.0, 100.0), (22.0, 20.0), (3.0, 0.0)]);
//! assert_eq!(scores.median_relative_error, Some(0.1));
//! ```

mod baseline;
mod conformal;
mod estimated;
mod evaluation;
mod intervals;
mod quantity;
mod scored;
mod scores;

pub use baseline::{Method, Period, PeriodFlows};
pub use conformal::{Coverage, calibrate};
pub use estimated::Estimated;
pub use evaluation::{Evaluation, Row, Seen};
pub use intervals::{Intervals, central};
pub use quantity::Quantity;
pub use scored::{scored, stock_differences, timeless};
pub use scores::Scores;
