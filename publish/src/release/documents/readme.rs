//! A release's `README.md`: what it is, how to load it, and its data dictionary.

use super::{ReleaseManifest, paper};
use crate::layout::{ENSEMBLE, PANEL};
use crate::release::manifest::Previous;

pub(super) fn of(manifest: &ReleaseManifest) -> String {
    let sections = [about, citing, accuracy, changes, loading, dictionary, checking, sources];
    let sections = sections.iter().flat_map(|section| section(manifest));
    sections.collect::<Vec<_>>().join("\n\n") + "\n"
}

/// Users' words on one line, in which nothing is markup.
fn plain(text: &str) -> String {
    let mut escaped = String::new();
    for (at, c) in text.split_whitespace().collect::<Vec<_>>().join(" ").chars().enumerate() {
        match c {
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '&' => escaped += "&amp;",
            _ if "\\`*_[]|#~".contains(c) || (at == 0 && "-+=".contains(c)) => {
                escaped.extend(['\\', c])
            }
            _ => escaped.push(c),
        }
    }
    escaped
}

fn about(manifest: &ReleaseManifest) -> Vec<String> {
    let (metadata, estimates, run) =
        (&manifest.metadata, &manifest.estimates, &manifest.estimates.run);
    let creators: Vec<_> =
        metadata.creators.iter().map(|creator| plain(&creator.full_name())).collect();
    let doi = manifest.doi.as_ref().map(|doi| format!(" DOI: {}.", plain(doi))).unwrap_or_default();
    let mut parts = vec![
        format!("# {}", plain(&metadata.title)),
        format!(
            "Version {}, by {}. Licence: {}.{doi}",
            manifest.release,
            creators.join(", "),
            plain(&metadata.licence)
        ),
    ];
    parts.push(format!("**{}**", manifest.nature().join(" ")));
    parts.extend(metadata.description.split("\n\n").map(plain));
    parts.push(paper::credit());
    parts.push(format!(
        "The estimates cover {} places from {} to {}. They are means and standard deviations over {} \
         samples from {} networks.",
        estimates.places.len(),
        estimates.first_year,
        estimates.last_year,
        run.samples,
        run.members.len()
    ));
    parts.extend(
        run.births.iter().map(|births| {
            format!("They count only people born in: {}.", plain(&births.join(", ")))
        }),
    );
    parts.extend(run.outside.iter().map(|label| {
        format!(
            "{} stands for everywhere else. It has no net migration, and only observed stocks.",
            plain(label)
        )
    }));
    parts.extend(run.warnings.iter().map(|warning| format!("**Warning:** {}.", plain(warning))));
    parts.extend(run.caveat().map(|caveat| format!("**{}**", plain(&caveat))));
    if manifest.part {
        parts.push("**This folder holds only a part of the release.**".into());
    }
    parts
}

fn citing(manifest: &ReleaseManifest) -> Vec<String> {
    let metadata = &manifest.metadata;
    let creators = Vec::from_iter(metadata.creators.iter().map(|own| plain(&own.full_name())));
    let year =
        metadata.date.as_deref().and_then(|date| date.get(..4)).map(|year| format!(" ({year})"));
    let publisher = metadata.publisher.iter().map(|own| format!(" {}.", plain(own)));
    let doi = manifest.doi.iter().map(|doi| format!(" https://doi.org/{}", plain(doi)));
    let released = metadata.date.iter().map(|date| format!("It was released on {}. ", plain(date)));
    vec![
        "## How to cite it".into(),
        format!(
            "> {}{}. *{}*. Version {}.{}",
            creators.join(", "),
            year.unwrap_or_default(),
            plain(&metadata.title),
            manifest.release,
            publisher.chain(doi).collect::<String>()
        ),
        format!(
            "{}It was made with {}. Cite Gaskin & Abel for the method too. `CITATION.cff` has both references.",
            released.collect::<String>(),
            plain(&manifest.estimates.program())
        ),
    ]
}

fn accuracy(manifest: &ReleaseManifest) -> Vec<String> {
    let mut parts = vec!["## Accuracy".to_owned()];
    parts.extend(manifest.metadata.accuracy.iter().flat_map(|own| own.split("\n\n")).map(plain));
    let [count, error, r] =
        ["count", "median_relative_error", "r"].map(|key| manifest.held_out[key].as_f64());
    if let Some(((count, error), r)) = count.zip(error).zip(r) {
        let when =
            if manifest.estimates.run.reconciled { "Before reconciling, each" } else { "Each" };
        parts.push(format!(
            "{when} of {count} reported flows was predicted by the networks that had not been trained on it. \
             They were off by a median {:.0}%, with a correlation of {r:.2}.",
            100.0 * error
        ));
    }
    if parts.len() == 1 {
        parts
            .push("No test on figures that the model never saw comes with these estimates.".into());
    }
    parts
}

