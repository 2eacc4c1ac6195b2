//! The central shares by sex and age of places and corridors, in periods of five years.

use base64::prelude::{BASE64_STANDARD, Engine};
use migflux_runtime::Result;
use migflux_runtime::axes::{Axis, Place};
use migflux_runtime::shares::{AGES, ARRIVING, DEPARTING, GROUPS, Shares, age_group};
use migflux_runtime::sums::{Date, Period, Places, Sum};
use serde_json::{Value, json};

use crate::Manifest;
use crate::tables::ensemble_copy;
use crate::tables::read::Stored;

const YEARS: usize = 5;
/// The largest have pyramids, which take about a megabyte for the world.
const CORRIDORS: usize = 3000;

/// Where the ensemble is not at hand, the tables give those of places.
pub(super) fn packed(stored: &Stored, manifest: &Manifest) -> Result<Value> {
    let ensemble = ensemble_copy::find(stored.folder).ok();
    match ensemble.as_ref().and_then(|own| own.effects()?.shares().ok()?) {
        Some(shares) => Ok(of(shares)),
        None => of_tables(stored, manifest),
    }
}

fn of_tables(stored: &Stored, manifest: &Manifest) -> Result<Value> {
    let (n, positions) = (manifest.places.len(), stored.positions());
    let ages = Vec::from_iter((0..AGES).map(|at| age_group(at).to_string()));
    let mut all = vec![
        [0.0; GROUPS];
        (manifest.first_year..=manifest.last_year).count().div_ceil(YEARS) * 2 * n
    ];
    let mut add = |first: usize, [place, sex, age]: [&str; 3], year: usize, persons: f64| {
        let group =
            ages.iter().position(|own| own == age).map(|at| at + AGES * usize::from(sex == "male"));
        let own = positions
            .get(place)
            .and_then(|place| all.get_mut(year / YEARS * 2 * n + first + place.0));
        own.zip(group).into_iter().for_each(|(own, group)| own[group] += persons);
    };
    let offset = |year: f64| (year - f64::from(manifest.first_year)) as usize;
    stored.rows(
        "net_migration_by_age_sex",
        ["country", "sex", "age"],
        ["year", "immigration_mean"],
        &mut |labels, [year, mean]| add(0, labels, offset(year), mean),
    )?;
    stored.rows(
        "stocks_by_age_sex",
        ["birth", "residence", "sex", "age"],
        ["year", "mean"],
        &mut |[birth, labels @ ..], [year, mean]| {
            if birth != labels[0] && offset(year).is_multiple_of(YEARS) {
                add(n, labels, offset(year), mean);
            }
        },
    )?;
    let shares = all
        .into_iter()
        .flat_map(|own| own.map(|persons| (persons / own.iter().sum::<f64>()) as f32));
    Ok(to_json(shares, Vec::new()))
}

/// A byte is the root of a share, in 255ths.
fn to_json(shares: impl Iterator<Item = f32>, corridors: Vec<usize>) -> Value {
    let bytes = Vec::from_iter(shares.map(|share| (255.0 * share.sqrt()).round() as u8));
    json!({"years": YEARS, "corridors": corridors, "packed": BASE64_STANDARD.encode(bytes)})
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
    let corridors = corridors.iter().map(|(_, [from, to])| from.0 * n + to.0).collect();
    to_json(profiles.into_iter().flat_map(|own| own.shares().0), corridors)
}
