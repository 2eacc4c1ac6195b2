//! Whole corridors that members never see.

use migflux_runtime::Panel;
use migflux_runtime::axes::{Array, Pair};
use migflux_runtime::sums::Sum;
use migflux_train::MAX_FOLDS;
use rand::RngExt;
use serde::Serialize;
use serde_json::{Value, json};

use crate::random::stream;

#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Split {
    /// Every member holds out the same share of corridors.
    TestFraction(f64),
    /// Member `m` holds out fold `m` modulo this.
    Folds(u8),
}

pub struct Holdout {
    split: Split,
    /// `None` where every member trains.
    folds: Array<Option<u8>, Pair>,
}

impl Holdout {
    /// A corridor's fold depends only on the seed and its two labels.
    pub fn new(panel: &Panel, split: Split, seed: u64) -> Self {
        let fold = |(origin, destination): Pair| {
            let [origin, destination] = [origin, destination].map(|place| &panel.places[place]);
            let draw: f64 =
                stream(seed, format_args!("corridor {origin:?} {destination:?}")).random();
            match split {
                _ if origin == destination => None,
                Split::TestFraction(share) => (draw < share).then_some(0),
                Split::Folds(count) => Some((draw * f64::from(count)) as u8),
            }
        };
        Self { split, folds: Array::from_fn([panel.places.len(); 2], fold) }
    }

    pub fn fold_of(&self, member: usize) -> u8 {
        if let Split::Folds(count) = self.split { (member % usize::from(count)) as u8 } else { 0 }
    }

    /// Whether the sum would give away one of the member's hidden corridors.
    pub fn hides(&self, member: usize, sum: &Sum) -> bool {
        sum.reveals().any(|corridor| self.folds[corridor] == Some(self.fold_of(member)))
    }

    /// For the ensemble's manifest: one line for each origin, with a character for each destination.
    pub fn record<'a>(&self, panel: &Panel, learned: impl Iterator<Item = &'a Sum>) -> Value {
        let mut marks = self.folds.map(|_| '-');
        for corridor in learned.flat_map(Sum::reveals) {
            marks[corridor] = self.folds[corridor]
                .and_then(|fold| char::from_digit(fold.into(), MAX_FOLDS.into()))
                .unwrap_or('.');
        }
        let rows: Vec<String> =
            panel.all_places().map(|origin| String::from_iter(marks.view().row(origin))).collect();
        json!({ "split": self.split, "places": panel.places, "corridor_folds": rows })
    }
}
