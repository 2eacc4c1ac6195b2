//! The fields of ONNX's protobuf messages that dense networks need, under ONNX's tags.
//!
//! Decoding drops every other field, so a model that was read must never be encoded again.

use prost::Message;

/// Element types of tensors.
pub(crate) const FLOAT32: i32 = 1;
pub(crate) const INT64: i32 = 7;
pub(crate) const FLOAT64: i32 = 11;

/// Types of attributes.
pub(crate) const FLOAT_ATTRIBUTE: i32 = 1;
pub(crate) const INT_ATTRIBUTE: i32 = 2;

#[derive(Clone, PartialEq, Message)]
pub(super) struct Model {
    #[prost(int64, tag = "1")]
    pub(super) ir_version: i64,
    #[prost(string, tag = "2")]
    pub(super) producer_name: String,
    #[prost(message, optional, tag = "7")]
    pub(super) graph: Option<Graph>,
    #[prost(message, repeated, tag = "8")]
    pub(super) opset_import: Vec<OperatorSet>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct OperatorSet {
    #[prost(int64, tag = "2")]
    pub(super) version: i64,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Graph {
    #[prost(message, repeated, tag = "1")]
    pub(super) node: Vec<Node>,
    #[prost(string, tag = "2")]
    pub(super) name: String,
    #[prost(message, repeated, tag = "5")]
    pub(super) initializer: Vec<Tensor>,
    #[prost(message, repeated, tag = "11")]
    pub(super) input: Vec<ValueInfo>,
    #[prost(message, repeated, tag = "12")]
    pub(super) output: Vec<ValueInfo>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Node {
    #[prost(string, repeated, tag = "1")]
    pub(super) input: Vec<String>,
    #[prost(string, repeated, tag = "2")]
    pub(super) output: Vec<String>,
    #[prost(string, tag = "3")]
    pub(super) name: String,
    #[prost(string, tag = "4")]
    pub(super) op_type: String,
    #[prost(message, repeated, tag = "5")]
    pub(super) attribute: Vec<Attribute>,
    #[prost(string, tag = "7")]
    pub(super) domain: String,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Attribute {
    #[prost(string, tag = "1")]
    pub(super) name: String,
    #[prost(float, tag = "2")]
    pub(super) float: f32,
    #[prost(int64, tag = "3")]
    pub(super) int: i64,
    #[prost(message, optional, tag = "5")]
    pub(super) tensor: Option<Tensor>,
    #[prost(float, repeated, tag = "7")]
    pub(super) floats: Vec<f32>,
    #[prost(int64, repeated, tag = "8")]
    pub(super) ints: Vec<i64>,
    #[prost(int32, tag = "20")]
    pub(super) kind: i32,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Tensor {
    #[prost(int64, repeated, tag = "1")]
    pub(super) dims: Vec<i64>,
    #[prost(int32, tag = "2")]
    pub(super) data_type: i32,
    #[prost(float, repeated, tag = "4")]
    pub(super) float_data: Vec<f32>,
    #[prost(int64, repeated, tag = "7")]
    pub(super) int64_data: Vec<i64>,
    #[prost(string, tag = "8")]
    pub(super) name: String,
    #[prost(bytes = "vec", tag = "9")]
    pub(super) raw_data: Vec<u8>,
    #[prost(message, repeated, tag = "13")]
    pub(super) external_data: Vec<Entry>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Entry {
    #[prost(string, tag = "1")]
    pub(super) key: String,
    #[prost(string, tag = "2")]
    pub(super) value: String,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct ValueInfo {
    #[prost(string, tag = "1")]
    pub(super) name: String,
    #[prost(message, optional, tag = "2")]
    pub(super) kind: Option<Type>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Type {
    #[prost(message, optional, tag = "1")]
    pub(super) tensor: Option<TensorType>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct TensorType {
    #[prost(int32, tag = "1")]
    pub(super) elem_type: i32,
    #[prost(message, optional, tag = "2")]
    pub(super) shape: Option<Shape>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Shape {
    #[prost(message, repeated, tag = "1")]
    pub(super) dim: Vec<Dimension>,
}

/// A fixed length, or the name of one that varies.
#[derive(Clone, PartialEq, Message)]
pub(super) struct Dimension {
    #[prost(int64, optional, tag = "1")]
    pub(super) length: Option<i64>,
    #[prost(string, optional, tag = "2")]
    pub(super) name: Option<String>,
}

impl Node {
    /// Its operator, if that is one of ONNX's own.
    pub(crate) fn operator(&self) -> Option<&str> {
        matches!(self.domain.as_str(), "" | "ai.onnx").then_some(self.op_type.as_str())
    }

    /// The name of an input, which is empty if it was left out.
    pub(crate) fn argument(&self, at: usize) -> &str {
        self.input.get(at).map_or("", String::as_str)
    }

    /// The name of its first output.
    pub(crate) fn result(&self) -> &str {
        self.output.first().map_or("", String::as_str)
    }

    pub(crate) fn find(&self, name: &str) -> Option<&Attribute> {
        self.attribute.iter().find(|attribute| attribute.name == name)
    }

    pub(crate) fn float(&self, name: &str, default: f32) -> f32 {
        self.find(name).map_or(default, |attribute| attribute.float)
    }

    pub(crate) fn int(&self, name: &str, default: i64) -> i64 {
        self.find(name).map_or(default, |attribute| attribute.int)
    }
}

impl Tensor {
    /// Its values, if they are float32 and fill its shape.
    pub(crate) fn floats(&self) -> Option<Vec<f32>> {
        self.values(FLOAT32, &self.float_data, f32::from_le_bytes)
    }

    /// Its values, if they are int64 and fill its shape.
    pub(crate) fn ints(&self) -> Option<Vec<i64>> {
        self.values(INT64, &self.int64_data, i64::from_le_bytes)
    }

    fn values<T: Copy, const BYTES: usize>(
        &self,
        data_type: i32,
        listed: &[T],
        decode: fn([u8; BYTES]) -> T,
    ) -> Option<Vec<T>> {
        let count =
            self.dims.iter().try_fold(1_usize, |n, &d| n.checked_mul(d.try_into().ok()?))?;
        let (words, rest) = self.raw_data.as_chunks::<BYTES>();
        let values: Vec<T> = if words.is_empty() {
            listed.to_vec()
        } else {
            words.iter().map(|&word| decode(word)).collect()
        };
        (self.data_type == data_type && rest.is_empty() && values.len() == count).then_some(values)
    }
}
