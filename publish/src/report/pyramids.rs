//! The central shares by sex and age of places and corridors, in periods of five years.

use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use migflux_runtime::axes::{Axis, Place};
use migflux_runtime::shares::{ARRIVING, DEPARTING, Shares};
use migflux_runtime::sums::{Date, Period, Places, Sum};
use serde_json::{Value, json};

use crate::tables::ensemble_copy;

const YEARS: usize = 5;
/// The largest have pyramids, which take about a megabyte for the world.
const CORRIDORS: usize = 3000;

/// Null if the ensemble has no shares, or is no longer where it was.
pub(super) fn packed(folder: &Path) -> Value {
    let ensemble = ensemble_copy::find(folder).ok();
    ensemble
        .as_ref()
        .and_then(|own| own.effects()?.shares().ok()?)
        .map_or(Value::Null, |own| of(own))
}

fn of(shares: &Shares) -> Value {
    let n = shares.regions.len();
    let moves =
        |side, way| (0..shares.years).map(|year| shares.counts(side, year).0[way]).sum::<f32>();
    let size = |[from, to]: [Place; 2]| {
        moves(shares.side(from, to), ARRIVING) + moves(shares.side(to, from), DEPARTING)
    };
    let mut corridors = Vec::from_iter(
        (0..shares.sides()).map(|side| shares.places_of(side)).map(|own| (size(own), own)),
    );
    corridors.sort_by(|a, b| b.0.total_cmp(&a.0));
    corridors.truncate(CORRIDORS);
    let (end, mut sums) = (shares.first_year + shares.years as i32, Vec::new());
    for start in (shares.first_year..end).step_by(YEARS) {
        let period = Period::years(start..end.min(start + YEARS as i32));
        sums.extend(Place::all(n).map(|place| Sum::flow(period, Places::All, place)));
        sums.extend(
            Place::all(n)
                .map(|place| Sum::stock(Date::january(start), place).born_in(Places::Foreign)),
        );
        sums.extend(corridors.iter().map(|&(_, [from, to])| Sum::flow(period, from, to)));
    }
    let profiles = shares.profiles(&Vec::from_iter(sums.iter().map(|own| own.compile(n))));
    // A byte is the root of a share, in 255ths.
    let bytes = profiles
        .into_iter()
        .flat_map(|own| own.shares().0.map(|share| (255.0 * share.sqrt()).round() as u8));
    json!({
        "years": YEARS,
        "corridors": Vec::from_iter(corridors.iter().map(|(_, [from, to])| from.0 * n + to.0)),
        "packed": BASE64_STANDARD.encode(Vec::from_iter(bytes)),
    })
}
