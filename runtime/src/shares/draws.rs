//! Draws of the shares, and their sums.

use std::ops::Range;
use std::sync::{Arc, LazyLock};

use rand::Rng;
use rayon::prelude::*;

use super::Shares;
use super::cohorts::{ARRIVING, DEPARTING, RESIDENT, Year};
use super::design::Design;
use super::links::Links;
use super::profile::{AGES, GROUPS, Profile};
use crate::axes::{Axis, Place};
use crate::lanes::vectorised;
use crate::packed::{pack, unpack};
use crate::random::{SampleKey, normal_quantile, of_shares};
use crate::sums::Terms;

/// A run's samples take turns among this many draws of the shares, of which every second mirrors the one before.
pub(crate) const DRAWS: usize = 32;

static NORMALS: LazyLock<[f32; 256]> =
    LazyLock::new(|| std::array::from_fn(|at| normal_quantile((at as f64 + 0.5) / 256.0) as f32));

/// One of those.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Draw {
    pub(crate) seed: u64,
    pub(crate) number: usize,
}

impl Draw {
    pub(crate) fn of(SampleKey { seed, member, draw }: SampleKey) -> Self {
        Self { seed, number: (draw + 14 * member) % DRAWS }
    }
}

/// The coefficients of a draw, or without any the central ones.
struct Drawn<'s> {
    shares: &'s Shares,
    design: Design,
    draw: Option<Draw>,
    shared: Vec<Profile>,
}

impl<'s> Drawn<'s> {
    fn new(shares: &'s Shares, draw: Option<Draw>) -> Self {
        let mut drawn = Self { shares, design: Design::of(shares), draw, shared: Vec::new() };
        drawn.shared = drawn.design.shared(&drawn.coefficients(0..drawn.design.own(0).start));
        drawn
    }

    fn coefficients(&self, range: Range<usize>) -> Vec<f32> {
        let mut values = self.shares.means[range.clone()].to_vec();
        if let Some(Draw { seed, number }) = self.draw {
            let (mut picks, sign) = (vec![0; range.len()], [1.0, -1.0][number % 2]);
            of_shares(seed, number / 2, range.start).fill_bytes(&mut picks);
            for ((value, &std), pick) in values.iter_mut().zip(&self.shares.stds[range]).zip(picks)
            {
                *value += sign * unpack(std) * NORMALS[usize::from(pick)];
            }
        }
        values
    }

    /// Shows `visit` this many years of each of the `sides`.
    fn roll_out(
        &self,
        sides: impl Iterator<Item = usize>,
        years: usize,
        mut visit: impl FnMut(usize, &[Year]),
    ) {
        let (mut logits, mut years) = (Vec::new(), vec![Year::default(); years]);
        for side in sides {
            let own = self.coefficients(self.design.own(side));
            self.design.fill(self.shares, side, (&self.shared, &own), &mut logits);
            self.shares.roll_out(side, &logits, &mut years);
            visit(side, &years);
        }
    }
}

/// One draw's shares of the cells that tables have.
pub(crate) struct Summed {
    places: usize,
    /// By year, origin and destination, in 65,535ths.
    female: Vec<u16>,
    /// By year and place, packed: its arrivals, its departures and its foreign-born.
    of_places: Vec<[[u16; GROUPS]; 3]>,
}

impl Summed {
    /// Without `corridors`, it has only the places'.
    pub(crate) fn new(shares: &Shares, draw: Option<Draw>, corridors: bool) -> Self {
        let (n, rows) = (shares.regions.len(), shares.years + 1);
        let mut of_places = vec![[Profile::default(); 3]; n * rows];
        let mut female = vec![[0.0_f32; 2]; if corridors { n * n * rows } else { 0 }];
        let mask = Profile::from_fn(|sex, _| f32::from(sex as usize == 0));
        Drawn::new(shares, draw).roll_out(0..shares.sides(), rows, |side, years| {
            let [Place(birth), Place(abroad)] = shares.places_of(side);
            vectorised(
                #[inline(always)]
                || {
                    for (at, Year { shares, counts, .. }) in years.iter().enumerate() {
                        of_places[abroad * rows + at][RESIDENT] +=
                            shares[RESIDENT] * counts[RESIDENT];
                        for (way, from, to) in
                            [(ARRIVING, birth, abroad), (DEPARTING, abroad, birth)]
                        {
                            let movers = shares[way] * counts[way];
                            of_places[to * rows + at][ARRIVING] += movers;
                            of_places[from * rows + at][DEPARTING] += movers;
                            if let Some([female, all]) = female.get_mut((from * n + to) * rows + at)
                            {
                                (*female, *all) = (*female + movers.dot(mask), *all + counts[way]);
                            }
                        }
                    }
                },
            );
        });
        let by_year = |cells: usize| {
            (0..rows).flat_map(move |year| (0..cells).map(move |at| at * rows + year))
        };
        let share = |[female, all]: [f32; 2]| (female / all * f32::from(u16::MAX)).round() as u16;
        Self {
            places: n,
            female: by_year(female.len() / rows).map(|at| share(female[at])).collect(),
            of_places: by_year(n)
                .map(|at| of_places[at].map(|own| own.shares().0.map(pack)))
                .collect(),
        }
    }

