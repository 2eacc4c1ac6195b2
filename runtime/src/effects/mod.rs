//! Effects: the posterior of the flows, given an ensemble's networks and a panel's observations.
//!
//! `migflux-reconcile` fits them, and `docs/model.md` has the equations. This module has what the fit
//! and the draws share, which is the model to first order.

mod central;
mod crises;
mod drawn;
mod draws;
mod factors;
mod file;
mod filter;
mod fit_to;
mod mortality;
mod normals;
mod pair;
mod posterior;
mod projection;
mod real;
mod sides;
mod smoother;
mod system;
mod version_3;

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

pub use central::{Central, Tally, central};
pub use crises::{Crises, CrisisLaw, Displaced, Totals};
pub(crate) use drawn::{AllDraws, Code, Coded, Drawn, Draws, Factor, OneDraw};
pub(crate) use draws::{Blocks, Multipliers};
pub use factors::Factors;
use file::Rest;
pub use filter::{Gain, Square};
use migflux_io::{check_format, require};
pub use mortality::Mortality;
pub(crate) use normals::BLOCK;
pub use pair::{
    Carry, EffectLink, LONG_PERSISTENCE, PERSISTENCE, PairModel, Reading, STATES, Slopes, State,
    SumLink, part,
};
pub use posterior::{Posterior, Solution};
pub use projection::ProjectionRates;
pub use real::{Real, Row, Wide};
use serde::{Deserialize, Serialize};
pub use sides::{
    COUNTED, ENTERING, EXITING, LEAVING, MEASURES, Measures, RETURNING, STOCK, THROUGH, pairs,
    side_of,
};
pub use smoother::Smoother;
pub use system::{Block, System, Total, over_pairs, summed};
pub(crate) use version_3::Earlier;

pub use crate::lanes::vectorised;
pub use crate::packed::{pack, unpack};
use crate::shares::Shares;
use crate::{Error, Panel, Result};

const FORMAT: &str = "migflux-effects";
const VERSION: u32 = 5;
/// The first version that today's model fitted.
const OF_POSTERIOR: u32 = 4;
/// The name of their file in an ensemble's folder.
pub(crate) const FILE: &str = "effects.bin";

/// What effects were fitted to. A row of marks has a `1` where there was an observation.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Basis {
    /// The panel's.
    pub places: Vec<String>,
    /// The panel's.
    pub first_year: i32,
    /// The projected years that are fitted too, since reports reach them.
    #[serde(default)]
    pub nowcasts: usize,
    /// Of all that a rollout reads in the observed years.
    pub inputs_sha256: String,
    /// Of the observations.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub observations_sha256: Option<String>,
    /// For each origin, by destination.
    pub corridors: Vec<String>,
    /// For each year with a table and each birth, by residence.
    pub stocks: BTreeMap<i32, Vec<String>>,
    /// For each place, by year.
    pub net_migration: Vec<String>,
    /// For each year, the [evidence](crate::sums::Evidence::of_year) as digits. Earlier effects have none.
    #[serde(default)]
    pub evidence: Vec<String>,
}

/// The first line of the file, as far as all versions have it.
#[derive(Serialize, Deserialize)]
struct Header {
    format: String,
    version: u32,
    years: usize,
    members: usize,
    basis: Basis,
    outlook: ProjectionRates,
    /// The length of the shares by sex and age, with which the file ends.
    #[serde(default)]
    shares: usize,
}

/// The file of a [`Posterior`], which is read in full when a run first needs it.
pub struct Effects {
    /// What they were fitted to.
    pub basis: Basis,
    /// How flows go on in later years.
    pub outlook: ProjectionRates,
    pub(crate) years: usize,
    pub(crate) members: usize,
    version: u32,
    pub(crate) bytes: Vec<u8>,
    posterior: OnceLock<Posterior>,
    /// Where those are in the bytes.
    shares_from: usize,
    shares: OnceLock<Arc<Shares>>,
}

impl std::fmt::Debug for Effects {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "Effects of {} years, in {} bytes", self.years, self.bytes.len())
    }
}

