//! Takes blocks of draws through the stock equation, with a draw in each vector lane.

use std::ops::Range;

use rayon::prelude::*;

use super::stepped::{Kept, Stepped};
use crate::axes::{Place, Year};
use crate::effects::{AllDraws, BLOCK, Blocks, Coded, Drawn, Multipliers};
use crate::kernel::{Aligned, aligned_zeros};
use crate::lanes::{F32x16, F64x16};
use crate::model::course::{Course, Moves};
use crate::model::fitted::{Fitted, Rates};
use crate::model::response::Response;
use crate::model::step::{Accounting, BirthState, Step};
use crate::random::SampleKey;
use crate::run::cases::Bindings;
use crate::sampling::sampler::Sampler;
use crate::shares::Draw;
use crate::{Error, Result, Run, StockRule};

/// So few blocks are not worth another thread.
const BLOCKS_PER_TASK: usize = 8;

/// A member's position among those of the run, and the number of one of its blocks.
pub(super) type BlockOf = [usize; 2];

pub(crate) struct Replay<'r> {
    pub(super) run: &'r Run<'r>,
    pub(super) fitted: Fitted<'r>,
    members: Vec<usize>,
    pub(super) births: Vec<Place>,
    /// The pairs that those need.
    wanted: Vec<bool>,
    /// Only if the covariates have a part, which is in a scenario or after the fitted years.
    pub(super) sampler: Option<&'r Sampler<'r>>,
}

/// By block, year and cap, the share of its flows that the cap lets through. It is empty if there is no cap.
pub(super) type Granted = Vec<Vec<Vec<F64x16>>>;

/// Some blocks, with the inputs that the networks see in them.
pub(super) struct Group<'g> {
    pub(super) blocks: &'g [BlockOf],
    /// For each of their members.
    inputs: Vec<Inputs<'g>>,
    pub(super) granted: Granted,
}

/// A member's position and its inputs: one for all draws, or one for each from a first on.
type Inputs<'g> = (usize, usize, Vec<Bindings<'g>>);

/// One birth country in a group.
pub(super) struct Born<'b> {
    birth: Place,
    /// By block and case.
    kept: Vec<Kept>,
    /// In the order of the group's inputs, with a latent state for each case.
    responses: Vec<(Response<'b>, Vec<[Aligned; 2]>)>,
}

/// A cap is worked out between the two halves of a year.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Part {
    Asking,
    Moving,
    Whole,
}

impl<'r> Replay<'r> {
    /// The `members` are in increasing order.
    pub(crate) fn new(
        run: &'r Run<'r>,
        fitted: Fitted<'r>,
        members: Vec<usize>,
        births: Vec<Place>,
    ) -> Self {
        Self {
            run,
            fitted,
            members,
            wanted: fitted.posterior.pairs_of(&births),
            births,
            sampler: None,
        }
    }

    pub(crate) fn of(sampler: &'r Sampler<'r>, fitted: Fitted<'r>) -> Self {
        let (run, members) = (&sampler.run, sampler.networks.iter().map(|own| own.rollouts.member));
        let responds = run.options.scenario.is_some() || run.panel.years.len() > fitted.end().0;
        Self {
            sampler: responds.then_some(sampler),
            wanted: fitted.posterior.pairs_of(&sampler.coupled_births()),
            ..Self::new(run, fitted, members.collect(), sampler.births.clone())
        }
    }

    pub(super) fn has_draws(&self) -> bool {
        self.run.options.draws > 0
    }

    /// Of each member.
    pub(super) fn draws(&self) -> usize {
        self.run.options.draws.max(1)
    }

    pub(super) fn draws_in(&self, [_, block]: BlockOf) -> Range<usize> {
        block * BLOCK..self.draws().min((block + 1) * BLOCK)
    }

    pub(super) fn cases(&self) -> usize {
        1 + usize::from(self.run.options.scenario.is_some())
    }

    /// Member by member.
    pub(super) fn blocks(&self) -> Vec<BlockOf> {
        let of_member =
            |position| (0..self.draws().div_ceil(BLOCK)).map(move |block| [position, block]);
        (0..self.members.len()).flat_map(of_member).collect()
    }

    /// That of the shares by sex and age in a block's first sample. The others follow in turn.
    pub(super) fn first_of_shares(&self, [position, block]: BlockOf) -> usize {
        Draw::of(SampleKey { seed: 0, member: self.members[position], draw: block * BLOCK }).number
    }

    /// Those of one or two blocks.
    fn keys(&self, blocks: &[BlockOf]) -> Result<[SampleKey; 2]> {
        if (self.run.cancelled)() {
            return Err(Error::Cancelled);
        }
        let key = |[position, draw]: BlockOf| SampleKey {
            seed: self.run.options.seed,
            member: self.members[position],
            draw,
        };
        Ok([key(blocks[0]), key(blocks[blocks.len() - 1])])
    }

