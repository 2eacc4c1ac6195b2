//! One pair of places as a linear state-space model, around its central flows (`docs/model.md`).

use super::real::Real;
use super::sides::{
    COUNTED, ENTERING, EXITING, LEAVING, MEASURES, Measures, RETURNING, STOCK, THROUGH,
};

/// The yearly autoregression of slow effects.
pub const PERSISTENCE: f32 = 0.85;
/// That of the effects on onward moves, of the errors of stocks and of mismatches.
pub const LONG_PERSISTENCE: f32 = 0.93;

/// Where each part of a [`State`] begins. The first three have a value for each *channel*, which is
/// twice the side plus `LEAVING` or `RETURNING`. The others have one for each side.
pub mod part {
    /// The same in all years.
    pub const CONSTANT: usize = 0;
    /// An autoregression.
    pub const SLOW: usize = 4;
    /// New in each year. It also holds the crisis, and what comes from outside the pair.
    pub const YEARLY: usize = 8;
    /// The effect on the onward moves.
    pub const ONWARD: usize = 12;
    /// The change in the stock, in persons.
    pub const RESIDENTS: usize = 14;
    /// The change in the log error of its count.
    pub const ERROR: usize = 16;
    /// How far other definitions are from the standard one, for the moves from the first place to the
    /// second. It has a variance of one.
    pub const MISMATCH: usize = 18;
    /// The earlier years of an observation that spans several.
    pub const CARRIED: usize = 20;
}
use part::{CARRIED, CONSTANT, ERROR, MISMATCH, ONWARD, RESIDENTS, SLOW, YEARLY};

/// The length of a [`State`].
pub const STATES: usize = 22;
/// A pair in one year.
pub type State<T> = [T; STATES];

/// One side in one year: how it responds, and how far its yearly shocks may go.
#[derive(Clone, Copy, Debug, Default)]
pub struct Slopes {
    /// The central [`LEAVING`].
    pub leaving: f32,
    /// The central [`ENTERING`].
    pub entering: f32,
    /// The central [`THROUGH`].
    pub through: f32,
    /// The central [`STOCK`].
    pub stock: f32,
    /// The share of those who live through the year.
    pub survival: f32,
    /// The share of the survivors who move onward.
    pub exit_share: f32,
    /// The share of the rest who return.
    pub return_share: f32,
    /// The slope of the returns in the log of their hazard.
    pub return_slope: f32,
    /// The counted stock over the true one.
    pub counted: f32,
    /// The share of the leaving that is routine, and that of the hazard of return.
    pub routine: [f32; 2],
    /// The slopes of the log entering and of the log exiting in those two channels.
    pub follows: [f32; 2],
    /// The standard deviations of the channels' yearly parts.
    pub yearly: [f32; 2],
    /// That of the error of the count, if all its shocks were like this year's.
    pub error: f32,
    /// The multiplier of the pair's slow shocks, which is the same on both sides.
    pub slow_step: f32,
}

/// A figure that belongs to one pair, scaled so that its noise has a variance of one.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reading {
    /// Its last year.
    pub year: u16,
    /// Which side's [`CARRIED`] has its earlier years, if it has any.
    pub carried: Option<u8>,
    /// Its weights in its last year, as a position in [`System::patterns`](super::System::patterns).
    pub pattern: u32,
    /// Its slope in that sum.
    pub slope: f32,
    /// Two positions among the shared effects.
    pub biases: [u32; 2],
    /// Its slope in each.
    pub bias_slope: f32,
    /// Its slope in each side's [`MISMATCH`].
    pub mismatch: [f32; 2],
}

/// What a year leaves in one side's [`CARRIED`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Carry {
    /// One if it adds to what is there, and otherwise zero.
    pub kept: f32,
    /// Of the year's measures.
    pub weights: Measures<f32>,
}

/// A shared effect that acts on one of the pair's channels.
#[derive(Clone, Copy, Debug)]
pub struct EffectLink {
    /// Its position, or that of its first period.
    pub at: u32,
    /// As in [`part`].
    pub channel: u8,
    /// Whether it has a value for each period.
    pub varies: bool,
}

