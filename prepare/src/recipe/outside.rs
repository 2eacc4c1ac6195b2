//! The place that stands for everywhere else, and needs no tables of its own.
//!
//! It has the other places' mean covariates and an indicator that tells it from them. Its people are
//! only a pool that arrivals come from, so they are many and their number is steady.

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
pub(super) fn fill_with_means(context: &Context, layout: Layout, values: &mut [f32]) {
    let (Some(outside), n) = (context.outside, context.data.places.len()) else { return };
    let is_own = |cell: usize| cell % n == outside || (layout.is_pair() && cell / n == outside);
    for year in values.chunks_mut(if layout.is_pair() { n * n } else { n }) {
        let others = (0..year.len()).filter(|&cell| !is_own(cell) && !year[cell].is_nan());
        let (sum, cells) = others
            .fold((0.0, 0.0), |(sum, cells), cell| (sum + f64::from(year[cell]), cells + 1.0));
        for (_, gap) in
            year.iter_mut().enumerate().filter(|(cell, value)| is_own(*cell) && value.is_nan())
        {
            *gap = (sum / cells) as f32;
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
