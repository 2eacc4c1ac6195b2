//! Finds the dense network in a graph, or says what stands in the way and what to change.

use migflux_io::require;

use super::constants::Constants;
use super::latent_tanh::is_latent_tanh;
use super::messages::{FLOAT32, Node};
use super::read::Parsed;
use crate::kernel::dense::{Activation, Dense, Layer, check_layers, transpose};

/// Above this, `softplus(x)` is `x` within float32.
const SOFTPLUS_THRESHOLD: f32 = 15.0;

const ONLY_LAYERS: &str = "is not part of a dense layer; use only linear layers, each followed by \
    at most one of Tanh, Sigmoid, Softplus, Relu and Celu";
const ARITHMETIC: &str = "is not part of a dense layer; fold constant factors and shifts into the \
    weights of a linear layer, and keep the beta of Softplus at 1";
const BRANCH: &str = "does not continue from the node before it; arrange the layers in one chain, \
    with no branches or skip connections";
const NO_LAYER: &str = "does not directly follow a linear layer; put one before it, or remove it";

/// The error names the first node that the fused kernel cannot run.
pub(crate) fn recognise_dense(model: &Parsed) -> Result<Dense, String> {
    let (constants, nodes) = Constants::separate(&model.graph);
    let mut chain = Chain { model, constants, layers: Vec::new(), scaler: None, flattened: false };
    let (mut value, mut rest) = (model.input.name.as_str(), &nodes[..]);
    let mut latent_tanh = false;
    while let Some(node) = rest.first() {
        let ends = [value, model.output.name.as_str()];
        // The longest such ending is two slices, the tanh and the join.
        if rest.len() <= 4 && is_latent_tanh(rest, &chain.constants, ends, chain.width()) {
            (latent_tanh, value) = (true, ends[1]);
            break;
        }
        let taken = chain.take(rest, value).map_err(|cause| format!("{} {cause}", name(node)))?;
        value = rest[taken - 1].result();
        rest = &rest[taken..];
    }
    require!(value == model.output.name, "its last node does not give its output; remove it");
    require!(chain.scaler.is_none(), "no linear layer follows its Scaler; remove that node");
    let (found, declared) = (check_layers(&chain.layers)?, model.widths());
    require!(
        found == declared || (chain.flattened && found[0] == declared[0]),
        "its layers have {found:?} columns in and out, but it declares {declared:?}"
    );
    Ok(Dense { layers: chain.layers, latent_tanh })
}

fn name(node: &Node) -> String {
    let name = if node.name.is_empty() { node.result() } else { &node.name };
    format!("node '{}' ({})", name.escape_debug(), node.op_type.escape_debug())
}

/// The layers so far.
struct Chain<'a> {
    model: &'a Parsed,
    constants: Constants<'a>,
    layers: Vec<Layer>,
    /// Waits to be folded into the next layer.
    scaler: Option<Scaler<'a>>,
    /// The outputs were stacked into one column at the end.
    flattened: bool,
}

/// `(x - offsets) * factors`, as skl2onnx writes a `StandardScaler`.
struct Scaler<'a> {
    offsets: &'a [f32],
    factors: &'a [f32],
}

impl<'a> Chain<'a> {
    fn width(&self) -> usize {
        self.layers.last().map_or(self.model.input.columns, Layer::outputs)
    }

