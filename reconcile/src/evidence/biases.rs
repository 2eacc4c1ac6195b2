//! Which biases a figure has.
//!
//! The level of all flows is that of the offices which count a stay of twelve months today. Their
//! biases have a mean of zero and a given scale, and all others are learned against them.

use std::collections::HashMap;

use migflux_runtime::axes::Place;
use migflux_runtime::sums::{CountedBy, Definition, Observation, Observations, Places, Quantity};

use crate::noise::Class;
use crate::prior::shared::Shared;

/// The standard deviations of a bias's constant and of its yearly step. All but the first are defaults.
const OF_STANDARD: [f64; 3] = [0.05, 0.02, 0.0];
const OF_OTHER_STAY: [f64; 3] = [0.4, 0.03, 0.0];
/// Net migration's are shares of the gross flow.
const OF_NET: [f64; 3] = [0.02, 0.01, 0.0];
/// Of what a total has beside the bias of its parts, such as people of unknown origin.
const OF_TOTAL: [f64; 3] = [0.03, 0.0, 0.0];
/// Of the mean bias of a source that counts twelve months but names no office, and of any other stay.
const OF_MEANS: [f64; 2] = [0.1, 1.0];

/// Whose coverage a bias is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Whose {
    /// That of the office that counted.
    Reporter,
    /// For a source that names none, that in the place of arrival or residence.
    Destination,
    /// That in the place of departure.
    Origin,
}

/// The bias of one definition in one place.
pub(crate) struct Bias {
    pub(crate) series: usize,
    pub(crate) definition: u32,
    pub(crate) class: Class,
    pub(crate) whose: Whose,
    pub(crate) place: Option<Place>,
}

#[derive(Default)]
pub(crate) struct Biases {
    pub(crate) all: Vec<Bias>,
    /// By class, whose it is, and whether a later definition has taken its place.
    pub(crate) kinds: Vec<((Class, Whose, bool), usize)>,
    known: HashMap<(u32, Quantity, bool, Whose, Option<Place>), usize>,
    /// The errors that all counts of a place's stocks share, by place.
    of_censuses: HashMap<Place, usize>,
    of_totals: HashMap<(u32, usize), usize>,
    other_kinds: HashMap<String, usize>,
}

/// Whether a source has a later series from the same office.
pub(crate) fn is_superseded(all: &Observations, own: &Definition) -> bool {
    let is_same =
        |other: &&Definition| (&other.source, other.reporter) == (&own.source, own.reporter);
    all.definitions.iter().filter(is_same).any(|other| other.since > own.since)
}

impl Biases {
    /// The series of a row, given the number of its selection if that is a total. A figure with its own
    /// error has none, nor has a residual, nor a bound unless it is a reading under a source's noise.
    pub(super) fn of(
        &mut self,
        shared: &mut Shared,
        (all, row, class): (&Observations, &Observation, &Class),
        (total, block): (Option<usize>, usize),
    ) -> Vec<usize> {
        let (definition, sum) = (all.definition(row), &row.sum);
        if row.error.is_some()
            || class.is_residual()
            || row.bound.is_some() && definition.noise_floor == 0
        {
            return Vec::new();
        }
        let reporter = definition.reporter.map(|at| Place(at.into()));
        let mut owners = vec![match reporter {
            Some(_) => (Whose::Reporter, reporter),
            None if sum.destination == Places::All => (Whose::Destination, sum.origin.one()),
            None => (Whose::Destination, sum.destination.one()),
        }];
        if reporter.is_none() && sum.destination != Places::All {
            owners.extend(sum.origin.one().map(|origin| (Whose::Origin, Some(origin))));
        }
        let mut series = Vec::from_iter(owners.into_iter().map(|(whose, place)| {
            let key = (row.definition, class.quantity, class.of_departures, whose, place);
            self.known.get(&key).copied().unwrap_or_else(|| {
                let kind =
                    self.kind(shared, (class.clone(), whose, is_superseded(all, definition)));
                let series = shared.add_series(kind, place.map_or(block, |own| own.0), Vec::new());
                self.all.push(Bias {
                    series,
                    definition: row.definition,
                    class: class.clone(),
                    whose,
                    place,
                });
                self.known.insert(key, series);
                series
            })
        }));
        let mut other = |name: String, stds| {
            let add = |name: &String| shared.add_kind(name.clone(), stds, [0.0; 3], false);
            *self.other_kinds.entry(name).or_insert_with_key(add)
        };
        let residence = sum.destination.one().filter(|_| sum.quantity == Quantity::Stock);
        let of_census =
            residence.map(|place| (place, other("errors of a place's stocks".into(), OF_STANDARD)));
        let of_total = total.filter(|_| sum.quantity != Quantity::Net);
        let of_total =
            of_total.map(|own| (own, other(format!("totals of {}", class.source), OF_TOTAL)));
        if let Some((place, kind)) = of_census {
            series.push(
                *self
                    .of_censuses
                    .entry(place)
                    .or_insert_with(|| shared.add_series(kind, place.0, Vec::new())),
            );
        }
        series.iter().for_each(|&own| {
            shared.extend(own, (sum.period.start.year() - shared.first_year) as usize)
        });
        if let Some((total, kind)) = of_total {
            let own = self.of_totals.entry((row.definition, total));
            series.push(*own.or_insert_with(|| shared.add_series(kind, block, vec![0])));
        }
        series
    }

    fn kind(&mut self, shared: &mut Shared, key: (Class, Whose, bool)) -> usize {
        if let Some((_, kind)) = self.kinds.iter().find(|(own, _)| *own == key) {
            return *kind;
        }
        let (class, whose, is_superseded) = &key;
        let is_standard = class.least_stay.is_standard() && !is_superseded;
        let of_mean = match (whose, class.quantity) {
            (Whose::Origin, _) | (_, Quantity::Stock | Quantity::Net) => 0.0,
            _ if !class.least_stay.is_standard() || class.counted_by == CountedBy::Model => {
                OF_MEANS[1]
            }
            (Whose::Reporter, _) if is_standard => 0.0,
            _ => OF_MEANS[0],
        };
        let stds = match class.quantity {
            Quantity::Net => OF_NET,
            _ if is_standard => OF_STANDARD,
            _ => OF_OTHER_STAY,
        };
        let is_anchor =
            is_standard && *whose == Whose::Reporter && class.quantity != Quantity::Stock;
        let kind = shared.add_kind(class.source.clone(), stds, [of_mean, 0.0, 0.0], is_anchor);
        self.kinds.push((key, kind));
        kind
    }
}
