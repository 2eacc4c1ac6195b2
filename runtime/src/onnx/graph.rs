//! Any member, run by tract.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use prost::Message;
use tract_onnx::pb::tensor_proto::DataType;
use tract_onnx::pb::{GraphProto, ModelProto, NodeProto, TensorProto};
use tract_onnx::prelude::*;

use crate::kernel::dense::transpose;

/// A member compiled for batches of [`Graph::TILE`] edges.
pub(crate) struct Graph {
    plan: Arc<TypedRunnableModel>,
    widths: [usize; 2],
}

impl Graph {
    pub(crate) const TILE: usize = 256;

    /// `onnx` must have passed `parse_onnx`, so that it points to no other file.
    pub(crate) fn new(onnx: &[u8], widths: [usize; 2]) -> Result<Self, String> {
        let mut model = guarded(|| Ok(ModelProto::decode(onnx)?))?;
        model.graph.iter_mut().for_each(expand_celu);
        let plan = guarded(|| {
            tract_onnx::onnx()
                .with_ignore_output_shapes(true)
                .with_ignore_value_info(true)
                .model_for_proto_model(&model)?
                .with_input_fact(0, f32::fact([Self::TILE, widths[0]]).into())?
                .with_output_fact(0, f32::fact([Self::TILE, widths[1]]).into())?
                .into_optimized()?
                .into_runnable()
        })?;
        Ok(Self { plan, widths })
    }

    /// Maps `[input, edge]` and the latent state `[unit, edge]` to `[output, edge]`.
    fn evaluate(&self, inputs: &[f32], latent: &[f32]) -> Result<Vec<f32>, String> {
        let rows = transpose(&[inputs, latent].concat(), self.widths[0]);
        guarded(|| {
            let batch = Tensor::from_shape(&[Self::TILE, self.widths[0]], &rows)?;
            let outputs = self.plan.run(tvec![batch.into()])?;
            Ok(transpose(outputs[0].try_as_plain_ram()?.as_slice()?, Self::TILE))
        })
    }

    pub(crate) fn step(
        &self,
        inputs: &[f32],
        latent: &mut [f32],
        log_flows: &mut [f32],
    ) -> Result<(), String> {
        let outputs = self.evaluate(inputs, latent)?;
        let (first, rest) = outputs.split_at(Self::TILE);
        log_flows.copy_from_slice(first);
        latent.copy_from_slice(rest);
        for (at, _) in rest.iter().enumerate().filter(|(_, value)| !value.is_finite()) {
            log_flows[at % Self::TILE] = f32::NAN;
        }
        Ok(())
    }

    /// Central differences, since tract does not differentiate.
    pub(crate) fn gradient(
        &self,
        inputs: &[f32],
        latent: &[f32],
        gradient: &mut [f32],
    ) -> Result<(), String> {
        // Inputs are standardised; this step balances curvature against float32 rounding.
        const STEP: f32 = 4e-3;
        for (column, slopes) in gradient.chunks_mut(Self::TILE).enumerate() {
            let shifted = |step: f32| {
                let mut inputs = inputs.to_vec();
                inputs[column * Self::TILE..][..Self::TILE].iter_mut().for_each(|x| *x += step);
                self.evaluate(&inputs, latent)
            };
            for ((slope, above), below) in
                slopes.iter_mut().zip(shifted(STEP)?).zip(shifted(-STEP)?)
            {
                *slope = (above - below) / (2.0 * STEP);
            }
        }
        Ok(())
    }
}

/// tract indexes into a graph without checking that it is well formed.
fn guarded<T>(work: impl FnOnce() -> TractResult<T>) -> Result<T, String> {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(result) => result.map_err(|e| format!("tract cannot run this graph: {e:#}")),
        Err(_) => Err("tract cannot run this graph: it is malformed".into()),
    }
}

/// tract 0.23 leaves the factor alpha out of `Celu`, so spell the operator out.
fn expand_celu(graph: &mut GraphProto) {
    for old in std::mem::take(&mut graph.node) {
        let ("Celu", [x], [y]) = (old.op_type.as_str(), &old.input[..], &old.output[..]) else {
            graph.node.push(old);
            continue;
        };
        let [alpha, above, below, scaled, exp, product, curve] =
            ["alpha", "above", "below", "scaled", "exp", "product", "curve"]
                .map(|s| format!("{y}.celu.{s}"));
        let value = old.attribute.iter().find(|a| a.name == "alpha").map_or(1.0, |a| a.f);
        graph.initializer.push(TensorProto {
            name: alpha.clone(),
            data_type: DataType::Float.into(),
            float_data: vec![value],
            ..Default::default()
        });
        graph.node.extend([
            node("Relu", &[x], &above),
            node("Sub", &[x, &above], &below),
            node("Div", &[&below, &alpha], &scaled),
            node("Exp", &[&scaled], &exp),
            node("Mul", &[&exp, &alpha], &product),
            node("Sub", &[&product, &alpha], &curve),
            node("Add", &[&above, &curve], y),
        ]);
    }
}

fn node(operator: &str, inputs: &[&str], output: &str) -> NodeProto {
    NodeProto {
        name: format!("{output}.node"),
        op_type: operator.into(),
        input: inputs.iter().map(|&name| name.to_owned()).collect(),
        output: vec![output.to_owned()],
        ..Default::default()
    }
}
