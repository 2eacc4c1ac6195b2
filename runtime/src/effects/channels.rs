//! The five kinds of flow that belong to two places.

/// For an ordered pair of places, the first's natives who move to the second.
pub const LEAVING: usize = 0;
/// The first's natives who move home from the second.
pub const RETURNING: usize = 1;
/// The first's natives who reach the second from third places.
pub const ENTERING: usize = 2;
/// The first's natives who leave the second for third places.
pub const EXITING: usize = 3;
/// The natives of third places who move from the first to the second.
pub const THROUGH: usize = 4;
/// A move to or from the place of birth is in one channel, and any other is in the last three.
pub const CHANNELS: usize = 5;

/// Every two places, the lower first, in the order of the tables.
pub fn pairs(places: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..places).flat_map(|second| (0..second).map(move |first| [first, second]))
}

/// The position of two different places among [`pairs`].
pub fn pair_of(first: usize, second: usize) -> usize {
    let higher = first.max(second);
    higher * (higher - 1) / 2 + first.min(second)
}

/// A row of a table of `[pair, side, channel]`. Side 0 has the lower place first.
pub fn row_of(first: usize, second: usize, channel: usize) -> usize {
    (2 * pair_of(first, second) + usize::from(first > second)) * CHANNELS + channel
}
