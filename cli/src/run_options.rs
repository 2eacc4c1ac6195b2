//! The flags of `migflux run` that decide its numbers.

use std::path::PathBuf;

use migflux_api::{Backend, ElasticityEdges, Precision, RunOptions, RunSettings, Sampling};

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Draws of the initial stocks and any effects for each member; 0 runs each member once, unperturbed
    #[arg(long, value_name = "N", default_value_t = RunOptions::default().draws)]
    draws: usize,
    /// Relative error of the initial stocks (0.1 is 10%), for an ensemble that is not reconciled [default: the panel's errors]
    #[arg(long, value_name = "SHARE", allow_negative_numbers = true)]
    stock_error: Option<f64>,
    /// The same seed gives the same bytes for any --threads
    #[arg(long, default_value_t = RunOptions::default().seed)]
    seed: u64,
    /// Only these birth countries, by label or name, such as MEX,Namibia; tables that sum over births are left out
    #[arg(long, value_name = "PLACES")]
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
    /// Do not shift the stocks towards the observed ones; a reconciled ensemble never does
    #[arg(long)]
    no_stock_offset: bool,
    /// Edges in the summary of elasticities: all, or the size of a seeded sample [default: 16000]
    #[arg(long, value_name = "N|all")]
    elasticity_edges: Option<ElasticityEdges>,
    /// auto, avx512, avx2, neon, portable or tract
    #[arg(long, default_value_t = Backend::Auto)]
    backend: Backend,
    /// float32, or int16 for the products inside the networks, which is faster on recent processors
    #[arg(long, default_value_t = Precision::Float32)]
    precision: Precision,
    /// For an ensemble that is not reconciled: exact; adaptive, where draws run the network only on the edges that matter; or auto, which is adaptive where that pays and its audit holds
    #[arg(long, default_value_t = Sampling::Auto)]
    sampling: Sampling,
}

impl Options {
    pub(crate) fn settings(&self) -> RunSettings {
        let mut options = RunOptions::default();
        options.draws = self.draws;
        options.seed = self.seed;
        options.stock_error = self.stock_error;
        options.stock_offset = !self.no_stock_offset;
        options.elasticity_edges = self.elasticity_edges.unwrap_or_default();
        options.backend = self.backend;
        options.precision = self.precision;
        options.sampling = self.sampling;
        options.members = self.members.clone().map(|Members(members)| members);
        options.births.clone_from(&self.births);
        let (regions, scenario) = (self.regions.clone(), self.scenario.clone());
        RunSettings { options, regions, scenario, ..RunSettings::default() }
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

#[cfg(test)]
mod tests {
    use clap::Args;

    use super::*;

    #[test]
    fn every_option_of_a_run_has_a_flag() {
        let command = Options::augment_args(clap::Command::new("run"));
        let flags: Vec<_> = command.get_arguments().map(|flag| flag.get_id().as_str()).collect();
        let options = serde_json::json!(RunOptions::default());
        let keys = options.as_object().unwrap().keys();
        assert_eq!(keys.len(), flags.len());
        for key in keys {
            assert!(flags.iter().any(|flag| flag.trim_start_matches("no_") == key), "{key}");
        }
    }
}
