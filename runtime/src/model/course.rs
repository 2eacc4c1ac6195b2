//! The course of one birth's displacement in one sample: who flees and who returns, year by year.

use serde::{Deserialize, Serialize};

use super::binding::Binding;
use crate::axes::{Place, Year};
use crate::effects::{Crises, CrisisLaw};
use crate::lanes::{F64x16, Lanes};
use crate::random::{SampleKey, Stream, uniform};
use crate::{Covariate, Result};

/// What one birth's course depends on.
#[derive(Clone, Copy)]
pub(crate) struct Setting<'s> {
    pub(crate) crises: &'s Crises,
    pub(crate) birth: Place,
    /// The inputs that were fitted, and those of the case at hand.
    pub(crate) bindings: [&'s Binding<'s>; 2],
    /// Without any, no new crisis comes.
    pub(crate) key: Option<SampleKey>,
}

/// One year's displacement, in one draw or in a block.
#[derive(Clone, Copy, Default)]
pub(crate) struct Moves<N = f64> {
    /// Those who flee to the hosts of the last fitted year, and those beyond that year's number.
    pub(crate) fleeing: [N; 2],
    /// The share of them who still flee under a lesser cause.
    pub(crate) thinned: N,
    /// The hazard of return. In a fitted year, it is only what a lesser cause adds.
    pub(crate) returning: N,
    /// The share that is left of the fitted displaced.
    pub(crate) kept: N,
    /// Those who have fled since, in the two ways above, and are still abroad.
    pub(crate) added: [N; 2],
}

impl Moves<F64x16> {
    pub(crate) fn of_draws(draws: &[Moves]) -> Self {
        let lanes = |of: &dyn Fn(&Moves) -> f64| {
            Lanes(std::array::from_fn(|lane| of(draws.get(lane).unwrap_or(&draws[0]))))
        };
        Self {
            fleeing: [0, 1].map(|at| lanes(&|own| own.fleeing[at])),
            thinned: lanes(&|own| own.thinned),
            returning: lanes(&|own| own.returning),
            kept: lanes(&|own| own.kept),
            added: [0, 1].map(|at| lanes(&|own| own.added[at])),
        }
    }
}

/// Where a course stands.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Course {
    /// The first year that it has not taken.
    next: usize,
    peak: f64,
    /// The persons that the law sent in the last two years.
    fleeing: [f64; 2],
    /// The share who returned in the last one.
    returned: f64,
    kept: f64,
    added: [f64; 2],
}

impl Default for Course {
    fn default() -> Self {
        Self { next: 0, peak: 0.0, fleeing: [0.0; 2], returned: 0.0, kept: 1.0, added: [0.0; 2] }
    }
}

impl Course {
    /// Takes every year up to this one that it has not taken yet.
    pub(crate) fn moves(&mut self, setting: Setting, year: Year) -> Result<Moves> {
        let [fitted, own] =
            setting.bindings.map(|binding| binding.covariate(&setting.crises.law.cause));
        let (causes, mut moves) = ([fitted?, own?], Moves::default());
        while self.next <= year.0 {
            moves = self.advance(setting, causes);
            self.next += 1;
        }
        Ok(moves)
    }

    fn advance(&mut self, setting: Setting, causes: [&Covariate; 2]) -> Moves {
        let Setting { crises: Crises { law, totals, .. }, birth, key, .. } = setting;
        let (panel, end) = (setting.bindings[0].panel, Year(totals.ncols() - 1));
        let year = Year(self.next.min(panel.years.len() - 1));
        let [fitted, own] = causes.map(|cause| {
            f64::from(cause.layout.in_year(&cause.values, year, panel.places.len())[birth]).max(0.0)
        });
        // What a greater cause adds comes from the networks.
        let lesser = own.min(fitted);
        let thinned = ((1.0 + lesser) / (1.0 + fitted)).powf(law.push);
        self.peak = law.peak(self.peak, fitted);
        let terms = |cause| CrisisLaw::terms(cause, self.peak, self.returned);
        let mut moves = Moves { thinned, kept: self.kept, added: self.added, ..Moves::default() };

        if Year(self.next) < end {
            let past = totals[(birth, Year(self.next))];
            if lesser < fitted || self.kept < 1.0 {
                let [more, usual] = [lesser, fitted].map(|own| law.return_share(terms(own), None));
                moves.returning = hazard(more - usual);
                let left = self.kept * past.abroad * (1.0 - (more - usual));
                self.kept =
                    (left + thinned * past.fleeing + 1.0) / (past.abroad + past.fleeing + 1.0);
            }
            (self.fleeing, self.returned) = ([self.fleeing[1], past.fleeing], past.returned());
            return moves;
        }

        let mut stream = key.map(|key| key.stream(Stream::Crisis { birth, year: self.next }));
        let population = f64::from(panel.population()[(year, birth)]);
        self.returned = law.return_share(terms(lesser), stream.as_mut().map(uniform));
        let next = law.next(self.fleeing, population, stream.as_mut().map(|own| || uniform(own)));
        self.fleeing = [self.fleeing[1], next];
        let abroad = self.kept * totals[(birth, end)].abroad + self.added[0] + self.added[1];
        let fleeing = next.min((law.most * population - abroad).max(0.0));
        let continuing = fleeing.min(totals[(birth, end - 1)].fleeing);
        (moves.fleeing, moves.returning) =
            ([continuing, fleeing - continuing], hazard(self.returned));
        self.kept *= (1.0 - self.returned) * law.staying;
        for (added, fled) in self.added.iter_mut().zip(moves.fleeing) {
            *added = (*added * (1.0 - self.returned) + thinned * fled) * law.staying;
        }
        moves
    }
}

fn hazard(share: f64) -> f64 {
    -(-share).ln_1p()
}