    /// Takes in the leading nodes that together do one thing to `value`, and counts them.
    fn take(&mut self, nodes: &[&'a Node], value: &str) -> Result<usize, String> {
        if let Some(threshold) = self.softplus_threshold(nodes, value) {
            require!(
                threshold >= SOFTPLUS_THRESHOLD,
                "turns linear above {threshold}; keep the threshold of Softplus at its default"
            );
            return self.activate(Activation::Softplus).map(|()| 3);
        }
        let node = nodes[0];
        let is_add = node.operator() == Some("Add");
        let follows = node.argument(0) == value || (is_add && node.argument(1) == value);
        require!(follows, "{BRANCH}");
        match node.operator() {
            Some("Gemm" | "MatMul") => self.multiply(node),
            Some("Add") => self.add(node.argument(usize::from(node.argument(0) == value))),
            Some("Tanh") => self.activate(Activation::Tanh),
            Some("Sigmoid") => self.activate(Activation::Sigmoid),
            Some("Softplus") => self.activate(Activation::Softplus),
            Some("Relu") => self.activate(Activation::Relu),
            Some("Celu") => self.activate(Activation::Celu(node.float("alpha", 1.0))),
            Some("Elu") if node.float("alpha", 1.0) == 1.0 => self.activate(Activation::Celu(1.0)),
            Some("Identity") => Ok(()),
            Some("Flatten") if matches!(node.int("axis", 1), 1 | -1) => Ok(()),
            Some("Cast") if node.int("to", 0) == i64::from(FLOAT32) => Ok(()),
            Some("Cast") => Err("leaves float32; keep the whole network in float32".into()),
            Some("Reshape") => self.reshape(node),
            Some("Dropout") => Err("is for training; call model.eval() before exporting".into()),
            Some("Mul" | "Div" | "Sub" | "BatchNormalization") => Err(ARITHMETIC.into()),
            None if node.domain == "ai.onnx.ml" && node.op_type == "Scaler" => self.scale(node),
            _ => Err(ONLY_LAYERS.into()),
        }?;
        Ok(1)
    }

    /// PyTorch writes Softplus as `Where(Greater(x, threshold), x, Softplus(x))`.
    fn softplus_threshold(&self, nodes: &[&Node], x: &str) -> Option<f32> {
        let [first, second, choice, ..] = *nodes else { return None };
        let of_x = |operator: &str| {
            [first, second]
                .into_iter()
                .find(|node| node.operator() == Some(operator) && node.argument(0) == x)
        };
        let (softplus, greater) = (of_x("Softplus")?, of_x("Greater")?);
        let is_choice = choice.operator() == Some("Where")
            && choice.input == [greater.result(), x, softplus.result()];
        match self.constants.floats(greater.argument(1))?.1[..] {
            [threshold] if is_choice => Some(threshold),
            _ => None,
        }
    }

    /// The last layer, if nothing has been applied to its sums.
    fn open_layer(&mut self) -> Result<&mut Layer, String> {
        let last = self.layers.last_mut().filter(|_| self.scaler.is_none());
        Ok(last.filter(|layer| layer.activation == Activation::Identity).ok_or(NO_LAYER)?)
    }

    fn activate(&mut self, activation: Activation) -> Result<(), String> {
        self.open_layer()?.activation = activation;
        Ok(())
    }

    fn multiply(&mut self, node: &Node) -> Result<(), String> {
        require!(
            node.float("alpha", 1.0) == 1.0
                && node.float("beta", 1.0) == 1.0
                && node.int("transA", 0) == 0,
            "scales or transposes its input; fold alpha and beta into the weights, and drop transA"
        );
        let matrix = self.constants.floats(node.argument(1)).filter(|found| !found.1.is_empty());
        let Some((&[rows, columns], values)) = matrix else {
            return Err("does not take a constant float32 matrix; store its weights as one".into());
        };
        let (weights, outputs) = if node.int("transB", 0) == 0 {
            (transpose(&values, rows as usize), columns)
        } else {
            (values, rows)
        };
        let bias = vec![0.0; outputs as usize];
        let mut layer = Layer { weights, bias, activation: Activation::Identity };
        if let Some(scaler) = self.scaler.take() {
            scaler.fold_into(&mut layer);
        }
        self.layers.push(layer);
        if node.argument(2).is_empty() { Ok(()) } else { self.add(node.argument(2)) }
    }

    fn add(&mut self, name: &str) -> Result<(), String> {
        let (shape, values) = self.constants.floats(name).ok_or(
            "adds something other than a constant float32 bias; remove any skip connection",
        )?;
        let layer = self.open_layer()?;
        let outputs = layer.outputs();
        require!(
            shape.last() == Some(&(outputs as i64)) && values.len() == outputs,
            "adds a constant of the shape {shape:?}; give it one value for each of {outputs} outputs"
        );
        layer.bias.iter_mut().zip(values).for_each(|(bias, value)| *bias += value);
        Ok(())
    }

    fn scale(&mut self, node: &'a Node) -> Result<(), String> {
        let listed = |name: &str| node.find(name).map_or(&[][..], |list| &list.floats[..]);
        let (offsets, factors) = (listed("offset"), listed("scale"));
        let fits = [offsets, factors].iter().all(|list| [1, self.width()].contains(&list.len()));
        require!(fits && self.scaler.is_none(), "{ARITHMETIC}");
        self.scaler = Some(Scaler { offsets, factors });
        Ok(())
    }

    fn reshape(&mut self, node: &Node) -> Result<(), String> {
        const CHANGES: &str = "changes the shape; remove it, so that each edge stays one row";
        let shape = self.constants.ints(node.argument(1)).unwrap_or_default();
        let [rows, columns] = shape[..] else { return Err(CHANGES.into()) };
        // In a shape, 0 copies a length and -1 takes what is left.
        let same_rows = rows == 0 || Some(rows) == self.model.input.rows;
        let same_columns = columns == 0 || columns == self.width() as i64;
        if (same_columns && (same_rows || rows == -1)) || (same_rows && columns == -1) {
            return Ok(());
        }
        // skl2onnx stacks the outputs of any regressor into one column, which keeps their order.
        self.flattened = shape == [-1, 1] && node.result() == self.model.output.name;
        require!(self.flattened, "{CHANGES}");
        Ok(())
    }
}

impl Scaler<'_> {
    fn fold_into(&self, layer: &mut Layer) {
        let inputs = layer.inputs();
        for (row, bias) in layer.weights.chunks_mut(inputs).zip(&mut layer.bias) {
            // A single offset or factor holds for every column.
            let columns = self.offsets.iter().cycle().zip(self.factors.iter().cycle());
            for (weight, (offset, factor)) in row.iter_mut().zip(columns) {
                *weight *= factor;
                *bias -= *weight * offset;
            }
        }
    }
}
