//! The runtime's stock equation in tensors, for both schedules.

use migflux_runtime::StockRule;
use tch::Tensor;

/// Some stocks in the middle of a step.
pub struct Balance {
    rule: StockRule,
    /// The survivors and the newborn.
    present: Tensor,
    /// Those that were asked for.
    departures: Tensor,
}

impl Balance {
    pub fn new(
        rule: StockRule,
        stocks: &Tensor,
        survival: &Tensor,
        births: Option<&Tensor>,
        departures: Tensor,
    ) -> Self {
        let present = births.into_iter().fold(stocks * survival, |present, born| present + born);
        Self { rule, present: present.view_as(&departures), departures }
    }

    /// The share of the departures that take place.
    pub fn granted(&self) -> Tensor {
        match self.rule {
            // The floor keeps the gradient finite where nobody is present and nobody leaves.
            StockRule::Conserve => {
                &self.present / self.departures.maximum(&self.present).clamp_min(1e-6)
            }
            _ => self.present.ones_like(),
        }
    }

    /// The stocks a year later.
    pub fn next_stocks(&self, arrivals: &Tensor) -> Tensor {
        let staying = &self.present - &self.departures;
        match self.rule {
            StockRule::Conserve => staying.relu() + arrivals,
            _ => (staying + arrivals).relu(),
        }
    }

    /// How far the departures exceed the people present, on a log scale.
    pub fn excess(&self) -> Tensor {
        (self.departures.log1p() - self.present.detach().log1p()).relu().square()
    }
}
