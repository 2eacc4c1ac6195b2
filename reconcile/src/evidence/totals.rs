//! Figures that span several pairs, as weights on the yearly series that pairs add up to.

use std::collections::HashMap;
use std::ops::Range;

use migflux_runtime::Panel;
use migflux_runtime::axes::{Axis, EdgeIndex, Place, Year};
use migflux_runtime::effects::{LEAVING, RETURNING, STOCK, SumLink, System, THROUGH};
use migflux_runtime::sums::Observation;

use super::selection::{Selection, Weights, weights_of_years};
use crate::likelihood::Figure;
use crate::prior::networks::BirthPrior;

/// A part of a sum whose value comes from a rollout itself.
#[derive(Clone, Copy)]
pub(crate) enum Exact {
    /// A place's natives who live there.
    Natives(Place),
    /// One onward edge of a birth.
    Edge(Place, EdgeIndex),
}

pub(crate) struct TotalFigure {
    pub(crate) figure: Figure,
    /// Positions in the series, with their weights.
    pub(crate) terms: Vec<(u32, f32)>,
    pub(crate) exact: Vec<(Exact, Year, f32)>,
    /// The terms by which those change.
    pub(crate) exact_slopes: Vec<(u32, f32)>,
    block: usize,
}

/// What a series adds up.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    /// The selection of this number.
    Selected(usize),
    /// The shares that its onward edges have in their corridors.
    Onward(usize),
    ForeignBorn(Place),
    /// A place's natives who return, less those who leave.
    NetNatives(Place),
}

pub(super) struct Totals<'t> {
    panel: &'t Panel,
    priors: &'t [BirthPrior],
    years: usize,
    starts: HashMap<Key, u32>,
    figures: Vec<TotalFigure>,
}

impl<'t> Totals<'t> {
    pub(super) fn new(panel: &'t Panel, priors: &'t [BirthPrior], years: usize) -> Self {
        Self { panel, priors, years, starts: HashMap::new(), figures: Vec::new() }
    }

    /// The position of a series' first year. It is linked to its pairs if it is new.
    fn series(&mut self, system: &mut System, key: Key, weights: impl FnOnce() -> Weights) -> u32 {
        *self.starts.entry(key).or_insert_with(|| {
            let at = system.series as u32;
            system.series += self.years + 1;
            for ((pair, side, measure), weight) in weights().0 {
                system.pairs[pair].sums.push(SumLink {
                    at,
                    side: side as u8,
                    measure: measure as u8,
                    weight,
                });
            }
            at
        })
    }

    pub(super) fn add(
        &mut self,
        system: &mut System,
        (number, selection): (usize, &Selection),
        (row, figure): (&Observation, Figure),
        block: usize,
    ) {
        let (panel, priors, years) =
            (self.panel, self.priors, weights_of_years(self.panel, &row.sum));
        let in_years =
            |start: u32| years.iter().map(move |&(year, weight)| (start + year.0 as u32, weight));
        let terms =
            in_years(self.series(system, Key::Selected(number), || selection.weights.clone()))
                .collect();
        let mut exact_slopes = Vec::new();
        if !selection.onward.is_empty() {
            let shares = || onward_shares(panel, priors, &selection.onward);
            exact_slopes.extend(in_years(self.series(system, Key::Onward(number), shares)));
        }
        for &place in &selection.natives {
            let over_others = |terms: &[(bool, usize, f32)]| {
                let mut weights = Weights::default();
                for other in panel.all_places().filter(|&other| other != place) {
                    for &(is_born_there, measure, weight) in terms {
                        weights.add(
                            if is_born_there { (place, other) } else { (other, place) },
                            measure,
                            weight,
                        );
                    }
                }
                weights
            };
            let foreign = self
                .series(system, Key::ForeignBorn(place), || over_others(&[(false, STOCK, 1.0)]));
            let moves = [(true, RETURNING, 1.0), (true, LEAVING, -1.0)];
            let net = self.series(system, Key::NetNatives(place), || over_others(&moves));
            for &(date, mut alive) in &years {
                for year in Year::all(date.0).rev() {
                    exact_slopes.push((net + year.0 as u32, alive));
                    alive *= 1.0 - panel.death_rates()[(year, place)];
                }
                // The first natives are the population less the foreign-born.
                exact_slopes.push((foreign, -alive));
            }
        }
        let natives = selection.natives.iter().map(|&place| Exact::Natives(place));
        let cells =
            natives.chain(selection.onward.iter().map(|&(birth, at)| Exact::Edge(birth, at)));
        let exact =
            cells.flat_map(|cell| years.iter().map(move |&(year, weight)| (cell, year, weight)));
        self.figures.push(TotalFigure {
            figure,
            terms,
            exact: exact.collect(),
            exact_slopes,
            block,
        });
    }

    /// All of them in the order of their blocks, and the range of each block.
    pub(super) fn by_block(mut self) -> (Vec<TotalFigure>, Vec<Range<usize>>) {
        self.figures.sort_by_key(|own| own.block);
        let start = |block: usize| self.figures.partition_point(|own| own.block < block);
        let ranges =
            (0..=self.panel.places.len()).map(|block| start(block)..start(block + 1)).collect();
        (self.figures, ranges)
    }
}

/// As the networks have them.
fn onward_shares(panel: &Panel, priors: &[BirthPrior], edges: &[(Place, EdgeIndex)]) -> Weights {
    let (mut weights, mut totals) = (Weights::default(), HashMap::new());
    for &(birth, at) in edges {
        let (from, to) = panel.edges_of(birth)[at].corridor();
        let of_birth = |other: Place| Some(priors[other].usual[panel.edge_index(other, from, to)?]);
        let others = || panel.all_places().filter(|other| ![from, to].contains(other));
        let all: f32 =
            *totals.entry((from, to)).or_insert_with(|| others().filter_map(of_birth).sum());
        weights.add((from, to), THROUGH, priors[birth].usual[at] / all.max(f32::MIN_POSITIVE));
    }
    weights
}
