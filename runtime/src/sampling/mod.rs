//! Making one sample: a member with a draw, for every birth country of a run.

pub(crate) mod adaptive;
pub(crate) mod draws;
pub(crate) mod footprint;
mod produce;
pub(crate) mod regions;
pub(crate) mod sample;
pub(crate) mod sampler;
mod summarise;
mod warnings;
