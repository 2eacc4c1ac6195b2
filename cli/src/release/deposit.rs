//! `migflux deposit`.

use migflux_api::{Deposit, Release, ReleaseError};
use serde_json::json;

use super::{Common, Success};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A release, as for `verify`
    url: String,
    /// Use zenodo.org with ZENODO_TOKEN [default: sandbox.zenodo.org with ZENODO_SANDBOX_TOKEN]
    #[arg(long)]
    production: bool,
    /// Use another InvenioRDM server, with INVENIO_TOKEN
    #[arg(long, value_name = "URL", conflicts_with = "production")]
    server: Option<String>,
    /// Publish the record, which cannot be undone [default: leave a draft]
    #[arg(long)]
    publish: bool,
    /// Make a new version of this published record, given by any version's id or its concept id
    #[arg(long, value_name = "ID")]
    record: Option<String>,
    /// Continue this draft
    #[arg(long, value_name = "ID", conflicts_with = "record")]
    draft: Option<String>,
    #[command(flatten)]
    common: Common,
}

pub(crate) fn main(arguments: &Arguments) -> u8 {
    arguments.common.run("Depositing", |tell| {
        // Each has a variable of its own, so that no token reaches another host.
        let (server, variable) = match &arguments.server {
            Some(server) => (server.as_str(), "INVENIO_TOKEN"),
            None if arguments.production => (Deposit::PRODUCTION, "ZENODO_TOKEN"),
            None => (Deposit::SANDBOX, "ZENODO_SANDBOX_TOKEN"),
        };
        let token = std::env::var(variable).ok().filter(|token| !token.is_empty()).ok_or_else(|| {
            ReleaseError::Credentials(format!("set {variable} to a personal access token of that server"))
        })?;
        let mut deposit = Deposit::new(server, token).publish(arguments.publish);
        if let Some(record) = &arguments.record {
            deposit = deposit.new_version_of(record);
        }
        if let Some(draft) = &arguments.draft {
            deposit = deposit.draft(draft);
        }
        let done = deposit.send(&Release::open(arguments.common.store(&arguments.url)?, tell)?, tell)?;
        let (status, text) = match done.published {
            true => ("published", format!("Published {} as {}.", done.url, done.doi)),
            false => ("draft", format!(
                "The draft is at {}, with {} reserved. Publish it there, or run this again with --draft {} --publish.",
                done.url, done.doi, done.record
            )),
        };
        Ok(Success::new(status, text, json!(done)))
    })
}
