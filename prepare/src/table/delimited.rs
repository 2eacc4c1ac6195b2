//! CSV and its relatives.

use std::borrow::Cow;
use std::collections::BTreeMap;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::Encoding;

use super::ReadOptions;
use super::fault::Fault;
use super::grid::{Form, Grid, MAX_COLUMNS, check_size};
use super::numbers::Numeral;
use super::rows::SAMPLE;

/// The last wins a tie: Eurostat packs commas inside a tab-separated key.
const DELIMITERS: [(u8, &str); 4] =
    [(b',', "commas"), (b'|', "bars"), (b';', "semicolons"), (b'\t', "tabs")];
const SAMPLE_BYTES: usize = 1 << 18;

pub(super) fn read(bytes: &[u8], options: &ReadOptions) -> Result<Grid, Fault> {
    let (mut text, encoding) = decode(bytes, options.encoding.as_deref())?;
    let start = text.trim_start().chars().take(300).collect::<String>().to_lowercase();
    let others = [
        (start.starts_with("<?xml"), "XML"),
        (
            ["<html", "<!doctype", "<table", "<meta", "<head", "<style", "mime-version"]
                .iter()
                .any(|own| start.starts_with(own)),
            "HTML",
        ),
        (
            ["charset=\"", "axis-version=\"", "matrix=\""].iter().any(|own| start.starts_with(own)),
            "PC-Axis",
        ),
    ];
    if let Some((_, format)) = others.into_iter().find(|own| own.0) {
        return Err(format!(
            "this is {format}, which migflux does not read; save it as CSV or xlsx"
        )
        .into());
    }
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n").into();
    }
    let declared = text
        .strip_prefix("sep=")
        .and_then(|rest| DELIMITERS.into_iter().find(|d| rest.as_bytes().first() == Some(&d.0)));
    // The cells of a table of sums have semicolons of their own, so only its header can tell.
    let header = options.plain.and_then(|key| {
        let is_key = |word: &str| word.trim_matches([' ', '"']).eq_ignore_ascii_case(key);
        text.lines()
            .take(SAMPLE)
            .find(|line| line.split(DELIMITERS.map(|d| char::from(d.0))).any(is_key))
    });
    let (delimiter, name) =
        declared.unwrap_or_else(|| likeliest_delimiter(header.unwrap_or(&text).as_bytes()));
    let has_figures = |line: &str| {
        line.split_whitespace().rev().take(2).filter(|own| Numeral::of(own).is_number()).count()
            == 2
    };
    if name == "nothing" && text.lines().rev().take(20).filter(|line| has_figures(line)).count() > 1
    {
        return Err("its columns are set apart by spaces, which are not a separator; save it with commas or tabs".into());
    }
    let mut grid = Grid::new(
        Form::Text { delimiter },
        format!("{} text separated by {name}", encoding.name()),
    );
    let widest = text.lines().map(|line| {
        if line.len() > MAX_COLUMNS { line.matches(char::from(delimiter)).count() } else { 0 }
    });
    check_size(0, widest.max().unwrap_or(0), 0)?;

    let (mut reader, mut record, mut cells) =
        (reader(text.as_bytes(), delimiter), csv::StringRecord::new(), Vec::new());
    while reader.read_record(&mut record).map_err(|error| error.to_string())? {
        // A record's position is that of any empty lines before it.
        let (line, byte) =
            record.position().map_or((0, 0), |at| (at.line() as usize, at.byte() as usize));
        let line = line + text.as_bytes()[byte..].iter().take_while(|&&byte| byte == b'\n').count();
        let swallows_rows = |field: &str| {
            field.contains('\n')
                && field.lines().skip(1).any(|rest| {
                    rest.matches(char::from(delimiter)).count() >= record.len().max(3) - 1
                })
        };
        if record.iter().any(swallows_rows) {
            grid.fault = Some(Fault::at(line, "a quote opens here and is not closed on this row"));
            break;
        }
        cells.clear();
        cells.extend(record.iter().map(|field| grid.values.text_cell(unquoted(field))));
        if declared.is_none() || line > 1 {
            grid.push(line, &cells)?;
        }
    }
    Ok(grid)
}

/// A space before an opening quote hides it from the parser.
fn unquoted(field: &str) -> &str {
    field
        .trim()
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
        .filter(|_| field.starts_with(' '))
        .unwrap_or(field)
}

fn reader(bytes: &[u8], delimiter: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .from_reader(bytes)
}

fn decode<'a>(
    bytes: &'a [u8],
    label: Option<&str>,
) -> Result<(Cow<'a, str>, &'static Encoding), Fault> {
    let encoding = match label {
        Some(label) => Encoding::for_label(label.as_bytes())
            .ok_or_else(|| format!("'{label}' is not the name of an encoding"))?,
        None => {
            let sample = bytes.len().min(Encoding::ascii_valid_up_to(bytes) + SAMPLE_BYTES);
            let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
            detector.feed(&bytes[..sample], sample == bytes.len());
            detector.guess(None, Utf8Detection::Allow)
        }
    };
    let (text, encoding, malformed) = encoding.decode(bytes);
    match text.find(['\0', '\u{fffd}']).filter(|&at| malformed || text.as_bytes()[at] == 0) {
        Some(at) => Err(Fault::at(
            text[..at].matches('\n').count() + 1,
            format!(
                "not {} text, nor any other kind of table; if it is text, give its `encoding`, which is utf-16le or utf-16be for UTF-16",
                encoding.name()
            ),
        )),
        None => Ok((text, encoding)),
    }
}

/// The one that splits the most rows into the same number of cells.
fn likeliest_delimiter(text: &[u8]) -> (u8, &'static str) {
    let sample = &text[..text.len().min(SAMPLE_BYTES)];
    let agreement = |&(delimiter, _): &(u8, &str)| {
        let mut widths = BTreeMap::new();
        for record in reader(sample, delimiter).byte_records().take(200).flatten() {
            *widths.entry(record.len()).or_insert(0_usize) += 1;
        }
        let unsplit = widths.remove(&1).unwrap_or(0);
        let split = widths.into_values().max().unwrap_or(0);
        // A few commas in a list of names are not a second column. Decimal commas can split
        // every row but the header, so commas need a clear lead.
        let is_list = split < 3 && unsplit > 2 * split || unsplit > 10 * split;
        split
            * if is_list {
                0
            } else if delimiter == b',' {
                3
            } else {
                4
            }
    };
    let candidates = DELIMITERS.into_iter().filter(|delimiter| agreement(delimiter) > 0);
    candidates.max_by_key(agreement).unwrap_or((0x1f, "nothing"))
}