/// The pair's part in a yearly series that several pairs add up to.
#[derive(Clone, Copy, Debug)]
pub struct SumLink {
    /// The position of the series' first year.
    pub at: u32,
    /// Which of the pair's.
    pub side: u8,
    /// Which of the side's.
    pub measure: u8,
    /// Mostly one or minus one.
    pub weight: f32,
}

/// Its prior, and where it is observed.
#[derive(Clone, Debug, Default)]
pub struct PairModel {
    /// For each year, and one more that has only its stocks.
    pub slopes: Vec<[Slopes; 2]>,
    /// The lower Cholesky factor of the covariance of the channels' constant parts.
    pub constant: [[f32; 4]; 4],
    /// That of their slow parts.
    pub slow: [[f32; 4]; 4],
    /// The standard deviation of each side's effect on onward moves.
    pub onward: [f32; 2],
    /// That of each side's first stock, in persons.
    pub initial: [f32; 2],
    /// By increasing year.
    pub readings: Vec<Reading>,
    /// For each year, or none at all.
    pub carries: Vec<[Carry; 2]>,
    /// What acts on it.
    pub effects: Vec<EffectLink>,
    /// What it is a part of.
    pub sums: Vec<SumLink>,
}

impl Slopes {
    /// From a side's central measures, with all moves routine and no shocks.
    pub fn new(central: &[f32; MEASURES], survival: f32) -> Self {
        let share = |part: f32, whole: f32| if whole > 0.0 { (part / whole).min(1.0) } else { 0.0 };
        let survivors = central[STOCK] * survival;
        let left = (survivors - central[EXITING]).max(0.0);
        let return_share = share(central[RETURNING], left);
        let stay = (1.0 - return_share).max(f32::EPSILON);
        Self {
            leaving: central[LEAVING],
            entering: central[ENTERING],
            through: central[THROUGH],
            stock: central[STOCK],
            survival,
            exit_share: share(central[EXITING], survivors),
            return_share,
            return_slope: -left * stay * stay.ln(),

            counted: 1.0,
            routine: [1.0; 2],
            follows: [0.5; 2],
            ..Self::default()
        }
    }

    /// The central measures again.
    #[inline]
    pub fn persons(&self) -> [f32; MEASURES] {
        let survivors = self.stock * self.survival;
        let exiting = survivors * self.exit_share;
        let returning = (survivors - exiting) * self.return_share;
        [self.leaving, returning, self.entering, exiting, self.through, self.stock, self.stock]
    }

    /// The slope of the log hazard of return in the stock, since a crisis is a number of persons.
    #[inline(always)]
    fn dilution(&self) -> f32 {
        (self.routine[RETURNING] - 1.0) / (self.stock + 1.0)
    }

    /// The slopes of the entering and of the exiting in their channels.
    #[inline(always)]
    fn onward(&self) -> [f32; 2] {
        let exiting = self.stock * self.survival * self.exit_share;
        [self.entering * self.follows[LEAVING], exiting * self.follows[RETURNING]]
    }

    #[inline(always)]
    fn channel<T: Real>(&self, state: &State<T>, side: usize, way: usize) -> T {
        let at = 2 * side + way;
        state[YEARLY + at] + (state[CONSTANT + at] + state[SLOW + at]).by(self.routine[way])
    }

    /// The changes in the logs of the leaving, the hazard of return and the factor on onward moves.
    #[inline(always)]
    pub fn logs<T: Real>(&self, state: &State<T>, side: usize) -> [T; 3] {
        let diluted = state[RESIDENTS + side].by(self.dilution());
        let hazard = self.channel(state, side, RETURNING) + diluted;
        [self.channel(state, side, LEAVING), hazard, state[ONWARD + side]]
    }

    #[inline(always)]
    fn measures<T: Real>(&self, state: &State<T>, side: usize) -> [T; MEASURES] {
        let ([leaving, hazard, through], [entering, exiting]) =
            (self.logs(state, side), self.onward());
        let stock = state[RESIDENTS + side];
        let survivors = stock.by(self.survival);
        let exiting =
            survivors.by(self.exit_share) + self.channel(state, side, RETURNING).by(exiting);
        [
            leaving.by(self.leaving),
            (survivors - exiting).by(self.return_share) + hazard.by(self.return_slope),
            leaving.by(entering),
            exiting,
            through.by(self.through),
            stock,
            (stock + state[ERROR + side].by(self.stock)).by(self.counted),
        ]
    }