    fn multipliers<'m>(&'m self, known: &'m Blocks, key: [usize; 2]) -> Option<&'m Multipliers> {
        known.get(&key).or_else(|| self.run.blocks?.get(&key))
    }

    /// Adds the multipliers that are not known yet.
    pub(super) fn find(&self, blocks: &[BlockOf], known: &mut Blocks) -> Result<()> {
        let is_new = |&[position, block]: &BlockOf| {
            self.has_draws() && self.multipliers(known, [self.members[position], block]).is_none()
        };
        let new = Vec::from_iter(blocks.iter().copied().filter(is_new));
        let of_two = |blocks| {
            let keys = self.keys(blocks)?;
            Ok(keys
                .map(|key| [key.member, key.draw])
                .into_iter()
                .zip(self.fitted.posterior.multipliers(keys)))
        };
        known.extend(
            new.par_chunks(2)
                .with_max_len(1)
                .map(of_two)
                .collect::<Result<Vec<_>>>()?
                .into_iter()
                .flatten(),
        );
        Ok(())
    }

    /// Overwrites `drawn` with one or two blocks whose multipliers are known, if the run has draws.
    pub(super) fn draw(
        &self,
        blocks: &[BlockOf],
        known: &Blocks,
        years: Range<usize>,
        drawn: &mut Drawn,
    ) -> Result<()> {
        let (keys, Fitted { posterior, outlook, .. }) = (self.keys(blocks)?, self.fitted);
        if self.has_draws() {
            let found = |key: SampleKey| {
                let own = self
                    .multipliers(known, [key.member, key.draw])
                    .filter(|own| own.len() == posterior.totals());
                own.ok_or_else(|| {
                    Error::invalid(
                        "the stored draws",
                        "damaged: a block is missing or of another size",
                    )
                })
            };
            posterior.draw(
                (keys, [found(keys[0])?, found(keys[1])?]),
                (outlook, years),
                &self.wanted,
                drawn,
            );
        }
        Ok(())
    }

