//! The place that stands for everywhere else, and needs no tables of its own.
//!
//! It has the other places' mean covariates and an indicator that tells it from them. Its people are
//! only a pool that arrivals come from, so they are many and their number is steady.

use migflux_runtime::axes::{Pair, Place};
use migflux_runtime::{Covariate, Layout, PanelData, Role};

use super::context::Context;

/// Its population, in times that of all the other places.
const POOL: f32 = 10.0;

pub(super) fn indicator(context: &Context) -> Option<Covariate> {
    let outside = context.outside?;
    let values = (0..context.data.places.len()).map(|place| f32::from(place == outside));
    let mut covariate = Covariate::new(PanelData::OUTSIDE, Layout::Place, values.collect());
    covariate.roles = vec![Role::Birth, Role::Origin, Role::Destination];
    Some(covariate)
}

/// Gives its gaps in each year of `values` the mean of the other places or pairs.
pub(super) fn fill_with_means(context: &Context, cells: &[Pair], values: &mut [f32]) {
    let Some(outside) = context.outside.map(Place) else { return };
    let is_own = |cell: &Pair| cell.0 == outside || cell.1 == outside;
    for year in values.chunks_mut(cells.len()) {
        let others = year.iter().zip(cells).filter(|(value, at)| !is_own(at) && !value.is_nan());
        let (sum, count) =
            others.fold((0.0, 0.0), |(sum, count), cell| (sum + f64::from(*cell.0), count + 1.0));
        for (gap, _) in year.iter_mut().zip(cells).filter(|(gap, at)| is_own(at) && gap.is_nan()) {
            *gap = (sum / count) as f32;
        }
    }
}

/// Its number of people, from the places' populations in the first year.
pub(super) fn population(context: &Context, first_year: &[f32]) -> f32 {
    let inside = first_year.iter().enumerate().filter(|(place, _)| Some(*place) != context.outside);
    POOL * inside.map(|(_, people)| people).sum::<f32>()
}

/// Sets its place in arrays of `[year, place]`, so that births make up for deaths.
pub(super) fn keep_steady(
    context: &Context,
    people: f32,
    populations: &mut [&mut [f32]],
    births: &mut [f32],
    death_rates: &[f32],
) {
    let Some(outside) = context.outside else { return };
    let own = |length: usize| (outside..length).step_by(context.data.places.len());
    for population in populations {
        own(population.len()).for_each(|at| population[at] = people);
    }
    own(births.len()).for_each(|at| births[at] = people * death_rates[at]);
}
