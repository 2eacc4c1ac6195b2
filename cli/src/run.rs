//! `migflux run`.

use std::path::PathBuf;

use anyhow::Result;
use indicatif::DecimalBytes;
use migflux_runtime::{Backend, ElasticityEdges, Ensemble, Output, Panel, Run, Table};

use crate::messages::{count, progress_bar, say, warn};
use crate::out::Out;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The panel file
    #[arg(long, value_name = "FILE")]
    panel: PathBuf,
    /// The ensemble's folder
    #[arg(long, value_name = "DIR")]
    ensemble: PathBuf,
    #[command(flatten)]
    out: Out,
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
    /// Do not shift the stocks towards the observed ones
    #[arg(long)]
    no_stock_offset: bool,
    /// Edges in the summary of elasticities: all, or the size of a seeded sample [default: 16000]
    #[arg(long, value_name = "N|all", value_parser = elasticity_edges)]
    elasticity_edges: Option<ElasticityEdges>,
    /// auto, avx512, avx2, neon, portable or tract
    #[arg(long, default_value_t = Backend::Auto)]
    backend: Backend,
    /// Worker threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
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

pub(crate) fn main(arguments: Arguments) -> Result<()> {
    let output = arguments.out.folder(is_part_of_estimates)?;
    let (panel, ensemble) = (Panel::load(&arguments.panel)?, Ensemble::load(&arguments.ensemble)?);
    let mut run = Run::new(&panel, &ensemble)
        .draws(arguments.draws)
        .seed(arguments.seed)
        .stock_offset(!arguments.no_stock_offset)
        .elasticity_edges(arguments.elasticity_edges.unwrap_or_default())
        .backend(arguments.backend);
    if let Some(share) = arguments.stock_error {
        run = run.stock_error(share);
    }
    if let Some(births) = &arguments.births {
        run = run.births(births.iter().map(|label| label.trim()));
    }
    if let Some(Members(members)) = arguments.members {
        run = run.members(members);
    }
    if let Some(path) = &arguments.regions {
        run = run.regions(migflux_prepare::read_regions(path, &panel)?);
    }
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(arguments.threads.map_or(0, usize::from))
        .build()?;
    pool.install(|| write(run, output))
}

pub(crate) fn is_part_of_estimates(name: &str) -> bool {
    ["manifest.json", "elasticities", "observations"].contains(&name)
        || Table::ALL.iter().any(|table| table.name() == name)
}

/// Runs with a progress bar, writes the tables and says what they are.
pub(crate) fn write(run: Run, output: Output) -> Result<()> {
    run.warnings()?.iter().for_each(warn);
    let bar = progress_bar("Sampling")?;
    let shown = bar.clone();
    let run = run.on_progress(move |progress| {
        shown.set_length(progress.total);
        shown.set_position(progress.done.max(shown.position()));
    });
    let estimates = run.estimate()?;
    bar.set_message("Writing ");
    let path = output.path().to_owned();
    let manifest = migflux_publish::write_estimates(&estimates, output)?;
    bar.finish_and_clear();

    let mut tables: Vec<_> = manifest.files.iter().map(|file| file.table.as_str()).collect();
    tables.dedup();
    say(format_args!(
        "Wrote {} ({}) from {}: {}.",
        path.display(),
        DecimalBytes(manifest.files.iter().map(|file| file.bytes).sum()),
        count(manifest.run.samples, "sample"),
        tables.join(", "),
    ));
    Ok(())
}
