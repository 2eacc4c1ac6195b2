//! Effects as one file: a line of JSON, and then arrays whose lengths follow from it.

use std::borrow::Cow;

use bytemuck::{Pod, cast_slice, pod_collect_to_vec};
use migflux_io::{check_format, require};
use serde::{Deserialize, Serialize};

use super::covariance::triangle;
use super::{
    Basis, CHANNELS, Conditioning, Effects, Observable, PosteriorCovariance, Prior,
    ProjectionRates, State,
};
use crate::Panel;

const FORMAT: &str = "migflux-effects";
/// Version 2 has no hash of the observations.
const VERSION: u32 = 3;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Header {
    format: String,
    version: u32,
    years: usize,
    members: usize,
    own_rows: usize,
    prior: Prior,
    basis: Basis,
    outlook: ProjectionRates,
}

fn bytes_of<T: Pod>(values: &[T]) -> Cow<'_, [u8]> {
    Cow::Borrowed(cast_slice(values))
}

/// What is left of a file.
struct Rest<'b>(&'b [u8]);

impl Rest<'_> {
    fn take<T: Pod>(&mut self, count: usize) -> Result<Vec<T>, String> {
        let bytes = self.0.split_off(..count.saturating_mul(size_of::<T>()));
        Ok(pod_collect_to_vec(bytes.ok_or("damaged: it ends early")?))
    }
}

impl Effects {
    /// The bytes of the file, in parts, so that it can be hashed without a copy.
    pub(crate) fn parts(&self) -> impl Iterator<Item = Cow<'_, [u8]>> {
        let covariance = &self.covariance;
        let header = Header {
            format: FORMAT.into(),
            version: if self.basis.observations_sha256.is_some() { VERSION } else { 2 },
            outlook: self.outlook,
            years: covariance.years,
            members: self.own.len(),
            own_rows: self.own_rows.len(),
            prior: covariance.prior,
            basis: self.basis.clone(),
        };
        let tables = [
            format!("{}\n", serde_json::json!(header)).into_bytes().into(),
            bytes_of(&self.shared),
            bytes_of(&self.shifts),
            bytes_of(&self.own_rows),
            bytes_of(&covariance.widths),
            bytes_of(&covariance.place_factors),
            bytes_of(&self.stocks),
        ];
        let conditioning = covariance.conditioning.iter().flat_map(
            |Conditioning { states, outcomes, noise, factor }| {
                let count = (outcomes.len() as u16).to_le_bytes().to_vec().into();
                let values =
                    |state: &State| state.flows.into_iter().chain([state.stock, state.survival]);
                let states = cast_slice(&Vec::from_iter(states.iter().flat_map(values))).to_vec();
                [count, states.into(), bytes_of(outcomes), bytes_of(noise), bytes_of(factor)]
            },
        );
        tables.into_iter().chain(self.own.iter().map(|own| bytes_of(own))).chain(conditioning)
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Self, String> {
        let line = bytes.split_inclusive(|&byte| byte == b'\n').next().unwrap_or_default();
        check_format(line, FORMAT, VERSION)?;
        let Header { years, members, own_rows, prior, basis, outlook, .. } =
            serde_json::from_slice(line).map_err(|cause| cause.to_string())?;
        let (places, mut rest) = (basis.places.len(), Rest(&bytes[line.len()..]));
        Panel::check_size(places, years).map_err(|cause| cause.to_string())?;
        let pairs = triangle(places - 1);
        let rows = 2 * CHANNELS * pairs;
        require!(own_rows <= rows && members <= rest.0.len(), "damaged: its sizes do not fit");
        let (shared, shifts) = (rest.take(rows * years)?, rest.take(rows * years)?);
        let (own_rows, widths) = (rest.take::<u32>(own_rows)?, rest.take(pairs)?);
        let place_factors = rest.take(places * triangle(2 * years))?;
        let stocks = rest.take((years + 1) * places * places)?;
        let own = (0..members).map(|_| rest.take(own_rows.len() * years));
        let own = own.collect::<Result<_, _>>()?;
        let conditioning =
            (0..pairs).map(|_| read_conditioning(&mut rest, years)).collect::<Result<_, _>>()?;
        require!(rest.0.is_empty(), "damaged: it goes on after its end");
        let covariance =
            PosteriorCovariance { prior, places, years, widths, conditioning, place_factors };
        Ok(Self { basis, shared, own_rows, own, shifts, stocks, covariance, outlook })
    }
}

fn read_conditioning(rest: &mut Rest, years: usize) -> Result<Conditioning, String> {
    let count = usize::from(rest.take::<u16>(1)?[0]);
    let state =
        |[flows @ .., stock, survival]: [f32; CHANNELS + 2]| State { flows, stock, survival };
    let states =
        rest.take(if count == 0 { 0 } else { 2 * years })?.into_iter().map(state).collect();
    let outcomes: Vec<u16> = rest.take(count)?;
    let is_known = |&at: &u16| usize::from(at) < Observable::count(years);
    require!(outcomes.iter().all(is_known), "damaged: it has an observation outside its years");
    Ok(Conditioning {
        states,
        outcomes,
        noise: rest.take(count)?,
        factor: rest.take(triangle(count))?,
    })
}
