//! What is believed before the observations: the networks' flows, and
//! effects around those with learned scales.

pub(crate) mod networks;
pub(crate) mod pruning;
pub(crate) mod scales;
pub(crate) mod shared;
