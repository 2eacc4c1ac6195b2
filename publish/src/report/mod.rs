//! One offline page about a folder of estimates.

mod data;
mod pairs;
mod stamp;

use std::path::{Path, PathBuf};

use migflux_runtime::{Error, Output, Result, follow_latest};
pub(crate) use stamp::Stamp;

use crate::Manifest;

const MAX_BYTES: usize = 15_000_000;
const DATA_OPENS: &str = r#"<script id="data" type="application/json">"#;

/// In the order in which they run.
const SCRIPTS: [&str; 11] = [
    include_str!("page/words.js"),
    include_str!("page/data.js"),
    include_str!("page/view.js"),
    include_str!("page/figure.js"),
    include_str!("page/charts.js"),
    include_str!("page/picker.js"),
    include_str!("page/map.js"),
    include_str!("page/overview.js"),
    include_str!("page/place.js"),
    include_str!("page/about.js"),
    include_str!("page/main.js"),
];

/// Writes the report. It needs no network, and stays under 15 MB by leaving out the smallest
/// corridors and stocks if it must.
///
/// # Errors
/// If the estimates are damaged, and as [`Output::write_file`].
pub fn write_report(estimates: impl AsRef<Path>, output: Output) -> Result<()> {
    output.write_file(page(&follow_latest(estimates), None)?.as_bytes())
}

/// As [`write_report`], with the name of whoever made the estimates.
///
/// # Errors
/// As [`write_report`].
pub fn write_report_by(author: &str, estimates: impl AsRef<Path>, output: Output) -> Result<()> {
    output.write_file(page(&follow_latest(estimates), Some(author))?.as_bytes())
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

pub(crate) fn page(estimates: &Path, author: Option<&str>) -> Result<String> {
    let html =
        include_str!("page/page.html").replace("/* style */", include_str!("page/style.css"));
    let (head, tail) = html.split_once("<!-- scripts -->").unwrap_or_default();
    let library = include_str!("../../vendor/echarts/echarts.min.js");
    let script = format!(
        "\"use strict\";\nconst COUNTRIES = {};\n{}",
        include_str!("../../vendor/countries.json"),
        SCRIPTS.concat()
    );
    let room = MAX_BYTES - html.len() - library.len() - script.len() - 1000;
    // With no "<" left, no label can close the element or open another.
    let data = data::collect(estimates, author, room)?.to_string().replace('<', "\\u003c");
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
