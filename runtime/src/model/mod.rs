//! The stock-flow model: an ensemble's inputs on a panel, and one birth country's years.

pub(crate) mod binding;
pub(crate) mod cases;
pub(crate) mod elasticity;
pub(crate) mod onward;
pub(crate) mod range_check;
pub(crate) mod rollout;
pub(crate) mod scenario;
pub(crate) mod stock_offset;
pub(crate) mod unseen;
