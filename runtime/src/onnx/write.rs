//! Dense networks as ONNX: a chain of `Gemm` nodes and activations.

use prost::Message;

use super::messages::{
    Attribute, Dimension, FLOAT_ATTRIBUTE, FLOAT32, Graph, INT_ATTRIBUTE, INT64, Model, Node,
    OperatorSet, Shape, Tensor, TensorType, Type, ValueInfo,
};
use crate::kernel::dense::{Activation, Layer};

const IR_VERSION: i64 = 8;
const OPSET: i64 = 13;
const INPUTS: &str = "inputs";
const OUTPUTS: &str = "outputs";

/// `layers` must have passed `check_layers`.
pub(crate) fn write_onnx(layers: &[Layer], latent_tanh: bool) -> Vec<u8> {
    let mut graph = Graph { name: "member".into(), ..Default::default() };
    let latent = layers.last().map_or(0, |layer| layer.outputs() - 1);
    let has_ending = latent_tanh && latent > 0;
    let mut value = INPUTS.to_owned();
    for (at, layer) in layers.iter().enumerate() {
        let [weight, bias, sum, activated] =
            ["weight", "bias", "sum", "activated"].map(|part| format!("layer{at}.{part}"));
        graph.initializer.push(tensor(&weight, &[layer.outputs(), layer.inputs()], &layer.weights));
        graph.initializer.push(tensor(&bias, &[layer.outputs()], &layer.bias));
        let mut gemm = node("Gemm", &[&value, &weight, &bias], &sum);
        gemm.attribute.push(int_attribute("transB", 1));
        graph.node.push(gemm);
        value = if at + 1 == layers.len() && !has_ending { OUTPUTS.to_owned() } else { activated };
        graph.node.push(activation_node(layer.activation, &sum, &value));
    }
    if has_ending {
        end_with_latent_tanh(&mut graph, &value, latent);
    }
    graph.input.extend(layers.first().map(|layer| matrix(INPUTS, layer.inputs())));
    graph.output.extend(layers.last().map(|layer| matrix(OUTPUTS, layer.outputs())));
    Model {
        ir_version: IR_VERSION,
        producer_name: "migflux".into(),
        graph: Some(graph),
        opset_import: vec![OperatorSet { version: OPSET }],
    }
    .encode_to_vec()
}

fn activation_node(activation: Activation, input: &str, output: &str) -> Node {
    let operator = match activation {
        Activation::Identity => "Identity",
        Activation::Tanh => "Tanh",
        Activation::Sigmoid => "Sigmoid",
        Activation::Softplus => "Softplus",
        Activation::Relu => "Relu",
        Activation::Celu(_) => "Celu",
    };
    let mut node = node(operator, &[input], output);
    if let Activation::Celu(float) = activation {
        let name = "alpha".into();
        node.attribute.push(Attribute { name, float, kind: FLOAT_ATTRIBUTE, ..Default::default() });
    }
    node
}

fn end_with_latent_tanh(graph: &mut Graph, value: &str, latent: usize) {
    graph.initializer.push(Tensor {
        name: "parts".into(),
        dims: vec![2],
        data_type: INT64,
        int64_data: vec![1, latent as i64],
        ..Default::default()
    });
    let mut split = node("Split", &[value, "parts"], "log_flow");
    split.output.push("latent".into());
    split.attribute.push(int_attribute("axis", 1));
    let mut concat = node("Concat", &["log_flow", "latent.bounded"], OUTPUTS);
    concat.attribute.push(int_attribute("axis", 1));
    graph.node.extend([split, node("Tanh", &["latent"], "latent.bounded"), concat]);
}

fn node(operator: &str, inputs: &[&str], output: &str) -> Node {
    Node {
        name: format!("{output}.node"),
        op_type: operator.into(),
        input: inputs.iter().map(|&name| name.to_owned()).collect(),
        output: vec![output.to_owned()],
        ..Default::default()
    }
}

fn tensor(name: &str, shape: &[usize], values: &[f32]) -> Tensor {
    Tensor {
        name: name.into(),
        dims: shape.iter().map(|&length| length as i64).collect(),
        data_type: FLOAT32,
        raw_data: bytemuck::cast_slice(values).to_vec(),
        ..Default::default()
    }
}

fn int_attribute(name: &str, int: i64) -> Attribute {
    Attribute { name: name.into(), int, kind: INT_ATTRIBUTE, ..Default::default() }
}

fn matrix(name: &str, columns: usize) -> ValueInfo {
    let dim = vec![
        Dimension { length: None, name: Some("edges".into()) },
        Dimension { length: Some(columns as i64), name: None },
    ];
    let tensor = TensorType { elem_type: FLOAT32, shape: Some(Shape { dim }) };
    ValueInfo { name: name.into(), kind: Some(Type { tensor: Some(tensor) }) }
}
