//! Which effects act on which logits (`docs/sex-age.md`).
//!
//! Every coefficient has a standard normal prior. Those that sides share come first, and then each side's own.

use std::f32::consts::PI;
use std::ops::Range;
use std::sync::LazyLock;

use super::Shares;
use super::profile::{AGES, GROUPS, Profile};
use crate::lanes::vectorised;
use crate::sums::Sex;

/// Where each of a side's logits is, after those of its routine arrivals and departures: that of its first stock,
/// those of its displaced both ways, and then those of each knot both ways.
pub const FIRST: usize = 2;
#[allow(missing_docs, reason = "as above")]
pub const DISPLACED: usize = 3;
#[allow(missing_docs, reason = "as above")]
pub const KNOTS: usize = 5;
const YEARS_PER_KNOT: usize = 5;
/// A side's own effects on its first logits have this many shapes. That on a knot has only the first.
const OWN_SHAPES: usize = 10;
const OWN_LOGITS: usize = DISPLACED + 1;

#[derive(Clone, Copy)]
enum Kind {
    Pooled,
    Period,
    Place,
    Region,
    Regions,
    PlaceInPeriod,
    Displaced,
}

/// The scale of each [`Kind`].
const SCALES: [f32; 7] = [0.6, 0.07, 0.14, 0.07, 0.06, 0.04, 0.3];
/// That of a side's own effects.
const OWN_SCALE: f32 = 0.11;

/// Waves over age, which are closer together among the young, in both sexes alike or in opposite ways. Shorter ones are weaker.
static SHAPES: LazyLock<Vec<Profile>> = LazyLock::new(|| {
    let wave = |(size, number, is_by_sex): (f32, usize, bool)| {
        Profile::from_fn(|sex, at| {
            let position = ((at as f32 + 0.5) / AGES as f32).powf(0.8);
            let sign = if is_by_sex && sex == Sex::Male { -1.0 } else { 1.0 };
            sign * size * (PI * number as f32 * position).cos()
        })
    };
    let size = |number: usize| 1.0 / (1.0 + (number as f32 / 5.0).powi(2));
    let alike = (1..=AGES).map(|number| (size(number), number, false));
    let opposite = (1..AGES).map(|number| (0.3 * size(number), number, true));
    let mut waves = Vec::from_iter(alike.chain(opposite));
    waves.sort_by(|a, b| b.0.total_cmp(&a.0));
    [(1.2, 0, true)].into_iter().chain(waves).map(wave).collect()
});

/// The knot before a year, and the weight of the one after.
#[inline(always)]
pub fn knot(year: usize) -> (usize, f32) {
    (year / YEARS_PER_KNOT, ((year % YEARS_PER_KNOT) as f32 + 0.5) / YEARS_PER_KNOT as f32)
}

#[inline(always)]
fn shaped(coefficients: &[f32], scale: f32, shapes: &[Profile]) -> Profile {
    let mut sum = Profile::default();
    for (&own, &shape) in coefficients.iter().zip(shapes) {
        sum += shape * (own * scale);
    }
    sum
}

/// The transpose of [`shaped`].
#[inline(always)]
fn add_slopes(slopes: Profile, scale: f32, shapes: &[Profile], coefficients: &mut [f32]) {
    for (own, &shape) in coefficients.iter_mut().zip(shapes) {
        *own += scale * slopes.dot(shape);
    }
}

/// The positions of a model's coefficients.
pub struct Design {
    places: usize,
    regions: usize,
    knots: usize,
    /// Where each kind's effects begin, and where the last end.
    starts: [usize; 8],
}

impl Design {
    /// That of a model with these places and years.
    pub fn of(shares: &Shares) -> Self {
        let (places, knots) = (shares.regions.len(), shares.years.div_ceil(YEARS_PER_KNOT) + 1);
        let regions = shares.regions.iter().max().map_or(0, |&last| usize::from(last) + 1);
        let counts = [
            KNOTS,
            2 * knots,
            6 * places,
            6 * regions,
            3 * regions * regions,
            3 * places * knots,
            2 * places,
        ];
        Self { places, regions, knots, starts: std::array::from_fn(|at| counts[..at].iter().sum()) }
    }

    /// The number of a side's logits.
    pub fn logits(&self) -> usize {
        KNOTS + 2 * self.knots
    }

    /// The number of effects that sides share.
    pub fn effects(&self) -> usize {
        self.starts[7]
    }

    /// A side's own coefficients.
    pub fn own(&self, side: usize) -> Range<usize> {
        let length = OWN_LOGITS * OWN_SHAPES + self.knots;
        let start = self.effects() * GROUPS + side * length;
        start..start + length
    }

    /// The number of all coefficients.
    pub fn coefficients(&self) -> usize {
        self.own(self.places * (self.places - 1)).start
    }

