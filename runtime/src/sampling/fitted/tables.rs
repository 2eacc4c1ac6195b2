//! The tables of a fitted model. All samples go through each year together, so every quantile is exact.
//!
//! A draw gives one pair's logs in all years at once, which is the other way round. The blocks are therefore
//! drawn several times, and each time as many years are kept as there is room for.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use migflux_io::{CAN_SPILL, SpillArray};
use rayon::prelude::*;

use super::by_age_sex::Splitter;
use super::caps;
use super::replay::{Born, Group, Part, Replay};
use super::stepped::Stepped;
use crate::Result;
use crate::axes::{Place, Year};
use crate::effects::{Blocks, Code, Coded, Drawn};
use crate::estimates::accumulator::Accumulator;
use crate::estimates::series::Series;
use crate::estimates::tables::Sum;
use crate::lanes::{F32x16, F64x16, no_gathers, vectorised};
use crate::shares::Summed;

/// The most bytes of logs that are kept in memory, and in a temporary file.
const ROOM: [usize; 2] = [250_000_000, 1_620_000_000];

/// Every block's logs in some years, and then those of the first stocks.
struct Logs {
    years: Range<usize>,
    sides: usize,
    blocks: Vec<SpillArray<Code>>,
}

/// The years whose logs are kept at once, of which the first stocks count as one, and whether that is in a file.
fn years_at_once(replay: &Replay) -> (usize, bool) {
    let (years, each) = (replay.run.panel.years.len() + 1, bytes_of_year(replay).max(1));
    let spills = CAN_SPILL && years * each > ROOM[0];
    let most = (ROOM[usize::from(spills)] / each).clamp(2, years);
    (years.div_ceil(years.div_ceil(most)), spills)
}

fn bytes_of_year(replay: &Replay) -> usize {
    let n = replay.run.panel.places.len();
    usize::from(replay.has_draws()) * replay.blocks().len() * n * (n - 1) * size_of::<Code>()
}

/// The memory that [`fill`] takes beside the tables.
pub(super) fn bytes(replay: &Replay) -> usize {
    let (n, (years, spills)) = (replay.run.panel.places.len(), years_at_once(replay));
    let cells = replay.births.len() * n * if replay.births.len() == n { 2 } else { 1 };
    let samples = replay.cases() * replay.blocks().len() * cells * size_of::<F32x16>();
    samples
        + bytes_of_year(replay) * if spills { 1 } else { years }
        + replay.fitted.posterior.bytes_of_draws(years)
        + replay.fitted.shares.map_or(0, |own| Summed::bytes(own))
}

impl Logs {
    /// Overwrites them.
    fn draw(
        &mut self,
        replay: &Replay,
        group: &Group,
        known: &Blocks,
        years: Range<usize>,
    ) -> Result<()> {
        let (sides, mut drawn) = (self.sides, Drawn::default());
        for (blocks, kept) in group.blocks.chunks(2).zip(self.blocks.chunks_mut(2)) {
            replay.draw(blocks, known, years.clone(), &mut drawn)?;
            kept.par_iter_mut().enumerate().try_for_each(|(block, kept)| {
                let rows = years.clone().map(|year| drawn.year(block, Year(year)));
                let rows = rows.chain((years.start == 0).then(|| drawn.first_stocks(block)));
                rows.enumerate().try_for_each(|(row, Coded { codes, stride })| {
                    kept.write(row * sides, &Vec::from_iter(codes.iter().step_by(stride).copied()))
                })
            })?;
        }
        self.years = years;
        Ok(())
    }

    /// Shows `visit` each block's in a year, or in the row after their last.
    fn show(&self, year: usize, visit: impl FnOnce(&[Coded]) -> Result<()>) -> Result<()> {
        let start = (year - self.years.start) * self.sides;
        let rows = self
            .blocks
            .par_iter()
            .map(|own| own.read(start..start + self.sides))
            .collect::<Result<Vec<_>>>()?;
        visit(&Vec::from_iter(rows.iter().map(|codes| Coded { codes, stride: 1 })))
    }
}

