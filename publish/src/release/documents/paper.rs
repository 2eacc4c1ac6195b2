//! The paper whose method made the estimates.

use serde_json::{Value, json};

pub(in crate::release) const DOI: &str = "10.1038/s41586-026-10611-7";
const TITLE: &str = "Deep learning four decades of human migration";
const JOURNAL: &str = "Nature";
const VOLUME: u32 = 655;
const FIRST_PAGE: u32 = 148;
const LAST_PAGE: u32 = 157;
const YEAR: u32 = 2026;

/// As in a list of references.
pub(in crate::release) fn reference() -> String {
    format!(
        "Gaskin & Abel, {TITLE}, {JOURNAL} {VOLUME}, {FIRST_PAGE}-{LAST_PAGE} ({YEAR}), doi:{DOI}"
    )
}

/// Whose method it is, and whose estimates these are not.
pub(in crate::release) fn credit() -> String {
    format!(
        "The method is that of {}. These estimates were made with migflux, an independent \
         implementation, and are not theirs.",
        reference()
    )
}

/// As an entry of `references` in `CITATION.cff`.
pub(super) fn cff_reference() -> Value {
    json!({
        "type": "article",
        "title": TITLE,
        "journal": JOURNAL,
        "volume": VOLUME,
        "start": FIRST_PAGE,
        "end": LAST_PAGE,
        "year": YEAR,
        "doi": DOI,
        "authors": [
            {"family-names": "Gaskin", "given-names": "Thomas"},
            {"family-names": "Abel", "given-names": "Guy J."},
        ],
    })
}
