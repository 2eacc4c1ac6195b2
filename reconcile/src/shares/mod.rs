//! Fits the shares by sex and age to the rows that have those (`docs/sex-age.md`).

mod adjoint;
mod evidence;
mod minimise;
mod natives;
mod objective;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use evidence::Evidence;
use migflux_runtime::axes::{Place, Year};
use migflux_runtime::effects::{
    Central, ENTERING, EXITING, LEAVING, Mortality, RETURNING, STOCK, System, pack, side_of,
};
use migflux_runtime::shares::{self, ARRIVING, DEPARTING, Design, RESIDENT, Shares};
use migflux_runtime::sums::{Observations, Quantity};
use migflux_runtime::{Panel, Result};
use natives::Abroad;
use objective::Objective;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::watch::Stage;

/// The random tables from which the information is found.
const PROBES: usize = 12;
/// Stocks confound many effects, so for the spread they count only by this share.
const OF_STOCKS: f32 = 0.01;
/// However much is known of a side's own effect, it keeps this share of its prior variance, for what changes from year to year.
const UNEXPLAINED: f32 = 0.5;
/// The spread of the waves over age is multiplied by this, which held-out tables chose.
const WIDENING: f32 = 1.9;
const MOST_STEPS: usize = 200;

/// How well the shares meet their evidence.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Outcome {
    pub(crate) converged: bool,
    /// For each kind of figure and source: the number of its tables, and the share of their people that is in another cell.
    pub(crate) matched: Vec<(String, usize, f32)>,
    /// By source, the number of rows that were not used.
    pub(crate) left_out: BTreeMap<String, usize>,
}

impl fmt::Display for Outcome {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ended = if self.converged { "converged" } else { "did not converge" };
        write!(
            out,
            "The shares by sex and age {ended}. They put this many of the people in another cell:"
        )?;
        for (what, tables, misplaced) in &self.matched {
            write!(out, "\n  {:.1}% in {tables} tables of {what}", 100.0 * misplaced)?;
        }
        Ok(())
    }
}

/// The shares so far.
pub(crate) struct SharesFit<'a> {
    panel: &'a Panel,
    rows: Observations,
    pub(crate) shares: Shares,
}

impl<'a> SharesFit<'a> {
    /// `None` if none of the `rows` is by sex or age.
    pub(crate) fn new(panel: &'a Panel, rows: &Observations, years: usize) -> Option<Self> {
        let split = BTreeSet::from_iter(
            rows.rows.iter().filter(|row| row.sum.is_by_sex_or_age()).map(|row| row.definition),
        );
        split.first()?;
        // A source's totals stay, to set a lone figure against.
        let kept =
            rows.rows.iter().filter(|row| split.contains(&row.definition) && row.weight > 0.0);
        let rows =
            Observations { rows: kept.cloned().collect(), definitions: rows.definitions.clone() };
        let names = Vec::from_iter(BTreeSet::from_iter(&panel.regions));
        let region = |place: Place| {
            panel
                .regions
                .get(place.0)
                .map_or(0, |own| names.partition_point(|&name| name < own) as u16)
        };
        let mut shares = Shares {
            first_year: panel.years.start,
            years,
            regions: panel.all_places().map(region).collect(),
            survival: natives::survival(panel, years),
            ..Shares::default()
        };
        shares.means = vec![0.0; Design::of(&shares).coefficients()];
        Some(Self { panel, rows, shares })
    }

    /// The source of each row that is by sex or age.
    pub(crate) fn sources(&self) -> Vec<String> {
        let split = self.rows.rows.iter().filter(|row| row.sum.is_by_sex_or_age());
        split.map(|row| self.rows.definition(row).source.clone()).collect()
    }

    /// Takes the totals' flows and stocks, and gives its natives by year and place.
    fn count(&mut self, central: &Central, system: &System) -> Vec<f32> {
        let shares = &self.shares;
        let of_side = |side: usize| {
            let [birth, abroad] = shares.places_of(side);
            let (pair, side) = side_of(birth, abroad);
            system.pairs[pair].slopes.iter().enumerate().map(move |(year, slopes)| {
                let (own, [out, back]) = (
                    central[(birth, Year(year), abroad)],
                    slopes[side].routine.map(|own| (1.0 - own).max(0.0)),
                );
                let [arriving, departing] =
                    [own[LEAVING] + own[ENTERING], own[RETURNING] + own[EXITING]];
                [
                    arriving,
                    departing,
                    own[STOCK],
                    out * own[LEAVING] / (arriving + 1e-6),
                    back * own[RETURNING] / (departing + 1e-6),
                ]
                .map(pack)
            })
        };
        self.shares.counts = (0..shares.sides()).flat_map(of_side).collect();
        let of_year = |year| {
            self.panel.all_places().map(move |place| central[(place, Year(year), place)][STOCK])
        };
        (0..=self.shares.years).flat_map(of_year).collect()
    }