/// Takes a year's samples into the series.
struct Tally<'t> {
    replay: &'t Replay<'t>,
    moments: &'t mut Accumulator,
    /// For each corridor, its flow by case and block. Births are added in their order. A run of some has none.
    corridors: Vec<Mutex<Vec<F32x16>>>,
    splitter: Option<Splitter<'t>>,
    /// For that, by block, case and place: the foreign-born and the natives.
    residents: Vec<Vec<[F64x16; 2]>>,
}

/// Summarises every series from the blocks that the `moments` have.
pub(super) fn fill(
    replay: &Replay,
    moments: &mut Accumulator,
    report: &dyn Fn(Year),
) -> Result<()> {
    let (blocks, known) = (replay.blocks(), moments.blocks.take().unwrap_or_default());
    let (group, n, years) = (
        &replay.group(&blocks, caps::granted(replay, &blocks, &known)?)?,
        replay.run.panel.places.len(),
        replay.run.panel.years.len(),
    );
    let ((at_once, spills), sides) = (years_at_once(replay), n * (n - 1));
    let lengths = blocks.iter().filter(|_| replay.has_draws()).map(|_| at_once * sides);
    let mut logs = Logs { years: 0..0, sides, blocks: SpillArray::several(lengths, spills)? };
    let (mut stepped, mut all) = (replay.room(group), Vec::<Born>::new());
    let corridors = (0..if replay.births.len() == n { n * n } else { 0 })
        .map(|_| Mutex::new(vec![F32x16::default(); stepped.len()]));
    let splitter = Splitter::new(replay);
    let residents =
        vec![vec![Default::default(); n]; splitter.as_ref().map_or(0, |_| stepped.len())];
    let mut tally = Tally { replay, corridors: corridors.collect(), moments, splitter, residents };
    for year in 0..years {
        if year == logs.years.end {
            logs.draw(
                replay,
                group,
                &known,
                year..years.min(year + at_once - usize::from(year == 0)),
            )?;
        }
        if year == 0 {
            logs.show(logs.years.end, |coded| {
                for (part, &birth) in replay.births.iter().enumerate() {
                    all.push(replay.start(group, birth, coded, &mut stepped));
                    tally.add_stocks(part, Year(0), &stepped);
                }
                Ok(())
            })?;
        }
        logs.show(year, |coded| {
            all.iter_mut().enumerate().try_for_each(|(part, born)| {
                replay.take(group, born, (Year(year), coded), &mut stepped, Part::Whole)?;
                tally.add_moves(part, Year(year), &stepped);
                tally.add_stocks(part, Year(year + 1), &stepped);
                Ok(())
            })
        })?;
        tally.add_corridors(Year(year));
        report(Year(year));
    }
    moments.blocks = Some(known);
    Ok(())
}

/// Puts down a value of each block, one case after another.
#[inline(always)]
fn gather<T>(blocks: &[T], cases: usize, to: &mut Vec<F64x16>, value: impl Fn(&T) -> F64x16) {
    vectorised(
        #[inline(always)]
        || {
            for case in 0..cases {
                for own in blocks[case..].iter().step_by(cases) {
                    no_gathers();
                    to.push(value(own));
                }
            }
        },
    );
}

fn of_sum(moments: &mut Accumulator, sum: Sum, part: usize) -> impl Iterator<Item = &mut Series> {
    moments
        .series
        .iter_mut()
        .filter(move |(own, _)| own.sum == sum)
        .map(move |(_, parts)| &mut parts[part])
}

