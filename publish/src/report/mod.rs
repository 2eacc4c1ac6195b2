//! One offline page about a folder of estimates.

mod data;
mod packing;
mod pairs;
mod pyramids;
mod reported;
mod stamp;
mod sums;

use std::path::Path;

use migflux_io::follow_latest;
use migflux_runtime::{Error, Output, OutputKind, Result};
pub(crate) use stamp::{Byline, Stamp};
use stamp::{DATA_OPENS, MAX_BYTES};

use crate::Manifest;
use crate::layout::REPORT;

/// In the order in which they run.
const SCRIPTS: [&str; 13] = [
    include_str!("page/words.js"),
    include_str!("page/data.js"),
    include_str!("page/view.js"),
    include_str!("page/figure.js"),
    include_str!("page/charts.js"),
    include_str!("page/pyramid.js"),
    include_str!("page/picker.js"),
    include_str!("page/map.js"),
    include_str!("page/overview.js"),
    include_str!("page/place.js"),
    include_str!("page/sums.js"),
    include_str!("page/about.js"),
    include_str!("page/main.js"),
];

/// Writes the report. It needs no network, and stays under 25 MB by leaving out the smallest
/// corridors and stocks if it must. The `author` is whoever made the estimates.
///
/// # Errors
/// If the estimates are damaged, and as [`Output::write_file`].
pub fn write_report(
    estimates: impl AsRef<Path>,
    author: Option<&str>,
    output: Output,
) -> Result<()> {
    let estimates = follow_latest(estimates);
    let page = page(&estimates, &Byline::today(author), true)?;
    // Among its own estimates it is a part of them, and goes when they are replaced.
    let is_part =
        estimates.canonicalize().is_ok_and(|folder| output.target() == folder.join(REPORT));
    let kind = if is_part { OutputKind::Estimates } else { OutputKind::Report };
    output.recorded_instead_as(kind).write_file(page.as_bytes())
}

/// Without `figures`, it has none of the sources' own.
pub(crate) fn page(estimates: &Path, byline: &Byline, figures: bool) -> Result<String> {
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
    let data = data::collect(estimates, byline, figures, room)?.to_string().replace('<', "\\u003c");
    if data.len() > room {
        return Err(Error::invalid(
            estimates.display(),
            "its places and years are too many for a report of 25 MB",
        ));
    }
    let page = format!(
        "{head}{DATA_OPENS}{data}</script>\n<script>{library}</script>\n<script>{script}</script>{tail}"
    );
    Ok(stamp::add(page, &Manifest::load(estimates)?))
}
