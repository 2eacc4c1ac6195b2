//! Taking a batch's draws out of their lanes, as whole samples.

use migflux_io::SpillArray;

use super::batch::YearOfCase;
use crate::axes::{Array, Year};
use crate::lanes::Lanes;
use crate::sampling::sampler::Sampler;
use crate::{Result, Sample};

/// The arrays of one rollout, while they are filled a year at a time.
pub(super) struct Captured {
    flows: SpillArray<f32>,
    arrivals: SpillArray<f64>,
    stocks: SpillArray<f64>,
}

/// For each of this many samples, room by birth and then by case.
pub(super) fn room(sampler: &Sampler, samples: usize, spills: bool) -> Result<Vec<Vec<Captured>>> {
    let (panel, years) = (sampler.run.panel, sampler.run.panel.years.len());
    let births =
        sampler.births.iter().flat_map(|&birth| std::iter::repeat_n(birth, sampler.cases()));
    let by_place = |years: usize| {
        SpillArray::several(births.clone().map(|_| years * panel.places.len()), spills)
    };
    let sample = |_| {
        let flows = SpillArray::several(
            births.clone().map(|birth| years * panel.edges_of(birth).len()),
            spills,
        )?;
        let arrays = flows.into_iter().zip(by_place(years)?).zip(by_place(years + 1)?);
        Ok(arrays.map(|((flows, arrivals), stocks)| Captured { flows, arrivals, stocks }).collect())
    };
    (0..samples).map(sample).collect()
}

impl Captured {
    pub(super) fn take(&mut self, year: Year, lane: usize, case: &YearOfCase) -> Result<()> {
        if year == Year(0) {
            copy(case.before, lane, year, &mut self.stocks)?;
        }
        copy(case.flows, lane, year, &mut self.flows)?;
        copy(&case.people.arrivals, lane, year, &mut self.arrivals)?;
        copy(&case.people.stocks, lane, year + 1, &mut self.stocks)
    }
}

fn copy<T: bytemuck::Pod>(
    row: &[Lanes<T>],
    lane: usize,
    year: Year,
    history: &mut SpillArray<T>,
) -> Result<()> {
    history.write(year.0 * row.len(), &Vec::from_iter(row.iter().map(|lanes| lanes.0[lane])))
}

/// With its rollouts filled from one sample's [`room`].
pub(super) fn sample<'a>(sampler: &Sampler<'a>, captured: Vec<Captured>) -> Result<Sample<'a>> {
    let mut sample = sampler.empty_sample();
    let births = sample.rollouts_with_baselines().into_iter();
    let rollouts = births.flat_map(|(own, baseline)| baseline.into_iter().chain([own]));
    for (rollout, Captured { flows, arrivals, stocks }) in rollouts.zip(captured) {
        rollout.flows = Array::new(rollout.flows.raw_dim(), flows.into_vec()?);
        rollout.arrivals = Array::new(rollout.arrivals.raw_dim(), arrivals.into_vec()?);
        rollout.stocks = Array::new(rollout.stocks.raw_dim(), stocks.into_vec()?);
    }
    Ok(sample)
}
