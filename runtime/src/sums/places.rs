//! The places that one role of a sum may take.

use std::sync::Arc;

use crate::axes::{Axis, Place};

/// A selection of a panel's places.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Places {
    /// Every place.
    #[default]
    All,
    /// Only as a birth: any but the place of arrival, of residence or, for departures, of origin.
    Foreign,
    /// This place.
    One(Place),
    /// Two or more in increasing order, as [`FromIterator`] gives them. A thin pointer keeps rows small.
    Several(Arc<Vec<Place>>),
}

impl Places {
    /// The place, if it is a single one.
    pub fn one(&self) -> Option<Place> {
        if let Self::One(place) = self { Some(*place) } else { None }
    }

    /// The places that it names, unless it is all or the foreign ones.
    pub fn listed(&self) -> Option<&[Place]> {
        match self {
            Self::All | Self::Foreign => None,
            Self::One(place) => Some(std::slice::from_ref(place)),
            Self::Several(places) => Some(places),
        }
    }

    /// Those that it may be, in a panel of this many.
    pub fn among(&self, places: usize) -> impl Iterator<Item = Place> + Clone {
        let listed = self.listed();
        let all = Place::all(if listed.is_some() { 0 } else { places });
        listed.unwrap_or_default().iter().copied().chain(all)
    }
}

impl From<Place> for Places {
    fn from(place: Place) -> Self {
        Self::One(place)
    }
}

impl FromIterator<Place> for Places {
    fn from_iter<I: IntoIterator<Item = Place>>(places: I) -> Self {
        let mut places = Vec::from_iter(places);
        places.sort();
        places.dedup();
        if let [only] = places[..] { Self::One(only) } else { Self::Several(places.into()) }
    }
}
