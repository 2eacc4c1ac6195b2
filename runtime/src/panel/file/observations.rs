//! A panel's observations as two tensors.

use std::collections::BTreeMap;

use super::tensors::{Reader, Tensor, rows};
use crate::axes::Place;
use crate::sums::{
    Ages, Bound, Date, Definition, Observation, Observations, Period, Places, Quantity, Sex, Sum,
};

pub(super) const KEYS: &str = "observations/keys";
pub(super) const VALUES: &str = "observations/values";
/// All places, sexes or ages, an open band of ages, and no bound.
const NONE: i32 = -1;
const FOREIGN: i32 = -2;
/// A date is its year times this, plus the days since 1 January.
const YEAR: i32 = 1000;

/// Also gives the groups of several places, whose numbers follow those of the `n` places.
pub(super) fn encode(all: &[Observation], n: usize) -> (Vec<Vec<u16>>, [Tensor<'static>; 2]) {
    let mut groups = BTreeMap::new();
    for places in all.iter().flat_map(|row| [&row.sum.birth, &row.sum.origin, &row.sum.destination])
    {
        if let Places::Several(group) = places {
            groups.insert(group, 0);
        }
    }
    groups.values_mut().zip(n as i32..).for_each(|(number, next)| *number = next);
    let places = |places: &Places| match places {
        Places::All => NONE,
        Places::Foreign => FOREIGN,
        Places::One(place) => place.0 as i32,
        Places::Several(group) => groups[group],
    };
    let date = |date: Date| date.year() * YEAR + i32::from(date.day());
    let keys = rows(all, |Observation { sum, bound, definition, .. }| {
        [
            sum.quantity as i32,
            date(sum.period.start),
            date(sum.period.end),
            places(&sum.birth),
            places(&sum.origin),
            places(&sum.destination),
            sum.sex.map_or(NONE, |sex| sex as i32),
            sum.age.map_or(NONE, |ages| ages.from.into()),
            sum.age.and_then(|ages| ages.to).map_or(NONE, i32::from),
            bound.map_or(NONE, |bound| bound as i32),
            *definition as i32,
        ]
    });
    let values =
        rows(all, |row| [row.value, row.error.map_or(f64::NAN, f64::from), row.weight.into()]);
    let listed = |group: &[Place]| group.iter().map(|place| place.0 as u16).collect();
    (groups.keys().map(|group| listed(group)).collect(), [keys, values])
}

pub(super) fn decode(
    file: &Reader,
    definitions: Vec<Definition>,
    groups: &[Vec<u16>],
    n: usize,
) -> Result<Observations, String> {
    let group = |places: &Vec<u16>| places.iter().map(|&at| Place(at.into())).collect();
    let groups: Vec<Places> = groups.iter().map(group).collect();
    let places = |number: i32| match (number, usize::try_from(number)) {
        (NONE, _) => Some(Places::All),
        (FOREIGN, _) => Some(Places::Foreign),
        (_, Ok(at)) if at < n => Some(Places::One(Place(at))),
        (_, at) => groups.get(at.ok()? - n).cloned(),
    };
    let date = |number: i32| Date::new(number.div_euclid(YEAR), number.rem_euclid(YEAR) as u16);
    let row = |keys: [i32; 11], [value, error, weight]: [f64; 3]| {
        let [quantity, start, end, birth, origin, destination, sex, from, to, bound, definition] =
            keys;
        let age = |years: usize| u8::try_from(years).ok();
        let to = optional(to, age)?;
        let sum = Sum {
            quantity: optional(quantity, Quantity::from_repr)??,
            period: Period { start: date(start)?, end: date(end)? },
            birth: places(birth)?,
            origin: places(origin)?,
            destination: places(destination)?,
            sex: optional(sex, Sex::from_repr)?,
            age: optional(from, age)?.map(|from| Ages { from, to }),
        };
        Some(Observation {
            sum,
            value,
            error: (!error.is_nan()).then_some(error as f32),
            bound: optional(bound, Bound::from_repr)?,
            weight: weight as f32,
            definition: definition.try_into().ok()?,
        })
    };
    let stored = file.rows(KEYS, KEYS)?.into_iter().zip(file.rows(VALUES, KEYS)?);
    let mut rows = Vec::with_capacity(stored.len());
    for (at, (keys, values)) in stored.enumerate() {
        let damaged = || format!("observation {at} has keys that mean nothing: {keys:?}");
        rows.push(row(keys, values).ok_or_else(damaged)?);
    }
    Ok(Observations { rows, definitions })
}

/// The outer `None` is for a number that stands for nothing.
fn optional<T>(number: i32, meaning: impl Fn(usize) -> Option<T>) -> Option<Option<T>> {
    if number == NONE { Some(None) } else { meaning(number.try_into().ok()?).map(Some) }
}
