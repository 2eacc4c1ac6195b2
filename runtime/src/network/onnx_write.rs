//! Dense networks as ONNX: a chain of `Gemm` nodes and activations.

use prost::Message;
use tract_onnx::pb::attribute_proto::AttributeType;
use tract_onnx::pb::tensor_proto::DataType;
use tract_onnx::pb::tensor_shape_proto::{Dimension, dimension};
use tract_onnx::pb::{
    AttributeProto, GraphProto, ModelProto, NodeProto, OperatorSetIdProto, TensorProto,
    TensorShapeProto, TypeProto, ValueInfoProto, type_proto,
};

use super::{Activation, Layer};

const IR_VERSION: i64 = 8;
const OPSET: i64 = 13;

/// `layers` must have passed `check_layers`.
pub(crate) fn write_onnx(layers: &[Layer]) -> Vec<u8> {
    let mut graph = GraphProto { name: "member".into(), ..Default::default() };
    let mut value = "inputs".to_owned();
    for (at, layer) in layers.iter().enumerate() {
        let [weight, bias, sum, activated] =
            ["weight", "bias", "sum", "activated"].map(|part| format!("layer{at}.{part}"));
        graph.initializer.push(tensor(&weight, &[layer.outputs(), layer.inputs()], &layer.weights));
        graph.initializer.push(tensor(&bias, &[layer.outputs()], &layer.bias));
        let mut gemm = node("Gemm", &[&value, &weight, &bias], &sum);
        gemm.attribute.push(AttributeProto { i: 1, ..attribute("transB", AttributeType::Int) });
        graph.node.push(gemm);

        let operator = match layer.activation {
            Activation::Identity => "Identity",
            Activation::Tanh => "Tanh",
            Activation::Sigmoid => "Sigmoid",
            Activation::Softplus => "Softplus",
            Activation::Relu => "Relu",
            Activation::Celu(_) => "Celu",
        };
        value = if at + 1 == layers.len() { "outputs".to_owned() } else { activated };
        let mut activation = node(operator, &[&sum], &value);
        if let Activation::Celu(f) = layer.activation {
            activation
                .attribute
                .push(AttributeProto { f, ..attribute("alpha", AttributeType::Float) });
        }
        graph.node.push(activation);
    }
    graph.input.extend(layers.first().map(|layer| matrix("inputs", layer.inputs())));
    graph.output.extend(layers.last().map(|layer| matrix("outputs", layer.outputs())));
    ModelProto {
        ir_version: IR_VERSION,
        opset_import: vec![OperatorSetIdProto { domain: String::new(), version: OPSET }],
        producer_name: "migflux".into(),
        graph: Some(graph),
        ..Default::default()
    }
    .encode_to_vec()
}

pub(super) fn node(operator: &str, inputs: &[&str], output: &str) -> NodeProto {
    NodeProto {
        name: format!("{output}.node"),
        op_type: operator.into(),
        input: inputs.iter().map(|&name| name.to_owned()).collect(),
        output: vec![output.to_owned()],
        ..Default::default()
    }
}

pub(super) fn tensor(name: &str, shape: &[usize], values: &[f32]) -> TensorProto {
    TensorProto {
        name: name.into(),
        dims: shape.iter().map(|&length| length as i64).collect(),
        data_type: DataType::Float.into(),
        raw_data: values.iter().flat_map(|value| value.to_le_bytes()).collect(),
        ..Default::default()
    }
}

fn attribute(name: &str, kind: AttributeType) -> AttributeProto {
    AttributeProto { name: name.into(), r#type: kind.into(), ..Default::default() }
}

fn matrix(name: &str, columns: usize) -> ValueInfoProto {
    let dim =
        [dimension::Value::DimParam("edges".into()), dimension::Value::DimValue(columns as i64)]
            .map(|value| Dimension { value: Some(value), ..Default::default() });
    let tensor = type_proto::Tensor {
        elem_type: DataType::Float.into(),
        shape: Some(TensorShapeProto { dim: dim.into() }),
    };
    let kind =
        TypeProto { value: Some(type_proto::Value::TensorType(tensor)), ..Default::default() };
    ValueInfoProto { name: name.into(), r#type: Some(kind), ..Default::default() }
}
