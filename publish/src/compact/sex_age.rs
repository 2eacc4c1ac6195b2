//! Sums of compact estimates by sex or age: samples of a total, times a share that a table has.

use std::collections::{BTreeMap, HashMap};

use migflux_runtime::Result;
use migflux_runtime::axes::Place;
use migflux_runtime::shares::{AGES, GROUPS, Profile, SEXES, age_group};
use migflux_runtime::sums::{Cell, Terms};
use statrs::statistics::Statistics;

use crate::tables::read::Stored;

/// A total that a table splits.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Total {
    /// By sex alone.
    Corridor(Place, Place),
    Arrivals(Place),
    Departures(Place),
    Foreign(Place),
    Natives(Place),
}

impl Total {
    /// Those that make up a sum, with their signs, if any do.
    pub(super) fn of(terms: &Terms, places: usize) -> Option<Vec<(Self, f64)>> {
        let (_, _, ages) = terms.by_sex_or_age?;
        let cells = || terms.cells.iter().map(|own| own.0);
        // The places that have all their cells here, unless some place has only a part of them.
        let whole = |place_of: fn(Cell) -> Option<Place>, total: fn(Place) -> Self| {
            let mut counts = BTreeMap::<Place, usize>::new();
            cells().filter_map(place_of).for_each(|place| *counts.entry(place).or_default() += 1);
            let of = |(place, count)| (count + 1 == places).then_some((total(place), 1.0));
            counts.into_iter().map(of).collect::<Option<Vec<_>>>()
        };
        let single = |cell| match cell {
            Cell::Corridor(from, to) => vec![(Self::Corridor(from, to), 1.0)],
            Cell::Net(place) => vec![(Self::Arrivals(place), 1.0), (Self::Departures(place), -1.0)],
            Cell::Stock(birth, place) if birth == place => vec![(Self::Natives(place), 1.0)],
            _ => Vec::new(),
        };
        let singles = || Vec::from_iter(cells().flat_map(single));
        if cells().all(|cell| matches!(cell, Cell::Corridor(..))) {
            let from = |cell| if let Cell::Corridor(from, _) = cell { Some(from) } else { None };
            let to = |cell| if let Cell::Corridor(_, to) = cell { Some(to) } else { None };
            let wider = whole(to, Self::Arrivals).or_else(|| whole(from, Self::Departures));
            return wider.or_else(|| ages.is_none().then(singles));
        }
        let host = |cell| match cell {
            Cell::Stock(birth, place) if birth != place => Some(place),
            _ => None,
        };
        let are_split = cells().all(|cell| matches!(cell, Cell::Net(_) | Cell::Stock(..)));
        Some([singles(), whole(host, Self::Foreign).filter(|_| are_split)?].concat())
    }

    /// Arrivals are net migration plus departures, since net migration has samples of its own.
    pub(super) fn cells(self, places: usize, in_net: bool) -> Vec<(Cell, f64)> {
        let others = |place: Place| (0..places).map(Place).filter(move |&other| other != place);
        let leaving = |place| others(place).map(move |other| Cell::Corridor(place, other));
        let cells: Vec<_> = match self {
            Self::Corridor(from, to) => vec![Cell::Corridor(from, to)],
            Self::Arrivals(place) if in_net => leaving(place).chain([Cell::Net(place)]).collect(),
            Self::Arrivals(to) => others(to).map(|from| Cell::Corridor(from, to)).collect(),
            Self::Departures(place) => leaving(place).collect(),
            Self::Foreign(place) => others(place).map(|birth| Cell::Stock(birth, place)).collect(),
            Self::Natives(place) => vec![Cell::Stock(place, place)],
        };
        cells.into_iter().map(|cell| (cell, 1.0)).collect()
    }

    pub(super) fn table(self) -> &'static str {
        match self {
            Self::Corridor(..) => "flows_by_sex",
            Self::Arrivals(_) | Self::Departures(_) => "net_migration_by_age_sex",
            Self::Foreign(_) | Self::Natives(_) => "stocks_by_age_sex",
        }
    }

    /// It seeds the errors of the total's shares.
    pub(super) fn key(self) -> [usize; 3] {
        match self {
            Self::Corridor(from, to) => [usize::MAX, from.0, to.0],
            Self::Arrivals(place) => [usize::MAX, usize::MAX, place.0],
            Self::Departures(place) => [usize::MAX, place.0, usize::MAX],
            Self::Foreign(place) | Self::Natives(place) => [place.0, usize::MAX, usize::MAX],
        }
    }
}

