//! Places that a person typed, by any name that a table or a scenario may use.

use migflux_runtime::{Error, Result};

use super::{Gazetteer, Named};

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
                (Named::Aggregate, _) => "it is a group, so list its places".into(),
                (Named::Unknown, Some(other)) => format!("did you mean {other}?"),
                _ => format!("the labels look like '{}'", self.labels.first().map_or("", |l| l)),
            };
            Error::Mismatch(format!("there is no place '{name}' here; {advice}"))
        })
    }

    /// The labels of a list with commas between its places, whose names may have commas too.
    ///
    /// Where a text could be one place or several, it is one if its commas have spaces after them,
    /// as in `Hong Kong, China`, and several if not, as in `Hong Kong,China`. Labels never join.
    ///
    /// # Errors
    /// As [`Self::label`].
    pub fn split(&self, list: &str) -> Result<Vec<String>> {
        const MOST_PARTS: usize = 4;
        let (parts, mut labels) = (list.split(',').collect::<Vec<_>>(), Vec::new());
        let mut rest = &parts[..];
        while !rest.is_empty() {
            let count =
                (2..=rest.len().min(MOST_PARTS)).rev().find(|&count| self.is_one(&rest[..count]));
            let (name, after) = rest.split_at(count.unwrap_or(1));
            labels.push(self.label(&name.join(","))?);
            rest = after;
        }
        Ok(labels)
    }

    fn is_one(&self, parts: &[&str]) -> bool {
        let joined = parts.join(",");
        let is_label = |text: &str| self.labels.iter().any(|label| label == text.trim());
        let is_place = |part: &&str| matches!(self.gazetteer.resolve(part.trim()), Named::Place(_));
        if is_label(&joined) {
            return true;
        }
        // Names are matched by their words in any order, so "Samoa, American Samoa" would be one.
        let Some(whole) = self.find(&joined) else { return false };
        let later_is_whole = parts[1..].iter().any(|part| self.find(part).as_ref() == Some(&whole));
        let repeats = |part: &&str| joined.matches(part.trim()).count() > 1;
        let has_spaces = parts[1..].iter().all(|part| part.starts_with(' '));
        let could_be_several = parts.iter().all(is_place) || later_is_whole && is_place(&parts[0]);
        !parts.iter().any(|part| part.trim().is_empty() || part.contains(':'))
            && !parts.iter().all(|part| is_label(part))
            && (!could_be_several || has_spaces && !parts.iter().any(repeats))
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
            ("Hong Kong,China", "HKG CHN"),
            ("Sudan, South Sudan", "SDN SSD"),
            ("American Samoa, Samoa", "ASM WSM"),
            ("Guinea, Papua New Guinea", "GIN PNG"),
            ("Bonaire, Sint Eustatius and Saba,Virgin Islands, British", "BES VGB"),
        ] {
            assert_eq!(places.split(list).unwrap().join(" "), expected, "{list}");
        }
        for list in ["Korea", "Europe", "Mexico", "USA,", "Sudann"] {
            assert!(places.split(list).is_err(), "{list}");
        }
    }
}
