//! A normal error in logs raises the mean by half its variance. These shifts take that back.

use migflux_runtime::effects::{CHANNELS, ParameterLayout, PosteriorCovariance, STEPS_PER_SHIFT};
use migflux_runtime::{Probe, Result, SampleKey};

use crate::watch::Stage;

/// Leaves an error of about 3% in the mean of a flow that is known within a factor of two.
const DRAWS: usize = 100;
/// No member has this number, so these draws are no run's.
const MEMBER: usize = usize::MAX;

/// By row and year.
pub(crate) fn estimate(
    spread: &PosteriorCovariance,
    probe: &Probe,
    stage: Stage,
) -> Result<Vec<u8>> {
    let (years, wanted) = (spread.years, vec![true; spread.conditioning.len()]);
    let mut halves = vec![0.0_f32; 2 * CHANNELS * wanted.len() * years];
    for draw in 0..DRAWS {
        stage(draw, DRAWS)?;
        let key = SampleKey { seed: 0, member: MEMBER, draw };
        let initial = probe.initial_changes(SampleKey { member: 0, ..key });
        spread.draw(&[key], &initial, &wanted, &mut halves, |_, drawn, halves| {
            for (side, halves) in halves.chunks_mut(CHANNELS * years).enumerate() {
                for year in 0..years {
                    for (channel, log) in (ParameterLayout { years })
                        .factors(drawn, side, year)
                        .into_iter()
                        .enumerate()
                    {
                        halves[channel * years + year] += (log * log / 2.0) as f32;
                    }
                }
            }
        });
    }
    Ok(halves.into_iter().map(|sum| (sum / DRAWS as f32 * STEPS_PER_SHIFT).round() as u8).collect())
}
