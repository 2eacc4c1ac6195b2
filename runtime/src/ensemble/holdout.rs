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

/// For each origin among `places`, a `1` for each destination that any of `members` was trained
/// on and a `0` for the others. `None` if the ensemble does not say.
pub(crate) fn trained_corridors(
    ensemble: &Ensemble,
    places: &[String],
    members: &[usize],
) -> Option<Vec<String>> {
    let holdout = Holdout::deserialize(&ensemble.training()["holdout"]).ok()?;
    let positions: Vec<_> =
        places.iter().map(|label| holdout.places.iter().position(|place| place == label)).collect();
    let is_trained = |origin: Option<usize>, destination: Option<usize>| {
        let mark = char::from(*holdout.corridor_folds.get(origin?)?.as_bytes().get(destination?)?);
        Some(
            mark != '-'
                && members.iter().any(|&member| {
                    mark == '.' || holdout.member_folds.get(member).copied() != mark.to_digit(36)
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
