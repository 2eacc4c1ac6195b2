//! Flows as the growth of stocks (Beine, Docquier & Özden 2011), and their fall as return flows
//! (Beine & Parsons 2015).

use migflux_runtime::axes::{Array, Pair, Shaped};

use super::Period;

/// By origin and destination, and by birth and destination.
pub(super) fn flows(period: &Period, reverse_negatives: bool) -> [Array<f64, Pair>; 2] {
    let (start, end) = (period.start.by_pair(), period.end.by_pair());
    let [mut flows, mut by_birth] = [(); 2].map(|()| start.map(|_| 0.0));
    for cell @ (birth, residence) in start.indices().filter(|(birth, residence)| birth != residence)
    {
        let change = end[cell] - start[cell];
        if change > 0.0 {
            flows[cell] += change;
            by_birth[cell] += change;
        } else if reverse_negatives {
            flows[(residence, birth)] -= change;
            by_birth[(birth, birth)] -= change;
        }
    }
    [flows, by_birth]
}
