//! A release's licence, on a server that knows only some of the SPDX identifiers.

use serde_json::{Value, json};

use crate::release::{Event, Metadata, ReleaseError, Result};

pub(super) struct Licence<'a> {
    id: &'a str,
    link: String,
    /// Taken to be so until the server refuses the id.
    is_known: bool,
    tell: &'a dyn Fn(Event),
}

impl<'a> Licence<'a> {
    pub(super) fn new(metadata: &'a Metadata, tell: &'a dyn Fn(Event)) -> Self {
        Self { id: &metadata.licence, link: metadata.licence_url(), is_known: true, tell }
    }

    /// Sends `record` with the licence's id, which searches and filters use, or else with its
    /// title and link, which are always taken.
    pub(super) fn send_with(
        &mut self,
        mut record: Value,
        send: impl Fn(&Value) -> Result<Value>,
    ) -> Result<Value> {
        if self.is_known {
            record["metadata"]["rights"] = json!([{"id": self.id.to_lowercase()}]);
            match send(&record) {
                // Its wording is not fixed. A refusal of something else will come again below.
                Err(ReleaseError::Rejected(_)) => {}
                outcome => return outcome,
            }
        }
        let title = spdx::license_id(self.id).map_or(self.id, |licence| licence.full_name);
        record["metadata"]["rights"] = json!([{"title": {"en": title}, "link": self.link}]);
        let answer = send(&record)?;
        if self.is_known {
            self.is_known = false;
            (self.tell)(Event::Note(format!(
                "the server has no licence {}, so the record gives its title and link",
                self.id
            )));
        }
        Ok(answer)
    }
}
