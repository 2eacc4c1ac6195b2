//! Places that a person typed, by any name that a table or a scenario may use.

use migflux_runtime::{Error, Result};

use super::{Gazetteer, Named};

/// Between the commas of one name.
const MOST_PARTS: usize = 4;

/// The labels of some places, such as a panel's, with the ways to spell them.
///
/// ```
/// let labels = ["COD", "MEX", "USA"].map(String::from);
/// let places = migflux_prepare::PlaceNames::new(&labels, &[]);
/// assert_eq!(places.split("Mexico,Congo, Dem. Rep.,us")?, ["MEX", "COD", "USA"]);
/// # Ok::<(), migflux_runtime::Error>(())
/// ```
pub struct PlaceNames<'a> {
    labels: &'a [String],
    gazetteer: Gazetteer,
}

impl<'a> PlaceNames<'a> {
    /// `names` has a display name for each label, or is empty.
    pub fn new(labels: &'a [String], names: &[String]) -> Self {
        Self { labels, gazetteer: Gazetteer::of_places(labels, names) }
    }

    /// The label of one place.
    ///
    /// # Errors
    /// [`Error::Mismatch`] for a group, or a place that is not among these.
    pub fn label(&self, name: &str) -> Result<String> {
        self.find(name).ok_or_else(|| {
            let name = name.trim();
            let advice = match (self.gazetteer.resolve(name), self.gazetteer.suggest(name)) {
                _ if let Some(labels) = self.gazetteer.sharers(name) => {
                    format!("it is the name of {labels}, so use a label")
                }
                (Named::Aggregate, _) => "it is a group, so list its places".into(),
                (Named::Unknown, Some(other)) => format!("did you mean {other}?"),
                _ => format!("the labels look like '{}'", self.labels.first().map_or("", |l| l)),
            };
            Error::Mismatch(format!("there is no place '{name}' here; {advice}"))
        })
    }

    /// The labels of a list with commas between its places, whose names may have commas too.
    ///
    /// A text that could be one place or several is one only if it is a known name in that very
    /// order and with its spaces, as `Hong Kong, China` is.
    ///
    /// # Errors
    /// As [`Self::label`].
    pub fn split(&self, list: &str) -> Result<Vec<String>> {
        let parts: Vec<_> = list.split(',').collect();
        let (mut at, mut labels) = (0, Vec::new());
        let [spaced, any] = [true, false].map(|needs_spaces| self.lengths(&parts, needs_spaces));
        let lengths = if spaced[0].is_some() { spaced } else { any };
        if lengths[0].is_none() {
            // The fault is the last part from which nothing can be read.
            let fault = lengths.iter().rposition(Option::is_none).unwrap_or(0);
            self.label(parts[fault])?;
        }
        while at < parts.len() {
            let length = lengths[at].unwrap_or(1);
            labels.push(self.label(&parts[at..at + length].join(","))?);
            at += length;
        }
        Ok(labels)
    }

    /// For each part, how many make the name that begins there, if the rest can then be read too.
    /// Names are matched loosely, so that "Sudan, United States" would pass for Sudan: the shortest
    /// name wins, unless a longer one is spelt exactly.
    fn lengths(&self, parts: &[&str], needs_spaces: bool) -> Vec<Option<usize>> {
        let mut lengths = vec![None; parts.len()];
        for at in (0..parts.len()).rev() {
            for length in 1..=MOST_PARTS.min(parts.len() - at) {
                let (words, end) = (&parts[at..at + length], at + length);
                let (name, has_spaces) =
                    (words.join(","), words[1..].iter().all(|w| w.starts_with(' ')));
                let is_label = self.labels.iter().any(|label| label == name.trim());
                let is_exact = is_label || has_spaces && self.gazetteer.is_spelt(&name);
                if (is_exact || lengths[at].is_none() && (has_spaces || !needs_spaces))
                    && (end == parts.len() || lengths[end].is_some())
                    && (is_exact || !self.swallows(words))
                    && self.find(&name).is_some()
                {
                    lengths[at] = Some(length);
                }
            }
        }
        lengths
    }

    /// Whether a later part is a country of its own, which a loose match would swallow.
    fn swallows(&self, words: &[&str]) -> bool {
        words[1..].iter().any(|part| match self.gazetteer.resolve(part.trim()) {
            Named::Place(label) => self.find(&words.join(",")) != Some(label),
            _ => part.trim().is_empty(),
        })
    }

    fn find(&self, name: &str) -> Option<String> {
        match self.gazetteer.resolve(name.trim()) {
            Named::Place(label) if self.labels.contains(&label) => Some(label),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn commas_part_places_unless_they_are_in_a_name() {
        let labels = "ASM BES CHN COD COG GIN HKG KOR NAM PNG PRK SDN SSD USA VGB WSM";
        let labels: Vec<_> = labels.split(' ').map(String::from).collect();
        let places = PlaceNames::new(&labels, &[]);
        for (list, expected) in [
            ("NA, us,729", "NAM USA SDN"),
            ("Korea, Rep.,Korea, Dem. People's Rep.", "KOR PRK"),
            ("Congo,Congo, Dem. Rep.", "COG COD"),
            ("Congo, Dem. Rep.,Congo", "COD COG"),
            ("Congo,DR Congo", "COG COD"),
            ("Hong Kong, China", "HKG"),
            ("China, Hong Kong SAR", "HKG"),
            ("China, Hong Kong", "CHN HKG"),
            ("Sudan, United States", "SDN USA"),
            ("Korea, Rep., United States", "KOR USA"),
            ("Korea,Rep.", "KOR"),
            ("Hong Kong,China", "HKG CHN"),
            ("Sudan, South Sudan", "SDN SSD"),
            ("American Samoa, Samoa", "ASM WSM"),
            ("Guinea, Papua New Guinea", "GIN PNG"),
            ("Bonaire, Sint Eustatius and Saba,Virgin Islands, British", "BES VGB"),
        ] {
            assert_eq!(places.split(list).unwrap().join(" "), expected, "{list}");
        }
        for list in ["Korea", "Europe", "Mexico", "USA,", "Sudan, United Kingdom", "Sudann"] {
            assert!(places.split(list).is_err(), "{list}");
        }
    }
}