fn changes(manifest: &ReleaseManifest) -> Vec<String> {
    let mut parts = vec!["## What changed".to_owned()];
    parts.extend(manifest.metadata.changes.iter().flat_map(|own| own.split("\n\n")).map(plain));
    match &manifest.previous {
        Some(Previous { release, changes }) => {
            parts.push(format!("This version follows {release}."));
            parts.extend(
                Some(
                    Vec::from_iter(changes.iter().map(|own| format!("- {}", plain(own))))
                        .join("\n"),
                )
                .filter(|own| !own.is_empty()),
            );
        }
        None if parts.len() == 1 => {
            parts.push("No earlier version was at the place where this one was first sent.".into())
        }
        None => {}
    }
    parts
}

fn loading(manifest: &ReleaseManifest) -> Vec<String> {
    let table = manifest.tables().first().copied().unwrap_or("flows");
    let spread = match manifest.estimates.run.reconciled {
        true => "They were reconciled with observations, and are meant to cover the truth.",
        false => "It is not a prediction interval.",
    };
    let absent = match manifest.estimates.compact {
        Some(_) => {
            "Figures are rounded, and a row is absent where its mean is under the least that `manifest.json` gives"
        }
        None => "A row is absent only where the model cannot put anyone",
    };
    let mut parts = vec!["## Loading".to_owned()];
    if manifest.flat {
        parts.push(
            "These files lie side by side, as a repository keeps them. With all of them in one folder, \
             `migflux download FOLDER --out release` checks them and restores a folder for each table."
                .into(),
        );
    }
    parts.extend([
        "Each table is a folder of Parquet files. From the release's folder:".into(),
        format!("```python\nimport pandas as pd\n\ntable = pd.read_parquet(\"{table}\")\n```"),
        format!("```python\nimport polars as pl\n\ntable = pl.scan_parquet(\"{table}/*.parquet\").collect()\n```"),
        format!("```sql\n-- DuckDB\nSELECT * FROM '{table}/*.parquet';\n```"),
        format!("```r\ntable <- as.data.frame(arrow::open_dataset(\"{table}\"))\n```"),
        format!("```r\nfiles <- list.files(\"{table}\", full.names = TRUE)\ntable <- do.call(rbind, lapply(files, nanoparquet::read_parquet))\n```"),
        format!(
            "- {absent}: read it as zero.\n\
             - Quote the mean for totals and for anything that you add up. For one small or unreported flow, quote the median \
             with its interval, since a few large samples pull the mean up.\n\
             - Means add up across rows. Standard deviations do not, because cells move together.\n\
             - `std` is the spread of the samples. {spread}"
        ),
    ]);
    parts
}

fn dictionary(manifest: &ReleaseManifest) -> Vec<String> {
    let mut parts = vec!["## Tables".to_owned()];
    for name in manifest.tables() {
        let Ok(schema) = manifest.estimates.schema(name) else { continue };
        let rows = schema.columns.iter().map(|column| {
            let kind = format!("{:?}", column.kind).to_lowercase();
            format!("\n| `{}` | {kind} | {} | {} |", column.name, column.unit, column.description)
        });
        let head = "| Column | Type | Unit | Meaning |\n|---|---|---|---|";
        parts.extend([
            format!("### `{name}`"),
            schema.description.clone(),
            format!("{head}{}", rows.collect::<String>()),
        ]);
    }
    parts
}

fn checking(manifest: &ReleaseManifest) -> Vec<String> {
    let mut parts = vec![
        "## Checking it".to_owned(),
        "`migflux verify .` checks every hash and schema, and `sha256sum -c SHA256SUMS` the hashes alone.".into(),
    ];
    if !manifest.part && manifest.estimates.compact.is_none() {
        let panel = match manifest.has(PANEL) {
            true => format!("`{PANEL}` holds the inputs, which remain under their sources' terms."),
            false => format!(
                "The inputs are not included. They are the panel with SHA-256 `{}`.",
                plain(&manifest.estimates.run.panel_sha256)
            ),
        };
        parts.extend([
            format!("`manifest.json` has the run's options and `{ENSEMBLE}/` its networks. {panel} This gives the same numbers again:"),
            format!("```sh\nmigflux run --like . --panel {PANEL} --ensemble {ENSEMBLE} --out ../again\n```"),
        ]);
    }
    parts
}

fn sources(manifest: &ReleaseManifest) -> Vec<String> {
    let lines: Vec<_> = (manifest.metadata.sources.iter())
        .map(|source| {
            let licence = source.licence.iter().map(|licence| format!(" ({})", plain(licence)));
            let url = source.url.iter().map(|url| format!(": <{url}>"));
            format!("- {}{}", plain(&source.title), licence.chain(url).collect::<String>())
        })
        .collect();
    if lines.is_empty() { lines } else { vec!["## Sources".into(), lines.join("\n")] }
}
