//! Which biases a figure has.
//!
//! The level of all flows is that of the offices which count a stay of twelve months today, or else of the
//! largest such source. Those and all counts of stocks are the *anchors*. Their counts have no constant bias, since
//! a slight fault of the model, repeated over thousands of figures, would outweigh any prior on one.

use std::collections::{BTreeMap, HashMap};

use migflux_runtime::axes::Place;
use migflux_runtime::sums::{
    CountedBy, Definition, Observation, Observations, Places, Quantity, Stay,
};

use crate::noise::Class;
use crate::prior::shared::{KindPrior, Shared};

const fn learned(stds: [f64; 3]) -> KindPrior {
    KindPrior { stds, of_mean: [0.0; 3], is_given: false, fades: false, gives_way: false }
}

const fn given(stds: [f64; 3]) -> KindPrior {
    KindPrior { is_given: true, ..learned(stds) }
}

const OF_ANCHOR: KindPrior = given([0.0, 0.0, 0.02]);
const OF_STANDARD: KindPrior = learned([0.1, 0.02, 0.0]);
const OF_OTHER_STAY: KindPrior = learned([0.4, 0.03, 0.0]);
/// Net migration's are shares of the gross flow. An anchor's is slight, but its tails let it last where
/// censuses contradict an office for decades.
const OF_NET: KindPrior = learned([0.02, 0.01, 0.0]);
const OF_ANCHORS_NET: KindPrior = given([0.003, 0.002, 0.0]);
/// Of the error that all counts of a place's stocks share, and of each source's own.
const OF_CENSUS: KindPrior = KindPrior { fades: true, ..given([0.0, 0.02, 0.0]) };
/// Of what a total has beside the bias of its parts, such as people of unknown origin.
const OF_TOTAL: KindPrior = KindPrior { gives_way: true, ..learned([0.03, 0.0, 0.0]) };
/// Of the mean bias of other sources that count twelve months, and of any other stay.
const OF_MEANS: [f64; 2] = [0.1, 1.0];

/// The mismatch of grants of a status over that of other definitions.
const OF_GRANTS: f32 = 2.0;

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

/// A definition, a quantity, whether it is of departures and of natives, whose bias it is, and where.
type Key = (u32, Quantity, [bool; 2], Whose, Option<Place>);

#[derive(Default)]
pub(crate) struct Biases {
    pub(crate) all: Vec<Bias>,
    /// By class, whose it is, and whether a later definition has taken its place.
    pub(crate) kinds: Vec<((Class, Whose, bool), usize)>,
    known: HashMap<Key, usize>,
    /// The errors that all counts of a place's stocks share, by place.
    of_censuses: HashMap<Place, usize>,
    of_totals: HashMap<(u32, usize), usize>,
    other_kinds: HashMap<String, usize>,
    /// For each quantity, the source with the most counts by the standard definition.
    largest: HashMap<Quantity, String>,
    /// By definition.
    superseded: Vec<bool>,
}

/// Whether a source has a later series from the same office.
fn is_superseded(all: &Observations, own: &Definition) -> bool {
    let is_same =
        |other: &&Definition| (&other.source, other.reporter) == (&own.source, own.reporter);
    all.definitions.iter().filter(is_same).any(|other| other.since > own.since)
}

/// A figure with its own error has none, nor has a bound unless it is a reading under a source's noise.
fn has_bias(all: &Observations, row: &Observation) -> bool {
    row.error.is_none() && (row.bound.is_none() || all.definition(row).noise_floor > 0)
}

fn is_standard(definition: &Definition) -> bool {
    definition.least_stay.is_standard()
        && [CountedBy::Residence, CountedBy::Birth].contains(&definition.counted_by)
}

impl Biases {
    pub(super) fn new(all: &Observations) -> Self {
        let mut counts = BTreeMap::<_, usize>::new();
        for row in
            all.rows.iter().filter(|row| row.bound.is_none() && is_standard(all.definition(row)))
        {
            *counts.entry((row.sum.quantity, &all.definition(row).source)).or_default() += 1;
        }
        let mut counts = Vec::from_iter(counts);
        counts.sort_by_key(|(_, count)| *count);
        let largest = counts.into_iter().map(|((quantity, source), _)| (quantity, source.clone()));
        let superseded = all.definitions.iter().map(|own| is_superseded(all, own)).collect();
        Self { largest: largest.collect(), superseded, ..Self::default() }
    }