    /// By year and place, what the sides bring; and each side's death rates.
    fn abroad(&self) -> (Vec<Abroad>, Vec<Vec<f32>>) {
        let (shares, design, n) = (&self.shares, Design::of(&self.shares), self.panel.places.len());
        let shared = design.shared(&shares.means);
        let (mut abroad, mut death_rates) =
            (vec![Abroad::default(); n * (shares.years + 1)], Vec::new());
        for birth in 0..n {
            let of_side = |side: usize| {
                let (mut logits, mut years) =
                    (Vec::new(), vec![shares::Year::default(); shares.years + 1]);
                design.fill(shares, side, (&shared, &shares.means[design.own(side)]), &mut logits);
                shares.roll_out(side, &logits, &mut years);
                (shares.places_of(side)[1], years)
            };
            for (Place(place), years) in (birth * (n - 1)..(birth + 1) * (n - 1))
                .into_par_iter()
                .map(of_side)
                .collect::<Vec<_>>()
            {
                for (at, year) in years.iter().enumerate() {
                    for (measure, place) in
                        [(ARRIVING, birth), (DEPARTING, birth), (RESIDENT, place)]
                    {
                        abroad[at * n + place][measure] +=
                            year.shares[measure] * year.counts[measure];
                    }
                }
                death_rates
                    .push(years.iter().map(|year| 1.0 - year.survivors.groups().sum()).collect());
            }
        }
        (abroad, death_rates)
    }

    /// Goes on for up to this many `steps`, around these totals. `None` if no table can be used.
    fn fit(
        &mut self,
        (central, system): (&Central, &System),
        steps: usize,
        stage: Stage,
    ) -> Result<Option<(Evidence, bool)>> {
        let totals = self.count(central, system);
        let evidence = Evidence::new(self.panel, &self.shares, &self.rows);
        if evidence.tables.is_empty() {
            return Ok(None);
        }
        let mut converged = false;
        // The natives are held while the coefficients move, and at first they have nobody abroad.
        for steps in [steps / 4, steps] {
            let abroad = if self.shares.natives.is_empty() {
                vec![Abroad::default(); totals.len()]
            } else {
                self.abroad().0
            };
            self.shares.natives =
                natives::roll_out(self.panel, &self.shares, (&totals, &abroad), &evidence.censuses);
            let objective = Objective::new(&self.shares, &evidence);
            let positions = objective.positions();
            let mut point = Vec::from_iter(positions.iter().map(|&at| self.shares.means[at]));
            let inverses = Vec::from_iter(
                objective
                    .information(&point, PROBES, |_| 1.0)
                    .into_iter()
                    .map(|own| (1.0 + own).recip()),
            );
            converged = minimise::minimise(
                |point| objective.at(point),
                (&mut point, &inverses),
                steps,
                stage,
            )?;
            positions.into_iter().zip(point).for_each(|(at, own)| self.shares.means[at] = own);
        }
        Ok(Some((evidence, converged)))
    }

    /// After a rough fit, the death rates that the shares imply. There are none unless the panel has its own by age.
    pub(crate) fn mortality(
        &mut self,
        totals: (&Central, &System),
        stage: Stage,
    ) -> Result<Mortality> {
        if self.panel.mortality.is_empty() || self.fit(totals, 40, stage)?.is_none() {
            return Ok(Mortality::default());
        }
        let (abroad, death_rates) = self.abroad();
        Ok(natives::relative_mortality(&self.shares, &death_rates, &abroad))
    }