    /// Whether a coefficient's shape is a wave over age.
    pub fn is_of_age(&self, coefficient: usize) -> bool {
        match coefficient.checked_sub(self.own(0).start).map(|at| at % self.own(0).len()) {
            Some(at) => at < OWN_LOGITS * OWN_SHAPES && at % OWN_SHAPES > 0,
            None => !coefficient.is_multiple_of(GROUPS),
        }
    }

    fn scale(&self, effect: usize) -> f32 {
        SCALES[self.starts.partition_point(|&start| start <= effect) - 1]
    }

    /// The shared effects, from the first coefficients.
    pub fn shared(&self, coefficients: &[f32]) -> Vec<Profile> {
        let effects = coefficients.chunks(GROUPS).take(self.effects()).enumerate();
        effects.map(|(at, own)| vectorised(|| shaped(own, self.scale(at), &SHAPES))).collect()
    }

    /// Its transpose.
    pub fn add_shared_slopes(&self, slopes: &[Profile], coefficients: &mut [f32]) {
        for (at, (&slopes, own)) in slopes.iter().zip(coefficients.chunks_mut(GROUPS)).enumerate() {
            add_slopes(slopes, self.scale(at), &SHAPES, own);
        }
    }

    /// Shows `visit` each of a side's logits with each shared effect on it.
    #[inline(always)]
    pub fn each_effect(&self, shares: &Shares, side: usize, mut visit: impl FnMut(usize, usize)) {
        let places @ [birth, abroad] = shares.places_of(side).map(|place| place.0);
        let regions = places.map(|place| usize::from(shares.regions[place]));
        let mut add =
            |logit: usize, kind: Kind, at: usize| visit(logit, self.starts[kind as usize] + at);
        for logit in 0..=FIRST {
            for end in 0..2 {
                add(logit, Kind::Place, 6 * places[end] + 3 * end + logit);
                add(logit, Kind::Region, 6 * regions[end] + 3 * end + logit);
            }
            add(logit, Kind::Regions, 3 * (regions[0] * self.regions + regions[1]) + logit);
        }
        add(FIRST, Kind::Pooled, FIRST);
        for way in 0..2 {
            add(DISPLACED + way, Kind::Pooled, DISPLACED + way);
            add(DISPLACED + way, Kind::Displaced, 2 * birth + way);
            for knot in 0..self.knots {
                let logit = KNOTS + 2 * knot + way;
                add(logit, Kind::Pooled, way);
                add(logit, Kind::Period, 2 * knot + way);
                add(logit, Kind::PlaceInPeriod, 3 * (abroad * self.knots + knot) + way);
                if way == 0 {
                    add(logit, Kind::PlaceInPeriod, 3 * (birth * self.knots + knot) + 2);
                }
            }
        }
    }

    /// For each of a side's own effects: its logit, its coefficients among the side's, and its scale.
    #[inline(always)]
    fn own_effects(&self) -> impl Iterator<Item = (usize, Range<usize>, f32)> {
        let lasting =
            (0..OWN_LOGITS).map(|at| (at, at * OWN_SHAPES..(at + 1) * OWN_SHAPES, OWN_SCALE));
        let start = OWN_LOGITS * OWN_SHAPES;
        lasting.chain(
            (0..self.knots).map(move |at| (KNOTS + 2 * at, start + at..start + at + 1, OWN_SCALE)),
        )
    }

    /// Overwrites a side's `logits`.
    pub fn fill(
        &self,
        shares: &Shares,
        side: usize,
        (shared, own): (&[Profile], &[f32]),
        logits: &mut Vec<Profile>,
    ) {
        let shapes = &SHAPES[..];
        logits.clear();
        logits.resize(self.logits(), Profile::default());
        vectorised(
            #[inline(always)]
            || {
                self.each_effect(
                    shares,
                    side,
                    #[inline(always)]
                    |logit, effect| logits[logit] += shared[effect],
                );
                for (logit, range, scale) in self.own_effects() {
                    logits[logit] += shaped(&own[range], scale, shapes);
                }
            },
        );
    }

    /// The transpose of that in the side's own coefficients.
    #[inline(always)]
    pub fn add_own_slopes(&self, slopes: &[Profile], own: &mut [f32]) {
        for (logit, range, scale) in self.own_effects() {
            add_slopes(slopes[logit], scale, &SHAPES, &mut own[range]);
        }
    }
}

impl Shares {
    /// Whether its sizes fit each other.
    pub(crate) fn is_whole(&self) -> bool {
        let places = self.regions.len();
        places > 1
            && self.regions.iter().all(|&own| usize::from(own) < places)
            && self.counts.len() == self.sides() * (self.years + 1)
            && [self.survival.len() + places, self.natives.len()] == [places * (self.years + 1); 2]
            && [self.means.len(), self.stds.len()] == [Design::of(self).coefficients(); 2]
    }
}
