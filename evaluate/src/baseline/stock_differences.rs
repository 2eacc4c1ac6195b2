//! Flows as the growth of stocks (Beine, Docquier & Özden 2011), and their fall as return flows
//! (Beine & Parsons 2015).

use super::Period;

/// By origin and destination, and by birth and destination.
pub(super) fn flows(period: &Period, reverse_negatives: bool) -> [Vec<f64>; 2] {
    let n = period.births.len();
    let [mut flows, mut by_birth] = [vec![0.0; n * n], vec![0.0; n * n]];
    for cell in (0..n * n).filter(|cell| cell / n != cell % n) {
        let (birth, residence, change) =
            (cell / n, cell % n, period.end[cell] - period.start[cell]);
        if change > 0.0 {
            flows[cell] += change;
            by_birth[cell] += change;
        } else if reverse_negatives {
            flows[residence * n + birth] -= change;
            by_birth[birth * n + birth] -= change;
        }
    }
    [flows, by_birth]
}
