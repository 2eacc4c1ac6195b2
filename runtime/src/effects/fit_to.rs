//! Whether effects belong to a panel.

use migflux_io::Hasher;

use super::{Basis, Effects};
use crate::axes::Shaped;
use crate::sums::{CountedBy, Evidence, Observation};
use crate::{Error, Panel, Result, Warning, WarningKind};

/// Of all that a rollout reads in the panel's first `years`, and so of no observation.
fn inputs_sha256(panel: &Panel, years: usize) -> String {
    let (mut hash, n) = (Hasher::default(), panel.places.len());
    let edges = panel.edges.iter().flat_map(|edge| [edge.birth, edge.origin, edge.destination]);
    hash.update(&Vec::from_iter(edges));
    hash.update(&panel.initial_stocks);
    hash.update(&panel.mortality);
    for year in 0..years {
        hash.update(&panel.births[year * n..][..n]);
        hash.update(&panel.death_rates[year * n..][..n]);
        for covariate in &panel.covariates {
            hash.update(covariate.layout.in_year(&covariate.values, year, n));
        }
    }
    hash.finish()
}

/// Of all the observations, and the tables of stocks.
fn observations_sha256(panel: &Panel) -> String {
    let mut hash = Hasher::default();
    for (year, table) in &panel.stock_tables {
        hash.update(&year.to_le_bytes());
        hash.update(&table.values);
        hash.update(&table.weights);
    }
    panel.hash_observations(&mut hash);
    hash.finish()
}

impl Basis {
    /// Of effects that are fitted to the panel's first `years`, and to these rows beside its stocks.
    pub fn of<'a>(
        panel: &Panel,
        years: usize,
        rows: impl Iterator<Item = &'a Observation>,
    ) -> Self {
        let rows = Vec::from_iter(rows);
        let (n, first_year) = (panel.places.len(), panel.years.start);
        let end = first_year + years as i32;
        let observed = panel.observed_years().len();
        let text = |marks: &[bool], width: usize| -> Vec<String> {
            let row = |row: &[bool]| row.iter().map(|&mark| if mark { '1' } else { '0' }).collect();
            marks.chunks(width).map(row).collect()
        };
        let (mut corridors, mut net) = (vec![false; n * n], vec![false; n * years]);
        for Observation { sum, .. } in
            rows.iter().filter(|row| row.sum.period.touched_years().end <= end)
        {
            if let Some(corridor) = sum.reveals().next() {
                corridors.by_pair_mut()[corridor] = true;
            } else if let Some(place) = sum.net_of() {
                for year in sum.period.touched_years() {
                    net[place.0 * years + panel.year(year).0] = true;
                }
            }
        }
        let later =
            panel.stock_tables.iter().filter(|(year, _)| (first_year + 1..=end).contains(year));
        let stocks = later.filter_map(|(year, table)| {
            let is_observed = |cell: usize| cell / n != cell % n && table.weights[cell] > 0.0;
            let marks = Vec::from_iter((0..n * n).map(is_observed));
            marks.contains(&true).then(|| (*year, text(&marks, n)))
        });
        Self {
            places: panel.places.clone(),
            first_year,
            nowcasts: years.saturating_sub(observed),
            inputs_sha256: inputs_sha256(panel, years.min(observed)),
            observations_sha256: Some(observations_sha256(panel)),
            corridors: text(&corridors, n),
            stocks: stocks.collect(),
            net_migration: text(&net, years),
            evidence: (first_year..end)
                .map(|year| Evidence::to_digits(&Evidence::of_year(year, n, rows.iter().copied())))
                .collect(),
        }
    }

    /// The same with more rows, on the panel that it is of.
    #[must_use]
    pub fn with<'a>(mut self, panel: &Panel, rows: impl Iterator<Item = &'a Observation>) -> Self {
        let more = Self::of(panel, panel.observed_years().len() + self.nowcasts, rows);
        let lines =
            self.corridors.iter_mut().chain(&mut self.net_migration).chain(&mut self.evidence);
        for (own, more) in
            lines.zip(more.corridors.iter().chain(&more.net_migration).chain(&more.evidence))
        {
            *own = own.chars().zip(more.chars()).map(|(own, more)| own.max(more)).collect();
        }
        self
    }
}

impl Effects {
    /// Refuses any panel but the one that they were fitted to, with or without projected years.
    pub(crate) fn check_panel(&self, panel: &Panel) -> Result<()> {
        self.difference(panel).map_or(Ok(()), |difference| {
            Err(Error::Mismatch(format!(
                "the ensemble's effects {difference}; reconcile the ensemble with this panel, or \
                 change covariates by a scenario"
            )))
        })
    }

    fn difference(&self, panel: &Panel) -> Option<String> {
        let (own, years) = (&self.basis, self.years - self.basis.nowcasts);
        let mut places = own.places.iter().zip(&panel.places);
        if let Some((own, other)) = places.find(|(own, other)| own != other) {
            return Some(format!("have the place '{own}' where the panel has '{other}'"));
        }
        let [own_places, other_places] = [own.places.len(), panel.places.len()];
        if own_places != other_places {
            return Some(format!("are for {own_places} places, and the panel has {other_places}"));
        }
        if own.first_year != panel.years.start {
            return Some(format!(
                "start in {}, and the panel in {}",
                own.first_year, panel.years.start
            ));
        }
        let last = own.first_year + years as i32 - 1;
        let last_observed = panel.observed_years().end - 1;
        if last != last_observed {
            return Some(format!(
                "end in {last}, and the panel's observed years in {last_observed}"
            ));
        }
        if own.inputs_sha256 != inputs_sha256(panel, years) {
            return Some("were fitted to other covariates, demography or initial stocks".into());
        }
        let is_same = match &own.observations_sha256 {
            Some(hash) => *hash == observations_sha256(panel),
            None => {
                let rows = panel.observations.rows.iter().filter(|row| row.weight > 0.0);
                *own == Basis {
                    observations_sha256: None,
                    evidence: Vec::new(),
                    ..Basis::of(panel, years, rows)
                }
            }
        };
        (!is_same).then(|| "were fitted to other observations".into())
    }

    /// A year's, as digits. Earlier effects have that of the panel's own reports.
    pub(crate) fn evidence(&self, panel: &Panel, year: i32) -> String {
        let (at, all) = (panel.year(year).0, &panel.observations);
        if !self.basis.evidence.is_empty() || at >= self.years {
            return self.basis.evidence.get(at).cloned().unwrap_or_default();
        }
        let counts = all
            .rows
            .iter()
            .filter(|row| row.weight > 0.0 && all.definition(row).counted_by != CountedBy::Model);
        Evidence::to_digits(&Evidence::of_year(year, panel.places.len(), counts))
    }

    /// For effects of earlier versions.
    pub(crate) fn warning(&self) -> Option<Warning> {
        self.are_migrated().then(|| {
            WarningKind::Unchecked.warn(
                "the ensemble was reconciled by an earlier method. It keeps its central flows and about \
                 its spread, but gives other samples than it did, and may not notice corrected \
                 observations; reconcile the ensemble again",
            )
        })
    }
}
