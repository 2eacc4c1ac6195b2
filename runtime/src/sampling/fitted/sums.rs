//! The samples of any sums of a fitted model, replayed two blocks at a time.

use rayon::prelude::*;

use super::caps;
use super::replay::{self, Group, Replay};
use super::stepped::Stepped;
use crate::axes::{Place, Year};
use crate::effects::{Blocks, Drawn};
use crate::lanes::{F64x16, no_gathers, vectorised};
use crate::sums::{Cell, Terms};
use crate::{Progress, Result};

/// Where the networks have a part, this many of a member's blocks share their answers.
const RESPONDING: usize = 8;

/// What one birth country adds to one sum: positions, each with its sign.
#[derive(Default)]
struct Part {
    sum: usize,
    flows: Vec<(u32, f32)>,
    arrivals: Vec<(u32, f32)>,
    stocks: Vec<(u32, f32)>,
}

/// For each place, its parts in the order of their sums.
fn parts(replay: &Replay, sums: &[Terms]) -> Vec<Vec<Part>> {
    let (edges, n) = (replay.fitted.posterior.edges(), replay.run.panel.places.len());
    let mut on_corridor = vec![Vec::new(); n * n];
    for &birth in &replay.births {
        for (at, edge) in edges.of(birth).all.iter().enumerate() {
            on_corridor[edge.corridor().0.0 * n + edge.corridor().1.0].push((birth, at as u32));
        }
    }
    let mut all = Vec::from_iter((0..n).map(|_| Vec::<Part>::new()));
    for (sum, terms) in sums.iter().enumerate() {
        let mut add =
            |birth: Place, list: fn(&mut Part) -> &mut Vec<(u32, f32)>, at: usize, sign: f64| {
                if all[birth].last().is_none_or(|own| own.sum != sum) {
                    all[birth].push(Part { sum, ..Part::default() });
                }
                all[birth]
                    .last_mut()
                    .into_iter()
                    .for_each(|own| list(own).push((at as u32, sign as f32)));
            };
        let by_birth = |&(cell, sign): &(Cell, f64)| match cell {
            Cell::Net(place) => Vec::from_iter(replay.births.iter().flat_map(|&birth| {
                [(Cell::Arrivals(birth, place), sign), (Cell::Departures(birth, place), -sign)]
            })),
            _ => vec![(cell, sign)],
        };
        for (cell, sign) in terms.cells.iter().flat_map(by_birth) {
            let mut flow = |birth: Place, at: usize| add(birth, |own| &mut own.flows, at, sign);
            match cell {
                Cell::Corridor(from, to) => on_corridor[from.0 * n + to.0]
                    .iter()
                    .for_each(|&(birth, at)| flow(birth, at as usize)),
                Cell::Departures(birth, from) => {
                    edges.of(birth).leaving(from).for_each(|at| flow(birth, at))
                }
                Cell::Edge(birth, from, to) => {
                    edges.of(birth).find(from, to).into_iter().for_each(|at| flow(birth, at))
                }
                Cell::Arrivals(birth, to) => add(birth, |own| &mut own.arrivals, to.0, sign),
                Cell::Stock(birth, place) => add(birth, |own| &mut own.stocks, place.0, sign),
                Cell::Net(_) => unreachable!("it is split by birth"),
            }
        }
    }
    all
}

impl Part {
    #[inline(always)]
    fn value(&self, Stepped { people, flows, .. }: &Stepped) -> F64x16 {
        let mut sum = F64x16::default();
        for &(at, sign) in &self.flows {
            no_gathers();
            sum += (flows[at as usize] * sign).wide();
        }
        for (terms, values) in [(&self.arrivals, &people.arrivals), (&self.stocks, &people.stocks)]
        {
            for &(at, sign) in terms {
                no_gathers();
                sum += values[at as usize] * f64::from(sign);
            }
        }
        sum
    }
}

/// One birth country's parts.
struct Asked {
    birth: Place,
    parts: Vec<Part>,
    /// After each number of steps, the parts that count then, with their weights.
    due: Vec<Vec<(usize, f64)>>,
}

