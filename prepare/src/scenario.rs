//! A scenario as users write it; `docs/scenarios.md` explains each key.

use std::path::Path;

use migflux_runtime::{Change, Effect, Ensemble, Error, Panel, Result, Scenario};
use serde::Deserialize;

use crate::files::{self, invalid};
use crate::places::{Gazetteer, Named};
use crate::sums::LeverEntry;

const VERSION: u32 = 1;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ScenarioFile {
    version: Option<u32>,
    name: Option<String>,
    #[serde(default)]
    changes: Vec<Entry>,
    #[serde(default)]
    levers: Vec<LeverEntry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    covariate: String,
    scale: Option<f64>,
    shift: Option<f64>,
    set: Option<f64>,
    relative_error: Option<f64>,
    #[serde(default)]
    hold: bool,
    places: Option<Vec<String>>,
    origins: Option<Vec<String>>,
    destinations: Option<Vec<String>>,
    since: Option<i32>,
    until: Option<i32>,
}

/// Reads a TOML scenario, whose places may be spelt as in any table, and checks it.
///
/// # Errors
/// [`Error::Io`], or [`Error::Invalid`] with the line or the number of the change.
pub fn read_scenario(
    path: impl AsRef<Path>,
    panel: &Panel,
    ensemble: &Ensemble,
) -> Result<Scenario> {
    let path = path.as_ref();
    let file: ScenarioFile = toml::from_str(&files::read_text(path)?).map_err(invalid(path))?;
    let name = path.file_stem().unwrap_or_default().to_string_lossy();
    file.resolve(&name, panel, ensemble).map_err(|error| error.in_file(path))
}

/// As [`read_scenario`], from JSON with the same keys.
///
/// # Errors
/// [`Error::Invalid`].
pub fn scenario_from_json(json: &str, panel: &Panel, ensemble: &Ensemble) -> Result<Scenario> {
    serde_json::from_str::<ScenarioFile>(json).map_err(refuse)?.resolve("unnamed", panel, ensemble)
}

fn refuse(cause: impl std::fmt::Display) -> Error {
    Error::invalid("the scenario", cause)
}

impl ScenarioFile {
    fn resolve(self, default_name: &str, panel: &Panel, ensemble: &Ensemble) -> Result<Scenario> {
        if let Some(version) = self.version.filter(|&version| version != VERSION) {
            return Err(refuse(format!(
                "this release reads scenarios of version {VERSION}, not {version}"
            )));
        }
        let gazetteer = Gazetteer::of_panel(panel);
        let mut scenario = Scenario::new(self.name.as_deref().unwrap_or(default_name));
        for (entry, at) in self.changes.into_iter().zip(1..) {
            let change = entry
                .resolve(&gazetteer)
                .map_err(|cause| refuse(format!("change {at}: {cause}")))?;
            scenario = scenario.with(change);
        }
        for (entry, at) in self.levers.iter().zip(1..) {
            let lever =
                entry.resolve(panel).map_err(|cause| refuse(format!("lever {at}: {cause}")))?;
            scenario = scenario.with_lever(lever);
        }
        scenario.check(panel, ensemble).map(|()| scenario)
    }
}

impl Entry {
    fn resolve(self, gazetteer: &Gazetteer) -> Result<Change, String> {
        let effects = [
            self.scale.map(Effect::Scale),
            self.shift.map(Effect::Shift),
            self.set.map(Effect::Set),
            self.relative_error.map(Effect::RelativeError),
            self.hold.then_some(Effect::Hold),
        ];
        let [effect] = effects.into_iter().flatten().collect::<Vec<_>>()[..] else {
            return Err("give exactly one of scale, shift, set, hold and relative_error".into());
        };
        let label = |name: &String| match gazetteer.resolve(name) {
            Named::Place(label) => Ok(label),
            Named::Aggregate => Err(format!("'{name}' is a group; list its places")),
            Named::Unknown => Err(gazetteer.describe_unknown(name)),
        };
        let labels = |names: Option<Vec<String>>| {
            names.map(|names| names.iter().map(label).collect()).transpose()
        };
        let mut change = Change::new(self.covariate, effect);
        (change.since, change.until, change.places) =
            (self.since, self.until, labels(self.places)?);
        (change.origins, change.destinations) = (labels(self.origins)?, labels(self.destinations)?);
        Ok(change)
    }
}
