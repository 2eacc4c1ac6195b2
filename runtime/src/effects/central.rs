//! The measures of every side, summed from the flows on the edges.

use rayon::prelude::*;

use super::sides::{COUNTED, ENTERING, EXITING, LEAVING, MEASURES, RETURNING, STOCK, THROUGH};
use crate::axes::{Array, Place, Shaped, Year};
use crate::{Panel, Result};

/// Onward moves are summed over births in this many runs, so that no sum depends on the threads.
const RUNS: usize = 8;

/// By first place, year and second place. The year after the last has only stocks, as has a place
/// with itself.
pub type Central = Array<[f32; MEASURES], (Place, Year, Place)>;

/// Takes a year's stocks on 1 January and its flows, of which the year after the last has none.
pub type Tally<'t> = &'t mut dyn FnMut(Year, &[f64], &[f32]);

/// `roll_out` shows its tally every year of one birth. What it gives comes back too, by birth.
///
/// # Errors
/// The first of those that it gives.
pub fn central<R: Send>(
    panel: &Panel,
    years: usize,
    roll_out: impl Fn(Place, Tally) -> Result<R> + Sync,
) -> Result<(Central, Vec<R>)> {
    let n = panel.places.len();
    let (mut all, length) = (Central::filled([n, years + 1, n], [0.0; MEASURES]), n.div_ceil(RUNS));
    let runs = all.flat_mut().par_chunks_mut(length * (years + 1) * n).with_max_len(1).enumerate();
    let runs = runs.map(|(run, births)| {
        let mut through = Array::<f32, (Year, Place, Place)>::filled([years, n, n], 0.0);
        let births = (run * length..).map(Place).zip(births.chunks_mut((years + 1) * n));
        let given = births.map(|(birth, own)| {
            let mut own = own.by_year_mut(n);
            roll_out(birth, &mut |year, stocks, flows| {
                let own = own.row_mut(year);
                for (own, &stock) in own.iter_mut().zip(stocks) {
                    (own[STOCK], own[COUNTED]) = (stock as f32, stock as f32);
                }
                for (edge, &flow) in panel.edges_of(birth).iter().zip(flows) {
                    let (from, to) = edge.corridor();
                    if from == birth {
                        own[to][LEAVING] = flow;
                    } else if to == birth {
                        own[from][RETURNING] = flow;
                    } else {
                        own[to][ENTERING] += flow;
                        own[from][EXITING] += flow;
                        through[(year, from, to)] += flow;
                    }
                }
            })
        });
        let given = given.collect::<Result<Vec<_>>>();
        given.map(|given| (given, through))
    });
    let (given, runs): (Vec<_>, Vec<_>) =
        runs.collect::<Vec<_>>().into_iter().collect::<Result<_>>()?;
    all.flat_mut().par_chunks_mut(n).enumerate().for_each(|(row, own)| {
        let (from, year) = (Place(row / (years + 1)), Year(row % (years + 1)));
        for through in runs.iter().filter(|_| year.0 < years) {
            let both = own.iter_mut().zip(through.along((year, from)));
            both.for_each(|(own, flow)| own[THROUGH] += flow);
        }
    });
    Ok((all, given.into_iter().flatten().collect()))
}