    /// Adds the transpose of [`Self::measures`].
    #[inline(always)]
    fn add_slopes<T: Real>(&self, weights: &[T; MEASURES], side: usize, state: &mut State<T>) {
        let [entering, exiting] = self.onward();
        let of_left = weights[RETURNING].by(self.return_share);
        let of_exiting = weights[EXITING] - of_left;
        let of_hazard = weights[RETURNING].by(self.return_slope);

        let of_counted = weights[COUNTED].by(self.counted);
        let channels = [
            weights[LEAVING].by(self.leaving) + weights[ENTERING].by(entering),
            of_hazard + of_exiting.by(exiting),
        ];
        for way in [LEAVING, RETURNING] {
            let (at, routine) = (2 * side + way, channels[way].by(self.routine[way]));
            state[YEARLY + at] += channels[way];
            state[CONSTANT + at] += routine;
            state[SLOW + at] += routine;
        }
        state[ONWARD + side] += weights[THROUGH].by(self.through);
        state[ERROR + side] += of_counted.by(self.stock);
        state[RESIDENTS + side] += weights[STOCK]
            + of_counted
            + of_hazard.by(self.dilution())
            + (of_left + of_exiting.by(self.exit_share)).by(self.survival);
    }
}

/// Leaves what is left of the effects a year later. It is its own transpose.
#[inline(always)]
fn decay<T: Real>(state: &mut State<T>) {
    for channel in 0..4 {
        state[SLOW + channel] = state[SLOW + channel].by(PERSISTENCE);
        state[YEARLY + channel] = T::default();
    }
    for side in 0..2 {
        for part in [ONWARD, ERROR, MISMATCH] {
            state[part + side] = state[part + side].by(LONG_PERSISTENCE);
        }
        state[RESIDENTS + side] = T::default();
    }
}

impl PairModel {
    /// The prior variance of a channel's constant and slow parts together.
    pub fn lasting_variance(&self, channel: usize) -> f32 {
        self.constant[channel].iter().chain(&self.slow[channel]).map(|own| own * own).sum()
    }

    /// The change in each measure of a year.
    #[inline(always)]
    pub fn measures<T: Real>(&self, year: usize, state: &State<T>) -> Measures<T> {
        let [first, second] = &self.slopes[year];
        [first.measures(state, 0), second.measures(state, 1)]
    }

    /// Turns a year's state, which has these measures, into the next year's before any shock.
    #[inline(always)]
    pub fn advance<T: Real>(&self, year: usize, state: &mut State<T>, own: &Measures<T>) {
        decay(state);
        for (side, measures) in own.iter().enumerate() {
            let survivors = measures[STOCK].by(self.slopes[year][side].survival);
            state[RESIDENTS + side] = survivors + measures[LEAVING] + measures[ENTERING]
                - measures[RETURNING]
                - measures[EXITING];
            let carried = std::mem::take(&mut state[CARRIED + side]);
            if let Some(carries) = self.carries.get(year) {
                state[CARRIED + side] = carried.by(carries[side].kept);
                for (measure, &weight) in
                    own.as_flattened().iter().zip(carries[side].weights.as_flattened())
                {
                    state[CARRIED + side] += measure.by(weight);
                    T::no_gathers();
                }
            }
        }
    }

