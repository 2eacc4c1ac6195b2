//! The flags of `migflux run` that decide its numbers.

use std::path::PathBuf;

use migflux_runtime::{Backend, ElasticityEdges, Ensemble, Panel, Precision, Run};

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Initial stock tables for each member; 0 runs each member once, unperturbed
    #[arg(long, value_name = "N", default_value_t = 100)]
    draws: usize,
    /// Relative error of the initial stocks (0.1 is 10%) [default: the panel's errors]
    #[arg(long, value_name = "SHARE", allow_negative_numbers = true)]
    stock_error: Option<f64>,
    /// The same seed gives the same bytes for any --threads
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Only these birth countries, such as MEX,NAM; tables that sum over births are left out
    #[arg(long, value_name = "LABELS", value_delimiter = ',')]
    births: Option<Vec<String>>,
    /// Only these members, counted from 0, such as 0,3 or 0-4
    #[arg(long, value_name = "LIST", value_parser = members)]
    members: Option<Members>,
    /// A table of places and their `region`, for region_flows [default: the panel's regions]
    #[arg(long, value_name = "FILE")]
    regions: Option<PathBuf>,
    /// Changes to covariates; the tables are the scenario's, and gain its difference from the baseline
    #[arg(long, value_name = "FILE")]
    scenario: Option<PathBuf>,
    /// Do not shift the stocks towards the observed ones
    #[arg(long)]
    no_stock_offset: bool,
    /// Edges in the summary of elasticities: all, or the size of a seeded sample [default: 16000]
    #[arg(long, value_name = "N|all", value_parser = elasticity_edges)]
    elasticity_edges: Option<ElasticityEdges>,
    /// auto, avx512, avx2, neon, portable or tract
    #[arg(long, default_value_t = Backend::Auto)]
    backend: Backend,
    /// float32, or int16 for the products inside the networks, which is faster on recent processors
    #[arg(long, default_value_t = Precision::Float32)]
    precision: Precision,
}

impl Options {
    pub(crate) fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.regions.iter().chain(&self.scenario)
    }

    pub(crate) fn apply<'a>(
        &self,
        panel: &'a Panel,
        ensemble: &'a Ensemble,
    ) -> anyhow::Result<Run<'a>> {
        let mut run = Run::new(panel, ensemble)
            .draws(self.draws)
            .seed(self.seed)
            .stock_offset(!self.no_stock_offset)
            .elasticity_edges(self.elasticity_edges.unwrap_or_default())
            .backend(self.backend)
            .precision(self.precision);
        if let Some(share) = self.stock_error {
            run = run.stock_error(share);
        }
        if let Some(births) = &self.births {
            run = run.births(births.iter().map(|label| label.trim()));
        }
        if let Some(Members(members)) = &self.members {
            run = run.members(members.iter().copied());
        }
        if let Some(path) = &self.regions {
            run = run.regions(migflux_prepare::read_regions(path, panel)?);
        }
        if let Some(path) = &self.scenario {
            run = run.scenario(migflux_prepare::read_scenario(path, panel, ensemble)?);
        }
        Ok(run)
    }
}

#[derive(Clone)]
struct Members(Vec<usize>);

fn members(list: &str) -> Result<Members, String> {
    let mut members = Vec::new();
    for item in list.split(',') {
        let (first, last) = item.split_once('-').unwrap_or((item, item));
        match [first, last].map(|end| end.trim().parse::<u16>().map(usize::from)) {
            [Ok(first), Ok(last)] if first <= last => members.extend(first..=last),
            _ => return Err(format!("'{item}' is not a member's number or a range such as 0-4")),
        }
    }
    Ok(Members(members))
}

fn elasticity_edges(text: &str) -> Result<ElasticityEdges, &'static str> {
    match text {
        "all" => Ok(ElasticityEdges::All),
        _ => {
            text.parse().map(ElasticityEdges::Sample).map_err(|_| "give a number of edges, or all")
        }
    }
}
