//! The observations of a panel of version 1, which had a list for each kind.

use serde::Deserialize;

use super::tensors::{Reader, position};
use crate::axes::Place;
use crate::sums::{
    Bound, CountedBy, Date, Definition, Observation, Observations, Period, Places, Sum,
};

#[derive(Deserialize)]
struct Header {
    flow_sources: Vec<String>,
    #[serde(default)]
    foreign_born: Vec<Total>,
    #[serde(default)]
    breaks: Vec<Break>,
}

#[derive(Deserialize)]
struct Total {
    year: i32,
    place: usize,
    value: f64,
}

#[derive(Deserialize)]
struct Break {
    year: i32,
    destination: i32,
    source: i32,
}

pub(super) fn observations(file: &Reader, header: &str) -> Result<Observations, String> {
    let header: Header = serde_json::from_str(header).map_err(|e| format!("header: {e}"))?;
    let mut all = Observations::default();
    for source in &header.flow_sources {
        all.define(Definition::of(source));
    }
    let place = |stored: i32| Place(position(stored).into());
    let period = |year: i32| Period::years(year..year.saturating_add(1));

    let keys = "observed_flows/keys";
    let flows = file.rows(keys, keys)?.into_iter().zip(file.rows("observed_flows/values", keys)?);
    for ([year, origin, destination, source, below], [value, weight]) in flows {
        let name = header.flow_sources.get(usize::from(position(source)));
        let mut definition = Definition::of(name.ok_or("an observed flow names no source")?);
        for each in &header.breaks {
            if (each.source, each.destination) == (source, destination) {
                definition.reporter = Some(position(destination));
                definition.since = definition.since.max(Some(each.year).filter(|&at| at <= year));
            }
        }
        let sum = Sum::flow(period(year), place(origin), place(destination));
        let row = Observation::new(sum, f32::into(value), all.define(definition));
        all.rows.push(Observation { weight, bound: (below != 0).then_some(Bound::AtMost), ..row });
    }
    let keys = "observed_net/keys";
    let net = file.rows(keys, keys)?.into_iter().zip(file.rows("observed_net/values", keys)?);
    for ([year, at], [value, weight]) in net {
        let definition = all.define(Definition::of(Observations::PANEL));
        let row = Observation::new(Sum::net(period(year), place(at)), f32::into(value), definition);
        all.rows.push(Observation { weight, ..row });
    }
    for Total { year, place, value } in header.foreign_born {
        let by_birth =
            Definition { counted_by: CountedBy::Birth, ..Definition::of(Observations::PANEL) };
        let sum = Sum::stock(Date::january(year), Place(place)).born_in(Places::Foreign);
        let definition = all.define(by_birth);
        all.rows.push(Observation::new(sum, value, definition));
    }
    Ok(all)
}
