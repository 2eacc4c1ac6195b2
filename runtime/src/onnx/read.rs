//! Reads an ONNX file, and checks what every member must satisfy.

use migflux_io::require;
use prost::Message;

use super::messages::{FLOAT32, FLOAT64, Graph, Model, Tensor, ValueInfo};

const MAX_COLUMNS: i64 = 1 << 14;

/// A model with one float32 matrix in and one out, whose weights are complete and finite.
pub(crate) struct Parsed {
    pub(super) graph: Graph,
    pub(super) input: Matrix,
    pub(super) output: Matrix,
}

/// An input or output, as the file declares it.
pub(super) struct Matrix {
    pub(super) name: String,
    /// Exporters fix the rows at those of their example unless they are told not to.
    pub(super) rows: Option<i64>,
    pub(super) columns: usize,
}

impl Parsed {
    /// The declared columns in and out.
    pub(crate) fn widths(&self) -> [usize; 2] {
        [self.input.columns, self.output.columns]
    }
}

pub(crate) fn parse_onnx(bytes: &[u8]) -> Result<Parsed, String> {
    let model = Model::decode(bytes)
        .map_err(|e| format!("not a complete ONNX file; it may be truncated ({e})"))?;
    let graph = model.graph.filter(|_| !model.opset_import.is_empty());
    let graph = graph.ok_or("not a complete ONNX file: it has no graph or no operator set")?;
    let attributes = graph.node.iter().flat_map(|node| &node.attribute);
    let constants = attributes.filter_map(|attribute| attribute.tensor.as_ref());
    graph.initializer.iter().chain(constants).try_for_each(check_tensor)?;
    let [input, output] = ends(&graph).map_err(|cause| {
        format!(
            "a member needs one float32 input [edges, inputs + latent] and one output \
             [edges, 1 + latent], each with a fixed number of columns up to {MAX_COLUMNS}, \
             but {cause}"
        )
    })?;
    Ok(Parsed { graph, input, output })
}

fn check_tensor(tensor: &Tensor) -> Result<(), String> {
    let name = tensor.name.escape_debug();
    if !tensor.external_data.is_empty() {
        let location = tensor.external_data.iter().find(|entry| entry.key == "location");
        return Err(format!(
            "tensor '{name}' is stored in another file, '{}', but a member must hold its own \
             weights; export it with torch.onnx.export(..., external_data=False), or move them \
             inside with onnx.save(onnx.load(path), path)",
            location.map_or("", |entry| entry.value.as_str()).escape_debug()
        ));
    }
    if tensor.data_type == FLOAT32 {
        let values = tensor.floats().ok_or(format!("tensor '{name}' does not fill its shape"))?;
        if let Some(at) = values.iter().position(|value| !value.is_finite()) {
            return Err(format!("weight {at} of tensor '{name}' is {}", values[at]));
        }
    }
    Ok(())
}

fn ends(graph: &Graph) -> Result<[Matrix; 2], String> {
    let is_weight = |name: &str| graph.initializer.iter().any(|tensor| tensor.name == name);
    let inputs: Vec<_> = graph.input.iter().filter(|input| !is_weight(&input.name)).collect();
    match (&inputs[..], &graph.output[..]) {
        ([input], [output]) => Ok([matrix(input)?, matrix(output)?]),
        (inputs, outputs) => Err(format!(
            "its numbers of inputs and outputs are {} and {}; join the columns on each side, with \
             the latent state last",
            inputs.len(),
            outputs.len()
        )),
    }
}

fn matrix(value: &ValueInfo) -> Result<Matrix, String> {
    let name = value.name.escape_debug();
    let tensor = value.kind.as_ref().and_then(|kind| kind.tensor.as_ref());
    let tensor = tensor.ok_or(format!("'{name}' is not a tensor"))?;
    require!(
        tensor.elem_type == FLOAT32,
        "'{name}' is {}; export it with a float32 example, as from x.astype('float32'), and in \
         PyTorch from model.float()",
        if tensor.elem_type == FLOAT64 { "float64" } else { "of another type" }
    );
    let axes = tensor.shape.as_ref().map_or(&[][..], |shape| &shape.dim[..]);
    let [rows, columns] = axes else {
        return Err(format!(
            "'{name}' has the rank {}; keep both axes, even for a single edge or column",
            axes.len()
        ));
    };
    match columns.length {
        Some(count @ 1..=MAX_COLUMNS) => {
            Ok(Matrix { name: value.name.clone(), rows: rows.length, columns: count as usize })
        }
        Some(count) => Err(format!("'{name}' has {count} columns")),
        None => Err(format!("the columns of '{name}' vary; make only its first axis dynamic")),
    }
}
