//! The share of its flows that each cap lets through, in every sample and year.
//!
//! A cap ties births together, whereas tables and sums take them one by one. Its births are therefore
//! taken through the years together first.

use rayon::prelude::*;

use super::replay::{BlockOf, Granted, Part, Replay};
use crate::Result;
use crate::axes::Year;
use crate::effects::{Blocks, Drawn};

/// For these blocks, whose multipliers are `known`.
pub(super) fn granted(replay: &Replay, blocks: &[BlockOf], known: &Blocks) -> Result<Granted> {
    let (panel, mut all) = (replay.run.panel, Granted::new());
    let Some(levers) = replay.sampler.map(|own| &own.levers) else { return Ok(all) };
    let (births, mut drawn) = (levers.capped_births(panel), Drawn::default());
    for blocks in blocks.chunks(2).filter(|_| !births.is_empty()) {
        replay.draw(blocks, known, 0..panel.years.len(), &mut drawn)?;
        let mut group = replay.group(blocks, vec![Vec::new(); blocks.len()])?;
        let drawn_blocks = || (0..blocks.len()).filter(|_| replay.has_draws());
        let first = Vec::from_iter(drawn_blocks().map(|at| drawn.first_stocks(at)));
        let mut people = Vec::from_iter(births.iter().map(|&birth| {
            let mut stepped = replay.room(&group);
            (replay.start(&group, birth, &first, &mut stepped), stepped)
        }));
        for year in (0..panel.years.len()).map(Year) {
            let coded = &Vec::from_iter(drawn_blocks().map(|at| drawn.year(at, year)));
            for part in [Part::Asking, Part::Moving] {
                let outcomes = people
                    .par_iter_mut()
                    .map(|(born, stepped)| replay.take(&group, born, (year, coded), stepped, part));
                outcomes.collect::<Vec<_>>().into_iter().collect::<Result<()>>()?;
                for (block, own) in
                    group.granted.iter_mut().enumerate().filter(|_| part == Part::Asking)
                {
                    let at = (block + 1) * replay.cases() - 1;
                    own.push(
                        levers.granted(year, people.iter().map(|(_, stepped)| &stepped[at].capped)),
                    );
                }
            }
        }
        all.extend(group.granted);
    }
    Ok(all)
}