    /// Turns a sum's slopes in the next state into those in this year's, where it also has these `weights` on the
    /// year's measures. That is the transpose of the two functions above.
    #[inline(always)]
    pub fn retreat<T: Real>(&self, year: usize, state: &mut State<T>, mut weights: Measures<T>) {
        let stocks = [state[RESIDENTS], state[RESIDENTS + 1]];
        decay(state);
        for side in [0, 1] {
            let carried = std::mem::take(&mut state[CARRIED + side]);
            if let Some(carries) = self.carries.get(year) {
                state[CARRIED + side] = carried.by(carries[side].kept);
                for (own, &weight) in
                    weights.as_flattened_mut().iter_mut().zip(carries[side].weights.as_flattened())
                {
                    *own += carried.by(weight);
                    T::no_gathers();
                }
            }
        }
        for side in [0, 1] {
            let (slopes, own, stock) = (&self.slopes[year][side], &mut weights[side], stocks[side]);
            own[STOCK] += stock.by(slopes.survival);
            own[LEAVING] += stock;
            own[ENTERING] += stock;
            own[RETURNING] = own[RETURNING] - stock;
            own[EXITING] = own[EXITING] - stock;
            slopes.add_slopes(own, side, state);
        }
    }

    /// The standard deviation of each of a year's shocks. Those of the constant and the slow parts
    /// multiply their Cholesky factors.
    #[inline(always)]
    pub fn shocks(&self, year: usize) -> State<f32> {
        let fresh = |kept: f32| if year == 0 { 1.0 } else { (1.0 - kept * kept).sqrt() };
        let (mut stds, first) = ([0.0; STATES], f32::from(year == 0));
        stds[CONSTANT..SLOW].fill(first);
        stds[SLOW..YEARLY].fill(fresh(PERSISTENCE) * self.slopes[year][0].slow_step);
        for (side, slopes) in self.slopes[year].iter().enumerate() {
            stds[YEARLY + 2 * side..][..2].copy_from_slice(&slopes.yearly);
            stds[ONWARD + side] = fresh(LONG_PERSISTENCE) * self.onward[side];
            stds[RESIDENTS + side] = first * self.initial[side];
            stds[ERROR + side] = fresh(LONG_PERSISTENCE) * slopes.error;
            stds[MISMATCH + side] = fresh(LONG_PERSISTENCE);
        }
        stds
    }

    /// Adds a year's shocks for the standard normal number of each state.
    #[inline(always)]
    pub(super) fn add_shocks<T: Real>(
        &self,
        year: usize,
        normal: impl Fn(usize) -> T,
        to: &mut State<T>,
    ) {
        let stds = self.shocks(year);
        if year == 0 {
            let normals = [
                normal(CONSTANT),
                normal(CONSTANT + 1),
                normal(CONSTANT + 2),
                normal(CONSTANT + 3),
            ];
            add_product(&self.constant, 1.0, &normals, &mut to[CONSTANT..]);
        }
        let normals = [normal(SLOW), normal(SLOW + 1), normal(SLOW + 2), normal(SLOW + 3)];
        add_product(&self.slow, stds[SLOW], &normals, &mut to[SLOW..]);
        for at in YEARLY..CARRIED {
            to[at] += normal(at).by(stds[at]);
            T::no_gathers();
        }
    }

    /// Adds the covariance of a year's shocks times these slopes.
    #[inline(always)]
    pub(super) fn add_covariance<T: Real>(&self, year: usize, of: &State<T>, to: &mut State<T>) {
        let (stds, mut correlated) = (self.shocks(year), [T::default(); YEARLY]);
        if year == 0 {
            add_transposed(&self.constant, 1.0, &of[CONSTANT..], &mut correlated[CONSTANT..]);
        }
        add_transposed(&self.slow, stds[SLOW], &of[SLOW..], &mut correlated[SLOW..]);
        self.add_shocks(
            year,
            #[inline(always)]
            |at| if at < YEARLY { correlated[at] } else { of[at].by(stds[at]) },
            to,
        );
    }
}

#[inline(always)]
fn add_product<T: Real>(lower: &[[f32; 4]; 4], scale: f32, values: &[T], to: &mut [T]) {
    for row in 0..4 {
        for column in 0..=row {
            to[row] += values[column].by(scale * lower[row][column]);
        }
    }
}

#[inline(always)]
fn add_transposed<T: Real>(lower: &[[f32; 4]; 4], scale: f32, values: &[T], to: &mut [T]) {
    for row in 0..4 {
        for column in 0..=row {
            to[column] += values[row].by(scale * lower[row][column]);
        }
    }
}
