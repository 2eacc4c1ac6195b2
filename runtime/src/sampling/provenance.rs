//! Recording what a run is made from, and making it again.

use super::sampler::Sampler;
use crate::{
    Backend, ElasticityEdges, Ensemble, Error, Panel, Provenance, Result, Run, RunOptions, Warning,
};

impl Sampler<'_> {
    pub(crate) fn provenance(&self) -> Result<Provenance> {
        let (run, places, regions) = (&self.run, &self.run.panel.places, &self.regions);
        let labels = || self.births.iter().map(|&birth| places[birth].clone()).collect();
        let networks = || self.networks.iter().map(|networks| &networks.rollouts);
        let members: Vec<_> = networks().map(|network| network.member).collect();
        Ok(Provenance {
            seed: run.options.seed,
            samples: self.samples(),
            draws: run.options.draws,
            trained_corridors: run.ensemble.seen_corridors(places, &members),
            calibration: run.ensemble.calibration().cloned(),
            regions: regions.of_place.iter().map(|&at| regions.labels[at].clone()).collect(),
            members,
            births: (self.births.len() < places.len()).then(labels),
            stock_error: run
                .options
                .stock_error
                .filter(|_| run.options.draws > 0 && self.fitted.is_none()),
            stock_offset: self.offset.is_some(),
            reconciled: run.ensemble.effects().is_some(),
            stock_rule: run.ensemble.stock_rule(),
            backends: networks().map(|network| network.backend.to_string()).collect(),
            elasticity_edges: self.traced.iter().map(Vec::len).sum(),
            precision: run.options.precision,
            sampling: self.sampling(),
            elasticity_choice: Some(run.options.elasticity_edges),
            panel_sha256: run.panel.sha256()?,
            ensemble_sha256: run.ensemble.sha256(),
            warnings: self.warnings.to_vec(),
            scenario: run.options.scenario.clone(),
            projected_from: run.panel.projected_from,
            forecast_from: run
                .ensemble
                .effects()
                .map(|own| own.forecast_from())
                .filter(|&first| run.panel.projected_from.is_some_and(|own| own < first)),
            is_forecast: run.panel.projected_from.is_some() && run.ensemble.effects().is_some(),
            moved: self.inputs.notes.clone(),
            credits: run.panel.credits.clone(),
            synthetic: run.panel.is_synthetic(),
            of_regions: run.panel.of_regions,
            outside: run.panel.outside().map(|place| places[place].clone()),
        })
    }
}

impl<'a> Run<'a> {
    /// A message for each input that is far outside its training range, for a scenario that leaves
    /// the combinations seen in training, and for an option or a change that does nothing.
    /// Estimates, samples and steppers carry them too.
    ///
    /// # Errors
    /// [`Error::Mismatch`] if the panel, ensemble and options do not go together.
    pub fn warnings(&self) -> Result<Vec<Warning>> {
        Ok(Sampler::new(&self.clone().stock_offset(false), ElasticityEdges::Sample(0))?
            .warnings
            .to_vec())
    }

    /// What the estimates would be made from, without making room for them.
    ///
    /// # Errors
    /// As [`Self::warnings`].
    pub fn provenance(&self) -> Result<Provenance> {
        Sampler::new(&self.decided()?, self.options.elasticity_edges)?.provenance()
    }

    /// The options of an earlier run, which give its numbers again. If this processor lacks that
    /// run's backend, they agree within float32 rounding.
    ///
    /// # Errors
    /// [`Error::Mismatch`] unless these are that run's panel and ensemble.
    pub fn like(panel: &'a Panel, ensemble: &'a Ensemble, earlier: &Provenance) -> Result<Self> {
        for (what, is_same) in [
            ("panel", panel.has_sha256(&earlier.panel_sha256)),
            ("ensemble", ensemble.has_sha256(&earlier.ensemble_sha256)),
        ] {
            if !is_same {
                return Err(Error::Mismatch(format!("this is not the {what} of the earlier run")));
            }
        }
        Ok(Self::with_options_of(panel, ensemble, earlier))
    }

    pub(crate) fn with_options_of(
        panel: &'a Panel,
        ensemble: &'a Ensemble,
        earlier: &Provenance,
    ) -> Self {
        let is_shared = earlier.backends.windows(2).all(|pair| pair[0] == pair[1]);
        let backend = earlier.backends.first().and_then(|name| name.parse::<Backend>().ok());
        let unrecorded = match earlier.elasticity_edges {
            0 => ElasticityEdges::Sample(0),
            count if count == panel.edges.len() => ElasticityEdges::All,
            _ => ElasticityEdges::default(),
        };
        Self::new(panel, ensemble).with_options(RunOptions {
            draws: earlier.draws,
            seed: earlier.seed,
            stock_error: earlier.stock_error,
            stock_offset: earlier.stock_offset,
            births: earlier.births.clone(),
            members: Some(earlier.members.clone()),
            regions: Some(earlier.regions.clone()),
            backend: backend.filter(|found| is_shared && found.is_available()).unwrap_or_default(),
            elasticity_edges: earlier.elasticity_choice.unwrap_or(unrecorded),
            precision: earlier.precision,
            sampling: earlier.sampling,
            scenario: earlier.scenario.clone(),
        })
    }
}
