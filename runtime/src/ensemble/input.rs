//! One column of a network's input.

use migflux_io::require;
use serde::{Deserialize, Serialize};

use crate::{Covariate, Role, Transform};

/// Where an input's value comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum InputKind {
    /// The panel's covariate of the same name.
    Covariate,
    /// One if the role's two places are the same, and zero otherwise.
    Native,
    /// The rollout's own stock at the start of the year.
    Stock,
}

/// One column of a network's input, before the latent state.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Input {
    /// Where the value comes from.
    pub kind: InputKind,
    /// The covariate's name, `Native` or `Stock`.
    pub name: String,
    /// The places that index it.
    pub role: Role,
    /// Applied to the natural value; without one, the value goes in as it is.
    pub transform: Option<Transform>,
    /// The smallest and largest natural value in training.
    pub range: [f32; 2],
    /// False for indicators, which have no elasticity.
    pub continuous: bool,
}

impl Input {
    /// A covariate in one role, with its transform and its present range.
    pub fn covariate(covariate: &Covariate, role: Role) -> Self {
        Self {
            kind: InputKind::Covariate,
            name: covariate.name.clone(),
            role,
            transform: covariate.transform,
            range: range_of(&covariate.values),
            continuous: covariate.values.iter().any(|&value| value != 0.0 && value != 1.0),
        }
    }

    /// The paper's last four inputs: native of the origin, native of the destination, and the
    /// stocks in both. `stocks` are the ones seen in training.
    pub fn natives_and_stocks(transform: Option<Transform>, stocks: &[f32]) -> [Self; 4] {
        let native = |role| Self {
            kind: InputKind::Native,
            name: "Native".into(),
            role,
            transform: None,
            range: [0.0, 1.0],
            continuous: false,
        };
        let stock = |role| Self {
            kind: InputKind::Stock,
            name: "Stock".into(),
            role,
            transform,
            range: range_of(stocks),
            continuous: true,
        };
        let (origin, destination) = (Role::BirthOrigin, Role::BirthDestination);
        [native(origin), native(destination), stock(origin), stock(destination)]
    }

    /// What the network receives for a natural value.
    pub fn apply(&self, value: f64) -> f64 {
        self.transform.map_or(value, |transform| transform.apply(value))
    }

    pub(super) fn check(&self) -> Result<(), String> {
        let (name, [low, high]) = (&self.name, self.range);
        require!(
            self.transform.is_none_or(|transform| transform.is_valid()),
            "input {name}: a transform needs finite numbers and a positive std"
        );
        require!(low.is_finite() && high.is_finite() && low <= high, "input {name}: invalid range");
        require!(
            self.kind == InputKind::Covariate
                || matches!(self.role, Role::BirthOrigin | Role::BirthDestination),
            "input {name}: the role must be birth_origin or birth_destination"
        );
        Ok(())
    }
}

pub(crate) fn range_of(values: &[f32]) -> [f32; 2] {
    values.iter().fold([f32::MAX, f32::MIN], |[low, high], &v| [low.min(v), high.max(v)])
}
