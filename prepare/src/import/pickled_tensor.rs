//! A tensor of one number in a plain pickle, where `torch.save` has not split off its storage.
//!
//! The storage is then a string of bytes in PyTorch's format from before 1.6: five pickles, the
//! number of elements, and the elements. Those pickles are read as data like any other.

use super::pickle::{Id, Node, Pickle};
use super::torch_file::{Strides, decode, storage, view};

/// The first of the five pickles, which is an integer too long for our reader.
const MAGIC: &[u8] = b"\x80\x02\x8a\x0a\x6c\xfc\x9c\x46\xf9\x20\x6a\xa8\x50\x19.";

pub(super) fn number(pickle: &Pickle, id: Id) -> Option<f64> {
    let Strides { storage: source, offset, shape, .. } = view(pickle, id)?;
    let ("torch.storage._load_from_bytes", &[bytes]) = pickle.call(source)? else { return None };
    let bytes = pickle.bytes(bytes).filter(|_| shape.iter().all(|&length| length == 1))?;
    let mut rest = bytes.strip_prefix(MAGIC)?;
    let mut next = || Pickle::parse_next(&mut rest).ok();
    let (_version, system, described, _keys) = (next()?, next()?, next()?, next()?);
    let (_, order) = system.dict(system.root)?.into_iter().find(|e| e.0 == "little_endian")?;
    let Node::Int(1) = system.nodes[order] else { return None };
    let elements = rest.get(size_of::<u64>()..)?;
    match storage(&described, described.root)?.kind {
        // The other tensors are narrowed to float32, but a transform keeps every digit.
        "torch.DoubleStorage" => Some(f64::from_le_bytes(*elements.as_chunks().0.get(offset)?)),
        kind => decode(kind, elements)?.get(offset).map(|&value| value.into()),
    }
}
