//! What a host may read and replace before a step.

use std::borrow::Cow;

use super::Stepper;
use crate::axes::{Shaped, Year};
use crate::model::edit::Edit;
use crate::model::range_check;
use crate::model::step::{MAX_STOCK, Step};
use crate::{Covariate, Error, Layout, Lever, Result};

impl Stepper<'_> {
    /// This year's values, as `[place]` or `[place, place]`.
    ///
    /// # Errors
    /// [`Error::Mismatch`] if the ensemble does not read it.
    pub fn covariate(&self, name: &str) -> Result<&[f32]> {
        let found = self.state.binding.covariate(name)?;
        Ok(found.layout.in_year(&found.values, self.state.panel_year(), self.panel().places.len()))
    }

    /// Replaces this year's values, in natural units. Other covariates follow those that differ, in this
    /// year and in later ones, as they would follow a scenario's change.
    ///
    /// # Errors
    /// As [`Self::covariate`], and for values that are too few, too many, not finite, or negative
    /// where the covariate never is.
    pub fn set_covariate(&mut self, name: &str, values: &[f32]) -> Result<()> {
        self.edit(name, values, true)
    }

    /// As [`Self::set_covariate`], but no other covariate follows.
    ///
    /// # Errors
    /// The same.
    pub fn set_covariate_alone(&mut self, name: &str, values: &[f32]) -> Result<()> {
        self.edit(name, values, false)
    }

    fn edit(&mut self, name: &str, values: &[f32], is_followed: bool) -> Result<()> {
        let (binding, year) = (&self.state.binding, self.state.panel_year());
        let layout =
            if binding.covariate(name)?.layout.is_pair() { Layout::Pair } else { Layout::Place };
        binding.panel.check_covariate(name, layout, values)?;
        range_check::require_sign(binding, &Covariate::new(name, layout, values.into()))?;

        // Each value is in one edit at most, so their order does not matter.
        let mut edits = self.state.edits.clone();
        let is_same = |own: &Edit| own.covariate == name && own.year == year;
        if !edits.iter().any(|own| is_same(own) && own.is_followed == is_followed) {
            edits.push(Edit {
                covariate: name.into(),
                year,
                is_followed,
                values: vec![f32::NAN; values.len()],
            });
        }
        let now = self.covariate(name)?;
        for own in edits.iter_mut().filter(|own| is_same(own)) {
            for cell in (0..values.len()).filter(|&cell| values[cell] != now[cell]) {
                own.values[cell] =
                    if own.is_followed == is_followed { values[cell] } else { f32::NAN };
            }
        }
        edits.retain(|own| own.cells().next().is_some());
        self.state.binding = self.inputs.edited(&self.sampler.run, &edits)?;
        self.state.edits = edits;

        let input = self.sampler.run.ensemble.inputs().iter().find(|input| input.name == name);
        let source = format!("as it was set for {}", self.year());
        self.warnings.extend(input.and_then(|input| range_check::warning(input, values, &source)));
        Ok(())
    }

    /// This year's births by place.
    pub fn births(&self) -> &[f32] {
        &self.state.births
    }

    /// Replaces this year's births.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless there is a count for each place.
    pub fn set_births(&mut self, births: &[f32]) -> Result<()> {
        self.panel().check_demography(births, &self.state.death_rates)?;
        self.state.births = births.into();
        Ok(())
    }

    /// This year's deaths for each resident, by place.
    pub fn death_rates(&self) -> &[f32] {
        &self.state.death_rates
    }

    /// Replaces this year's death rates.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless there is a fraction for each place.
    pub fn set_death_rates(&mut self, rates: &[f32]) -> Result<()> {
        self.panel().check_demography(&self.state.births, rates)?;
        self.state.death_rates = rates.into();
        Ok(())
    }

    /// This year's death rates as `[birth, residence]`, with what sex and age do to them.
    pub fn death_rates_by_birth(&self) -> Vec<f32> {
        let (panel, state) = (self.panel(), &self.state);
        let step =
            &Step { death_rates: &state.death_rates, ..Step::of_panel(panel, Year(state.offset)) };
        panel
            .all_places()
            .flat_map(|birth| self.sampler.death_rates(birth, step, &state.by_birth))
            .collect()
    }

    /// Replaces those. The ones that differ no longer follow [`Self::set_death_rates`] in this year.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless there is a fraction for each birth and residence.
    pub fn set_death_rates_by_birth(&mut self, rates: &[f32]) -> Result<()> {
        let is_sound = |cell: usize| (0.0..=1.0).contains(&rates[cell]);
        self.check_pairs("the death rates by birth", rates.len(), "from 0 to 1", is_sound)?;
        let now = self.death_rates_by_birth();
        self.state.by_birth.resize(rates.len(), f32::NAN);
        for (set, (&rate, now)) in self.state.by_birth.iter_mut().zip(rates.iter().zip(now)) {
            if rate != now {
                *set = rate;
            }
        }
        Ok(())
    }

    /// Replaces the people on 1 January, as `[birth, residence]`. The rows of births outside the run are not read.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless there is a count for each birth and residence, and [`Error::Mismatch`]
    /// after a step that failed.
    pub fn set_stocks(&mut self, stocks: &[f64]) -> Result<()> {
        self.require_whole()?;
        let (n, births) = (self.panel().places.len(), &self.sampler.births);
        let is_sound = |cell: usize| {
            (0.0..=MAX_STOCK).contains(&stocks[cell]) || births.iter().all(|own| own.0 != cell / n)
        };
        self.check_pairs("the stocks", stocks.len(), "a number of persons", is_sound)?;
        for own in self.state.people.iter_mut().filter(|own| births.contains(&own.people.birth)) {
            own.people.stocks.copy_from_slice(stocks.by_pair().row(own.people.birth));
        }
        Ok(())
    }

    fn check_pairs(
        &self,
        subject: &str,
        count: usize,
        kind: &str,
        is_sound: impl Fn(usize) -> bool,
    ) -> Result<()> {
        let (places, n) = (&self.panel().places, self.panel().places.len());
        if count != n * n {
            return Err(Error::invalid(
                subject,
                format!("{count} values, but {n} births and residences make {}", n * n),
            ));
        }
        (0..count).find(|&cell| !is_sound(cell)).map_or(Ok(()), |cell| {
            let (birth, residence) = (&places[cell / n], &places[cell % n]);
            Err(Error::invalid(
                subject,
                format!(
                    "the value for those born in {birth} who live in {residence} is not {kind}"
                ),
            ))
        })
    }

    /// Scales or caps some flows in the lever's years or, if it has none, in the coming one.
    ///
    /// # Errors
    /// [`Error::Mismatch`] if it selects nothing, if its years are past, or if it caps births that the run lacks.
    pub fn add_lever(&mut self, lever: Lever) -> Result<()> {
        let lever = if lever.years.is_none() { lever.years([self.year()]) } else { lever };
        if lever.years.iter().flatten().all(|own| own.0 < self.year()) {
            return Err(Error::Mismatch(format!(
                "the lever's years are past; the next step is of {}",
                self.year()
            )));
        }
        let all = [&self.state.levers[..], &[lever]].concat();
        let (capped, known) =
            (self.levers(&all)?.capped_births(self.panel()), self.sampler.coupled_births());
        if let Some(&birth) = capped.iter().find(|own| !known.contains(own)) {
            let birth = &self.panel().places[birth];
            return Err(Error::Mismatch(format!(
                "the cap counts the people born in {birth}, whom the run lacks"
            )));
        }
        self.state.levers = all;
        Ok(())
    }

    /// This year's `"births"`, `"death_rates"`, `"death_rates_by_birth"` or a covariate, for a host that chooses by name.
    ///
    /// # Errors
    /// As [`Self::covariate`].
    pub fn input(&self, name: &str) -> Result<Cow<'_, [f32]>> {
        match name {
            "births" => Ok(self.births().into()),
            "death_rates" => Ok(self.death_rates().into()),
            "death_rates_by_birth" => Ok(self.death_rates_by_birth().into()),
            _ => self.covariate(name).map(Cow::from),
        }
    }

    /// Replaces the values that [`Self::input`] gives.
    ///
    /// # Errors
    /// As the setter of that input.
    pub fn set_input(&mut self, name: &str, values: &[f32]) -> Result<()> {
        match name {
            "births" => self.set_births(values),
            "death_rates" => self.set_death_rates(values),
            "death_rates_by_birth" => self.set_death_rates_by_birth(values),
            _ => self.set_covariate(name, values),
        }
    }
}
