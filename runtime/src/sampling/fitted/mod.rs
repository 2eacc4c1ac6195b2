//! The samples of a fitted model: draws of its posterior on its central rates, with no network inside.
//!
//! A job first finds each block's multipliers, which are all that a checkpoint or a shard holds. The
//! tables, any sums and any whole samples are then replayed from those.

pub(crate) mod by_age_sex;
mod caps;
pub(crate) mod replay;
mod stepped;
mod sums;
mod tables;
mod whole;

use replay::Replay;
use whole::Whole;

use super::engine::{Block, Engine};
use super::sampler::Sampler;
use crate::effects::{BLOCK, Blocks, Drawn};
use crate::estimates::accumulator::Accumulator;
use crate::model::fitted::{Fitted, InBlock};
use crate::{Audit, Result};

/// A draw's work, beside a rollout of the networks that `migflux world` has.
const DRAW: f64 = 0.022;
/// The work of the tables over that of the multipliers.
const FINISHING: usize = 5;

pub(super) struct OfPosterior<'a> {
    fitted: Fitted<'a>,
    whole: Whole<'a>,
}

impl<'a> OfPosterior<'a> {
    pub(super) fn new(fitted: Fitted<'a>) -> Self {
        Self { fitted, whole: Whole::new(fitted) }
    }
}

impl<'a> Engine<'a> for OfPosterior<'a> {
    fn width(&self) -> usize {
        8 * BLOCK
    }

    fn rank(&self, position: usize, draw: usize) -> [usize; 2] {
        [position, draw]
    }

    fn make(&mut self, sampler: &Sampler<'a>, block: Block<'_, 'a>) -> Result<()> {
        let Block { position, draws, mut moments, shown, visit, report } = block;
        let (replay, mut passing) = (Replay::of(sampler, self.fitted), Blocks::new());
        let by_block = Vec::from_iter(draws.chunk_by(|a, b| a / BLOCK == b / BLOCK));
        let blocks = Vec::from_iter(by_block.iter().map(|own| [position, own[0] / BLOCK]));
        let is_counted = moments.is_some();
        let known = moments.as_mut().and_then(|own| own.blocks.as_mut()).unwrap_or(&mut passing);
        let (mut drawn, mut left) = (Drawn::default(), shown);
        if is_counted {
            replay.find(&blocks, known)?;
        }
        for (blocks, draws) in blocks.chunks(2).zip(by_block.chunks(2)) {
            if left == 0 {
                break;
            }
            replay.find(blocks, known)?;
            replay.draw(blocks, known, 0..sampler.run.panel.years.len(), &mut drawn)?;
            let each = draws
                .iter()
                .enumerate()
                .flat_map(|(block, own)| own.iter().map(move |&draw| (block, draw)));
            for (block, draw) in each.take(left) {
                let own = InBlock { drawn: &drawn, block, key: sampler.key(position, draw) };
                visit(self.whole.make(
                    sampler,
                    (position, draw),
                    replay.has_draws().then_some(own),
                )?)?;
                report(sampler.edges);
                left -= 1;
            }
        }
        report((draws.len() - shown) * sampler.edges);
        moments.into_iter().for_each(|own| own.counts[position] += draws.len() as u64);
        Ok(())
    }

    fn finishing(&self) -> usize {
        FINISHING
    }

    fn finish(
        &mut self,
        sampler: &Sampler<'a>,
        moments: &mut Accumulator,
        report: &(dyn Fn(usize) + Sync),
    ) -> Result<Option<Audit>> {
        *self = Self::new(self.fitted);
        // A checkpoint of an earlier release has its moments already.
        if moments.blocks.is_none() {
            return Ok(None);
        }
        for position in (0..sampler.networks.len()).filter(|_| sampler.has_elasticities()) {
            moments.elasticities.merge(&sampler.central_elasticities(position)?);
        }
        moments.make_room(sampler.shape());
        let work = FINISHING * sampler.samples() * sampler.edges;
        let (years, replay) = (sampler.run.panel.years.len(), Replay::of(sampler, self.fitted));
        tables::fill(&replay, moments, &|year| {
            report(work * (year.0 + 1) / years - work * year.0 / years)
        })?;
        Ok(None)
    }

    fn bytes(&self, sampler: &Sampler) -> usize {
        tables::bytes(&Replay::of(sampler, self.fitted))
    }

    fn workload(&self, sampler: &Sampler, _: usize, _: usize, _: usize) -> f64 {
        let (run, cases, samples) = (&sampler.run, sampler.cases(), sampler.samples());
        let responses = 2 * usize::from(
            !sampler.inputs.changed.is_same(&sampler.inputs.reference) || run.has_errors(),
        );
        let networks = responses * if run.has_errors() { samples } else { sampler.networks.len() };
        let rollout = sampler.edges as f64 / sampler.edges_moving().max(1) as f64;
        networks as f64 + rollout * DRAW * (cases * samples) as f64
    }
}
