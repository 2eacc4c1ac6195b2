//! Covariates while they are being changed, and the sentences that say how.

use crate::{Covariate, Error, Layout, Panel, Result};

/// A panel's covariates as a run has them.
pub(crate) trait Covariates {
    fn panel(&self) -> &Panel;

    /// In its natural units. It fails for one that the ensemble does not read.
    fn covariate(&self, name: &str) -> Result<&Covariate>;
}

/// For a covariate in a yearly layout, whether a scenario or a host sets or holds each value.
pub(crate) type Named<'n> = &'n dyn Fn(&str, Layout) -> Result<Vec<bool>>;

pub(crate) struct Draft<'b> {
    base: &'b dyn Covariates,
    changed: Vec<Covariate>,
    notes: Vec<String>,
}

impl<'b> Draft<'b> {
    pub(crate) fn new(base: &'b dyn Covariates, changed: Vec<Covariate>) -> Self {
        Self { base, changed, notes: Vec::new() }
    }

    pub(super) fn panel(&self) -> &'b Panel {
        self.base.panel()
    }

    /// A number that keeps the covariate's shocks apart from others'.
    pub(super) fn position(&self, name: &str) -> usize {
        self.panel().covariates.iter().take_while(|each| each.name != name).count()
    }

    pub(super) fn layout(&self, name: &str) -> Result<Layout> {
        Ok(if self.base.covariate(name)?.layout.is_pair() {
            Layout::YearPair
        } else {
            Layout::YearPlace
        })
    }

    /// Its values before any change.
    pub(super) fn before(&self, name: &str, layout: Layout) -> Result<&'b [f32]> {
        let found = self.base.covariate(name)?;
        match found.layout == layout {
            true => Ok(&found.values),
            false => Err(Error::Mismatch(format!(
                "the ensemble's dynamics need {name} by year and {}",
                if layout.is_pair() { "pair of places" } else { "place" }
            ))),
        }
    }

    pub(super) fn now(&self, name: &str, layout: Layout) -> Result<&[f32]> {
        let before = self.before(name, layout)?;
        Ok(self.changed.iter().find(|each| each.name == name).map_or(before, |each| &each.values))
    }

    pub(super) fn has_moved(&self, name: &str) -> bool {
        self.changed.iter().any(|each| each.name == name)
    }

    /// Takes new values for projected years.
    pub(super) fn project(&mut self, covariate: Covariate, how: &str) {
        self.notes.push(format!("In projected years, {} {how}.", covariate.name));
        self.put(covariate);
    }

    /// Takes the values that a scenario's change to the `cause` leads to, if any is new.
    pub(super) fn follow(&mut self, covariate: Covariate, cause: &str) -> Result<()> {
        let (name, values) = (&covariate.name, &covariate.values);
        let old = self.now(name, covariate.layout)?;
        let size = |cell: usize| (values[cell] - old[cell]).abs();
        let moved = (0..old.len()).filter(|&cell| old[cell] != values[cell]);
        let Some(most) = moved.clone().max_by(|&a, &b| size(a).total_cmp(&size(b))) else {
            return Ok(());
        };
        let decimals = if size(most) < 100.0 { 2 } else { 0 };
        self.notes.push(format!(
            "{name} follows {cause} in {} values. The largest change ({}) is from {:.decimals$} to {:.decimals$}.",
            moved.count(),
            self.panel().describe_cell(covariate.layout, most),
            old[most],
            values[most]
        ));
        self.put(covariate);
        Ok(())
    }

    fn put(&mut self, covariate: Covariate) {
        self.changed.retain(|each| each.name != covariate.name);
        self.changed.push(covariate);
    }

    /// The changed covariates and the sentences.
    pub(crate) fn finish(self) -> (Vec<Covariate>, Vec<String>) {
        (self.changed, self.notes)
    }
}
