//! The last line of a report, which says which estimates it draws and that it is unedited.

use std::path::Path;

use serde_json::{Value, json};

use super::{DATA_OPENS, MAX_BYTES};
use crate::{Manifest, file};

const OPENS: &str = "<!-- migflux-report 1 ";
const CLOSES: &str = " -->\n";

pub(super) fn add(page: String, estimates: &Manifest) -> String {
    let stamp = format!("{OPENS}{} {}{CLOSES}", identity(estimates), file::sha256(page.as_bytes()));
    page + &stamp
}

/// A release may leave the observations out, and is still of the same estimates.
fn identity(estimates: &Manifest) -> String {
    let files = estimates.files.iter().filter(|file| file.table != "observations");
    let mut hashes: Vec<_> = files.map(|file| file.sha256.as_str()).collect();
    hashes.sort_unstable();
    file::sha256(hashes.concat().as_bytes())
}

/// What a report says about itself.
pub(crate) struct Stamp {
    estimates: Drawn,
    pub(crate) is_edited: bool,
}

enum Drawn {
    Identity(String),
    /// The yearly totals, in a report from before there were stamps.
    Totals(Value),
}

impl Stamp {
    /// `None` if the file is not a report.
    pub(crate) fn read(path: &Path) -> Option<Self> {
        let page = String::from_utf8(file::read_limited(path, 2 * MAX_BYTES as u64).ok()?).ok()?;
        if let Some((body, stamp)) = page.rsplit_once(OPENS)
            && let Some((identity, rest)) = stamp.split_once(' ')
        {
            let is_edited = rest != file::sha256(body.as_bytes()) + CLOSES;
            return Some(Self { estimates: Drawn::Identity(identity.into()), is_edited });
        }
        let data = page.split_once(DATA_OPENS)?.1.split_once("</script>")?.0;
        let totals = serde_json::from_str::<Value>(data).ok()?.get("world")?.clone();
        page.contains("Made by migflux")
            .then_some(Self { estimates: Drawn::Totals(totals), is_edited: false })
    }

    pub(crate) fn is_of(&self, estimates: &Manifest) -> bool {
        match &self.estimates {
            Drawn::Identity(found) => *found == identity(estimates),
            Drawn::Totals(found) => *found == json!(estimates.total_flows),
        }
    }
}
