//! Reads ONNX members, and recognises the dense networks among them.

use prost::Message;
use tract_onnx::pb::tensor_proto::DataType;
use tract_onnx::pb::tensor_shape_proto::dimension;
use tract_onnx::pb::{GraphProto, ModelProto, NodeProto, TensorProto, ValueInfoProto, type_proto};

use super::dense::transpose;
use super::{Activation, Layer};
use crate::error::require;

const MAX_COLUMNS: i64 = 1 << 14;

/// Decodes a model whose weights are all inside the file, complete and finite.
pub(crate) fn parse_onnx(bytes: &[u8]) -> Result<ModelProto, String> {
    let model = ModelProto::decode(bytes)
        .map_err(|e| format!("not a complete ONNX file; it may be truncated ({e})"))?;
    let graph = model.graph.as_ref().filter(|_| !model.opset_import.is_empty());
    let graph = graph.ok_or("not a complete ONNX file: it has no graph or no operator set")?;
    let constants = graph.node.iter().flat_map(|node| &node.attribute).filter_map(|a| a.t.as_ref());
    for tensor in graph.initializer.iter().chain(constants) {
        let name = &tensor.name;
        require!(tensor.external_data.is_empty(), "tensor '{name}' is stored in another file");
        if tensor.data_type == i32::from(DataType::Float) {
            let values =
                floats(tensor).ok_or(format!("tensor '{name}' does not fill its shape"))?;
            if let Some(at) = values.iter().position(|value| !value.is_finite()) {
                return Err(format!("weight {at} of tensor '{name}' is {}", values[at]));
            }
        }
    }
    Ok(model)
}

/// The declared columns of the model's one input and one output.
pub(crate) fn widths(model: &ModelProto) -> Result<[usize; 2], String> {
    let columns = |value: &ValueInfoProto| {
        let type_proto::Value::TensorType(tensor) = value.r#type.as_ref()?.value.as_ref()?;
        let [_, columns] = &tensor.shape.as_ref()?.dim[..] else { return None };
        let Some(dimension::Value::DimValue(count @ 1..=MAX_COLUMNS)) = columns.value else {
            return None;
        };
        (tensor.elem_type == i32::from(DataType::Float)).then_some(count as usize)
    };
    let widths =
        model.graph.as_ref().and_then(ends).and_then(|[i, o]| Some([columns(i)?, columns(o)?]));
    widths.ok_or(format!(
        "a member needs one float32 input [edges, inputs + latent] and one output \
         [edges, 1 + latent], each with a fixed number of columns up to {MAX_COLUMNS}"
    ))
}

fn ends(graph: &GraphProto) -> Option<[&ValueInfoProto; 2]> {
    let is_weight = |name: &str| graph.initializer.iter().any(|tensor| tensor.name == name);
    let inputs: Vec<_> = graph.input.iter().filter(|input| !is_weight(&input.name)).collect();
    match (&inputs[..], &graph.output[..]) {
        ([input], [output]) => Some([input, output]),
        _ => None,
    }
}

fn floats(tensor: &TensorProto) -> Option<Vec<f32>> {
    let count = tensor.dims.iter().try_fold(1_usize, |n, &d| n.checked_mul(d.try_into().ok()?))?;
    let (words, rest) = tensor.raw_data.as_chunks();
    let values: Vec<f32> = if words.is_empty() {
        tensor.float_data.clone()
    } else {
        words.iter().map(|&word| f32::from_le_bytes(word)).collect()
    };
    let fits = tensor.data_type == i32::from(DataType::Float) && rest.is_empty();
    (fits && values.len() == count).then_some(values)
}

pub(super) fn float_attribute(node: &NodeProto, name: &str) -> f32 {
    node.attribute.iter().find(|a| a.name == name).map_or(1.0, |a| a.f)
}

/// The layers of a plain chain of `Gemm` or `MatMul` and `Add` nodes and known activations.
pub(crate) fn recognise_dense(model: &ModelProto) -> Option<Vec<Layer>> {
    let graph = model.graph.as_ref()?;
    let [input, output] = ends(graph)?;
    let weight = |name: &String| graph.initializer.iter().find(|tensor| tensor.name == *name);
    let add_bias = |layer: &mut Layer, name: &String| {
        let tensor = weight(name).filter(|t| t.dims.last() == Some(&(layer.outputs() as i64)))?;
        let values = floats(tensor).filter(|values| values.len() == layer.outputs())?;
        layer.bias.iter_mut().zip(values).for_each(|(bias, value)| *bias += value);
        Some(())
    };
    let mut layers: Vec<Layer> = Vec::new();
    let mut value = &input.name;
    for node in &graph.node {
        let position = node.input.iter().position(|name| name == value)?;
        if !node.domain.is_empty() || (position > 0 && node.op_type != "Add") {
            return None;
        }
        let flag = |name: &str| node.attribute.iter().any(|a| a.name == name && a.i != 0);
        let open = layers.last_mut().filter(|layer| layer.activation == Activation::Identity);
        match node.op_type.as_str() {
            "Gemm" | "MatMul" => {
                let scaled =
                    float_attribute(node, "alpha") != 1.0 || float_attribute(node, "beta") != 1.0;
                let tensor = weight(node.input.get(1)?).filter(|_| !scaled && !flag("transA"))?;
                let values = floats(tensor).filter(|values| !values.is_empty())?;
                let [rows, columns] = tensor.dims[..] else { return None };
                let (weights, outputs) = match flag("transB") {
                    true => (values, rows),
                    false => (transpose(&values, rows as usize), columns),
                };
                let bias = vec![0.0; outputs as usize];
                let mut layer = Layer { weights, bias, activation: Activation::Identity };
                if let Some(name) = node.input.get(2) {
                    add_bias(&mut layer, name)?;
                }
                layers.push(layer);
            }
            "Add" => add_bias(open?, node.input.get(usize::from(position == 0))?)?,
            "Identity" => {}
            "Tanh" => open?.activation = Activation::Tanh,
            "Sigmoid" => open?.activation = Activation::Sigmoid,
            "Softplus" => open?.activation = Activation::Softplus,
            "Relu" => open?.activation = Activation::Relu,
            "Celu" => open?.activation = Activation::Celu(float_attribute(node, "alpha")),
            _ => return None,
        }
        value = node.output.first()?;
    }
    (*value == output.name).then_some(layers)
}
