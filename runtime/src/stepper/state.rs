//! A stepper's state as bytes, which do not depend on the backend.

use migflux_io::state_file::{Format, Reader, Writer, require_same};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{State, Stepper};
use crate::model::course::Course;
use crate::model::edit::Edit;
use crate::{Error, Lever, Panel, Result};

const FORMAT: Format = Format { name: "migflux-stepper", version: 2 };
const SUBJECT: &str = "the stepper's state";

#[derive(Serialize, Deserialize)]
struct Header {
    run: Value,
    steps: usize,
    /// In version 1, the covariates that were set for the coming year, which nothing follows.
    #[serde(default, skip_serializing)]
    replaced: Vec<String>,
    #[serde(default)]
    edits: Vec<Edit>,
    #[serde(default)]
    levers: Vec<Lever>,
    /// Whether death rates are set by birth.
    #[serde(default)]
    by_birth: bool,
    /// For each birth.
    #[serde(default)]
    courses: Vec<Course>,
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
            replaced: Vec::new(),
            edits: state.edits.clone(),
            levers: state.levers.clone(),
            by_birth: !state.by_birth.is_empty(),
            courses: state.people.iter().map(|own| own.course.clone()).collect(),
            responds,
        };
        let mut writer = Writer::new(Vec::new(), SUBJECT.as_ref(), FORMAT, &header)?;
        writer.array(&state.births)?;
        writer.array(&state.death_rates)?;
        if header.by_birth {
            writer.array(&state.by_birth)?;
        }
        state.edits.iter().try_for_each(|edit| writer.array(&edit.values))?;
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
            ..State::first(&self.sampler, &self.inputs.changed, (self.draw, self.drawn.as_ref()))
        };
        (state.births, state.death_rates) = (reader.array(n)?, reader.array(n)?);
        self.panel().check_demography(&state.births, &state.death_rates)?;
        if header.by_birth {
            state.by_birth = reader.array(n * n)?;
        }
        let year = state.panel_year();
        let alone = |covariate| Edit { covariate, year, is_followed: false, values: Vec::new() };
        for edit in header.edits.into_iter().chain(header.replaced.into_iter().map(alone)) {
            let values = reader.array(self.covariate(&edit.covariate)?.len())?;
            if edit.year > year {
                return Err(Error::invalid(SUBJECT, "it sets a covariate of a later year"));
            }
            state.edits.push(Edit { values, ..edit });
        }
        state.binding = self.inputs.edited(&self.sampler.run, &state.edits)?;
        state.levers = self.levers(&header.levers).map(|_| header.levers)?;
        state.people.iter_mut().zip(header.courses).for_each(|(own, course)| own.course = course);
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
