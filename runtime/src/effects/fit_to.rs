//! Whether effects belong to a panel.

use bytemuck::cast_slice;
use sha2::{Digest, Sha256};

use super::Effects;
use crate::{Error, Panel, Result};

/// Of all that a rollout reads in the panel's first `years`, and so of no observation.
pub fn inputs_sha256(panel: &Panel, years: usize) -> String {
    let (mut hash, n) = (Sha256::new(), panel.places.len());
    let edges = panel.edges.iter().flat_map(|edge| [edge.birth, edge.origin, edge.destination]);
    hash.update(cast_slice(&Vec::from_iter(edges)));
    hash.update(cast_slice(&panel.initial_stocks));
    for year in 0..years {
        hash.update(cast_slice(&panel.births[year * n..][..n]));
        hash.update(cast_slice(&panel.death_rates[year * n..][..n]));
        for covariate in &panel.covariates {
            hash.update(cast_slice(covariate.layout.in_year(&covariate.values, year, n)));
        }
    }
    hex::encode(hash.finalize())
}

impl Effects {
    /// Refuses a panel with other places or another first year.
    pub(crate) fn check_panel(&self, panel: &Panel) -> Result<()> {
        let (places, first_year) = (&self.basis.places, self.basis.first_year);
        let difference = match places.iter().zip(&panel.places).find(|(own, other)| own != other) {
            Some((own, other)) => format!("have the place '{own}' where the panel has '{other}'"),
            None if places.len() != panel.places.len() => {
                format!("are for {} places, and the panel has {}", places.len(), panel.places.len())
            }
            None if first_year != panel.years.start => {
                format!("start in {first_year}, and the panel in {}", panel.years.start)
            }
            None => return Ok(()),
        };
        Err(Error::Mismatch(format!(
            "the ensemble's effects {difference}; reconcile the ensemble with this panel"
        )))
    }

    /// A message if the panel is not the one that they were fitted to, projected years apart.
    pub(crate) fn warning(&self, panel: &Panel) -> Option<String> {
        let (years, end) = (self.spread.years, self.basis.first_year + self.spread.years as i32);
        if panel.projected_from.unwrap_or(panel.years.end) > end {
            return Some(format!(
                "the ensemble's effects end in {}, and later years only carry them on; \
                 reconcile it with this panel to honour later observations",
                end - 1
            ));
        }
        (panel.years.len() < years || inputs_sha256(panel, years) != self.basis.inputs_sha256).then(
            || {
                "the ensemble's effects were fitted to a panel with other inputs, so the estimates \
                 may miss the observations; reconcile it with this panel"
                    .into()
            },
        )
    }
}