/// A group's position in a profile, its mean and its standard deviation.
type Group = (usize, f64, f64);

/// The rows of the tables by sex and age, by total and year.
#[derive(Default)]
pub(super) struct Splits(HashMap<(Total, i32), Vec<Group>>);

impl Splits {
    pub(super) fn read(&mut self, stored: &Stored, table: &str) -> Result<()> {
        let (positions, ages) =
            (stored.positions(), Vec::from_iter((0..AGES).map(|at| age_group(at).to_string())));
        let sexes = SEXES.map(<&str>::from);
        let mut add = |total: Option<Total>, [sex, age]: [&str; 2], [year, mean, std]: [f64; 3]| {
            let sex = sexes.iter().position(|&own| own == sex).unwrap_or(0);
            let group = sex * AGES + ages.iter().position(|own| own == age).unwrap_or(0);
            if let Some(total) = total {
                self.0.entry((total, year as i32)).or_default().push((group, mean, std));
            }
        };
        let (place, numbers) =
            (|label: &str| positions.get(label).copied(), ["year", "mean", "std"]);
        match table {
            "flows_by_sex" => stored.rows(
                table,
                ["origin", "destination", "sex"],
                numbers,
                &mut |[from, to, sex], own| {
                    add(
                        place(from).zip(place(to)).map(|(from, to)| Total::Corridor(from, to)),
                        [sex, ""],
                        own,
                    );
                },
            ),
            "stocks_by_age_sex" => stored.rows(
                table,
                ["residence", "birth", "sex", "age"],
                numbers,
                &mut |[host, birth, sex, age], own| {
                    add(
                        place(host).map(if birth == host {
                            Total::Natives
                        } else {
                            Total::Foreign
                        }),
                        [sex, age],
                        own,
                    );
                },
            ),
            _ => {
                let numbers = [
                    "year",
                    "immigration_mean",
                    "immigration_std",
                    "emigration_mean",
                    "emigration_std",
                ];
                stored.rows(
                    table,
                    ["country", "sex", "age"],
                    numbers,
                    &mut |[country, sex, age], own| {
                        add(
                            place(country).map(Total::Arrivals),
                            [sex, age],
                            [own[0], own[1], own[2]],
                        );
                        add(
                            place(country).map(Total::Departures),
                            [sex, age],
                            [own[0], own[3], own[4]],
                        );
                    },
                )
            }
        }
    }

    /// The mean of the people under a `mask`, and the relative error of their share of a total that has these `samples`.
    pub(super) fn part(&self, total: Total, year: i32, mask: Profile, samples: &[f64]) -> [f64; 2] {
        let (all, groups) =
            (samples.mean(), self.0.get(&(total, year)).map_or(&[][..], Vec::as_slice));
        let listed: f64 = groups.iter().map(|own| own.1).sum();
        let mut persons: f64 = groups.iter().map(|own| f64::from(mask.0[own.0]) * own.1).sum();
        if let Total::Corridor(..) = total {
            // A sex whose row was too small to keep has the rest of its corridor, and two such have a half each.
            let absent =
                [0, GROUPS / 2].into_iter().filter(|&at| groups.iter().all(|own| own.0 != at));
            let absent = Vec::from_iter(absent.map(|at| f64::from(mask.0[at])));
            persons +=
                if absent.is_empty() { 0.0 } else { absent.mean() * (all - listed).max(0.0) };
        }
        if persons <= 0.0 || all <= 0.0 {
            return [persons, 0.0];
        }
        // A share p whose logit errs by e errs by e (1 - p) of itself.
        let common = samples.population_variance() / all.powi(2);
        let logit = |&(at, mean, std): &Group| {
            let own = ((std / mean.max(1.0)).powi(2) - common).max(0.0).sqrt();
            f64::from(mask.0[at]) * mean * own / (1.0 - mean / all).max(0.01)
        };
        [persons, groups.iter().map(logit).sum::<f64>() / persons * (1.0 - persons / all).max(0.0)]
    }
}
