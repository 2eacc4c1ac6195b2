//! The five figures that a rollout of two places knows, in which the trainer states every sum.

use migflux_runtime::Panel;
use migflux_runtime::axes::{Pair, Year};
use migflux_runtime::sums::{Cell, Terms};

/// Of two different places, a and b.
#[derive(Clone, Copy, PartialEq)]
pub enum Channel {
    /// Everyone who moves from a to b.
    Flow,
    /// The natives of a who arrive in b.
    Arrivals,
    /// Those who leave b.
    Departures,
    /// Those who move from a to b.
    Outward,
    /// Those who move from b to a.
    Back,
}

impl Channel {
    pub const COUNT: usize = 5;
}

/// One channel of one pair in one year, and what it is multiplied by.
#[derive(Clone, Copy)]
pub struct Part {
    pub channel: Channel,
    pub pair: Pair,
    pub year: Year,
    pub weight: f32,
}

/// `None` for stocks, and for single edges on which people are foreign at both ends.
pub fn channels(terms: &Terms, panel: &Panel) -> Option<Vec<Part>> {
    let mut parts = Vec::new();
    for &(cell, sign) in &terms.cells {
        let mut add = |channel, pair, sign: f64| {
            let of_year = |&(year, share): &(i32, f64)| Part {
                channel,
                pair,
                year: panel.year(year),
                weight: (sign * share) as f32,
            };
            parts.extend(terms.years.iter().map(of_year));
        };
        let others = |own| panel.all_places().filter(move |&other| other != own);
        match cell {
            Cell::Corridor(from, to) => add(Channel::Flow, (from, to), sign),
            Cell::Net(place) => others(place).for_each(|other| {
                add(Channel::Flow, (other, place), sign);
                add(Channel::Flow, (place, other), -sign);
            }),
            Cell::Arrivals(birth, to) if birth == to => {
                others(birth).for_each(|from| add(Channel::Back, (birth, from), sign))
            }
            Cell::Departures(birth, from) if birth == from => {
                others(birth).for_each(|to| add(Channel::Outward, (birth, to), sign))
            }
            Cell::Arrivals(birth, to) => add(Channel::Arrivals, (birth, to), sign),
            Cell::Departures(birth, from) => add(Channel::Departures, (birth, from), sign),
            Cell::Edge(birth, from, to) if birth == from => {
                add(Channel::Outward, (birth, to), sign)
            }
            Cell::Edge(birth, from, to) if birth == to => add(Channel::Back, (birth, from), sign),
            Cell::Edge(..) | Cell::Stock(..) => return None,
        }
    }
    Some(parts)
}