impl Tally<'_> {
    fn add_stocks(&mut self, part: usize, year: Year, stepped: &[Stepped]) {
        let (replay, n) = (self.replay, self.replay.run.panel.places.len());
        for series in of_sum(self.moments, Sum::Stocks, part) {
            series.summarise(year.0 * n..(year.0 + 1) * n, replay.draws(), |at, to| {
                gather(stepped, replay.cases(), to, |own| own.people.stocks[at])
            });
        }
        let Some(splitter) = &self.splitter else { return };
        self.residents.par_iter_mut().zip(stepped).with_min_len(16).for_each(|(sums, own)| {
            for (place, (sums, &stock)) in sums.iter_mut().zip(&own.people.stocks).enumerate() {
                sums[usize::from(place == part)] += stock;
            }
        });
        if part + 1 == n {
            of_sum(self.moments, Sum::StocksByGroup, year.0)
                .for_each(|series| splitter.stocks(year.0, series, &self.residents));
            self.residents.iter_mut().for_each(|own| own.fill(Default::default()));
        }
    }

    fn add_moves(&mut self, part: usize, year: Year, stepped: &[Stepped]) {
        let (replay, n, corridors) =
            (self.replay, self.replay.run.panel.places.len(), &self.corridors);
        let edges = replay.fitted.posterior.edges().of(replay.births[part]).all;
        for series in of_sum(self.moments, Sum::Arrivals, part) {
            series.summarise(year.0 * n..(year.0 + 1) * n, replay.draws(), |at, to| {
                gather(stepped, replay.cases(), to, |own| own.people.arrivals[at])
            });
        }
        for series in of_sum(self.moments, Sum::Edges, part) {
            series.summarise(
                year.0 * edges.len()..(year.0 + 1) * edges.len(),
                replay.draws(),
                |at, to| {
                    gather(
                        stepped,
                        replay.cases(),
                        to,
                        #[inline(always)]
                        |own| own.flows[at].wide(),
                    );
                    let (Place(from), Place(destination)) = edges[at].corridor();
                    let Some(sums) = corridors.get(from * n + destination) else { return };
                    let mut sums = sums.lock().unwrap_or_else(PoisonError::into_inner);
                    vectorised(
                        #[inline(always)]
                        || {
                            for (sum, own) in sums.iter_mut().zip(stepped) {
                                no_gathers();
                                *sum += own.flows[at];
                            }
                        },
                    );
                },
            );
        }
    }

    /// Empties the corridors for the next year.
    fn add_corridors(&mut self, year: Year) {
        let (replay, Accumulator { series, regions, .. }) = (self.replay, &mut *self.moments);
        let mut corridors = Vec::from_iter(
            self.corridors
                .iter_mut()
                .map(|own| own.get_mut().unwrap_or_else(PoisonError::into_inner)),
        );
        let Some(blocks) = corridors.first().map(|own| own.len()) else { return };
        let sums = Vec::from_iter(
            series
                .iter()
                .map(|(own, _)| own.sum)
                .filter(|sum| !sum.is_per_birth() && !sum.is_by_group() && *sum != Sum::Corridors),
        );
        let of_block = |flows: &mut Vec<F64x16>, block: usize| {
            flows.clear();
            flows.extend(corridors.iter().map(|own| own[block].wide()));
            Vec::from_iter(sums.iter().map(|sum| sum.of_corridors(flows, regions).into_owned()))
        };
        let summed: Vec<_> = (0..blocks)
            .into_par_iter()
            .with_min_len(blocks.div_ceil(rayon::current_num_threads()))
            .map_init(Vec::new, of_block)
            .collect();
        for (declared, parts) in
            series.iter_mut().filter(|(own, _)| !own.sum.is_per_birth() && !own.sum.is_by_group())
        {
            let (series, position) =
                (&mut parts[year], sums.iter().position(|&sum| sum == declared.sum));
            series.summarise(0..series.cells(), replay.draws(), |at, to| match position {
                Some(sum) => gather(&summed, replay.cases(), to, |own| own[sum][at]),
                None => gather(
                    corridors[at],
                    replay.cases(),
                    to,
                    #[inline(always)]
                    |own| own.wide(),
                ),
            });
        }
        if let Some((splitter, at)) =
            self.splitter.as_ref().zip(sums.iter().position(|&own| own == Sum::Balances))
        {
            for series in of_sum(self.moments, Sum::CorridorsBySex, year.0) {
                splitter.flows(
                    year.0,
                    series,
                    #[inline(always)]
                    |corridor, block| corridors[corridor][block].wide(),
                );
            }
            let balances = Vec::from_iter(summed.iter().map(|own| &own[at][..]));
            of_sum(self.moments, Sum::BalancesByGroup, year.0)
                .for_each(|series| splitter.balances(year.0, series, &balances));
        }
        corridors.par_iter_mut().for_each(|own| own.fill(F32x16::default()));
    }
}
