//! One input of one birth country in one year, and tiles of them.

use crate::Edge;

/// An input as `values[origin * strides[0] + destination * strides[1]]`.
#[derive(Clone, Copy)]
pub(crate) struct Column<'a> {
    pub(crate) values: &'a [f32],
    pub(crate) strides: [usize; 2],
}

impl Column<'_> {
    #[inline(always)]
    pub(crate) fn of(&self, edge: Edge) -> f32 {
        self.values[usize::from(edge.origin) * self.strides[0]
            + usize::from(edge.destination) * self.strides[1]]
    }
}

/// Writes the inputs of up to `tile` edges as `[input, edge]`. Spare lanes keep finite leftovers.
pub(crate) fn gather(columns: &[Column], edges: &[Edge], tile: usize, inputs: &mut [f32]) {
    for (column, row) in columns.iter().zip(inputs.chunks_exact_mut(tile)) {
        let slots = row.iter_mut().zip(edges);
        if column.strides == [0, 1] {
            slots.for_each(|(slot, edge)| *slot = column.values[usize::from(edge.destination)]);
        } else {
            slots.for_each(|(slot, &edge)| *slot = column.of(edge));
        }
    }
}
