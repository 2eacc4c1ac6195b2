//! The observations that forecasts are scored on: those whose series is also observed at the cut.

use std::collections::BTreeMap;

use migflux_evaluate::Quantity;
use migflux_runtime::Panel;
use migflux_runtime::axes::Place;
use statrs::statistics::Statistics;

/// A corridor, or a place. A change of source or of definition starts another.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct TargetSeries {
    pub(crate) quantity: Quantity,
    /// Net migration has none.
    pub(crate) origin: Option<Place>,
    pub(crate) destination: Place,
    /// The source, and how many of its breaks have passed.
    definition: [usize; 2],
}

#[derive(Clone, Copy)]
pub(crate) struct Target {
    pub(crate) series: TargetSeries,
    pub(crate) year: i32,
    pub(crate) observed: f64,
    /// Its series' value at the cut, and its mean up to then.
    pub(crate) last: f64,
    pub(crate) mean: f64,
}

/// By series and year.
pub(crate) fn all(panel: &Panel, cut: i32, until: i32) -> Vec<Target> {
    let (observed, mut all) =
        (&panel.observations, BTreeMap::<TargetSeries, BTreeMap<i32, f64>>::new());
    for flow in observed.flows.iter().filter(|flow| !flow.below) {
        let passed = observed.breaks.iter().filter(|each| {
            (each.source, each.destination) == (flow.source, flow.destination)
                && each.year <= flow.year
        });
        let series = TargetSeries {
            quantity: Quantity::Flows,
            origin: Some(flow.corridor().0),
            destination: flow.corridor().1,
            definition: [flow.source.into(), passed.count()],
        };
        all.entry(series).or_default().insert(flow.year, flow.value.into());
    }
    for net in &observed.net_migration {
        let destination = Place(net.place.into());
        let series = TargetSeries {
            quantity: Quantity::NetMigration,
            origin: None,
            destination,
            definition: [0; 2],
        };
        all.entry(series).or_default().insert(net.year, net.value.into());
    }
    let mut targets = Vec::new();
    for (series, values) in all {
        let Some(&last) = values.get(&cut) else { continue };
        let mean = values.range(..=cut).map(|(_, value)| *value).mean();
        let later = values.range(cut + 1..).take_while(|(year, _)| **year <= until);
        targets.extend(later.map(|(&year, &observed)| Target {
            series,
            year,
            observed,
            last,
            mean,
        }));
    }
    targets
}
