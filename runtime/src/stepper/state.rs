//! A stepper's state as bytes, which do not depend on the backend.

use migflux_io::state_file::{Format, Reader, Writer, require_same};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{State, Stepper};
use crate::{Error, Panel, Result};

const FORMAT: Format = Format { name: "migflux-stepper", version: 1 };
const SUBJECT: &str = "the stepper's state";

#[derive(Serialize, Deserialize)]
struct Header {
    run: Value,
    steps: usize,
    replaced: Vec<String>,
    /// Whether an ensemble with effects has begun to use its latent state.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    responds: bool,
}

impl Stepper<'_> {
    /// All that it knows, with anything that the host has set for the coming year.
    ///
    /// # Errors
    /// [`Error::Mismatch`] after a step that failed.
    pub fn save(&self) -> Result<Vec<u8>> {
        self.require_whole()?;
        let (state, network) = (&self.state, &self.sampler.networks[0].rollouts);
        let responds =
            state.people.iter().any(|own| own.response.is_some() && !own.latent.is_empty());
        let header = Header {
            run: self.identity()?,
            steps: state.offset,
            replaced: state.replaced.clone(),
            responds,
        };
        let mut writer = Writer::new(Vec::new(), SUBJECT.as_ref(), FORMAT, &header)?;
        writer.array(&state.births)?;
        writer.array(&state.death_rates)?;
        state.replaced.iter().try_for_each(|name| writer.array(state.covariate(name)?))?;
        for own in &state.people {
            writer.array(&own.people.stocks)?;
            writer.array(&own.people.arrivals)?;
            writer.array(&own.flows)?;
            writer.array(
                &network
                    .latent_order(0..self.sampler.moving().of(own.people.birth).all.len())
                    .map(|at| own.latent.get(at).copied().unwrap_or_default())
                    .collect::<Vec<_>>(),
            )?;
        }
        writer.finish()
    }

    /// Goes back, or on, to a state that a stepper of the same run, member and draw saved.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the bytes are damaged or another stepper's. It then stays as it was.
    pub fn restore(&mut self, bytes: &[u8]) -> Result<()> {
        let (mut reader, mut header) = Reader::new::<Header>(bytes, SUBJECT.as_ref(), FORMAT)?;
        self.sampler.run.adopt_inputs(&mut header.run, ["panel", "ensemble"]);
        require_same(SUBJECT, &header.run, &self.identity()?)?;
        if header.steps > Panel::MAX_YEARS {
            return Err(Error::invalid(SUBJECT, "it has too many steps"));
        }
        let (network, n) = (&self.sampler.networks[0].rollouts, self.panel().places.len());
        let mut state = State {
            offset: header.steps,
            ..State::first(&self.sampler, &self.unchanged, (self.draw, self.drawn.as_ref()))
        };
        state.set_births(&reader.array(n)?)?;
        state.set_death_rates(&reader.array(n)?)?;
        for name in &header.replaced {
            state.set_covariate(name, &reader.array(state.covariate(name)?.len())?)?;
        }
        for own in &mut state.people {
            let edges = own.flows.len();
            (own.people.stocks, own.people.arrivals, own.flows) =
                (reader.array(n)?, reader.array(n)?, reader.array(edges)?);
            let edges = self.sampler.moving().of(own.people.birth).all.len();
            let latent = reader.array(edges * network.latent)?;
            if header.responds || own.response.is_none() {
                own.latent = network.zero_latent(edges);
                network
                    .latent_order(0..edges)
                    .zip(latent)
                    .for_each(|(at, value)| own.latent[at] = value);
            }
        }
        reader.finish()?;
        self.state = state;
        Ok(())
    }

    fn identity(&self) -> Result<Value> {
        let run = self.sampler.provenance()?;
        Ok(serde_json::json!({
            "panel": run.panel_sha256, "ensemble": run.ensemble_sha256, "member": run.members,
            "draw": (run.draws > 0).then_some(self.draw), "seed": run.seed, "births": run.births,
            "stock error": run.stock_error, "scenario": run.scenario, "precision": run.precision,
        }))
    }
}
