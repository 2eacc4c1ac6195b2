//! The people of one birth in one place abroad, by cohort components.

use std::sync::LazyLock;

use super::Shares;
use super::design::{DISPLACED, FIRST, KNOTS, knot};
use super::profile::{AGES, Profile, WIDTH};
use crate::lanes::{no_gathers, vectorised};

/// Positions in a [`Year`]'s shares and in its counts, and of the logits of moves.
pub const ARRIVING: usize = 0;
#[allow(missing_docs, reason = "as above")]
pub const DEPARTING: usize = 1;
#[allow(missing_docs, reason = "as above")]
pub const RESIDENT: usize = 2;

/// The log of Rogers & Castro's (1981) fundamental schedule, and that of a first stock. They matter only
/// where no evidence is by age.
static DEFAULTS: LazyLock<[Profile; 2]> = LazyLock::new(|| {
    let age = |at: usize| (at as f32 + 0.5) * WIDTH as f32;
    let rate = |age: f32| {
        let working = -0.1 * (age - 20.0) - (-0.4 * (age - 20.0)).exp();
        0.003 + 0.02 * (-0.1 * age).exp() + 0.06 * working.exp()
    };
    [
        Profile::from_fn(|_, at| (100.0 * rate(age(at))).ln()),
        Profile::from_fn(|_, at| -((age(at) - 38.0) / 22.0).powi(2) / 2.0),
    ]
});

/// People by single year of age: each year within a group has a profile.
#[derive(Clone, Copy, Default)]
pub struct Cohorts(pub [Profile; WIDTH]);

impl Cohorts {
    /// Spreads each group evenly.
    #[inline(always)]
    pub fn even(groups: Profile) -> Self {
        Self([groups * (WIDTH as f32).recip(); WIDTH])
    }

    /// By group.
    #[inline(always)]
    pub fn groups(&self) -> Profile {
        self.0[0] + self.0[1] + self.0[2] + self.0[3] + self.0[4]
    }

    /// Multiplies each year of a group by its factor, and adds an even share of some people.
    #[inline(always)]
    pub fn change(&mut self, factors: Profile, added: Profile) {
        for own in &mut self.0 {
            *own = *own * factors + added * (WIDTH as f32).recip();
        }
    }

    /// A year later, with nobody aged zero.
    #[inline(always)]
    pub fn older(&self) -> Self {
        let ([first, second, third, fourth, last], mut next) = (self.0, Profile::default());
        for sex in [0, AGES] {
            next.0[sex + 1..sex + AGES].copy_from_slice(&last.0[sex..sex + AGES - 1]);
            next.0[sex + AGES - 1] += last.0[sex + AGES - 1];
        }
        Self([next, first, second, third, fourth])
    }
}

/// One year of a side.
#[derive(Clone, Copy, Default)]
pub struct Year {
    /// Of its arrivals, its departures and its stock on 1 January. Each adds up to one.
    pub shares: [Profile; 3],
    /// The central number of each.
    pub counts: [f32; 3],
    /// The shares of the arrivals and of the departures that are displaced.
    pub displaced: [f32; 2],
    /// Those of the stock who live through the year, as shares of it.
    pub survivors: Cohorts,
    /// The chance that one of those leaves, in each group and in all.
    pub chances: (Profile, f32),
    /// The share of the next stock that has just arrived.
    pub newcomers: f32,
}

/// In each group, the odds of leaving are in proportion to its `weights`, and this `share` of all `people` leave.
#[inline(always)]
fn chances(people: Profile, weights: Profile, share: f32) -> Profile {
    let (mut factor, mut chances) = (share / (1.0 - share) / people.dot(weights), weights);
    // The sum is concave in the factor, so Newton's steps rise to its root.
    for _ in 0..20 {
        chances = (weights * factor).map(|odds| odds / (1.0 + odds));
        let short = share - people.dot(chances);
        if short < 1e-4 * share {
            break;
        }
        factor *= 1.0 + short / people.dot(chances.map(|own| own * (1.0 - own)));
    }
    chances
}

impl Shares {
    /// Takes a side through the `years`, given its logits. The last of all has only its stock.
    pub fn roll_out(&self, side: usize, logits: &[Profile], years: &mut [Year]) {
        let ([birth, abroad], [schedule, first]) = (self.places_of(side), *DEFAULTS);
        vectorised(
            #[inline(always)]
            || {
                let mut people =
                    Cohorts::even((first + logits[FIRST] + logits[ARRIVING]).exp().shares());
                for (at, year) in years.iter_mut().enumerate() {
                    no_gathers();
                    (year.counts, year.displaced) = self.counts(side, at);
                    year.shares[RESIDENT] = people.groups();
                    if at == self.years {
                        break;
                    }
                    let ((knot, later), mut weights) = (knot(at), [schedule; 2]);
                    for way in [ARRIVING, DEPARTING] {
                        let own = &logits[KNOTS + 2 * knot + way..];
                        let routine =
                            schedule + logits[way] + own[0] * (1.0 - later) + own[2] * later;
                        let displaced = year.displaced[way];
                        weights[way] = (routine * (1.0 - displaced)
                            + logits[DISPLACED + way] * displaced)
                            .exp();
                    }
                    let natives = self.natives[at * self.regions.len() + birth.0].shares();
                    year.shares[ARRIVING] = (natives * weights[ARRIVING]).shares();

                    let ([arriving, departing, _], next) =
                        (year.counts, self.counts(side, at + 1).0[RESIDENT]);
                    let leaving =
                        (departing / ((next - arriving).max(0.0) + departing)).clamp(1e-6, 0.98);
                    people.change(
                        self.survival[at * self.regions.len() + abroad.0],
                        Profile::default(),
                    );
                    let alive = people.groups().shares();
                    let chances = chances(alive, weights[DEPARTING], leaving);
                    (year.survivors, year.chances) = (people, (chances, leaving));
                    year.shares[DEPARTING] = (alive * chances).shares();
                    year.newcomers = (arriving / next).min(1.0);

                    let staying = chances.map(|own| 1.0 - own);
                    let kept = (1.0 - year.newcomers) / people.groups().dot(staying);
                    people.change(staying * kept, Profile::default());
                    people = people.older();
                    people.change(Profile::default() + 1.0, year.shares[ARRIVING] * year.newcomers);
                }
            },
        );
    }
}
