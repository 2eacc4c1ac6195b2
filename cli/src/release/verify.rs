//! `migflux verify`.

use migflux_api::Release;
use serde_json::json;

use super::{Common, Success, describe_size};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A folder, or a file://, s3://, gs://, az:// or https:// URL, ending in a version or `latest`
    url: String,
    #[command(flatten)]
    common: Common,
}

pub(crate) fn main(arguments: &Arguments) -> u8 {
    arguments.common.run("Verifying", |tell| {
        let release = Release::open(arguments.common.store(&arguments.url)?, tell)?;
        let (size, location) = (release.verify(tell)?, release.location());
        let json = json!({"location": location, "version": release.version(), "files": size.0, "bytes": size.1});
        Ok(Success::new("verified", format!("{location} is whole: {}.", describe_size(size)), json))
    })
}
