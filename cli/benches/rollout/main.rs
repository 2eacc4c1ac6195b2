//! The Rust half of the scripts in `benchmarks/`: timed runs, as lines of JSON.
//!
//! Arguments: a panel, an ensemble, and then a JSON [`Case`] for each run.

mod peak;

use std::time::Instant;

use anyhow::{Result, anyhow, bail};
use migflux_runtime::{Backend, ElasticityEdges, Ensemble, Panel, Precision, Run};
use serde::Deserialize;
use serde_json::{Value, json};

/// A run of the first member, with its draws and moments.
#[derive(Deserialize)]
struct Case {
    backend: String,
    precision: Precision,
    births: Vec<String>,
    /// Zero for one on each core.
    threads: usize,
    /// Zero runs once, unperturbed.
    draws: usize,
}

fn measure(panel: &Panel, ensemble: &Ensemble, case: &Case) -> Result<Value> {
    let backend: Backend = case.backend.parse().map_err(|cause| anyhow!("{cause}"))?;
    if !backend.is_available() {
        return Ok(Value::Null);
    }
    let run = Run::new(panel, ensemble).members([0]).draws(case.draws).stock_error(0.1);
    let run = run.births(&case.births).backend(backend).precision(case.precision);
    let mut job = run.elasticity_edges(ElasticityEdges::Sample(0)).start()?;
    let (mut peaks, mut seconds, mut total) = (peak::peaks(backend), Vec::new(), 0.0);
    while let (start, Some(sample)) = (Instant::now(), job.advance()?) {
        seconds.push(start.elapsed().as_secs_f64());
        let flows = (0..panel.places.len())
            .filter_map(|birth| sample.flows_by_birth(panel.years.end - 1, birth));
        total = flows.flatten().map(|&flow| f64::from(flow)).sum();
        peaks.extend(peak::peaks(backend));
    }
    Ok(json!({"seconds": seconds, "peaks": peaks, "last_year_flow": total}))
}

fn main() -> Result<()> {
    let arguments: Vec<String> =
        std::env::args().skip(1).filter(|each| each != "--bench").collect();
    let [panel, ensemble, cases @ ..] = &arguments[..] else {
        bail!("run a script in benchmarks/, which starts this")
    };
    let (panel, ensemble) = (Panel::load(panel)?, Ensemble::load(ensemble)?);
    for case in cases {
        let case: Case = serde_json::from_str(case)?;
        let pool = rayon::ThreadPoolBuilder::new().num_threads(case.threads).build()?;
        println!("{}", pool.install(|| measure(&panel, &ensemble, &case))?);
    }
    Ok(())
}
