//! The samples of a run that one job makes.

/// Every `count`-th sample of a run, from number `index` on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Share {
    pub(super) index: usize,
    pub(super) count: usize,
}

impl Share {
    pub(super) const WHOLE: Self = Self { index: 0, count: 1 };

    pub(super) fn holds(self, sample: usize) -> bool {
        sample % self.count == self.index
    }

    /// How many it has of this many samples.
    pub(super) fn of(self, all: usize) -> usize {
        all.saturating_sub(self.index).div_ceil(self.count)
    }
}
