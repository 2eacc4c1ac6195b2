//! The values of a graph that do not depend on its input.

use std::collections::BTreeMap;

use super::messages::{Graph, Node, Tensor};

pub(super) struct Constants<'a>(BTreeMap<&'a str, &'a Tensor>);

impl<'a> Constants<'a> {
    /// The constants, and the nodes that do more than name one.
    pub(crate) fn separate(graph: &'a Graph) -> (Self, Vec<&'a Node>) {
        let mut constants: BTreeMap<_, _> =
            graph.initializer.iter().map(|tensor| (tensor.name.as_str(), tensor)).collect();
        let mut others = Vec::new();
        for node in &graph.node {
            let tensor = match node.operator() {
                Some("Constant") => node.find("value").and_then(|value| value.tensor.as_ref()),
                // PyTorch stores equal weights once, and copies them.
                Some("Identity") => constants.get(node.argument(0)).copied(),
                _ => None,
            };
            if let Some(tensor) = tensor {
                constants.insert(node.result(), tensor);
            } else {
                others.push(node);
            }
        }
        (Self(constants), others)
    }

    /// The shape and values of a float32 constant.
    pub(crate) fn floats(&self, name: &str) -> Option<(&'a [i64], Vec<f32>)> {
        let tensor: &'a Tensor = self.0.get(name)?;
        Some((&tensor.dims, tensor.floats()?))
    }

    pub(crate) fn ints(&self, name: &str) -> Option<Vec<i64>> {
        self.0.get(name)?.ints()
    }
}
