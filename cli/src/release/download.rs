//! `migflux download`.

use migflux_api::{OutputKind, Release};
use serde_json::json;

use super::{Common, Success, describe_size};
use crate::out::Out;
use crate::selection::Part;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A release, as for `verify`, or the flat files of a deposit
    url: String,
    #[command(flatten)]
    out: Out,
    #[command(flatten)]
    part: Part,
    #[command(flatten)]
    common: Common,
}

pub(crate) fn main(arguments: &Arguments) -> u8 {
    arguments.common.run("Downloading", |tell| {
        let path = arguments.out.path();
        let source = arguments.url.strip_prefix("file://").unwrap_or(&arguments.url);
        let output = arguments.out.open(OutputKind::Download)?.sparing([source])?;
        let release = Release::open(arguments.common.store(&arguments.url)?, tell)?;
        let size = release.download(&arguments.part.selection(), output, tell)?;
        let text = format!("Wrote {} from {}: {}.", path.display(), release.location(), describe_size(size));
        let json = json!({"location": path.to_string_lossy(), "version": release.version(), "files": size.0, "bytes": size.1});
        Ok(Success::new("downloaded", text, json))
    })
}
