//! Outputs that have no line in a [record](super::Record).
//!
//! Panels and reports carry their own hash, and a download has its release's checksums, so these
//! need none. Folders from before there were records are read from their manifests.

use std::fs;
use std::path::Path;

use serde_json::Value;

use super::OutputKind as Kind;
use super::entry::{Entry, MAX_BYTES};
use crate::{first_bytes, read_limited, seal, sha256_of_file};

pub(super) const MANIFEST: &str = "manifest.json";
const CHECKSUMS: &str = "SHA256SUMS";
const PANEL: &str = "panel.safetensors";
const REPORT: &str = "report.html";
/// Files that no manifest has a hash of, with the bytes that they begin with.
const BESIDE_TABLES: [(&str, &[u8]); 4] = [
    ("draws.bin", b"{\"backends\""),
    ("checkpoint.bin", b"{\"backends\""),
    ("ensemble.zip", b"PK"),
    ("inputs.json", b"{\n  \""),
];

/// What a file says of itself.
pub(super) fn kind_of_file(path: &Path) -> Option<Kind> {
    let start = first_bytes(path, 64);
    if start.starts_with(b"PAR1") && path.extension().is_some_and(|end| end == "part") {
        Some(Kind::KeptSample)
    } else if start.starts_with(b"<!doctype html>") {
        seal::of_page(&String::from_utf8(read_limited(path, MAX_BYTES).ok()?).ok()?)
            .map(|_| Kind::Report)
    } else {
        seal::is_on_file(path).then_some(Kind::Panel)
    }
}

pub(super) fn of_folder(folder: &Path) -> Vec<Entry> {
    let mut entries = of_manifest(folder).unwrap_or_default();
    if let Some(steps) = read(&folder.join("steps.json"), "migflux-world") {
        let panels = steps["panels"].as_object().into_iter().flatten();
        entries.extend(panels.map(|(hash, _)| Entry::new(Kind::World, PANEL, hash)));
    }
    entries
}

fn read(path: &Path, format: &str) -> Option<Value> {
    let json: Value = serde_json::from_slice(&read_limited(path, MAX_BYTES).ok()?).ok()?;
    json["format"].as_str()?.starts_with(format).then_some(json)
}

fn of_manifest(folder: &Path) -> Option<Vec<Entry>> {
    let manifest = read(&folder.join(MANIFEST), "migflux-")?;
    let kind = match manifest["format"].as_str()? {
        "migflux-release" if manifest["flat"] == false => return of_checksums(folder),
        "migflux-estimates" => Kind::Estimates,
        "migflux-shard" => Kind::Shard,
        "migflux-baseline" => Kind::Baseline,
        "migflux-fetch" => Kind::Fetch,
        "migflux-ensemble" if is_of_world(folder, &manifest) == Some(true) => Kind::World,
        "migflux-ensemble" if manifest["effects"].is_object() => Kind::Reconciled,
        "migflux-ensemble" if manifest["training"]["config"].is_object() => Kind::Networks,
        _ => return None,
    };
    let mut hashed = Vec::from_iter(
        items(&manifest["files"])
            .map(|file| (file["path"].as_str().unwrap_or_default(), &file["sha256"])),
    );
    let by_name = manifest["files"].as_object().into_iter().flatten();
    hashed.extend(by_name.map(|(name, hash)| (name.as_str(), hash)));
    hashed.push(("effects.bin", &manifest["effects"]["sha256"]));
    // A panel beside a link to one was put there by somebody else.
    if kind == Kind::Estimates && !folder.join("inputs.json").exists() {
        hashed.push((PANEL, &manifest["panel_sha256"]));
    }
    let mut unhashed = vec![MANIFEST.to_owned()];
    for name in items(&manifest["members"]).filter_map(Value::as_str) {
        match &manifest["sha256"][name] {
            Value::Null => unhashed.push(name.into()),
            hash => hashed.push((name, hash)),
        }
    }
    for file in fs::read_dir(folder).ok()?.flatten() {
        let (name, path) = (file.file_name().to_string_lossy().into_owned(), file.path());
        let is_beside_tables = |(known, start): &(&str, &[u8])| {
            name == *known && first_bytes(&path, start.len()) == *start
        };
        let is_own = match kind {
            Kind::Estimates if name == REPORT => kind_of_file(&path) == Some(Kind::Report),
            Kind::Shard if name.ends_with(".part") => kind_of_file(&path).is_some(),
            Kind::Estimates | Kind::Shard => BESIDE_TABLES.iter().any(is_beside_tables),
            Kind::Networks => name == "held_out_flows.csv.gz",
            _ => false,
        };
        unhashed.extend(is_own.then_some(name));
    }
    let listed =
        hashed.iter().filter_map(|(name, hash)| Some(Entry::new(kind, name, hash.as_str()?)));
    let found = unhashed.iter().filter_map(|name| as_found(folder, kind, name));
    Some(listed.chain(found).collect())
}

fn of_checksums(folder: &Path) -> Option<Vec<Entry>> {
    let text = String::from_utf8(read_limited(&folder.join(CHECKSUMS), MAX_BYTES).ok()?).ok()?;
    let entry = |line: &str| {
        line.split_once("  ").map(|(hash, name)| Entry::new(Kind::Download, name, hash))
    };
    text.lines().map(entry).chain([as_found(folder, Kind::Download, CHECKSUMS)]).collect()
}

/// Whether `steps.json` beside an ensemble has the hash of its files, one after another.
fn is_of_world(folder: &Path, manifest: &Value) -> Option<bool> {
    let steps = read(&folder.with_file_name("steps.json"), "migflux-world")?;
    let members = items(&manifest["members"]).filter_map(Value::as_str);
    let effects = manifest["effects"].is_object().then_some("effects.bin");
    let mut hash = crate::Hasher::default();
    for name in [MANIFEST].into_iter().chain(members).chain(effects) {
        hash.update(&fs::read(folder.join(name)).ok()?);
    }
    let hash = hash.finish();
    Some(items(&steps["ensembles"]).any(|listed| *listed == *hash))
}

fn as_found(folder: &Path, kind: Kind, name: &str) -> Option<Entry> {
    Some(Entry::new(kind, name, &sha256_of_file(&folder.join(name)).ok()?))
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}
