//! `release.toml`: what only a release's makers can say about it.

use std::path::Path;

use migflux_io::read_limited;
use migflux_runtime::{Credit, Error, Result};
use serde::{Deserialize, Serialize};

const MAX_BYTES: u64 = 1 << 20;

/// The title, creators, licence, description and sources of a release.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Metadata {
    #[serde(default = "first_version")]
    format_version: u32,
    pub(super) title: String,
    pub(super) description: String,
    #[serde(alias = "license")]
    pub(super) licence: String,
    pub(super) creators: Vec<Creator>,
    #[serde(default)]
    pub(super) sources: Vec<CitedSource>,
    #[serde(default)]
    pub(super) keywords: Vec<String>,
    pub(super) publisher: Option<String>,
    /// Without one, a release has the day on which it was first sent.
    pub(super) date: Option<String>,
    /// How accurate its makers found it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) accuracy: Option<String>,
    /// What they changed since the last version.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) changes: Option<String>,
}

fn first_version() -> u32 {
    1
}

/// An organisation has a `name`, and a person a `family_name`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Creator {
    pub(super) name: Option<String>,
    pub(super) family_name: Option<String>,
    pub(super) given_name: Option<String>,
    pub(super) affiliation: Option<String>,
    pub(super) orcid: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct CitedSource {
    pub(super) title: String,
    pub(super) url: Option<String>,
    #[serde(alias = "license")]
    pub(super) licence: Option<String>,
}

impl Metadata {
    /// Reads and checks a metadata file of up to 1 MiB.
    ///
    /// # Errors
    /// [`Error::Io`], or [`Error::Invalid`], naming the line or key.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let invalid = |cause: &dyn std::fmt::Display| Error::invalid(path.display(), cause);
        let text = String::from_utf8(read_limited(path, MAX_BYTES)?)
            .map_err(|_| invalid(&"not UTF-8; save it with that encoding"))?;
        let mut table: toml::Table = toml::from_str(&text).map_err(|cause| invalid(&cause))?;
        // TOML has dates of its own, which JSON lacks.
        if let Some(date) = table.get_mut("date").filter(|date| date.is_datetime()) {
            *date = date.as_datetime().map(ToString::to_string).unwrap_or_default().into();
        }
        let mut metadata: Self = table.try_into().map_err(|cause| invalid(&cause))?;
        for text in [&mut metadata.description]
            .into_iter()
            .chain(&mut metadata.accuracy)
            .chain(&mut metadata.changes)
        {
            *text = text.trim().replace("\r\n", "\n");
        }
        metadata.check().map_err(|cause| invalid(&cause))?;
        Ok(metadata)
    }

    /// Adds the panel's sources, unless one of that title is listed already.
    pub(super) fn credit(&mut self, credits: &[Credit]) {
        for credit in credits {
            let mark =
                if credit.unchecked.is_empty() { "" } else { " (read from an unchecked copy)" };
            let title = format!("{}{mark}", credit.title);
            if self.sources.iter().all(|source| source.title != title) {
                let url = credit.url.clone().filter(|url| is_web(url));
                self.sources.push(CitedSource { title, url, licence: credit.terms.clone() });
            }
        }
    }

    /// The licence's text, for readers that do not know its identifier.
    pub(super) fn licence_url(&self) -> String {
        format!("https://spdx.org/licenses/{}.html", self.licence)
    }

    fn check(&self) -> Result<(), String> {
        if self.format_version != first_version() {
            return Err(format!("format_version {} needs a later migflux", self.format_version));
        }
        let mut texts = vec![("title", &self.title), ("description", &self.description)];
        texts.extend(self.publisher.iter().map(|text| ("publisher", text)));
        texts.extend(self.keywords.iter().map(|text| ("a keyword", text)));
        texts.extend(self.sources.iter().map(|source| ("a source's title", &source.title)));
        if let Some((key, _)) = texts.iter().find(|(_, text)| text.trim().is_empty()) {
            return Err(format!("{key} is empty"));
        }
        if spdx::license_id(&self.licence).is_none_or(|known| known.name != self.licence) {
            let licence = &self.licence;
            return Err(format!("licence '{licence}' is not an SPDX identifier, as CC-BY-4.0 is"));
        }
        let is_date =
            |date: &String| date.parse::<chrono::NaiveDate>().is_ok_and(|d| d.to_string() == *date);
        if let Some(date) = self.date.as_ref().filter(|date| !is_date(date)) {
            return Err(format!("date '{date}' is not of the form 2026-01-31"));
        }
        if let Some(url) = self.sources.iter().flat_map(|s| &s.url).find(|url| !is_web(url)) {
            return Err(format!("the source's url '{url}' is not a web address"));
        }
        if self.creators.is_empty() {
            return Err("there are no [[creators]]".into());
        }
        if repeats(&self.keywords) || repeats(&self.creators) || repeats(&self.sources) {
            return Err("a keyword, creator or source is given twice".into());
        }
        (self.creators.iter().zip(1..)).try_for_each(|(creator, at)| {
            creator.check().map_err(|cause| format!("creator {at} {cause}"))
        })
    }
}

fn is_web(url: &str) -> bool {
    url::Url::parse(url).is_ok_and(|parsed| matches!(parsed.scheme(), "http" | "https"))
        && !url.contains(|c: char| c.is_whitespace() || "<>".contains(c))
}

fn repeats<T: PartialEq>(items: &[T]) -> bool {
    items.iter().enumerate().any(|(at, item)| items[..at].contains(item))
}

impl Creator {
    pub(super) fn full_name(&self) -> String {
        let parts = [&self.name, &self.given_name, &self.family_name];
        parts.into_iter().flatten().map(String::as_str).collect::<Vec<_>>().join(" ")
    }

    fn check(&self) -> Result<(), &'static str> {
        let personal = [&self.family_name, &self.given_name, &self.affiliation, &self.orcid];
        if personal.into_iter().chain([&self.name]).flatten().any(|text| text.trim().is_empty()) {
            return Err("has an empty value");
        }
        match (&self.name, &self.family_name) {
            (Some(_), _) if personal.iter().all(|part| part.is_none()) => Ok(()),
            (None, Some(_)) if self.orcid.as_deref().is_none_or(is_orcid) => Ok(()),
            (None, Some(_)) => {
                Err("has a wrong orcid; write its 16 characters in four groups, without the URL")
            }
            _ => Err(
                "needs family_name and given_name for a person, or name alone for an organisation",
            ),
        }
    }
}

/// Four groups of four digits, the last of which checks the others (ISO 7064, MOD 11-2).
fn is_orcid(text: &str) -> bool {
    let digits = text.chars().filter_map(|c| if c == 'X' { Some(10) } else { c.to_digit(10) });
    let (count, sum) =
        digits.fold((0, 0), |(count, sum), digit| (count + 1, (2 * sum + digit) % 11));
    text.split('-').map(str::len).eq([4; 4]) && count == 16 && sum == 1
}