    pub(crate) fn finish(
        mut self,
        totals: (&Central, &System),
        stage: Stage,
    ) -> Result<Option<(Shares, Outcome)>> {
        let Some((evidence, converged)) = self.fit(totals, MOST_STEPS, stage)? else {
            return Ok(None);
        };
        let (objective, design) =
            (Objective::new(&self.shares, &evidence), Design::of(&self.shares));
        let positions = objective.positions();
        let point = Vec::from_iter(positions.iter().map(|&at| self.shares.means[at]));
        let weight = |at: usize| {
            if evidence.tables[at].quantity == Quantity::Stock { OF_STOCKS } else { 1.0 }
        };
        let std = |at: usize, information: f32| {
            let least = if at < design.own(0).start { 0.0 } else { UNEXPLAINED };
            let widening = if design.is_of_age(at) { WIDENING } else { 1.0 };
            pack(widening * (1.0 + information).recip().max(least).sqrt())
        };
        let mut stds = Vec::from_iter((0..design.coefficients()).map(|at| std(at, 0.0)));
        for (at, information) in
            positions.into_iter().zip(objective.information(&point, 2 * PROBES, weight))
        {
            stds[at] = std(at, information);
        }
        let source = |definition: u32| &self.rows.definitions[definition as usize].source;
        let (mut kinds, mut left_out) = (BTreeMap::<_, (usize, f32, f32)>::new(), BTreeMap::new());
        for (table, persons) in evidence.tables.iter().zip(objective.persons(&point)) {
            let (count, misplaced, all) =
                kinds.entry((table.quantity, source(table.source))).or_default();
            (*count, *misplaced, *all) = (
                *count + 1,
                *misplaced + table.total * evidence.misplaced(table, persons),
                *all + table.total,
            );
        }
        evidence
            .left_out
            .iter()
            .for_each(|(&at, count)| *left_out.entry(source(at).clone()).or_default() += count);
        let line = |((quantity, source), (count, misplaced, all)): (_, (_, f32, f32))| {
            (format!("{} ({source})", crate::noise::name(quantity)), count, misplaced / all)
        };
        let outcome =
            Outcome { converged, matched: kinds.into_iter().map(line).collect(), left_out };
        Ok(Some((Shares { stds, ..self.shares }, outcome)))
    }
}

#[cfg(test)]
mod tests {
    use migflux_prepare::SyntheticWorld;
    use migflux_runtime::shares::Profile;
    use migflux_runtime::sums::{Ages, Date, Definition, Observation, Period, Sex, Sum};

    use super::*;

    #[test]
    fn the_gradient_is_that_of_finite_differences() {
        let panel = SyntheticWorld::new(0, false).unwrap().panel;
        let (mut rows, [first, second]) = (Observations::default(), [Place(2), Place(5)]);
        let definition = rows.define(Definition::of("office"));
        for sum in [
            Sum::flow(Period::year(2016), first, second),
            Sum::net(Period::year(2013), second),
            Sum::stock(Date::july(2018), second).born_in(first),
        ] {
            for (at, (sex, from, to)) in [
                (Sex::Female, 0, 17),
                (Sex::Female, 18, 59),
                (Sex::Male, 0, 29),
                (Sex::Male, 30, 99),
            ]
            .into_iter()
            .enumerate()
            {
                let sum =
                    Sum { sex: Some(sex), age: Some(Ages { from, to: Some(to) }), ..sum.clone() };
                rows.rows.push(Observation::new(sum, 900.0 - 200.0 * at as f64, definition));
            }
        }
        let mut fit = SharesFit::new(&panel, &rows, 10).unwrap();
        let wave = |at: usize| (at as f32 * 0.7).sin();
        let counts = |at| {
            [
                300.0 + 200.0 * wave(at),
                400.0,
                2000.0 + 100.0 * wave(2 * at),
                wave(3 * at).max(0.0),
                0.2,
            ]
            .map(pack)
        };
        fit.shares.counts = (0..fit.shares.sides() * 11).map(counts).collect();
        fit.shares.natives =
            vec![Profile::from_fn(|_, at| 20.0 - at as f32); 11 * panel.places.len()];
        let evidence = Evidence::new(&panel, &fit.shares, &fit.rows);
        let objective = Objective::new(&fit.shares, &evidence);
        let point = Vec::from_iter((0..objective.positions().len()).map(|at| 0.2 * wave(at)));
        let (_, gradient) = objective.at(&point);
        let mut steepest =
            Vec::from_iter((0..point.len()).filter(|&at| (gradient[at] - point[at]).abs() > 0.1));
        assert_eq!(evidence.tables.len(), 3);
        assert!(steepest.len() > 100, "{}", steepest.len());
        steepest.truncate(1000);
        for at in steepest.into_iter().step_by(3) {
            let [before, after] = [-0.02, 0.02].map(|by| {
                let mut moved = point.clone();
                moved[at] += by;
                objective.at(&moved).0
            });
            let (found, expected) = (f64::from(gradient[at]), (after - before) / 0.04);
            assert!(
                (found - expected).abs() < 0.02 * expected.abs() + 0.005,
                "{at}: {found} {expected}"
            );
        }
    }
}