impl Effects {
    /// For an ensemble of this many members. Runs read the posterior back, and so give the same
    /// numbers before and after it is saved.
    pub fn new(
        (posterior, shares): (&Posterior, Option<&Shares>),
        basis: Basis,
        outlook: ProjectionRates,
        members: usize,
    ) -> Self {
        let (format, years) = (FORMAT.into(), posterior.years());
        let shares = shares.map(Shares::to_bytes).unwrap_or_default();
        let header = Header {
            format,
            version: VERSION,
            years,
            members,
            basis,
            outlook,
            shares: shares.len(),
        };
        let mut bytes = format!("{}\n", serde_json::json!(header)).into_bytes();
        posterior.write(&mut bytes);
        bytes.extend(shares);
        bytes.shrink_to_fit();
        Self::of(header, bytes)
    }

    pub(crate) fn from_bytes(bytes: Vec<u8>) -> Result<Self, String> {
        let line = first_line(&bytes);
        check_format(line, FORMAT, VERSION)?;
        let header: Header = serde_json::from_slice(line).map_err(|cause| cause.to_string())?;
        let places = header.basis.places.len();
        Panel::check_size(places, header.years).map_err(|cause| cause.to_string())?;
        require!(
            places > 1
                && header.years > header.basis.nowcasts
                && header.shares <= bytes.len() - line.len(),
            "damaged: its sizes do not fit"
        );
        Ok(Self::of(header, bytes))
    }

    fn of(
        Header { version, years, members, basis, outlook, shares, .. }: Header,
        bytes: Vec<u8>,
    ) -> Self {
        let (shares_from, (posterior, shares)) = (bytes.len() - shares, Default::default());
        Self { basis, outlook, years, members, version, bytes, posterior, shares_from, shares }
    }

    /// Their shares by sex and age, if any evidence had those.
    ///
    /// # Errors
    /// [`Error::Invalid`] if they are damaged.
    pub fn shares(&self) -> Result<Option<&Arc<Shares>>> {
        if self.shares_from < self.bytes.len() && self.shares.get().is_none() {
            let shares = Shares::read(
                Rest(&self.bytes[self.shares_from..]),
                [self.basis.places.len(), self.years],
                self.basis.first_year,
            );
            let shares = shares.map_err(|cause| Error::invalid(FILE, cause))?;
            self.shares.get_or_init(|| shares.into());
        }
        Ok(self.shares.get())
    }

    /// The first year that they forecast.
    pub fn forecast_from(&self) -> i32 {
        self.basis.first_year + self.years as i32
    }

    /// Whether an earlier method made them, so that today's draws are not those of its runs.
    pub(crate) fn are_migrated(&self) -> bool {
        self.version < OF_POSTERIOR
    }

    /// For a fit that starts from them. `None` unless today's method fitted them to this panel.
    ///
    /// # Errors
    /// [`Error::Invalid`] if they are damaged.
    pub fn solution(&self, panel: &Panel) -> Result<Option<Solution>> {
        if self.are_migrated() || self.check_panel(panel).is_err() || panel.years.len() < self.years
        {
            return Ok(None);
        }
        let rest = Rest(&self.bytes[first_line(&self.bytes).len()..self.shares_from]);
        let posterior = Posterior::read(rest, panel, self.years)
            .map_err(|cause| Error::invalid(FILE, cause))?;
        let Posterior { initial, edges, rates, drawer, mortality, crises, .. } = posterior;
        Ok(Some(Solution {
            frame: panel.frame(&edges)?,
            initial,
            rates,
            mortality,
            crises,
            system: drawer.system,
        }))
    }

    /// On the panel that they were [checked](Self::check_panel) against.
    pub(crate) fn posterior(
        &self,
        panel: &Panel,
        migrate: impl FnOnce(&Earlier) -> Result<Posterior>,
    ) -> Result<&Posterior> {
        if let Some(posterior) = self.posterior.get() {
            return Ok(posterior);
        }
        let (line, invalid) = (first_line(&self.bytes), |cause| Error::invalid(FILE, cause));
        let rest = Rest(&self.bytes[line.len()..self.shares_from]);
        let posterior = match self.are_migrated() {
            true => migrate(&Earlier::read(line, rest, panel.places.len()).map_err(invalid)?)?,
            false => Posterior::read(rest, panel, self.years).map_err(invalid)?,
        };
        Ok(self.posterior.get_or_init(|| posterior))
    }
}

fn first_line(bytes: &[u8]) -> &[u8] {
    bytes.split_inclusive(|&byte| byte == b'\n').next().unwrap_or_default()
}
