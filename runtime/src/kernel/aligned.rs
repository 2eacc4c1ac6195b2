//! Buffers that start on a cache line, so that no vector load straddles two.

use std::ops::{Deref, DerefMut};

const LINE_BYTES: usize = 64;
/// Values in a cache line.
pub(super) const LINE: usize = LINE_BYTES / size_of::<f32>();

pub(crate) struct Aligned {
    storage: Vec<f32>,
    start: usize,
}

impl Aligned {
    pub(crate) fn zeros(length: usize) -> Self {
        let mut storage = vec![0.0_f32; length + LINE];
        let start = storage.as_ptr().addr().wrapping_neg() % LINE_BYTES / size_of::<f32>();
        storage.truncate(start + length);
        Self { storage, start }
    }
}

impl Deref for Aligned {
    type Target = [f32];

    fn deref(&self) -> &[f32] {
        &self.storage[self.start..]
    }
}

impl DerefMut for Aligned {
    fn deref_mut(&mut self) -> &mut [f32] {
        &mut self.storage[self.start..]
    }
}
