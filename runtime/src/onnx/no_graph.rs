//! What stands for `graph.rs` without the `tract` feature: a graph that cannot be made.

pub(crate) enum Graph {}

impl Graph {
    pub(crate) const TILE: usize = 1;

    pub(crate) fn new(_: &[u8], _: [usize; 2]) -> Result<Self, String> {
        Err("tract cannot run this graph, because migflux-runtime was built without its `tract` feature".into())
    }

    pub(crate) fn step(&self, _: &[f32], _: &mut [f32], _: &mut [f32]) -> Result<(), String> {
        match *self {}
    }

    pub(crate) fn gradient(&self, _: &[f32], _: &[f32], _: &mut [f32]) -> Result<(), String> {
        match *self {}
    }
}
