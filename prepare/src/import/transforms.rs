//! `transformation_parameters.pickle`, whose numbers may be NumPy's or PyTorch's.

use std::collections::BTreeMap;
use std::path::Path;

use migflux_runtime::{Result, Transform};

use super::pickle::{self, Id, Node, Pickle};
use super::{pickled_tensor, source};
use crate::files::{self, invalid};

pub(super) fn read(path: &Path) -> Result<BTreeMap<String, Transform>> {
    let bytes = files::read(path, pickle::MAX_BYTES)?;
    source::check_not_a_pointer(&bytes).map_err(invalid(path))?;
    let pickle = Pickle::parse(&bytes).map_err(invalid(path))?;
    let entries =
        pickle.dict(pickle.root).ok_or("not a dictionary of names").map_err(invalid(path))?;
    let transform = |(name, id): (&str, Id)| {
        let fields = pickle.dict(id).unwrap_or_default();
        let field = |key: &str| {
            let value = fields
                .iter()
                .find(|field| field.0 == key)
                .and_then(|field| number(&pickle, field.1));
            let valid = value.filter(|&value| value.is_finite() && (key != "std" || value > 0.0));
            valid
                .ok_or_else(|| format!("{name}: '{key}' is missing or not a valid number; give one, as an integer, a float32 or a float64"))
                .map_err(invalid(path))
        };
        Ok((
            name.to_owned(),
            Transform { lambda: field("lmbda")?, mean: field("mean")?, std: field("std")? },
        ))
    };
    entries.into_iter().map(transform).collect()
}

/// A Python number, a NumPy scalar, or an array or tensor of one element.
fn number(pickle: &Pickle, id: Id) -> Option<f64> {
    let (dtype, data) = match pickle.nodes[id] {
        Node::Int(value) => return Some(value as f64),
        Node::Float(value) => return Some(value),
        _ => match (pickle.call(id)?, state(pickle, id)) {
            (("numpy.core.multiarray.scalar", &[dtype, data]), _)
            | (("numpy.core.numeric._frombuffer", &[data, dtype, ..]), _)
            | (("numpy.core.multiarray._reconstruct", _), Some(&[_, _, dtype, _, data])) => {
                (dtype, data)
            }
            _ => return pickled_tensor::number(pickle, id),
        },
    };
    let mut bytes = pickle.bytes(data)?;
    if pickle.text(*state(pickle, dtype)?.get(1)?)? == ">" {
        bytes.reverse();
    }
    Some(match pickle.text(*pickle.call(dtype)?.1.first()?)? {
        "f8" => f64::from_le_bytes(bytes.try_into().ok()?),
        "f4" => f32::from_le_bytes(bytes.try_into().ok()?).into(),
        "i8" => i64::from_le_bytes(bytes.try_into().ok()?) as f64,
        "i4" => i32::from_le_bytes(bytes.try_into().ok()?).into(),
        _ => return None,
    })
}

fn state(pickle: &Pickle, id: Id) -> Option<&[Id]> {
    let Node::Call { state, .. } = pickle.nodes[id] else { return None };
    pickle.list(state?)
}
