//! The Rust half of the scripts in `benchmarks/`: timed runs, as lines of JSON.
//!
//! Arguments: a panel, an ensemble, and then a JSON [`Case`] for each run. The runs take turns,
//! a sample at a time, so that a machine whose speed drifts treats them alike.

mod peak;

use std::sync::Arc;
use std::time::Instant;

use anyhow::{Result, anyhow, bail};
use migflux_api::{Backend, ElasticityEdges, Ensemble, Job, Panel, Precision, Run};
use peak::Meter;
use rayon::{ThreadPool, ThreadPoolBuilder};
use serde::{Deserialize, Serialize};

/// A run of the first member, with its draws and moments.
#[derive(Deserialize)]
struct Case {
    backend: String,
    precision: Precision,
    births: Vec<String>,
    /// Zero for one on each core.
    threads: usize,
    /// Timed after one more, which maps the memory of the moments. Zero times one, unperturbed.
    samples: usize,
}

#[derive(Default, Serialize)]
struct Measured {
    /// Of each sample, without the probes.
    seconds: Vec<f64>,
    /// The FLOP/s of the probes during each sample.
    peaks: Vec<f64>,
    last_year_flow: f64,
    /// Of the whole process, in bytes.
    peak_memory: Option<u64>,
}

/// Where Linux tells it.
fn peak_memory() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status.split_once("VmHWM:")?.1.split_whitespace().next()?;
    Some(kibibytes.parse::<u64>().ok()? * 1024)
}

struct Timed<'a> {
    job: Job<'a>,
    pool: ThreadPool,
    meter: Arc<Meter>,
    measured: Measured,
}

impl<'a> Timed<'a> {
    /// `None` if this processor lacks the backend.
    fn new(panel: &'a Panel, ensemble: &'a Ensemble, case: &Case) -> Result<Option<Self>> {
        let backend: Backend = case.backend.parse().map_err(|cause| anyhow!("{cause}"))?;
        if !backend.is_available() {
            return Ok(None);
        }
        let meter = Arc::new(Meter::default());
        let probing = meter.clone();
        let mut job = Run::new(panel, ensemble)
            .members([0])
            .draws(if case.samples > 0 { case.samples + 1 } else { 0 })
            .stock_error(0.1)
            .births(&case.births)
            .backend(backend)
            .precision(case.precision)
            .elasticity_edges(ElasticityEdges::Sample(0))
            .on_progress(move |_| probing.probe(backend))
            .start()?;
        let pool = ThreadPoolBuilder::new().num_threads(case.threads).build()?;
        if case.samples > 0 {
            pool.install(|| job.advance_showing(0, |_, _| Ok(())))?;
        }
        Ok(Some(Self { job, pool, meter, measured: Measured::default() }))
    }

    /// Times the next sample, if there is one.
    fn advance(&mut self) -> Result<bool> {
        let Self { job, pool, meter, measured } = self;
        pool.install(|| {
            meter.start();
            let start = Instant::now();
            Ok(job.advance_showing(usize::MAX, |_, sample| {
                let (seconds, (peak, probing)) = (start.elapsed().as_secs_f64(), meter.read());
                measured.seconds.push(seconds - probing);
                measured.peaks.extend(peak);
                let panel = sample.panel();
                let flows = panel
                    .all_places()
                    .filter_map(|birth| sample.flows_by_birth(panel.years.end - 1, birth));
                measured.last_year_flow = flows.flatten().map(|&flow| f64::from(flow)).sum();
                measured.peak_memory = peak_memory();
                Ok(())
            })?)
        })
    }
}

fn main() -> Result<()> {
    let arguments: Vec<String> =
        std::env::args().skip(1).filter(|each| each != "--bench").collect();
    let [panel, ensemble, cases @ ..] = &arguments[..] else {
        bail!("run a script in benchmarks/, which starts this")
    };
    let (panel, ensemble) = (Panel::load(panel)?, Ensemble::load(ensemble)?);
    let start = |case: &String| Timed::new(&panel, &ensemble, &serde_json::from_str(case)?);
    let mut runs = cases.iter().map(start).collect::<Result<Vec<_>>>()?;
    let mut is_busy = true;
    while std::mem::take(&mut is_busy) {
        for run in runs.iter_mut().flatten() {
            is_busy |= run.advance()?;
        }
    }
    for run in runs {
        println!("{}", serde_json::to_string(&run.map(|run| run.measured))?);
    }
    Ok(())
}
