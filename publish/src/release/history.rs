//! What a release takes from the day and the place that it is sent to: its date, and what has changed.

use std::collections::BTreeSet;

use chrono::{Days, Utc};
use migflux_runtime::Moment;

use super::manifest::{CHECKSUMS, Previous, ReleaseManifest};
use super::{Event, Result, documents, latest};
use crate::Store;
use crate::tables::manifest::{MAX_BYTES, NAME};

/// A release that was begun can be finished for this many days.
const DAYS: u64 = 366;

/// The manifest for this `target`. If the version is there or was begun, it has that one's date, so
/// sending it again on another day gives the same bytes.
pub(super) fn settled(
    manifest: &ReleaseManifest,
    target: &Store,
    tell: &dyn Fn(Event),
) -> Result<ReleaseManifest> {
    let read = |version: &semver::Version| -> Result<_> {
        let bytes = target.child(&version.to_string()).get(NAME, MAX_BYTES, tell)?;
        Ok(bytes
            .and_then(|own| ReleaseManifest::from_json(serde_json::from_slice(&own).ok()?).ok()))
    };
    let mut own = manifest.clone();
    if let Some(stored) = read(&own.release)? {
        (own.metadata.date, own.previous) =
            (own.metadata.date.or(stored.metadata.date), stored.previous);
        return Ok(own);
    }
    // A damaged pointer is reported once the release is whole.
    let earlier =
        latest::read(target, tell).unwrap_or_default().filter(|version| *version < own.release);
    if let Some(earlier) = earlier.as_ref().map(read).transpose()?.flatten() {
        own.previous =
            Some(Previous { changes: changes(&earlier, &own), release: earlier.release });
    }
    if own.metadata.date.is_none() {
        let day = |ago: u64| Some((Utc::now().date_naive() - Days::new(ago)).to_string());
        let claim = target.child(&own.release.to_string()).get(CHECKSUMS, MAX_BYTES, tell)?;
        let is_claimed = |&ago: &u64| {
            let mut then = own.clone();
            then.metadata.date = day(ago);
            let documents = documents::describe(&mut then).unwrap_or_default();
            documents
                .iter()
                .any(|(name, bytes)| name == CHECKSUMS && claim.as_deref() == Some(bytes))
        };
        own.metadata.date =
            day((0..DAYS).filter(|_| claim.is_some()).find(is_claimed).unwrap_or(0));
    }
    Ok(own)
}

fn changes(earlier: &ReleaseManifest, later: &ReleaseManifest) -> Vec<String> {
    let ([old, new], mut said) = ([earlier, later].map(|own| &own.estimates), Vec::new());
    let mut compare = |what: &str, [old, new]: [String; 2]| {
        said.extend((old != new).then(|| format!("{what} went from {old} to {new}.")));
    };
    let both = [old, new];
    compare("The years", both.map(|own| format!("{}-{}", own.first_year, own.last_year)));
    compare("The number of places", both.map(|own| own.places.len().to_string()));
    compare("The number of samples", both.map(|own| own.run.samples.to_string()));
    compare("The software", both.map(crate::Manifest::program));
    for (what, [old, new]) in [
        ("The inputs", both.map(|own| &own.run.panel_sha256)),
        ("The networks or their fit", both.map(|own| &own.run.ensemble_sha256)),
    ] {
        said.extend((old != new).then(|| format!("{what} changed.")));
    }
    let tables = [earlier, later].map(|own| BTreeSet::from_iter(own.tables()));
    said.extend(tables[1].difference(&tables[0]).map(|name| format!("The table {name} is new.")));
    said.extend(tables[0].difference(&tables[1]).map(|name| format!("The table {name} is gone.")));

    let years = old.first_year.max(new.first_year)..=old.last_year.min(new.last_year);
    let [before, after] = both.map(|own| {
        let all =
            own.total_flows.iter().zip(own.first_year..).filter(|(_, year)| years.contains(year));
        all.map(|(Moment { mean, .. }, _)| mean).sum::<f64>()
    });
    if before > 0.0 && after > 0.0 {
        let change = 100.0 * (after / before - 1.0);
        said.push(format!(
            "All moves from {} to {} changed by {change:+.2}%.",
            years.start(),
            years.end()
        ));
    }
    said
}