    fn is_anchor(&self, all: &Observations, row: &Observation) -> bool {
        let (definition, quantity) = (all.definition(row), row.sum.quantity);
        let sets_level = definition.reporter.is_some()
            || self.largest.get(&quantity) == Some(&definition.source);
        quantity == Quantity::Stock
            || is_standard(definition) && !self.superseded[row.definition as usize] && sets_level
    }

    /// The multiple of a corridor's mismatch that a row has. Grants of a status say the least of moves.
    pub(super) fn mismatch(&self, all: &Observations, row: &Observation) -> f32 {
        match all.definition(row).least_stay {
            _ if row.sum.quantity != Quantity::Flow
                || !has_bias(all, row)
                || self.is_anchor(all, row) =>
            {
                0.0
            }
            Stay::Permanent => OF_GRANTS,
            _ => 1.0,
        }
    }

    /// The series of a row, given the number of its selection if that is a total.
    pub(super) fn of(
        &mut self,
        shared: &mut Shared,
        (all, row, class): (&Observations, &Observation, &Class),
        (total, block): (Option<usize>, usize),
    ) -> Vec<usize> {
        let (definition, sum) = (all.definition(row), &row.sum);
        if !has_bias(all, row) || class.is_residual() {
            return Vec::new();
        }
        let reporter = definition.reporter.map(|at| Place(at.into()));
        let (is_superseded, is_anchor) =
            (self.superseded[row.definition as usize], self.is_anchor(all, row));
        let mut owners = vec![match reporter {
            Some(_) => (Whose::Reporter, reporter),
            None if sum.destination == Places::All => (Whose::Destination, sum.origin.one()),
            None => (Whose::Destination, sum.destination.one()),
        }];
        if reporter.is_none() && sum.destination != Places::All {
            owners.extend(sum.origin.one().map(|origin| (Whose::Origin, Some(origin))));
        }
        let mut series = Vec::from_iter(owners.into_iter().map(|(whose, place)| {
            let key = (
                row.definition,
                class.quantity,
                [class.of_departures, class.of_natives],
                whose,
                place,
            );
            self.known.get(&key).copied().unwrap_or_else(|| {
                let kind = self.kind(shared, (class.clone(), whose, is_superseded), is_anchor);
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
        let mut other = |name: String, prior| {
            let add = |name: &String| shared.add_kind(name.clone(), prior);
            *self.other_kinds.entry(name).or_insert_with_key(add)
        };
        let residence = sum.destination.one().filter(|_| sum.quantity == Quantity::Stock);
        let of_census =
            residence.map(|place| (place, other("errors of a place's stocks".into(), OF_CENSUS)));
        let of_total = total.filter(|_| sum.quantity != Quantity::Net && !class.of_natives);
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

    fn kind(&mut self, shared: &mut Shared, key: (Class, Whose, bool), is_anchor: bool) -> usize {
        if let Some((_, kind)) = self.kinds.iter().find(|(own, _)| *own == key) {
            return *kind;
        }
        let (class, whose, is_superseded) = &key;
        let is_standard = class.least_stay.is_standard() && !is_superseded;
        let of_mean = match (whose, class.quantity) {
            (Whose::Origin, _) | (_, Quantity::Net) => 0.0,
            _ if is_anchor => 0.0,
            _ if class.least_stay.is_standard() => OF_MEANS[0],
            _ => OF_MEANS[1],
        };
        let prior = match class.quantity {
            Quantity::Stock => OF_CENSUS,
            Quantity::Net if is_anchor => OF_ANCHORS_NET,
            _ if is_anchor => OF_ANCHOR,
            Quantity::Net => OF_NET,
            _ if is_standard => OF_STANDARD,
            _ => OF_OTHER_STAY,
        };
        let kind = shared
            .add_kind(class.source.clone(), KindPrior { of_mean: [of_mean, 0.0, 0.0], ..prior });
        self.kinds.push((key, kind));
        kind
    }
}
