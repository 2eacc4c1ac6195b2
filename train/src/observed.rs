//! The panel's observations that networks learn from, one for each sum.

use migflux_runtime::Panel;
use migflux_runtime::sums::{Bound, Observation, Places, Quantity, Sum};

use crate::channel::channels;

/// Stocks are learned from the panel's tables instead. Each row has its source's noise floor in its bound.
#[derive(Default)]
pub struct Observed {
    /// Of one corridor in one calendar year.
    pub flows: Vec<Observation>,
    /// Of one place, over any period.
    pub net_migration: Vec<Observation>,
    /// Moves and net migration of one birth, and any other sums of single corridors.
    pub by_birth: Vec<Observation>,
    /// The other sums, such as all arrivals in a place.
    pub totals: Vec<Observation>,
}

impl Observed {
    pub fn new(panel: &Panel) -> Self {
        let is_usable = |Observation { sum, .. }: &Observation| {
            let has_gradient =
                || panel.compile(sum).is_ok_and(|terms| channels(&terms, panel).is_some());
            sum.quantity != Quantity::Stock
                && panel.check_years(sum, panel.years.end).is_ok()
                && (sum.corridor().is_some() || sum.net_of().is_some() || has_gradient())
        };
        let mut observed = Self::default();
        for row in panel.observations.preferred(is_usable) {
            let (sum, bound) = (&row.sum, panel.observations.bound(row));
            let is_yearly = sum.period.single_year().is_some() && bound != Some(Bound::AtLeast);
            let list = match sum {
                _ if sum.corridor().is_some() && is_yearly => &mut observed.flows,
                _ if sum.net_of().is_some() => &mut observed.net_migration,
                Sum { birth: Places::One(_), .. } => &mut observed.by_birth,
                _ if sum.corridor().is_some() => &mut observed.by_birth,
                _ => &mut observed.totals,
            };
            list.push(Observation { bound, ..row.clone() });
        }
        observed
    }

    /// Whether there are any beyond the flows and net migration of the paper.
    pub fn has_other_sums(&self) -> bool {
        !self.by_birth.is_empty() || !self.totals.is_empty()
    }
}