    /// A year after the fitted ones has the shares of the last.
    fn year(&self, year: usize, measure: usize) -> usize {
        year.min(self.of_places.len() / self.places - 1 - usize::from(measure != RESIDENT))
    }

    pub(crate) fn female(&self, year: usize, corridor: usize) -> f32 {
        f32::from(self.female[self.year(year, ARRIVING) * self.places * self.places + corridor])
            / f32::from(u16::MAX)
    }

    pub(crate) fn of_place(&self, year: usize, place: usize, measure: usize) -> Profile {
        Profile(self.of_places[self.year(year, measure) * self.places + place][measure].map(unpack))
            .shares()
    }

    /// The most that a run holds at once.
    pub(crate) fn bytes(shares: &Shares) -> usize {
        let cells = shares.regions.len() * (shares.years + 1);
        let threads = rayon::current_num_threads().min(DRAWS);
        cells * (shares.regions.len() + 3 * GROUPS) * (2 * DRAWS + 8 * threads)
    }
}

impl Shares {
    /// The central persons of each sum.
    pub fn profiles(&self, sums: &[Terms]) -> Vec<Profile> {
        self.drawn_profiles(&self.links(sums), None)
    }

    pub(crate) fn links(&self, sums: &[Terms]) -> Links {
        let mut links = Links::new(self);
        sums.iter().for_each(|terms| links.push(self, terms, self.weights(&terms.cells)));
        links
    }

    pub(crate) fn drawn_profiles(&self, links: &Links, draw: Option<Draw>) -> Vec<Profile> {
        let mut sums = links.natives.clone();
        let sides = (0..self.sides()).filter(|&side| !links.of_sides[side].is_empty());
        Drawn::new(self, draw).roll_out(sides, self.years + 1, |side, years| {
            vectorised(
                #[inline(always)]
                || {
                    links.each(
                        side,
                        years,
                        #[inline(always)]
                        |sum, (year, measure), persons| {
                            sums[sum] += years[year].shares[measure] * persons
                        },
                    )
                },
            );
        });
        sums
    }
}

/// The shares of one sample.
#[derive(Clone, Debug)]
pub struct SampleShares {
    pub(crate) shares: Arc<Shares>,
    pub(crate) draw: Option<Draw>,
}

impl SampleShares {
    /// Splits a year's arrivals, as `[birth, destination]`, into `[birth, destination, sex, age]`. There are
    /// [`SEXES`](super::SEXES) and [`AGES`]. `None` if the year is before the first, or the arrivals are of other places.
    pub fn arrivals(&self, year: i32, arrivals: &[f64]) -> Option<Vec<f64>> {
        let (shares, n) = (&*self.shares, self.shares.regions.len());
        let year =
            usize::try_from(year - shares.first_year).ok().filter(|_| arrivals.len() == n * n)?;
        let (drawn, year) = (Drawn::new(shares, self.draw), year.min(shares.years - 1));
        let of_birth = |(birth, arrivals): (usize, &[f64])| {
            let mut profiles = vec![Profile::default(); n];
            let abroad = Place::all(n).filter(|own| own.0 != birth && !arrivals[birth].is_nan());
            drawn.roll_out(
                abroad.map(|own| shares.side(Place(birth), own)),
                year + 1,
                |side, years| {
                    let Year { shares: own, counts, .. } = &years[year];
                    profiles[shares.places_of(side)[1]] = own[ARRIVING];
                    profiles[birth] += own[DEPARTING] * counts[DEPARTING];
                },
            );
            Vec::from_iter(
                profiles.into_iter().zip(arrivals).flat_map(|(own, &all)| split(own, all)),
            )
        };
        Some(arrivals.par_chunks(n).enumerate().map(of_birth).collect::<Vec<_>>().concat())
    }
}

/// So that the parts add up within float64 rounding.
pub(crate) fn split(shares: Profile, all: f64) -> [f64; 2 * AGES] {
    let shares = shares.0.map(f64::from);
    let factor = all / shares.iter().sum::<f64>().max(f64::MIN_POSITIVE);
    shares.map(|own| own * factor)
}
