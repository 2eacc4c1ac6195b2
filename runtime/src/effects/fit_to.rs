//! Whether effects belong to a panel.

use migflux_io::Hasher;

use super::{Basis, Effects};
use crate::{Error, Panel, Result, Warning, WarningKind};

/// Of all that a rollout reads in the panel's first `years`, and so of no observation.
fn inputs_sha256(panel: &Panel, years: usize) -> String {
    let (mut hash, n) = (Hasher::default(), panel.places.len());
    let edges = panel.edges.iter().flat_map(|edge| [edge.birth, edge.origin, edge.destination]);
    hash.update(&Vec::from_iter(edges));
    hash.update(&panel.initial_stocks);
    for year in 0..years {
        hash.update(&panel.births[year * n..][..n]);
        hash.update(&panel.death_rates[year * n..][..n]);
        for covariate in &panel.covariates {
            hash.update(covariate.layout.in_year(&covariate.values, year, n));
        }
    }
    hash.finish()
}

/// Of all the observations that a fit reads.
fn observations_sha256(panel: &Panel) -> String {
    let (observed, mut hash) = (&panel.observations, Hasher::default());
    for (year, table) in &observed.stocks {
        hash.update(&year.to_le_bytes());
        hash.update(&table.values);
        hash.update(&table.weights);
    }
    for flow in &observed.flows {
        let keys = [flow.origin, flow.destination, flow.source, flow.below.into()];
        hash.update(&flow.year.to_le_bytes());
        hash.update(&keys);
        hash.update(&[flow.value, flow.weight]);
    }
    for net in &observed.net_migration {
        hash.update(&[net.year, net.place.into()]);
        hash.update(&[net.value, net.weight]);
    }
    hash.update(serde_json::json!([observed.foreign_born, observed.breaks]).to_string().as_bytes());
    hash.finish()
}

impl Basis {
    /// Of effects that are fitted to the panel's first `years`.
    pub fn of(panel: &Panel, years: usize) -> Self {
        let (n, first_year, observed) =
            (panel.places.len(), panel.years.start, &panel.observations);
        let end = first_year + years as i32;
        let text = |marks: &[bool], width: usize| -> Vec<String> {
            let row = |row: &[bool]| row.iter().map(|&mark| if mark { '1' } else { '0' }).collect();
            marks.chunks(width).map(row).collect()
        };
        let (mut corridors, mut net) = (vec![false; n * n], vec![false; n * years]);
        for flow in observed.flows.iter().filter(|flow| flow.weight > 0.0 && flow.year < end) {
            corridors[usize::from(flow.origin) * n + usize::from(flow.destination)] = true;
        }
        for each in observed.net_migration.iter().filter(|net| net.weight > 0.0 && net.year < end) {
            net[usize::from(each.place) * years + (each.year - first_year) as usize] = true;
        }
        let later =
            observed.stocks.iter().filter(|(year, _)| (first_year + 1..=end).contains(year));
        let stocks = later.filter_map(|(year, table)| {
            let is_observed = |cell: usize| cell / n != cell % n && table.weights[cell] > 0.0;
            let marks = Vec::from_iter((0..n * n).map(is_observed));
            marks.contains(&true).then(|| (*year, text(&marks, n)))
        });
        Self {
            places: panel.places.clone(),
            first_year,
            inputs_sha256: inputs_sha256(panel, years),
            observations_sha256: Some(observations_sha256(panel)),
            corridors: text(&corridors, n),
            stocks: stocks.collect(),
            net_migration: text(&net, years),
        }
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
        let (own, years) = (&self.basis, self.covariance.years);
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
        let other = Basis::of(panel, years);
        if own.inputs_sha256 != other.inputs_sha256 {
            return Some("were fitted to other covariates, demography or initial stocks".into());
        }
        let is_same = match own.observations_sha256 {
            Some(_) => own.observations_sha256 == other.observations_sha256,
            None => *own == Basis { observations_sha256: None, ..other },
        };
        (!is_same).then(|| "were fitted to other observations".into())
    }

    /// For effects of version 2, which record only where there were observations.
    pub(crate) fn warning(&self) -> Option<Warning> {
        self.basis.observations_sha256.is_none().then(|| {
            WarningKind::Unchecked.warn(
                "the ensemble's effects do not record the values that they were fitted to; if any \
             observation was corrected since, reconcile the ensemble again",
            )
        })
    }
}
