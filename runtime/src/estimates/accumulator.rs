//! The moments of every table, fed one whole sample at a time, in any order of members.

use migflux_io::SpillArray;
use rayon::prelude::*;

use super::series::Series;
use super::summary::Spread;
use super::tables::{DECLARATIONS, DECLARED, Declaration, Shape, Sum, labels_of_groups};
use crate::axes::{Place, Year};
use crate::effects::Blocks;
use crate::moments::Moments;
use crate::sample::regions::Regions;
use crate::{Error, Result, Sample};

/// How many of each thing there are moments of, and where the largest are kept.
#[derive(Clone, Copy)]
pub(crate) struct Capacity {
    pub(crate) members: usize,
    /// Two with a scenario, and otherwise one.
    pub(crate) cases: usize,
    pub(crate) inputs: usize,
    /// Whether draws come in batches, a year at a time.
    pub(crate) is_batched: bool,
    pub(crate) uses_files: bool,
    /// Whether it keeps blocks of draws, from which all samples of a cell come at once at the end.
    pub(crate) keeps_blocks: bool,
}

pub(crate) struct Accumulator {
    /// In increasing order.
    pub(crate) births: Vec<Place>,
    pub(crate) regions: Regions,
    pub(crate) labels_of_groups: Vec<String>,
    /// The parts of each declared series.
    pub(crate) series: [(&'static Declaration, Vec<Series>); DECLARED],
    /// The samples of each member.
    pub(crate) counts: Vec<u64>,
    /// Of the absolute elasticities, one cell for each input.
    pub(crate) elasticities: Moments,
    /// For a fitted model. Until they are all there, its series are empty.
    pub(crate) blocks: Option<Blocks>,
    /// Whether it has only some years of a batch.
    pub(crate) is_spoiled: bool,
}

impl Accumulator {
    pub(crate) fn new(shape: Shape, capacity: Capacity) -> Result<Self> {
        let Capacity { members, cases, inputs, is_batched, uses_files, keeps_blocks } = capacity;
        let mut all = DECLARATIONS.each_ref().map(|declared| (declared, Vec::new()));
        for (declared, parts) in &mut all {
            let sizes = declared.parts(shape).map(|part| declared.sum.cells(shape, part));
            let lengths =
                |copies| sizes.clone().flat_map(move |cells| std::iter::repeat_n(cells, copies));
            let copies = if declared.sum == Sum::Edges && is_batched { cases } else { 0 };
            let mut spills =
                SpillArray::several(lengths(copies), copies > 0 && uses_files)?.into_iter();
            let summed = if declared.by_member && !keeps_blocks { members } else { 0 };
            let mut sums =
                SpillArray::several(lengths(summed), summed > 0 && uses_files)?.into_iter();
            parts.extend(
                sizes.map(|cells| if copies > 0 || keeps_blocks { 0 } else { cells }).map(
                    |cells| Series {
                        all: Moments::new(cells),

                        difference: (cases > 1).then(|| Moments::new(cells)),
                        by_member: sums.by_ref().take(summed).collect(),
                        spills: spills.by_ref().take(copies).collect(),
                        ..Series::default()
                    },
                ),
            );
        }
        Ok(Self {
            births: shape.births.to_vec(),
            regions: shape.regions.clone(),
            labels_of_groups: labels_of_groups(&shape.panel.places),
            series: all,
            counts: vec![0; members],
            elasticities: Moments::new(inputs),
            blocks: keeps_blocks.then(Blocks::new),
            is_spoiled: false,
        })
    }

    /// Gives its series the room for [`Series::summarise`].
    pub(crate) fn make_room(&mut self, shape: Shape) {
        let count = self.counts.iter().sum();
        for (declared, parts) in &mut self.series {
            for (part, series) in parts.iter_mut().enumerate() {
                let cells = declared.sum.cells(shape, part);
                for (moments, spreads) in [&mut series.all]
                    .into_iter()
                    .chain(&mut series.difference)
                    .zip(&mut series.spreads)
                {
                    (*moments, *spreads) =
                        (Moments { count, ..Moments::new(cells) }, vec![Spread::default(); cells]);
                }
            }
        }
    }

    /// `member` is a position among the run's members.
    pub(crate) fn push(&mut self, member: usize, sample: &Sample) -> Result<()> {
        self.counts[member] += 1;
        let (cases, regions) = ([sample, sample.baseline().unwrap_or(sample)], &self.regions);
        self.series.par_iter_mut().try_for_each(|(declared, parts)| {
            parts.par_iter_mut().enumerate().try_for_each(|(part, series)| {
                let rollouts = || cases.map(|each| &each.rollouts[part]);
                match declared.sum {
                    Sum::Edges => {
                        series.push(member, rollouts().map(|each| each.flows.view().flat()))
                    }
                    Sum::Arrivals => {
                        series.push(member, rollouts().map(|each| each.arrivals.view().flat()))
                    }
                    Sum::Stocks => {
                        series.push(member, rollouts().map(|each| each.stocks.view().flat()))
                    }
                    sum => {
                        let flows = cases.map(|each| each.flows.view().at(Year(part)).flat());
                        let [own, baseline] = flows.map(|flows| sum.of_corridors(flows, regions));
                        series.push(member, [&own, &baseline])
                    }
                }
            })
        })
    }

    pub(crate) fn parts(&self, declared: &Declaration) -> &[Series] {
        let found = self.series.iter().find(|(each, _)| each.name == declared.name);
        found.map_or(&[], |(_, parts)| parts)
    }

    pub(crate) fn require_unspoiled(&self) -> Result<()> {
        match self.is_spoiled {
            true => Err(Error::Mismatch(
                "this job stopped inside a batch of adaptive samples; start it again, or resume its last checkpoint".into(),
            )),
            false => Ok(()),
        }
    }
}
