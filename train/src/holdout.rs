//! Whole corridors that members never see.

use migflux_runtime::{ObservedFlow, Panel};
use rand::RngExt;
use serde::Serialize;
use serde_json::{Value, json};

use crate::options::MAX_FOLDS;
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
    places: usize,
    /// `[origin, destination]`; `None` where every member trains.
    folds: Vec<Option<u8>>,
}

impl Holdout {
    /// A corridor's fold depends only on the seed and its two labels.
    pub fn new(panel: &Panel, split: Split, seed: u64) -> Self {
        let corridors = panel
            .places
            .iter()
            .flat_map(|origin| panel.places.iter().map(move |destination| (origin, destination)));
        let fold = |(origin, destination): (&String, &String)| {
            let draw: f64 =
                stream(seed, format_args!("corridor {origin:?} {destination:?}")).random();
            match split {
                _ if origin == destination => None,
                Split::TestFraction(share) => (draw < share).then_some(0),
                Split::Folds(count) => Some((draw * f64::from(count)) as u8),
            }
        };
        Self { split, places: panel.places.len(), folds: corridors.map(fold).collect() }
    }

    pub fn fold_of(&self, member: usize) -> u8 {
        if let Split::Folds(count) = self.split { (member % usize::from(count)) as u8 } else { 0 }
    }

    pub fn hides(&self, member: usize, flow: &ObservedFlow) -> bool {
        self.folds[usize::from(flow.origin) * self.places + usize::from(flow.destination)]
            == Some(self.fold_of(member))
    }

    /// For the ensemble's manifest: one line for each origin, with a character for each destination.
    pub fn record(&self, panel: &Panel) -> Value {
        let mut marks = vec!['-'; self.folds.len()];
        for flow in &panel.observations.flows {
            let corridor = usize::from(flow.origin) * self.places + usize::from(flow.destination);
            marks[corridor] = self.folds[corridor]
                .and_then(|fold| char::from_digit(fold.into(), MAX_FOLDS.into()))
                .unwrap_or('.');
        }
        let rows: Vec<String> = marks.chunks(self.places).map(String::from_iter).collect();
        json!({ "split": self.split, "places": panel.places, "corridor_folds": rows })
    }
}
