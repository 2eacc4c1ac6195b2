//! What a report says about itself: who wrote it and when, and which estimates it draws.

use std::path::Path;

use migflux_io::seal;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::Manifest;

pub(super) const MAX_BYTES: usize = 25_000_000;
pub(super) const DATA_OPENS: &str = r#"<script id="data" type="application/json">"#;

#[derive(Default, Deserialize)]
#[serde(default)]
pub(crate) struct Byline {
    pub(super) author: Option<String>,
    pub(super) date: Option<String>,
}

impl Byline {
    pub(crate) fn today(author: Option<&str>) -> Self {
        Self {
            author: author.map(str::to_owned),
            date: Some(chrono::Utc::now().date_naive().to_string()),
        }
    }
}

pub(super) fn add(page: String, estimates: &Manifest) -> String {
    seal::add_to_page(page, &identity(estimates))
}

/// A release may leave the observations out, and is still of the same estimates.
fn identity(estimates: &Manifest) -> String {
    let files = estimates.files.iter().filter(|file| file.table != "observations");
    let mut hashes: Vec<_> = files.map(|file| file.sha256.as_str()).collect();
    hashes.sort_unstable();
    migflux_io::sha256(hashes.concat().as_bytes())
}

pub(crate) struct Stamp {
    pub(crate) byline: Byline,
    drawn: Drawn,
}

enum Drawn {
    Identity(String),
    /// The yearly totals, in a report from before they had a hash.
    Totals(Value),
    Unknown,
}

impl Stamp {
    /// `None` if the file is not migflux's report.
    pub(crate) fn read(path: &Path) -> Option<Self> {
        let bytes = migflux_io::read_limited(path, 4 * MAX_BYTES as u64).ok()?;
        let page = String::from_utf8_lossy(&bytes);
        let data = page.split_once(DATA_OPENS).and_then(|(_, rest)| rest.split_once("</script>"));
        let data: Value =
            data.and_then(|(json, _)| serde_json::from_str(json).ok()).unwrap_or_default();
        let drawn = match seal::of_page(&page) {
            Some(identity) => Drawn::Identity(identity.into()),
            None if data["world"].is_array() && data.get("date").is_none() => {
                Drawn::Totals(data["world"].clone())
            }
            None if page.contains("Made by migflux") || page.contains(DATA_OPENS) => Drawn::Unknown,
            None => return None,
        };
        Some(Self { byline: Byline::deserialize(data).unwrap_or_default(), drawn })
    }

    /// `None` if it was edited or cut short.
    pub(crate) fn is_of(&self, estimates: &Manifest) -> Option<bool> {
        match &self.drawn {
            Drawn::Identity(found) => Some(*found == identity(estimates)),
            Drawn::Totals(found) => Some(*found == json!(estimates.total_flows)),
            Drawn::Unknown => None,
        }
    }
}
