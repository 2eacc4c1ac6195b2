//! The stock-flow model: an ensemble's inputs on a panel, and one birth country's years.

pub(crate) mod binding;
pub(crate) mod course;
pub(crate) mod edit;
pub(crate) mod elasticity;
pub(crate) mod fitted;
pub(crate) mod initial_stocks;
pub(crate) mod levers;
pub(crate) mod network_flows;
pub(crate) mod probe;
pub(crate) mod range_check;
pub(crate) mod rates;
pub(crate) mod response;
pub(crate) mod rollout;
mod scenario;
pub(crate) mod step;
pub(crate) mod stock_offset;
pub(crate) mod unseen;
