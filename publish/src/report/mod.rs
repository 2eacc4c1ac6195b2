//! One offline page about a folder of estimates.

mod data;
mod stamp;

use std::path::{Path, PathBuf};

use migflux_runtime::{Error, Output, Result, follow_latest};
pub(crate) use stamp::Stamp;

use crate::Manifest;

const MAX_BYTES: usize = 15_000_000;
const DATA_OPENS: &str = r#"<script id="data" type="application/json">"#;

/// Writes the report. Its charts need no network, and it stays under 15 MB by leaving the
/// smallest corridors out of its picker if it must.
///
/// # Errors
/// If the estimates are damaged or are for only some births, and as [`Output::write_file`].
pub fn write_report(estimates: impl AsRef<Path>, output: Output) -> Result<()> {
    output.write_file(page(&follow_latest(estimates))?.as_bytes())
}

/// An output that replaces an earlier report, unless it was edited, and no other file.
///
/// # Errors
/// As [`Output::replacing_file`].
pub fn replacing_report(path: impl Into<PathBuf>) -> Result<Output> {
    Output::replacing_file(path, |path| Stamp::read(path).is_some_and(|stamp| !stamp.is_edited))
}

/// Whether the file is an unedited report of these estimates.
pub(crate) fn is_own(path: &Path, estimates: &Manifest) -> bool {
    Stamp::read(path).is_some_and(|stamp| !stamp.is_edited && stamp.is_of(estimates))
}

pub(crate) fn page(estimates: &Path) -> Result<String> {
    let (head, tail) = include_str!("page.html").split_once("<!-- scripts -->").unwrap_or_default();
    let (library, script) =
        (include_str!("../../vendor/echarts/echarts.min.js"), include_str!("page.js"));
    let room = MAX_BYTES - head.len() - tail.len() - library.len() - script.len() - 1000;
    // With no "<" left, no label can close the element or open another.
    let data = data::collect(estimates, room)?.to_string().replace('<', "\\u003c");
    if data.len() > room {
        return Err(Error::invalid(
            estimates.display(),
            "its places and years are too many for a report of 15 MB",
        ));
    }
    let page = format!(
        "{head}{DATA_OPENS}{data}</script>\n<script>{library}</script>\n<script>{script}</script>{tail}"
    );
    Ok(stamp::add(page, &Manifest::load(estimates)?))
}
