//! The transpose of a side's rollout.

use migflux_runtime::shares::{
    AGES, ARRIVING, Cohorts, DEPARTING, DISPLACED, FIRST, KNOTS, Profile, RESIDENT, Shares, WIDTH,
    Year, knot,
};

/// From those in some shares, the slopes in their logits.
#[inline(always)]
fn in_logits(shares: Profile, slopes: Profile) -> Profile {
    shares * (slopes - slopes.dot(shares))
}

/// The transpose of [`Cohorts::older`].
#[inline(always)]
fn younger(Cohorts([next, first, second, third, fourth]): Cohorts) -> Cohorts {
    let mut last = next;
    for sex in [0, AGES] {
        last.0[sex..sex + AGES - 1].copy_from_slice(&next.0[sex + 1..sex + AGES]);
    }
    Cohorts([first, second, third, fourth, last])
}

/// Adds the slopes in a side's `logits`, given the `slopes` in each year's shares.
#[inline(always)]
pub(super) fn add_slopes(
    shares: &Shares,
    side: usize,
    (years, slopes): (&[Year], &[[Profile; 3]]),
    logits: &mut [Profile],
) {
    let (abroad, width) = (shares.places_of(side)[1], (WIDTH as f32).recip());
    let mut people = Cohorts([slopes[shares.years][RESIDENT]; WIDTH]);
    for (at, (year, slopes)) in years.iter().zip(slopes).enumerate().take(shares.years).rev() {
        let of_arriving = in_logits(
            year.shares[ARRIVING],
            slopes[ARRIVING] + people.groups() * (year.newcomers * width),
        );

        // Those who stay are scaled to a fixed share of the next stock.
        let ((chances, leaving), alive, later) =
            (year.chances, year.survivors.groups(), younger(people));
        let staying = chances.map(|own| 1.0 - own);
        let mut weighted = Profile::default();
        for (&slopes, &survivors) in later.0.iter().zip(&year.survivors.0) {
            weighted += slopes * survivors;
        }
        let stayers = alive.dot(staying);
        let (mean, factor) = (weighted.dot(staying) / stayers, (1.0 - year.newcomers) / stayers);
        let of_leavers = (slopes[DEPARTING] - slopes[DEPARTING].dot(year.shares[DEPARTING]))
            * alive.dot(chances).recip();

        // The odds have a common factor, which keeps the share that leaves.
        let spread = chances * staying;
        let of_odds = (of_leavers * alive - (weighted - alive * mean) * factor) * spread;
        let of_factor = of_odds.sum() / alive.dot(spread);
        let of_departing = of_odds - alive * spread * of_factor;
        let of_alive = of_leavers * chances - (chances - leaving) * of_factor;
        let survival = shares.survival[at * shares.regions.len() + abroad.0];
        for (own, &later) in people.0.iter_mut().zip(&later.0) {
            *own = ((later - mean) * staying * factor + of_alive) * survival + slopes[RESIDENT];
        }

        let (knot, after) = knot(at);
        for (way, slopes) in [(ARRIVING, of_arriving), (DEPARTING, of_departing)] {
            let routine = slopes * (1.0 - year.displaced[way]);
            logits[DISPLACED + way] += slopes * year.displaced[way];
            logits[way] += routine;
            logits[KNOTS + 2 * knot + way] += routine * (1.0 - after);
            logits[KNOTS + 2 * knot + way + 2] += routine * after;
        }
    }
    let of_first = in_logits(years[0].shares[RESIDENT], people.groups() * width);
    logits[FIRST] += of_first;
    logits[ARRIVING] += of_first;
}
