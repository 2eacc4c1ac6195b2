//! A normal error in logs raises the mean by half its variance. These shifts take that back.

use migflux_runtime::Result;
use migflux_runtime::effects::{CHANNELS, Causes, Probe, STEPS_PER_SHIFT, Spread};

use crate::watch::Stage;

/// Leaves an error of about 3% in the mean of a flow that is known within a factor of two.
const DRAWS: usize = 100;
/// No member has this number, so these draws are no run's.
const MEMBER: u64 = u64::MAX;

/// By row and year.
pub(crate) fn estimate(spread: &Spread, probe: &Probe, stage: Stage) -> Result<Vec<u8>> {
    let (years, wanted) = (spread.years, vec![true; spread.pins.len()]);
    let mut halves = vec![0.0_f32; 2 * CHANNELS * wanted.len() * years];
    for draw in 0..DRAWS {
        stage(draw, DRAWS)?;
        let (key, initial) = ([0, MEMBER, draw as u64], probe.initial_changes(draw));
        spread.draw(&[key], &initial, &wanted, &mut halves, |_, drawn, halves| {
            for (side, halves) in halves.chunks_mut(CHANNELS * years).enumerate() {
                for year in 0..years {
                    for (channel, log) in
                        (Causes { years }).factors(drawn, side, year).into_iter().enumerate()
                    {
                        halves[channel * years + year] += (log * log / 2.0) as f32;
                    }
                }
            }
        });
    }
    Ok(halves.into_iter().map(|sum| (sum / DRAWS as f32 * STEPS_PER_SHIFT).round() as u8).collect())
}
