//! A fitted model's figures by sex and age. Each is a sample's total times a share.

use std::collections::HashMap;

use rayon::prelude::*;

use super::replay::Replay;
use super::sums;
use crate::Result;
use crate::axes::{Axis, Place};
use crate::estimates::series::Series;
use crate::lanes::{F64x16, LANES, Lanes, no_gathers, vectorised};
use crate::shares::{ARRIVING, DEPARTING, DRAWS, Draw, GROUPS, Profile, RESIDENT, Shares, Summed};
use crate::sums::{Cell, Quantity, Terms};

/// Each draw of the shares that the run has, or else the central ones. The samples take them in turn.
fn draws(replay: &Replay) -> Vec<Option<Draw>> {
    let of_number = |number| Some(Draw { seed: replay.run.options.seed, number });
    if replay.has_draws() { (0..DRAWS).map(of_number).collect() } else { vec![None] }
}

/// The totals that a sum is shares of, with their signs. Net migration has its arrivals and its departures.
fn totals(terms: &Terms, places: usize) -> Vec<(Terms, f64)> {
    let of = |cells| Terms { years: terms.years.clone(), cells, by_sex_or_age: None };
    let Some((Quantity::Net, ..)) = terms.by_sex_or_age else {
        return vec![(of(terms.cells.clone()), 1.0)];
    };
    let [mut arrivals, mut departures] = [Vec::new(), Vec::new()];
    for &(cell, _) in &terms.cells {
        match cell {
            Cell::Net(place) => {
                arrivals
                    .extend(Place::all(places).map(|birth| (Cell::Arrivals(birth, place), 1.0)));
                departures
                    .extend(Place::all(places).map(|birth| (Cell::Departures(birth, place), 1.0)));
            }
            Cell::Arrivals(..) => arrivals.push((cell, 1.0)),
            _ => departures.push((cell, 1.0)),
        }
    }
    vec![(of(arrivals), 1.0), (of(departures), -1.0)]
}

/// For each sum, its value in every sample, member by member.
pub(crate) fn samples(replay: &Replay, asked: &[Terms]) -> Result<Vec<Vec<f64>>> {
    let Some(shares) = replay.fitted.shares.filter(|_| asked.iter().any(Terms::is_by_sex_or_age))
    else {
        return sums::samples(replay, asked);
    };
    let (mut distinct, mut known) = (Vec::new(), HashMap::new());
    let mut position = |(terms, sign): (Terms, f64)| {
        let years =
            Vec::from_iter(terms.years.iter().map(|&(year, weight)| (year, weight.to_bits())));
        let cells = Vec::from_iter(terms.cells.iter().map(|&(cell, sign)| (cell, sign.to_bits())));
        let new = || {
            distinct.push(terms);
            distinct.len() - 1
        };
        (*known.entry((years, cells)).or_insert_with(new), sign)
    };
    let parts = asked.iter().map(|own| {
        Vec::from_iter(totals(own, shares.regions.len()).into_iter().map(&mut position))
    });
    let parts = Vec::from_iter(parts);
    let (values, links) = (sums::samples(replay, &distinct)?, shares.links(&distinct));
    let masks = Vec::from_iter(
        asked.iter().map(|own| own.by_sex_or_age.map(|(_, sex, age)| Profile::mask(sex, age))),
    );
    let of_draw = |draw| {
        let profiles = shares.drawn_profiles(&links, draw);
        let of_sum = |(parts, mask): (&Vec<(usize, f64)>, &Option<Profile>)| {
            let share = |&(at, sign): &(usize, f64)| {
                sign * mask.map_or(1.0, |mask| profiles[at].shares().dot(mask).into())
            };
            [0, 1].map(|part| parts.get(part).map_or(0.0, share))
        };
        Vec::from_iter(parts.iter().zip(&masks).map(of_sum))
    };
    let drawn: Vec<_> = draws(replay).into_par_iter().map(of_draw).collect();
    let numbers = replay
        .blocks()
        .into_iter()
        .flat_map(|block| (replay.first_of_shares(block)..).take(replay.draws_in(block).len()));
    let numbers = Vec::from_iter(numbers.map(|number| number % drawn.len()));
    let of_sum = |(sum, parts): (usize, &Vec<(usize, f64)>)| {
        let value = |(sample, &number): (usize, &usize)| {
            parts
                .iter()
                .zip(drawn[number][sum])
                .map(|(&(at, _), share)| values[at][sample] * share)
                .sum()
        };
        numbers.iter().enumerate().map(value).collect()
    };
    Ok(parts.par_iter().enumerate().map(of_sum).collect())
}

