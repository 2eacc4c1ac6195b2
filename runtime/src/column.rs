//! One input of one birth country in one year, and tiles of them.

use crate::Edge;

/// An input as `values[origin * strides[0] + destination * strides[1]]`.
#[derive(Clone, Copy)]
pub(crate) struct Column<'a> {
    pub(crate) values: &'a [f32],
    pub(crate) strides: [usize; 2],
}

/// Edges whose positions are worked out together, and kept for the next column of the same shape.
const GROUP: usize = 16;

/// Writes the inputs of up to `tile` edges as `[input, edge]`. Spare lanes keep finite leftovers.
pub(crate) fn gather(columns: &[Column], edges: &[Edge], tile: usize, inputs: &mut [f32]) {
    for (group, edges) in edges.chunks(GROUP).enumerate() {
        let (mut strides, mut cells) = ([0, 0], [0; GROUP]);
        for (at, column) in columns.iter().enumerate() {
            if column.strides != strides {
                strides = column.strides;
                for (cell, edge) in cells.iter_mut().zip(edges) {
                    *cell = usize::from(edge.origin) * strides[0]
                        + usize::from(edge.destination) * strides[1];
                }
            }
            let row = &mut inputs[at * tile + group * GROUP..][..edges.len()];
            match <&mut [f32; GROUP]>::try_from(&mut *row) {
                // A known length unrolls.
                Ok(row) => (0..GROUP).for_each(|lane| row[lane] = column.values[cells[lane]]),
                Err(_) => {
                    row.iter_mut().zip(cells).for_each(|(slot, cell)| *slot = column.values[cell])
                }
            }
        }
    }
}