impl Asked {
    fn new(replay: &Replay, sums: &[Terms], birth: Place, parts: Vec<Part>) -> Self {
        let mut due = Vec::new();
        for (at, part) in parts.iter().enumerate() {
            for &(year, weight) in &sums[part.sum].years {
                let steps = replay.run.panel.year(year).0 + usize::from(part.stocks.is_empty());
                due.resize(due.len().max(steps + 1), Vec::new());
                due[steps].push((at, weight));
            }
        }
        Self { birth, parts, due }
    }

    /// By part and block.
    fn values(
        &self,
        replay: &Replay,
        group: &Group,
        drawn: &[Drawn],
        stepped: &mut [Stepped],
    ) -> Result<Vec<F64x16>> {
        let (blocks, cases) = (group.blocks.len(), replay.cases());
        let coded = |year: Option<Year>| {
            let of_block = |at: usize| {
                year.map_or_else(
                    || drawn[at / 2].first_stocks(at % 2),
                    |year| drawn[at / 2].year(at % 2, year),
                )
            };
            Vec::from_iter((0..blocks).filter(|_| replay.has_draws()).map(of_block))
        };
        let mut values = vec![F64x16::default(); self.parts.len() * blocks];
        let mut born = replay.start(group, self.birth, &coded(None), stepped);
        for (steps, due) in self.due.iter().enumerate() {
            if let Some(year) = steps.checked_sub(1).map(Year) {
                replay.take(
                    group,
                    &mut born,
                    (year, &coded(Some(year))),
                    stepped,
                    replay::Part::Whole,
                )?;
            }
            vectorised(
                #[inline(always)]
                || {
                    for &(part, weight) in due {
                        for block in 0..blocks {
                            values[part * blocks + block] +=
                                self.parts[part].value(&stepped[(block + 1) * cases - 1]) * weight;
                        }
                    }
                },
            );
        }
        Ok(values)
    }
}

/// For each sum, its value in every sample, member by member.
pub(super) fn samples(replay: &Replay, sums: &[Terms]) -> Result<Vec<Vec<f64>>> {
    let parts =
        replay.run.panel.all_places().zip(parts(replay, sums)).filter(|(_, own)| !own.is_empty());
    let asked = Vec::from_iter(parts.map(|(birth, parts)| Asked::new(replay, sums, birth, parts)));
    let years = asked.iter().map(|own| own.due.len()).fold(2, usize::max) - 1;
    let (all, mut drawn) = (replay.blocks(), Vec::new());
    let groups: Vec<_> = match replay.sampler {
        Some(_) => {
            all.chunk_by(|a, b| a[0] == b[0]).flat_map(|own| own.chunks(RESPONDING)).collect()
        }
        None => all.chunks(2).collect(),
    };
    let mut samples = vec![Vec::new(); sums.len()];
    for (done, &blocks) in groups.iter().enumerate() {
        let mut known = Blocks::new();
        replay.find(blocks, &mut known)?;
        let group = &replay.group(blocks, caps::granted(replay, blocks, &known)?)?;
        drawn.resize_with(drawn.len().max(blocks.len().div_ceil(2)), Drawn::default);
        blocks
            .chunks(2)
            .zip(&mut drawn)
            .try_for_each(|(two, drawn)| replay.draw(two, &known, 0..years, drawn))?;
        let found = asked
            .par_iter()
            .map_init(|| replay.room(group), |room, own| own.values(replay, group, &drawn, room));
        let mut totals = vec![F64x16::default(); sums.len() * blocks.len()];
        for (own, values) in asked.iter().zip(found.collect::<Vec<_>>()) {
            for (part, values) in own.parts.iter().zip(values?.chunks(blocks.len())) {
                totals[part.sum * blocks.len()..]
                    .iter_mut()
                    .zip(values)
                    .for_each(|(total, &own)| *total += own);
            }
        }
        for (samples, totals) in samples.iter_mut().zip(totals.chunks(blocks.len())) {
            totals
                .iter()
                .zip(blocks)
                .for_each(|(own, &block)| samples.extend(&own.0[..replay.draws_in(block).len()]));
        }
        (replay.run.progress)(Progress { done: done as u64 + 1, total: groups.len() as u64 });
    }
    Ok(samples)
}
