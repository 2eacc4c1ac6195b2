//! Which corridors' flows each member was trained on.

use serde::Deserialize;

use crate::Ensemble;

/// `training.holdout` in the manifest.
#[derive(Deserialize)]
struct Holdout {
    places: Vec<String>,
    corridor_folds: Vec<String>,
    member_folds: Vec<u32>,
}

impl Ensemble {
    /// For each origin among `places`, a `1` for each destination that any of `members` has seen,
    /// in training or through effects, and a `0` for the others. `None` if it does not say.
    pub fn seen_corridors(&self, places: &[String], members: &[usize]) -> Option<Vec<String>> {
        let Some(effects) = self.effects() else { return self.trained_corridors(places, members) };
        // Effects give every member flows that start from the mean of all.
        let trained = self.trained_corridors(places, &Vec::from_iter(0..self.members().len()))?;
        let either = |(trained, matched): (&String, &String)| {
            trained.chars().zip(matched.chars()).map(|(first, second)| first.max(second)).collect()
        };
        Some(trained.iter().zip(&effects.basis.corridors).map(either).collect())
    }

    /// The same for training alone.
    pub fn trained_corridors(&self, places: &[String], members: &[usize]) -> Option<Vec<String>> {
        let holdout = Holdout::deserialize(&self.training()["holdout"]).ok()?;
        let positions: Vec<_> = places
            .iter()
            .map(|label| holdout.places.iter().position(|place| place == label))
            .collect();
        let is_trained = |origin: Option<usize>, destination: Option<usize>| {
            let mark =
                char::from(*holdout.corridor_folds.get(origin?)?.as_bytes().get(destination?)?);
            Some(
                mark != '-'
                    && members.iter().any(|&member| {
                        mark == '.'
                            || holdout.member_folds.get(member).copied() != mark.to_digit(36)
                    }),
            )
        };
        let row = |&origin: &Option<usize>| {
            positions
                .iter()
                .map(|&to| if is_trained(origin, to) == Some(true) { '1' } else { '0' })
                .collect()
        };
        Some(positions.iter().map(row).collect())
    }
}
