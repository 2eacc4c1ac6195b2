//! Users' text in files that other programs open.

use std::borrow::Cow;

/// A spreadsheet would run a label that begins like a formula.
pub fn as_text(label: &str) -> Cow<'_, str> {
    match label.starts_with(['=', '+', '-', '@', '\t', '\r']) {
        true => format!("'{label}").into(),
        false => label.into(),
    }
}
