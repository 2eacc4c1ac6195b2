//! The data preparation in the supplement of Gaskin & Abel (2025), one step in each file.
//!
//! Stock tables are `[birth, residence]`, row-major.

pub(crate) mod edges;
pub(crate) mod start_of_year;
pub(crate) mod stock_differences;
pub(crate) mod stock_errors;
pub(crate) mod stock_fill;
pub(crate) mod transform_fit;
pub(crate) mod weights;
