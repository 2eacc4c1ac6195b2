//! One input of one birth country in one year, and tiles of them.

use crate::Edge;

/// An input as `values[origin * strides[0] + destination * strides[1]]`.
#[derive(Clone, Copy)]
pub(crate) struct Column<'a> {
    pub(crate) values: &'a [f32],
    pub(crate) strides: [usize; 2],
}

/// Writes the inputs of the edges as `[tile, input, edge]`. Spare lanes keep finite leftovers.
pub(crate) fn gather(columns: &[Column], edges: &[Edge], tile: usize, inputs: &mut [f32]) {
    // Positions are kept for the next column of the same shape.
    let (mut strides, mut cells) = ([0, 0], vec![0_u32; edges.len()]);
    for (at, column) in columns.iter().enumerate() {
        if column.strides != strides {
            strides = column.strides;
            let [from, to] = strides.map(|stride| stride as u32);
            for (cell, edge) in cells.iter_mut().zip(edges) {
                *cell = u32::from(edge.origin) * from + u32::from(edge.destination) * to;
            }
        }
        for (inputs, cells) in inputs.chunks_mut(columns.len() * tile).zip(cells.chunks(tile)) {
            copy(column.values, cells, &mut inputs[at * tile..][..cells.len()]);
        }
    }
}

fn copy(values: &[f32], cells: &[u32], row: &mut [f32]) {
    // A known length unrolls.
    let ((groups, rest), (slots, last)) = (cells.as_chunks::<8>(), row.as_chunks_mut::<8>());
    for (slots, cells) in slots.iter_mut().zip(groups) {
        *slots = cells.map(|cell| values[cell as usize]);
    }
    last.iter_mut().zip(rest).for_each(|(slot, &cell)| *slot = values[cell as usize]);
}
