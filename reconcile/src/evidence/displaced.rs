//! What the floors on displacement say of how far other figures can be trusted.

use std::collections::{HashMap, HashSet};

use migflux_runtime::Panel;
use migflux_runtime::axes::{Array, Axis, Place, Year};
use migflux_runtime::effects::LONG_PERSISTENCE;
use migflux_runtime::sums::{Bound, Observation, Observations, Places, Quantity};

/// A source is suspected where it counts under this share of another in one year. It leaves out the displaced
/// if the floors on their arrivals come to this share of the gap.
const SHARE: f64 = 0.5;

/// Makes floors of a source's counts of a stock if it leaves out the displaced, as a register does that has
/// nobody under temporary protection. Noise would not do, since many years of it would outvote the truth.
pub(super) fn make_floors(all: &mut Observations) {
    let (mut counts, mut arrivals) = (HashMap::<_, Vec<_>>::new(), HashMap::<_, Vec<_>>::new());
    for (at, row) in all.rows.iter().enumerate() {
        let (sum, Some(place)) = (&row.sum, row.sum.destination.one()) else { continue };
        let is_count = sum.period.start == sum.period.end && row.error.is_none();
        match (sum.quantity, row.bound) {
            (Quantity::Stock, None) if is_count => {
                counts.entry((&sum.birth, place)).or_default().push(at)
            }
            (Quantity::Flow, Some(Bound::AtLeast)) if sum.birth != sum.destination => {
                for birth in [&sum.birth, &Places::Foreign] {
                    arrivals.entry((birth, place)).or_default().push(row);
                }
            }
            _ => {}
        }
    }
    let year = |row: &Observation| row.sum.period.start.year();
    let source = |row: &Observation| &all.definition(row).source;
    let mut floors = Vec::new();
    for (stock, own) in &counts {
        let Some(arrivals) = arrivals.get(stock) else { continue };
        let rows = || own.iter().map(|&at| &all.rows[at]);
        let omits = |low: &&Observation| {
            let earlier = arrivals.iter().filter(|floor| year(floor) <= year(low));
            let displaced: f64 = earlier.map(|floor| floor.value).sum();
            rows().filter(|high| year(high) == year(low) && source(high) != source(low)).any(
                |high| {
                    low.value < SHARE * high.value && displaced >= SHARE * (high.value - low.value)
                },
            )
        };
        let sources = HashSet::<_>::from_iter(rows().filter(omits).map(source));
        floors.extend(own.iter().copied().filter(|&at| sources.contains(source(&all.rows[at]))));
    }
    floors.into_iter().for_each(|at| all.rows[at].bound = Some(Bound::AtLeast));
}

/// About how many of each place's natives are displaced when each year begins. Its population is then a guess.
pub(super) fn abroad(panel: &Panel, all: &Observations, years: usize) -> Array<f32, (Year, Place)> {
    let mut abroad = Array::from_fn([years + 1, panel.places.len()], |_: (Year, Place)| 0.0);
    for row in &all.rows {
        let is_floor = (row.sum.quantity, row.bound) == (Quantity::Flow, Some(Bound::AtLeast));
        if let Some(birth) = row.sum.birth.one().filter(|_| is_floor) {
            let sign = if row.sum.birth == row.sum.destination { -1.0 } else { 1.0 };
            abroad[(panel.year(row.sum.period.start.year()) + 1, birth)] += sign * row.value as f32;
        }
    }
    for year in Year::all(years) {
        for place in panel.all_places() {
            let kept = LONG_PERSISTENCE * abroad[(year, place)];
            abroad[(year + 1, place)] = (abroad[(year + 1, place)] + kept).max(0.0);
        }
    }
    abroad
}
