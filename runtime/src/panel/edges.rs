//! Sorted edges, looked up by birth and origin.

use std::ops::Range;

use crate::axes::{Edge, Place};

/// A panel's edges, or those of them on which a fitted model moves anyone.
#[derive(Clone, Copy)]
pub(crate) struct Edges<'e> {
    pub(crate) all: &'e [Edge],
    /// From [`Self::starts`].
    pub(crate) starts: &'e [u32],
    pub(crate) places: usize,
}

/// The edges of one birth country.
#[derive(Clone, Copy)]
pub(crate) struct EdgesByOrigin<'e> {
    pub(crate) all: &'e [Edge],
    starts: &'e [u32],
}

impl<'e> Edges<'e> {
    /// Where the edges of each birth and origin start, and where the last ones end.
    pub(crate) fn starts(all: &[Edge], places: usize) -> Vec<u32> {
        let start = |cell: usize| {
            let first = [Place(cell / places), Place(cell % places)];
            all.partition_point(|edge| edge.places()[..2] < first[..]) as u32
        };
        (0..=places * places).map(start).collect()
    }

    /// It has none for a place outside the panel.
    pub(crate) fn of(self, birth: Place) -> EdgesByOrigin<'e> {
        let n = self.places;
        let starts = self.starts.get(birth.0 * n..=(birth.0 + 1) * n).unwrap_or(&[0]);
        let all = &self.all[starts[0] as usize..starts[starts.len() - 1] as usize];
        EdgesByOrigin { all, starts }
    }
}

impl EdgesByOrigin<'_> {
    /// The positions among them of those from one place.
    #[inline(always)]
    pub(crate) fn leaving(self, origin: Place) -> Range<usize> {
        let position = |place: usize| (self.starts[place] - self.starts[0]) as usize;
        position(origin.0)..position(origin.0 + 1)
    }

    /// The position of one move.
    #[inline(always)]
    pub(crate) fn find(self, origin: Place, destination: Place) -> Option<usize> {
        let leaving = self.leaving(origin);
        let found =
            self.all[leaving.clone()].binary_search_by_key(&destination, |e| e.corridor().1);
        Some(leaving.start + found.ok()?)
    }

    /// The position of each among `more` edges, as far as it is there.
    pub(crate) fn among(self, more: &[Edge]) -> impl Iterator<Item = usize> {
        let mut rest = more.iter().enumerate();
        self.all.iter().map_while(move |own| Some(rest.find(|(_, other)| *other == own)?.0))
    }
}
