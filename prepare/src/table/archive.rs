//! One table out of a ZIP archive.

use std::io::Cursor;

use migflux_io::read_up_to;

use super::grid::MAX_BYTES;

/// How publishers begin the names of the files that come with their data.
const BESIDE_DATA: [&str; 6] = ["metadata", "readme", "licen", "codebook", "__macosx", "."];

/// The member's name and bytes, or `None` if this is no archive. An Excel workbook is none.
pub(super) fn member(
    bytes: &[u8],
    wanted: Option<&str>,
) -> Result<Option<(String, Vec<u8>)>, String> {
    let damaged = |cause: zip::result::ZipError| {
        format!("not a readable ZIP archive or Excel workbook ({cause})")
    };
    let archive =
        bytes.starts_with(b"PK\x03\x04").then(|| zip::ZipArchive::new(Cursor::new(bytes)));
    let archive = archive.transpose().map_err(damaged)?;
    let Some(mut archive) = archive.filter(|zip| {
        zip.index_for_name("[Content_Types].xml").is_none()
            && !super::workbook::is_open_document(bytes)
    }) else {
        return wanted
            .map_or(Ok(None), |_| Err("a member is named, but this is not a ZIP archive".into()));
    };
    let names = archive.file_names().map(|name| Ok(name?.into_owned()));
    let mut names = names.collect::<Result<Vec<String>, _>>().map_err(damaged)?;
    names.retain(|name| !name.ends_with('/'));
    let is_data = |name: &str| {
        let is_beside = |part: &str| BESIDE_DATA.iter().any(|start| part.starts_with(start));
        !name.to_lowercase().split('/').any(is_beside)
    };
    let fits =
        |name: &&String| wanted.map_or(names.len() == 1 || is_data(name), |wanted| *name == wanted);
    let [name] = names.iter().filter(fits).collect::<Vec<_>>()[..] else {
        let cause = wanted.map_or("give the `member` to read".into(), |name| {
            format!("there is no member '{name}'")
        });
        return Err(format!("{cause}; the archive holds {}", names.join(", ")));
    };
    let entry = archive.by_name(name).map_err(damaged)?;
    let bytes = read_up_to(entry, 0, MAX_BYTES).map_err(|cause| format!("{name}: {cause}"))?;
    Ok(Some((name.clone(), bytes)))
}
