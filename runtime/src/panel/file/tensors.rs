//! Typed arrays in a safetensors file.

use std::borrow::Cow;

use bytemuck::{Pod, cast_slice, pod_collect_to_vec};
use migflux_io::require;
use safetensors::{Dtype, SafeTensors, View};

const _: () = assert!(cfg!(target_endian = "little"), "tensors are cast in place");

pub(super) trait Element: Pod {
    const DTYPE: Dtype;
}
impl Element for f32 {
    const DTYPE: Dtype = Dtype::F32;
}
impl Element for f64 {
    const DTYPE: Dtype = Dtype::F64;
}
impl Element for i32 {
    const DTYPE: Dtype = Dtype::I32;
}

pub(super) struct Tensor<'a>(Dtype, Vec<usize>, Cow<'a, [u8]>);

impl View for Tensor<'_> {
    fn dtype(&self) -> Dtype {
        self.0
    }
    fn shape(&self) -> &[usize] {
        &self.1
    }
    fn data(&self) -> Cow<'_, [u8]> {
        Cow::Borrowed(&self.2)
    }
    fn data_len(&self) -> usize {
        self.2.len()
    }
}

pub(super) fn floats<'a>(shape: &[usize], values: &'a [f32]) -> Tensor<'a> {
    Tensor(Dtype::F32, shape.to_vec(), Cow::Borrowed(cast_slice(values)))
}

pub(super) fn rows<R, T: Element, const W: usize>(
    rows: &[R],
    row: impl Fn(&R) -> [T; W],
) -> Tensor<'static> {
    let values: Vec<T> = rows.iter().flat_map(row).collect();
    Tensor(T::DTYPE, vec![rows.len(), W], Cow::Owned(cast_slice(&values).to_vec()))
}

pub(super) struct Reader<'a>(pub(super) SafeTensors<'a>);

impl Reader<'_> {
    pub(super) fn array<T: Element>(&self, name: &str, shape: &[usize]) -> Result<Vec<T>, String> {
        let tensor = self.0.tensor(name).map_err(|_| format!("tensor '{name}' is missing"))?;
        require!(
            tensor.dtype() == T::DTYPE && tensor.shape() == shape,
            "tensor '{name}' is {:?} {:?}, but the header calls for {:?} {shape:?}",
            tensor.dtype(),
            tensor.shape(),
            T::DTYPE
        );
        Ok(pod_collect_to_vec(tensor.data()))
    }

    pub(super) fn rows<T: Element, const W: usize>(
        &self,
        name: &str,
        like: &str,
    ) -> Result<Vec<[T; W]>, String> {
        let count = self.0.tensor(like).ok().and_then(|t| t.shape().first().copied());
        Ok(self.array(name, &[count.unwrap_or(0), W])?.as_chunks().0.to_vec())
    }
}

/// A stored position that does not fit becomes one that validation refuses.
pub(super) fn position(stored: i32) -> u16 {
    u16::try_from(stored).unwrap_or(u16::MAX)
}
