//! Takes blocks of draws through the stock equation, with a draw in each vector lane.

use std::ops::Range;

use rayon::prelude::*;

use crate::axes::{Place, Year};
use crate::effects::{AllDraws, BLOCK, Blocks, Coded, Drawn, Factor, Multipliers};
use crate::kernel::{Aligned, aligned_zeros};
use crate::lanes::{F32x16, F64x16, no_gathers, vectorised};
use crate::model::response::{Fitted, Response};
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
    /// Only if the networks have a part, which is in a scenario or after the fitted years.
    pub(super) sampler: Option<&'r Sampler<'r>>,
}

/// Some blocks, with the inputs that the networks see in them.
pub(super) struct Group<'g> {
    pub(super) blocks: &'g [BlockOf],
    /// For each of their members, its position and its inputs: one for all draws, or one for each from a first on.
    inputs: Vec<(usize, usize, Vec<Bindings<'g>>)>,
}

/// One birth country in a group.
pub(super) struct Born<'b> {
    birth: Place,
    /// By block and case. Natives are kept apart, since float32 would not count them.
    stocks: Vec<(Vec<F32x16>, F64x16)>,
    /// In the order of the group's inputs, with a latent state for each case.
    responses: Vec<(Response<'b>, Vec<[Aligned; 2]>)>,
}

/// One birth country's year in one block and case.
pub(super) struct Stepped {
    pub(super) people: BirthState<F64x16>,
    pub(super) flows: Vec<F32x16>,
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

    pub(super) fn group<'g>(&'g self, blocks: &'g [BlockOf]) -> Result<Group<'g>> {
        let Some(sampler) = self.sampler else { return Ok(Group { blocks, inputs: Vec::new() }) };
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
            inputs: blocks.chunk_by(|a, b| a[0] == b[0]).map(of_member).collect::<Result<_>>()?,
        })
    }

    /// Room for a year of a group.
    pub(super) fn room(&self, group: &Group) -> Vec<Stepped> {
        let people =
            BirthState::new(Place(0), vec![F64x16::default(); self.run.panel.places.len()]);
        let empty = |_| Stepped { people: people.clone(), flows: Vec::new() };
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
        let narrow = |own: &Stepped| {
            (
                own.people.stocks.iter().map(|stock| stock.narrow()).collect(),
                own.people.stocks[birth],
            )
        };
        let respond = |(.., inputs): &(_, _, Vec<_>)| {
            (
                Response::new(self.fitted, birth),
                vec![[(); 2].map(|()| aligned_zeros(0)); inputs.len()],
            )
        };
        Born {
            birth,
            stocks: stepped.iter().map(narrow).collect(),
            responses: group.inputs.iter().map(respond).collect(),
        }
    }

    /// By member, inputs and case. Without the networks, one serves all.
    fn rates(&self, group: &Group, born: &mut Born, year: Year) -> Result<Vec<Vec<Vec<Vec<f32>>>>> {
        let (birth, posterior) = (born.birth, self.fitted.posterior);
        let mut rates = vec![0.0; posterior.edges().of(birth).all.len()];
        let Some(sampler) = self.sampler else {
            posterior.rates(birth, year, &mut rates);
            return Ok(vec![vec![vec![rates]]]);
        };
        let members = born.responses.par_iter_mut().zip(&group.inputs);
        let found = members.map(|((response, latents), (position, _, inputs))| {
            let network = &sampler.networks[*position].rollouts;
            let of_inputs = |(inputs, latents): (&Bindings, &mut [Aligned; 2])| {
                let of_case = |(binding, latent)| {
                    let (models, mut rates) = (
                        [&inputs.reference, binding].map(|own| sampler.model(own, network)),
                        rates.clone(),
                    );
                    response.rates(models, year, latent, &mut rates).map(|()| rates)
                };
                inputs.cases().into_iter().zip(latents).map(of_case).collect()
            };
            inputs.iter().zip(latents).map(of_inputs).collect()
        });
        found.collect::<Vec<_>>().into_iter().collect()
    }

    /// Takes a birth country through one year, and leaves that in `stepped`.
    pub(super) fn advance(
        &self,
        group: &Group,
        born: &mut Born,
        (year, coded): (Year, &[Coded]),
        stepped: &mut [Stepped],
    ) -> Result<()> {
        let (Fitted { posterior, outlook, .. }, panel, birth) =
            (self.fitted, self.run.panel, born.birth);
        let (rates, step) = (self.rates(group, born, year)?, &Step::of_panel(panel, year));
        let step = &Step { death_rates: &self.fitted.death_rates(birth, step), ..*step };
        let factors =
            if coded.is_empty() { Vec::new() } else { posterior.factors(outlook, birth, year) };
        let tasks =
            stepped.par_iter_mut().zip(&mut born.stocks).enumerate().with_min_len(BLOCKS_PER_TASK);
        let outcomes = tasks.map(|(at, (Stepped { people, flows }, (stocks, natives)))| {
            let (number, case) = (at / self.cases(), at % self.cases());
            let block @ [position, _] = group.blocks[number];
            let member = group.inputs.iter().position(|own| own.0 == position);
            let (own, draws) = (&rates[member.unwrap_or(0)], self.draws_in(block));
            people.birth = birth;
            vectorised(
                #[inline(always)]
                || {
                    for (wide, stock) in people.stocks.iter_mut().zip(&*stocks) {
                        no_gathers();
                        *wide = stock.wide();
                    }
                    flows.clear();
                    for &rate in &own[0][case] {
                        no_gathers();
                        flows.push(F32x16::splat(rate));
                    }
                },
            );
            people.stocks[birth] = *natives;
            if let Some(member) = member.filter(|_| own.len() > 1) {
                for (lane, draw) in draws.enumerate() {
                    let rates = &own[draw - group.inputs[member].1][case];
                    flows.iter_mut().zip(rates).for_each(|(lanes, &rate)| lanes.0[lane] = rate);
                }
            }
            coded
                .get(number)
                .into_iter()
                .for_each(|&coded| Factor::apply(AllDraws, &factors, coded, flows));
            let (edges, member, cancelled) =
                (posterior.edges(), self.members[position], &*self.run.cancelled);
            let accounting =
                Accounting { panel, edges, rule: StockRule::Conserve, member, cancelled };
            accounting.step_by_rates(
                step,
                (people, flows),
                year >= self.fitted.end(),
                |_, _| Ok(()),
            )?;
            *natives = people.stocks[birth];
            vectorised(
                #[inline(always)]
                || {
                    for (wide, stock) in people.stocks.iter().zip(stocks) {
                        no_gathers();
                        *stock = wide.narrow();
                    }
                },
            );
            Ok(())
        });
        outcomes.collect::<Vec<_>>().into_iter().collect()
    }
}