/// A share in each draw, and then in the first again, so that any block's are side by side.
type InTurn = [f64; DRAWS + LANES];

/// Summarises the tables by sex and age from the blocks of their totals, which come by block and case.
pub(super) struct Splitter<'s> {
    replay: &'s Replay<'s>,
    shares: &'s Shares,
    summed: Vec<Summed>,
    /// For each block.
    firsts: Vec<usize>,
}

impl<'s> Splitter<'s> {
    /// `None` unless the run has those tables.
    pub(super) fn new(replay: &'s Replay<'s>) -> Option<Self> {
        let shares = replay.fitted.shares.filter(|own| own.regions.len() == replay.births.len())?;
        let summed = draws(replay)
            .into_par_iter()
            .with_max_len(1)
            .map(|draw| Summed::new(shares, draw, true))
            .collect();
        Some(Self {
            replay,
            shares,
            summed,
            firsts: replay.blocks().into_iter().map(|own| replay.first_of_shares(own)).collect(),
        })
    }

    fn in_turn(&self, share: impl Fn(usize) -> f32) -> InTurn {
        std::array::from_fn(|at| share(at % self.summed.len()).into())
    }

    /// By place and draw.
    fn of_places(&self, year: usize, measure: usize) -> Vec<Vec<Profile>> {
        let of_place =
            |place| self.summed.iter().map(|own| own.of_place(year, place, measure)).collect();
        (0..self.shares.regions.len()).map(of_place).collect()
    }

    /// Puts down the sum of some `totals` times their shares.
    #[inline(always)]
    fn gather<const N: usize>(
        &self,
        shares: [InTurn; N],
        to: &mut Vec<F64x16>,
        totals: impl Fn(usize) -> [F64x16; N],
    ) {
        let cases = self.replay.cases();
        vectorised(
            #[inline(always)]
            || {
                for case in 0..cases {
                    for (block, &first) in self.firsts.iter().enumerate() {
                        no_gathers();
                        let mut sum = F64x16::default();
                        for (total, shares) in totals(block * cases + case).into_iter().zip(&shares)
                        {
                            let mut lanes = Lanes::default();
                            lanes.0.copy_from_slice(&shares[first..][..LANES]);
                            sum += total * lanes;
                        }
                        to.push(sum);
                    }
                }
            },
        );
    }

    /// `flow` is given a corridor and a position among its blocks.
    pub(super) fn flows(
        &self,
        year: usize,
        series: &mut Series,
        flow: impl Fn(usize, usize) -> F64x16 + Sync,
    ) {
        series.summarise(0..series.cells(), self.replay.draws(), |at, to| {
            let female = self.in_turn(|draw| self.summed[draw].female(year, at / 2));
            self.gather(
                [if at % 2 == 0 { female } else { female.map(|own| 1.0 - own) }],
                to,
                #[inline(always)]
                |block| [flow(at / 2, block)],
            );
        });
    }

    /// From each block's net migration, immigration and emigration.
    pub(super) fn balances(&self, year: usize, series: &mut Series, balances: &[&[F64x16]]) {
        let (n, profiles) =
            (self.shares.regions.len(), [ARRIVING, DEPARTING].map(|way| self.of_places(year, way)));
        series.summarise(0..series.cells(), self.replay.draws(), |at, to| {
            let (place, signs) =
                (at / GROUPS % n, [[1.0, -1.0], [1.0, 0.0], [0.0, 1.0]][at / GROUPS / n]);
            let shares = [0, 1].map(|way| {
                self.in_turn(|draw| signs[way] * profiles[way][place][draw].0[at % GROUPS])
            });
            self.gather(
                shares,
                to,
                #[inline(always)]
                |block| [balances[block][n + place], balances[block][2 * n + place]],
            );
        });
    }

    /// From each block's foreign-born and natives of each place.
    pub(super) fn stocks(&self, year: usize, series: &mut Series, stocks: &[Vec<[F64x16; 2]>]) {
        let (foreign, n) = (self.of_places(year, RESIDENT), self.shares.regions.len());
        let natives = &self.shares.natives[year.min(self.shares.years) * n..];
        series.summarise(0..series.cells(), self.replay.draws(), |at, to| {
            let (place, is_native) = (at / GROUPS / 2, at / GROUPS % 2);
            let natives = natives[place].shares();
            let shares =
                self.in_turn(|draw| [&foreign[place][draw], &natives][is_native].0[at % GROUPS]);
            self.gather(
                [shares],
                to,
                #[inline(always)]
                |block| [stocks[block][place][is_native]],
            );
        });
    }
}
