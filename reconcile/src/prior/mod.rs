//! What is believed before the observations: the networks' flows, a learned correction of them, and
//! effects around those with learned scales.

pub(crate) mod correction;
pub(crate) mod networks;
pub(crate) mod scales;
pub(crate) mod shared;
