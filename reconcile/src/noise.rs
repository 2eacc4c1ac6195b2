//! The noise of each source, learned from where its figures overlap with others.

use std::collections::HashMap;

use migflux_runtime::axes::Place;
use migflux_runtime::sums::{CountedBy, Quantity, Stay};

use crate::tails::Shocks;

/// The least, the default and the greatest standard deviation of the relative, the counting and the
/// crisis part. Publishers who pass on each other's figures would take it under the least, and past the
/// greatest a figure is contradicted and not noisy.
const OF_COUNTS: [[f64; 3]; 3] = [[0.02, 0.3, 0.1], [0.1, 1.0, 0.3], [0.5, 10.0, 1.0]];
const OF_NET: [[f64; 3]; 3] = [[0.005, 0.3, 0.1], [0.02, 1.0, 0.3], [0.02, 2.0, 0.3]];
/// The last part of a population's residual is a share of the residual itself.
const OF_RESIDUALS: [[f64; 3]; 3] = [[0.0001, 0.3, 0.02], [0.001, 1.0, 0.1], [0.003, 1.5, 0.1]];
/// The greatest relative part of those that the panel's own populations imply, which may be made up or held.
const MOST_OF_POPULATION: f64 = 0.05;
/// Their source.
pub(crate) const POPULATION: &str = "population";
/// The least relative part of grants of a status. They date a decision and not a move, however smooth they are.
const LEAST_OF_GRANTS: f64 = 0.3;
/// The least multiplier of a group's variances, and the greatest for counts and for net migration.
const MULTIPLIERS: [f64; 3] = [0.1, 25.0, 2.0];

/// Figures of one kind from one source.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Class {
    pub(crate) source: String,
    pub(crate) quantity: Quantity,
    pub(crate) counted_by: CountedBy,
    pub(crate) least_stay: Stay,
    pub(crate) of_departures: bool,
    /// Whether they are a place's own natives, whom its office counts in other ways than foreigners.
    pub(crate) of_natives: bool,
}

impl Class {
    pub(crate) fn is_residual(&self) -> bool {
        (self.quantity, self.counted_by) == (Quantity::Net, CountedBy::Model)
    }

    fn limits(&self) -> [[f64; 3]; 3] {
        let mut stds = match self.quantity {
            _ if self.is_residual() => OF_RESIDUALS,
            Quantity::Net => OF_NET,
            _ => OF_COUNTS,
        };
        if self.least_stay == Stay::Permanent {
            (stds[0][0], stds[1][0]) = (LEAST_OF_GRANTS, LEAST_OF_GRANTS);
        }
        if self.source == POPULATION {
            stds[2][0] = MOST_OF_POPULATION;
        }
        stds.map(|own| own.map(|std| std * std))
    }
}

/// Those of one class, and of either single pairs or totals.
pub(crate) struct Level {
    pub(crate) class: Class,
    pub(crate) of_totals: bool,
    pub(crate) variances: [f64; 3],
}

/// Those of one level that have one definition and one place.
pub(crate) struct Group {
    pub(crate) level: usize,
    pub(crate) multiplier: f64,
}

#[derive(Default)]
pub(crate) struct Noise {
    pub(crate) levels: Vec<Level>,
    pub(crate) groups: Vec<Group>,
    known: HashMap<(usize, u32, Option<Place>), u32>,
}

impl Noise {
    /// The position of a group, which is added if it is new.
    pub(crate) fn group(
        &mut self,
        class: &Class,
        of_totals: bool,
        definition: u32,
        place: Option<Place>,
    ) -> u32 {
        let found =
            self.levels.iter().position(|own| own.of_totals == of_totals && own.class == *class);
        let level = found.unwrap_or_else(|| {
            self.levels.push(Level {
                class: class.clone(),
                of_totals,
                variances: class.limits()[1],
            });
            self.levels.len() - 1
        });
        *self.known.entry((level, definition, place)).or_insert_with(|| {
            self.groups.push(Group { level, multiplier: 1.0 });
            self.groups.len() as u32 - 1
        })
    }

    pub(crate) fn class(&self, group: u32) -> &Class {
        &self.levels[self.groups[group as usize].level].class
    }

    pub(crate) fn variances(&self, group: u32) -> [f64; 3] {
        let Group { level, multiplier } = self.groups[group as usize];
        let (Level { class, variances, .. }, parts) = (&self.levels[level], [0, 1, 2]);
        parts.map(|part| (variances[part] * multiplier).max(class.limits()[0][part]))
    }

    /// From each group's shocks, by part.
    pub(crate) fn learn(&mut self, shocks: &[[Shocks; 3]]) {
        let mut of_levels = vec![[Shocks::default(); 3]; self.levels.len()];
        for (group, own) in self.groups.iter().zip(shocks) {
            (0..3).for_each(|part| of_levels[group.level][part] += own[part]);
        }
        let mut changes = Vec::new();
        for (level, shocks) in self.levels.iter_mut().zip(of_levels) {
            let ([least, defaults, most], before) = (level.class.limits(), level.variances);
            level.variances = std::array::from_fn(|part| {
                shocks[part].variance(before[part], defaults[part]).clamp(least[part], most[part])
            });
            changes.push([0, 1, 2].map(|part| level.variances[part] / before[part]));
        }
        // A residual has one scale for all places, or it would give way wherever it is needed.
        let groups = self.groups.iter_mut().zip(shocks);
        for (group, own) in groups.filter(|(own, _)| !self.levels[own.level].class.is_residual()) {
            let mut left = Shocks::default();
            for (part, change) in own.iter().zip(changes[group.level]) {
                left += Shocks { squares: part.squares / change, ..*part };
            }
            let multiplier = left.variance(group.multiplier, 1.0);
            let is_net = self.levels[group.level].class.quantity == Quantity::Net;
            group.multiplier =
                multiplier.clamp(MULTIPLIERS[0], MULTIPLIERS[1 + usize::from(is_net)]);
        }
    }
}

/// As a summary calls it.
pub(crate) fn name(quantity: Quantity) -> &'static str {
    match quantity {
        Quantity::Flow => "flows",
        Quantity::Net => "net migration",
        Quantity::Stock => "stocks",
    }
}
