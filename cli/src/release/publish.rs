//! `migflux publish`.

use std::path::PathBuf;

use migflux_api::{Metadata, Publication};
use serde_json::json;

use super::{Common, Success, describe_size};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A folder from `run`
    estimates: PathBuf,
    /// A folder, or a file://, s3://, gs:// or az:// URL; the release goes under <TARGET>/<VERSION>/
    target: String,
    /// Such as 1.0.0
    #[arg(long)]
    version: String,
    /// The title, creators, licence, description and sources, as in examples/release.toml
    #[arg(long, value_name = "FILE")]
    metadata: PathBuf,
    /// Add the panel and its observations; their sources' terms must allow that
    #[arg(long)]
    include_panel: bool,
    /// The panel's file, if it has moved since the run
    #[arg(long, value_name = "FILE", requires = "include_panel")]
    panel: Option<PathBuf>,
    /// The ensemble's folder [default: the copy in ESTIMATES]
    #[arg(long, value_name = "DIR")]
    ensemble: Option<PathBuf>,
    /// The report [default: report.html in ESTIMATES, if it is there]
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Stop after the checks; needs no credentials
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    common: Common,
}

pub(crate) fn main(arguments: &Arguments) -> u8 {
    arguments.common.run("Publishing", |tell| {
        let (version, metadata) = (&arguments.version, Metadata::load(&arguments.metadata)?);
        let mut publication = Publication::new(&arguments.estimates, version, metadata)?;
        publication = arguments.ensemble.iter().fold(publication, Publication::ensemble);
        publication = arguments.report.iter().fold(publication, Publication::report);
        if arguments.include_panel {
            publication = publication.include_panel(arguments.panel.clone());
        }
        let target =
            (!arguments.dry_run).then(|| arguments.common.store(&arguments.target)).transpose()?;
        let checked = publication.check(tell)?;
        let ((files, bytes), size) = (checked.size(), describe_size(checked.size()));
        let Some(target) = target else {
            let text = format!("The checks pass: {size}. Nothing was written.");
            return Ok(Success::new(
                "checked",
                text,
                json!({"version": version, "files": files, "bytes": bytes}),
            ));
        };
        let done = checked.send(&target, tell)?;
        let (status, text) = match done.created {
            true => ("published", format!("Published {}: {size}.", done.location)),
            false => ("unchanged", format!("{} already holds this content.", done.location)),
        };
        let json = json!({
            "location": done.location, "version": version, "latest": done.latest,
            "files": files, "bytes": bytes, "files_sent": done.files_sent,
        });
        Ok(Success::new(status, format!("{text} The latest release is {}.", done.latest), json))
    })
}
