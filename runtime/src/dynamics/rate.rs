//! A level and its yearly change or growth, kept consistent whichever of them is moved.

use serde::{Deserialize, Serialize};

use super::{Draft, Named};
use crate::{Covariate, Result};

/// Ties two covariates.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rate {
    /// The change or the growth.
    pub covariate: String,
    /// What changes or grows.
    pub level: String,
    /// Which of the two it is.
    pub kind: RateKind,
}

/// How a rate comes from its level.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RateKind {
    /// The next year's level less this year's.
    Change,
    /// In percent, since the year before.
    Growth,
}

/// A level cannot shrink by more than this share in a year, so that it has a log.
const MAX_FALL: f64 = 0.999;

impl RateKind {
    /// A year's rate leads from the level of this many years earlier to the next one.
    fn lag(self) -> usize {
        usize::from(self == Self::Growth)
    }

    /// How far a level is from an earlier one, on the scale on which steps add up.
    fn gap(self, from: f32, to: f32) -> f64 {
        match self {
            Self::Change => f64::from(to) - f64::from(from),
            Self::Growth if from > 0.0 && to > 0.0 => (f64::from(to) / f64::from(from)).ln(),
            Self::Growth => 0.0,
        }
    }

    /// What is not negative stays so.
    fn moved(self, level: f32, gap: f64) -> f32 {
        match self {
            Self::Change => {
                ((f64::from(level) + gap) as f32).max(if level < 0.0 { f32::MIN } else { 0.0 })
            }
            Self::Growth => (f64::from(level) * gap.exp()) as f32,
        }
    }

    fn step(self, rate: f32) -> f64 {
        match self {
            Self::Change => rate.into(),
            Self::Growth => (f64::from(rate) / 100.0).max(-MAX_FALL).ln_1p(),
        }
    }

    fn rate(self, step: f64) -> f32 {
        match self {
            Self::Change => step as f32,
            Self::Growth => (100.0 * step.exp_m1()) as f32,
        }
    }
}

impl Rate {
    /// The rates, the levels, and the number of values in a year.
    fn read(&self, draft: &Draft) -> Result<(Covariate, Covariate, usize)> {
        let layout = draft.layout(&self.level)?;
        let copy = |name: &str| Ok(Covariate::new(name, layout, draft.now(name, layout)?.into()));
        let (rates, levels): (Result<_>, Result<_>) = (copy(&self.covariate), copy(&self.level));
        let (rates, levels) = (rates?, levels?);
        let cells = levels.values.len() / draft.panel().years.len();
        Ok((rates, levels, cells))
    }

    pub(super) fn project_level(&self, draft: &mut Draft, first: usize) -> Result<()> {
        let (rates, mut levels, cells) = self.read(draft)?;
        for at in first * cells..levels.values.len() {
            let step = self.kind.step(rates.values[at - cells + self.kind.lag() * cells]);
            levels.values[at] = self.kind.moved(levels.values[at - cells], step);
        }
        draft.project(levels, &format!("follows {}", self.covariate));
        Ok(())
    }

    /// The last year's change, which needs a later level, is zero.
    pub(super) fn project_rate(&self, draft: &mut Draft, first: usize) -> Result<()> {
        let (mut rates, levels, cells) = self.read(draft)?;
        for at in first * cells..rates.values.len() {
            let from = at - self.kind.lag() * cells;
            let to = levels.values.get(from + cells).unwrap_or(&levels.values[from]);
            rates.values[at] = self.kind.rate(self.kind.gap(levels.values[from], *to));
        }
        draft.project(rates, &format!("follows {}", self.level));
        Ok(())
    }

    /// Adds to each what the scenario has done to the other, so the data need not agree exactly.
    /// `at_end` is how far the levels have moved after the last year, if that is known.
    pub(super) fn follow(
        &self,
        draft: &mut Draft,
        named: Named,
        at_end: Option<&[f64]>,
    ) -> Result<()> {
        if at_end.is_none() && !draft.has_moved(&self.covariate) && !draft.has_moved(&self.level) {
            return Ok(());
        }
        let (mut rates, mut levels, cells) = self.read(draft)?;
        let (layout, kind) = (levels.layout, self.kind);
        let (old_rates, old_levels) =
            (draft.before(&self.covariate, layout)?, draft.before(&self.level, layout)?);
        let named_rates = named(&self.covariate, layout)?;
        let named_levels = named(&self.level, layout)?;
        let last = old_levels.len() - cells;
        // For each cell: how far the last level is from the baseline's, and the rates' part of that.
        let first_gap = |cell: usize| kind.gap(old_levels[cell], levels.values[cell]);
        let (mut gaps, mut carried) = (Vec::from_iter((0..cells).map(first_gap)), vec![0.0; cells]);
        for at in 0..old_rates.len() {
            let (cell, to) = (at % cells, at + cells - kind.lag() * cells);
            let own = match (levels.values.get(to), at_end) {
                (Some(&level), _) => kind.gap(old_levels[to], level),
                (None, Some(gaps)) if !named_levels[last + cell] => gaps[cell],
                (None, _) => gaps[cell] - carried[cell],
            };
            let old_step = || kind.step(old_rates[at]);
            if named_levels.get(to) == Some(&true) {
                carried[cell] = 0.0;
            } else if named_rates[at] {
                carried[cell] = gaps[cell] + kind.step(rates.values[at]) - old_step() - own;
            }
            let mut gap = own + carried[cell];
            if let Some(level) = levels.values.get_mut(to).filter(|_| carried[cell] != 0.0) {
                *level = kind.moved(old_levels[to], gap);
                if *level == 0.0 {
                    gap = kind.gap(old_levels[to], 0.0);
                }
            }
            if !named_rates[at] && gap != gaps[cell] {
                rates.values[at] = kind.rate(old_step() + gap - gaps[cell]);
            }
            gaps[cell] = gap;
        }
        draft.follow(rates, &self.level)?;
        draft.follow(levels, &self.covariate)
    }
}
