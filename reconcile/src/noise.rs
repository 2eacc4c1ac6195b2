//! The noise of each source, learned from where its figures overlap with others.

use std::collections::HashMap;

use migflux_runtime::axes::Place;
use migflux_runtime::sums::{CountedBy, Quantity, Stay};

use crate::tails::{PRIOR_COUNT, Shocks};

/// The default and the greatest standard deviation of the relative, the counting and the crisis part.
/// Past those, figures are contradicted and not noisy.
const OF_COUNTS: [[f64; 3]; 2] = [[0.1, 1.0, 0.3], [0.5, 10.0, 1.0]];
/// The same for the residuals of populations, whose last part is a share of the residual itself.
const OF_RESIDUALS: [[f64; 3]; 2] = [[0.001, 1.0, 0.1], [0.05, 10.0, 0.3]];
/// The least is this share of the default.
const LEAST: f64 = 0.03;

/// Figures of one kind from one source.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Class {
    pub(crate) source: String,
    pub(crate) quantity: Quantity,
    pub(crate) counted_by: CountedBy,
    pub(crate) least_stay: Stay,
    pub(crate) of_departures: bool,
}

impl Class {
    pub(crate) fn is_residual(&self) -> bool {
        (self.quantity, self.counted_by) == (Quantity::Net, CountedBy::Model)
    }

    fn limits(&self) -> [[f64; 3]; 2] {
        let stds = if self.is_residual() { OF_RESIDUALS } else { OF_COUNTS };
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
                variances: class.limits()[0],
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
        self.levels[level].variances.map(|variance| variance * multiplier)
    }

    /// From each group's shocks, by part.
    pub(crate) fn learn(&mut self, shocks: &[[Shocks; 3]]) {
        let mut of_levels = vec![[Shocks::default(); 3]; self.levels.len()];
        for (group, own) in self.groups.iter().zip(shocks) {
            (0..3).for_each(|part| of_levels[group.level][part] += own[part]);
        }
        let mut changes = Vec::new();
        for (level, shocks) in self.levels.iter_mut().zip(of_levels) {
            let ([defaults, most], before) = (level.class.limits(), level.variances);
            level.variances = std::array::from_fn(|part| {
                let least = LEAST * LEAST * defaults[part];
                shocks[part].variance(before[part], defaults[part]).clamp(least, most[part])
            });
            changes.push([0, 1, 2].map(|part| level.variances[part] / before[part]));
        }
        for (group, own) in self.groups.iter_mut().zip(shocks) {
            let mut left = Shocks::default();
            for (part, change) in own.iter().zip(changes[group.level]) {
                left += Shocks { squares: part.squares / change, ..*part };
            }
            let multiplier = left.variance(group.multiplier, 1.0);
            group.multiplier = multiplier.clamp(PRIOR_COUNT.powi(-2), PRIOR_COUNT.powi(2));
        }
    }
}
