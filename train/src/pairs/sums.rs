//! The observed sums that a minibatch bears on. What it lacks of a sum comes from the history.

use tch::Tensor;

use super::sampling::Side;
use super::state::Pairs;
use crate::loss::{error, target_array};
use crate::transfer::HostTensor;

pub struct BatchSums {
    /// `[entry]`: its position among the rollout's channels, and that of its sum.
    cells: Tensor,
    rows: Tensor,
    /// `[entry]`: its weight in its sum, and what its gradient is multiplied by.
    weights: Tensor,
    boosts: Tensor,
    /// `[sum]`: the part that other pairs and years have.
    rest: Tensor,
    /// `[sum, field]`.
    targets: Tensor,
}

impl BatchSums {
    /// Its arrays, on the host. An entry counts by the inverse of its chance: through its sum's
    /// weight if it has that to itself, and otherwise through its own gradient.
    pub fn arrays(pairs: &Pairs, sides: &[Side], steps: usize) -> [HostTensor; 6] {
        let (mut cells, mut rows, mut weights, mut boosts): (
            Vec<i64>,
            Vec<i64>,
            Vec<f32>,
            Vec<f32>,
        ) = Default::default();
        let (mut rest, mut targets) = (Vec::<f64>::new(), Vec::new());
        let mut shared = std::collections::HashMap::new();
        for (at, side) in sides.iter().enumerate() {
            let (pair, years, boost) = (side.cell(), &side.unit.years, side.weight(0));
            for entry in pairs.targets.entries_in(pair, years) {
                let (sum, next) = (entry.sum as usize, targets.len());
                let row = if entry.is_shared { *shared.entry(sum).or_insert(next) } else { next };
                if row == next {
                    targets.push(pairs.targets.sums[sum].scaled(if entry.is_shared {
                        1.0
                    } else {
                        boost
                    }));
                    rest.push(if entry.is_shared { pairs.sums[sum] } else { 0.0 });
                }
                if entry.is_shared {
                    rest[row] -= f64::from(
                        entry.weight * pairs.history.of(entry.channel, pair)[entry.year()],
                    );
                }
                let step = entry.channel as usize * steps + entry.year().0 - years.start;
                cells.push((step * sides.len() + at) as i64);
                rows.push(row as i64);
                weights.push(entry.weight);
                boosts.push(if entry.is_shared { boost } else { 1.0 });
            }
        }
        let rest = Vec::from_iter(rest.into_iter().map(|value| value as f32));
        [
            HostTensor::new(&cells, &[cells.len()]),
            HostTensor::new(&rows, &[rows.len()]),
            HostTensor::new(&weights, &[weights.len()]),
            HostTensor::new(&boosts, &[boosts.len()]),
            HostTensor::new(&rest, &[rest.len()]),
            target_array(&targets),
        ]
    }

    /// From those arrays, on the device.
    pub fn new([cells, rows, weights, boosts, rest, targets]: [Tensor; 6]) -> Self {
        Self { cells, rows, weights, boosts, rest, targets }
    }

    pub fn error(&self, channels: &Tensor) -> Tensor {
        let own = channels.flatten(0, -1).index_select(0, &self.cells);
        let own = own.detach().lerp_tensor(&own, &self.boosts) * &self.weights;
        error(&self.rest.index_add(0, &self.rows, &own), &self.targets)
    }
}
