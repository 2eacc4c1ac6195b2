//! The steps on a draft record, each of which survives a lost answer.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use md5::Md5;
use migflux_io::fingerprint;
use reqwest::Method;
use serde_json::{Value, json};
use url::form_urlencoded::byte_serialize;

use super::client::{Body, Client, id_of};
use super::licence::Licence;
use super::outage::{Attempt, Failure, if_there};
use super::{remarks, versions};
use crate::release::{Event, FileCount, ReleaseError, Result};

pub(super) struct Draft<'a> {
    client: &'a Client<'a>,
    pub(super) id: String,
}

pub(super) fn doi_of(record: &Value) -> Option<String> {
    record["pids"]["doi"]["identifier"].as_str().filter(|doi| !doi.is_empty()).map(str::to_owned)
}

impl<'a> Draft<'a> {
    pub(super) fn from_answer(client: &'a Client<'a>, answer: &Value) -> Result<Self> {
        Ok(Self { client, id: id_of(answer)? })
    }

    fn path(&self, rest: &str) -> String {
        format!("/records/{}/draft{rest}", self.id)
    }

    fn file_path(&self, key: &str, rest: &str) -> String {
        let key = byte_serialize(key.as_bytes()).collect::<String>().replace('+', "%20");
        self.path(&format!("/files/{key}{rest}"))
    }

    /// Writes our metadata over that in `current`, whose identifiers, access and other fields stay.
    /// The server answers success even when it drops invalid fields.
    pub(super) fn save(
        &self,
        mut record: Value,
        licence: &mut Licence,
        current: &Value,
    ) -> Result<Value> {
        for key in
            ["pids", "access", "custom_fields"].into_iter().filter(|key| current[key].is_object())
        {
            record[key] = current[key].clone();
        }
        let theirs = current["metadata"].as_object().into_iter().flatten();
        for (key, value) in theirs.filter(|(key, _)| !super::record::LISTS.contains(&key.as_str()))
        {
            if record["metadata"][key].is_null() {
                record["metadata"][key] = value.clone();
            }
        }
        let saved = licence.send_with(record, |record| {
            self.client.call(Method::PUT, &self.path(""), Body::Json(record))
        })?;
        for advice in remarks::advice(&saved) {
            (self.client.tell)(Event::Note(format!("the server advises on {advice}")));
        }
        // A draft is also said to lack its files, which come later.
        let dropped: Vec<_> = remarks::faults(&saved)
            .into_iter()
            .filter(|error| !error.starts_with("files"))
            .collect();
        if !dropped.is_empty() {
            return Err(ReleaseError::Rejected(format!(
                "the server dropped metadata: {}",
                dropped.join("; ")
            )));
        }
        Ok(saved)
    }

    /// The DOI of `current`, or else a new one. A second reservation would be refused.
    pub(super) fn doi(&self, current: &Value) -> Result<String> {
        let found = self.client.retrying(|again| {
            let known = if again {
                doi_of(&self.client.once(Method::GET, &self.path(""), Body::Empty)?)
            } else {
                doi_of(current)
            };
            match known {
                Some(known) => Ok(Some(known)),
                None => Ok(doi_of(&self.client.once(
                    Method::POST,
                    &self.path("/pids/doi"),
                    Body::Empty,
                )?)),
            }
        })?;
        found.ok_or_else(|| ReleaseError::Rejected("the server reserved no DOI".into()))
    }

    /// Each file's name, with its checksum if it is complete.
    fn listed(&self) -> Result<BTreeMap<String, Option<String>>> {
        let answer = self.client.get(&self.path("/files"))?;
        let entry = |entry: &Value| {
            let checksum = entry["checksum"].as_str().filter(|_| entry["status"] != "pending");
            Some((entry["key"].as_str()?.to_owned(), checksum.map(str::to_owned)))
        };
        Ok(answer["entries"].as_array().into_iter().flatten().filter_map(entry).collect())
    }

    fn delete(&self, key: &str) -> Attempt<()> {
        if_there(self.client.once(Method::DELETE, &self.file_path(key, ""), Body::Empty)).map(drop)
    }

    /// Makes the draft hold exactly these files, unless it has others, and gives the number that had to be sent.
    pub(super) fn hold(&self, files: &BTreeMap<String, PathBuf>) -> Result<usize> {
        let mut wanted = BTreeMap::new();
        for (key, path) in files {
            let (bytes, md5) = fingerprint::<Md5>(path)?;
            wanted.insert(key, (bytes, Some(format!("md5:{md5}"))));
        }
        let mut missing = wanted.clone();
        let listed = self.listed()?;
        // Somebody may have uploaded their only copy.
        if let Some(key) = listed.keys().find(|key| !files.contains_key(*key)) {
            return Err(ReleaseError::Conflict(format!(
                "draft {} holds '{key}', which is not a file of this release; remove it there first",
                self.id
            )));
        }
        for (key, checksum) in listed {
            if wanted.get(&key).is_some_and(|file| file.1 == checksum) {
                missing.remove(&key);
            } else {
                (self.client.tell)(Event::Note(format!("replacing {key} in the draft")));
                self.client.retrying(|_| self.delete(&key))?;
            }
        }
        let mut tally = FileCount::new(missing.values().map(|file| file.0), self.client.tell);
        for (&key, (bytes, checksum)) in &missing {
            self.client
                .retrying(|again| self.upload(key, &files[key], checksum.as_deref(), again))?;
            tally.add(*bytes);
        }
        if !self.listed()?.iter().eq(wanted.iter().map(|(&key, file)| (key, &file.1))) {
            return Err(ReleaseError::Unavailable(
                "the draft's files are not those that were sent".into(),
            ));
        }
        Ok(missing.len())
    }

    /// An upload does not resume, so a second try starts from nothing.
    fn upload(&self, key: &str, path: &Path, checksum: Option<&str>, again: bool) -> Attempt<()> {
        if again {
            self.delete(key)?;
        }
        self.client.once(Method::POST, &self.path("/files"), Body::Json(&json!([{"key": key}])))?;
        self.on_entry(Method::PUT, key, "/content", Body::File(path))?;
        let committed = self.on_entry(Method::POST, key, "/commit", Body::Empty)?;
        if committed["checksum"].as_str() != checksum {
            return Err(Failure::Passing(format!("{key} arrived damaged")));
        }
        Ok(())
    }

    /// A failed transfer can answer 200, and the server then forgets that the file was declared.
    fn on_entry(&self, method: Method, key: &str, rest: &str, body: Body) -> Attempt<Value> {
        let answer = if_there(self.client.once(method, &self.file_path(key, rest), body))?
            .ok_or_else(|| Failure::Passing(format!("the server lost {key}")))?;
        match remarks::faults(&answer).as_slice() {
            [] => Ok(answer),
            faults => Err(Failure::Passing(format!("{key}: {}", faults.join("; ")))),
        }
    }

    /// Publishing can time out and still succeed, so the state is read after every failure.
    pub(super) fn publish(&self) -> Result<()> {
        let is_published = || -> Attempt<bool> {
            let record =
                self.client.once(Method::GET, &format!("/records/{}", self.id), Body::Empty);
            Ok(if_there(record)?.as_ref().is_some_and(versions::is_published))
        };
        self.client.retrying(|again| {
            if again && is_published()? {
                return Ok(());
            }
            match self.client.once(Method::POST, &self.path("/actions/publish"), Body::Empty) {
                Err(error) if !is_published()? => Err(error),
                _ => Ok(()),
            }
        })
    }
}