    pub(super) fn group<'g>(
        &'g self,
        blocks: &'g [BlockOf],
        granted: Granted,
    ) -> Result<Group<'g>> {
        let Some(sampler) = self.sampler else {
            return Ok(Group { blocks, inputs: Vec::new(), granted });
        };
        let of_member = |own: &[BlockOf]| {
            let (position, first) = (own[0][0], self.draws_in(own[0]).start);
            let end = if self.run.has_errors() {
                self.draws_in(own[own.len() - 1]).end
            } else {
                first + 1
            };
            let inputs = (first..end)
                .map(|draw| sampler.inputs.of_sample(&sampler.run, sampler.key(position, draw)));
            Ok((position, first, inputs.collect::<Result<_>>()?))
        };
        Ok(Group {
            blocks,
            granted,
            inputs: blocks.chunk_by(|a, b| a[0] == b[0]).map(of_member).collect::<Result<_>>()?,
        })
    }

    /// Room for a year of a group.
    pub(super) fn room(&self, group: &Group) -> Vec<Stepped> {
        let people =
            BirthState::new(Place(0), vec![F64x16::default(); self.run.panel.places.len()]);
        let empty = |_| Stepped { people: people.clone(), flows: Vec::new(), capped: Vec::new() };
        (0..group.blocks.len() * self.cases()).map(empty).collect()
    }

    /// Leaves the first stocks in `stepped`. There are `coded` logs for each block, unless the run has no draws.
    pub(super) fn start(
        &self,
        group: &Group,
        birth: Place,
        coded: &[Coded],
        stepped: &mut [Stepped],
    ) -> Born<'r> {
        let Fitted { posterior, outlook, .. } = self.fitted;
        let blocks = stepped.par_chunks_mut(self.cases()).with_min_len(BLOCKS_PER_TASK).enumerate();
        blocks.for_each(|(block, cases)| {
            let stocks = posterior.initial_stocks(
                outlook,
                birth,
                coded.get(block).map(|&own| (AllDraws, own)),
            );
            cases.iter_mut().for_each(|own| own.people.stocks.clone_from(&stocks));
        });
        let keep = |own: &Stepped| Kept {
            stocks: own.people.stocks.iter().map(|stock| stock.narrow()).collect(),
            natives: own.people.stocks[birth],
            courses: Vec::new(),
        };
        let respond = |(.., inputs): &(_, _, Vec<_>)| {
            (
                Response::new(self.fitted, birth),
                vec![[(); 2].map(|()| aligned_zeros(0)); inputs.len()],
            )
        };
        Born {
            birth,
            kept: stepped.iter().map(keep).collect(),
            responses: group.inputs.iter().map(respond).collect(),
        }
    }

    /// By member, inputs and case. Without the networks, one serves all.
    fn rates(&self, group: &Group, born: &mut Born, year: Year) -> Result<Vec<Vec<Vec<Rates>>>> {
        let Some(sampler) = self.sampler else {
            return Ok(vec![vec![vec![self.fitted.rates(born.birth, year)]]]);
        };
        let members = born.responses.par_iter_mut().zip(&group.inputs);
        let found = members.map(|((response, latents), (position, _, inputs))| {
            let network = &sampler.networks[*position].rollouts;
            let of_inputs = |(inputs, latents): (&Bindings, &mut [Aligned; 2])| {
                let of_case = |(binding, latent)| {
                    let models =
                        [&inputs.reference, binding].map(|own| sampler.model(own, network));
                    response.rates(models, year, latent)
                };
                inputs.cases().into_iter().zip(latents).map(of_case).collect()
            };
            inputs.iter().zip(latents).map(of_inputs).collect()
        });
        found.collect::<Vec<_>>().into_iter().collect()
    }

    /// The displacement in a block's draws, if the year has any.
    fn moves(
        &self,
        (_, first, inputs): &Inputs,
        (block, case): (BlockOf, usize),
        courses: &mut Vec<Course>,
        (birth, year): (Place, Year),
    ) -> Result<Option<Moves<F64x16>>> {
        let Some(sampler) = self.sampler.filter(|_| year >= self.fitted.end()) else {
            return Ok(None);
        };
        courses.resize(self.draws_in(block).len(), Course::default());
        let of_draw = |(draw, course): (usize, _)| {
            let own = inputs.get(draw - first).unwrap_or(&inputs[0]);
            let key = self.has_draws().then(|| sampler.key(block[0], draw));
            self.fitted.moves(course, (birth, year), [&own.reference, own.cases()[case]], key)
        };
        let moves: Option<Vec<_>> =
            self.draws_in(block).zip(courses).map(of_draw).collect::<Result<_>>()?;
        Ok(moves.map(|draws| Moves::of_draws(&draws)))
    }

    /// Takes a birth country through a year or a `part` of one, and leaves that in `stepped`.
    pub(super) fn take(
        &self,
        group: &Group,
        born: &mut Born,
        (year, coded): (Year, &[Coded]),
        stepped: &mut [Stepped],
        part: Part,
    ) -> Result<()> {
        let (Fitted { posterior, outlook, .. }, panel, birth) =
            (self.fitted, self.run.panel, born.birth);
        let asks = part != Part::Moving;
        let rates = if asks { self.rates(group, born, year)? } else { Vec::new() };
        let step = &Step::of_panel(panel, year);
        let step = &Step { death_rates: &self.fitted.death_rates(birth, step), ..*step };
        let factors = if asks && !coded.is_empty() {
            posterior.factors(outlook, birth, year)
        } else {
            Vec::new()
        };
        let edges = posterior.edges();
        let tasks =
            stepped.par_iter_mut().zip(&mut born.kept).enumerate().with_min_len(BLOCKS_PER_TASK);
        let outcomes = tasks.map(|(at, (stepped, kept))| {
            let (number, case) = (at / self.cases(), at % self.cases());
            let block @ [position, _] = group.blocks[number];
            let levers = self.sampler.filter(|_| case == 1).map(|own| &own.levers);
            if asks {
                let member = group.inputs.iter().position(|own| own.0 == position);
                let (own, inputs) =
                    (&rates[member.unwrap_or(0)], member.map(|at| &group.inputs[at]));
                stepped.begin(birth, kept, &own[0][case].values);
                let mut thinned =
                    Vec::from_iter(own[0][case].thinned.iter().map(|&own| F32x16::splat(own)));
                if let Some((_, first, _)) = inputs.filter(|_| own.len() > 1) {
                    for (lane, draw) in self.draws_in(block).enumerate() {
                        let rates = &own[draw - first][case];
                        for (all, own) in
                            [(&mut stepped.flows, &rates.values), (&mut thinned, &rates.thinned)]
                        {
                            all.iter_mut().zip(own).for_each(|(lanes, &rate)| lanes.0[lane] = rate);
                        }
                    }
                }
                let moves = inputs
                    .map(|own| self.moves(own, (block, case), &mut kept.courses, (birth, year)));
                self.fitted.to_flows(
                    (step, &stepped.people),
                    coded.get(number).map(|&coded| (AllDraws, &factors[..], coded)),
                    moves.transpose()?.flatten().as_ref().map(|moves| (moves, &thinned[..])),
                    &mut stepped.flows,
                );
                if let Some(levers) = levers {
                    stepped.capped = levers.scale(year, edges.of(birth), &mut stepped.flows);
                }
            }
            if part != Part::Asking {
                if let Some((levers, granted)) = levers.zip(group.granted.get(number)) {
                    levers.cap(year, edges.of(birth), &granted[year], &mut stepped.flows);
                }
                let (member, cancelled) = (self.members[position], &*self.run.cancelled);
                let accounting =
                    Accounting { panel, edges, rule: StockRule::Conserve, member, cancelled };
                accounting.step(step, &mut stepped.people, &mut stepped.flows, |_, _| Ok(()))?;
                kept.put(&stepped.people);
            }
            Ok(())
        });
        outcomes.collect::<Vec<_>>().into_iter().collect()
    }
}
