//! The recipe and the ensemble that are built into the program.

use migflux_runtime::{Ensemble, Result};

pub(crate) const RECIPE: &str = include_str!("../recipe.toml");

macro_rules! embedded {
    ($($name:literal)+) => { [$(($name, include_bytes!(concat!("../ensemble/", $name)) as &[u8])),+] };
}

pub(crate) fn ensemble() -> Result<Ensemble> {
    Ensemble::from_files(&embedded!(
        "manifest.json"
        "member-00.onnx" "member-01.onnx" "member-02.onnx" "member-03.onnx" "member-04.onnx"
        "member-05.onnx" "member-06.onnx" "member-07.onnx" "member-08.onnx" "member-09.onnx"
        "member-10.onnx" "member-11.onnx" "member-12.onnx" "member-13.onnx" "member-14.onnx"
    ))
}
