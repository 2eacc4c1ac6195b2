//! Levers on a panel's edges. They act on the flows that are asked for, before the stock equation.

use super::step::JUST_UNDER_ONE;
use crate::axes::{Place, Year};
use crate::lanes::Number;
use crate::panel::EdgesByOrigin;
use crate::scenario::marks;
use crate::{Action, Edge, Error, Lever, Panel, Result};

const MAX_LEVERS: usize = 1000;
const MAX_SCALE: f64 = 1e6;

/// A lever, with its places as marks.
#[derive(Clone)]
struct Selection {
    lever: Lever,
    births: Vec<bool>,
    origins: Vec<bool>,
    destinations: Vec<bool>,
}

impl Selection {
    fn has(&self, edge: Edge) -> bool {
        let [birth, from, to] = edge.places();
        let is_of_departures = self.lever.origins.is_some() && self.lever.destinations.is_none();
        let is_native = birth == if is_of_departures { from } else { to };
        self.births[birth]
            && self.origins[from]
            && self.destinations[to]
            && !(self.lever.foreign && is_native)
    }

    /// The positions of those among one birth's edges that it has.
    fn among(&self, edges: EdgesByOrigin) -> impl Iterator<Item = usize> {
        let has_birth = edges.all.first().is_some_and(|edge| self.births[edge.places()[0]]);
        let origins =
            (0..self.origins.len()).filter(move |&origin| has_birth && self.origins[origin]);
        origins
            .flat_map(move |origin| edges.leaving(Place(origin)))
            .filter(move |&at| self.has(edges.all[at]))
    }

    /// The share of a calendar year in which it acts.
    fn share(&self, year: i32) -> f64 {
        let of = |years: &Vec<(i32, f64)>| {
            years.iter().find(|own| own.0 == year).map_or(0.0, |own| own.1)
        };
        self.lever.years.as_ref().map_or(1.0, of)
    }
}

/// Any number of levers.
#[derive(Clone, Default)]
pub(crate) struct Levers {
    all: Vec<Selection>,
    first_year: i32,
}

impl Levers {
    pub(crate) fn new(panel: &Panel) -> Self {
        Self { all: Vec::new(), first_year: panel.years.start }
    }

    pub(crate) fn add(&mut self, panel: &Panel, lever: &Lever) -> Result<()> {
        let own = Selection {
            lever: lever.clone(),
            births: marks(panel, &lever.births)?,
            origins: marks(panel, &lever.origins)?,
            destinations: marks(panel, &lever.destinations)?,
        };
        let is_share = |&(_, share): &(i32, f64)| (0.0..=1.0).contains(&share);
        let cause = match lever.action {
            _ if self.all.len() >= MAX_LEVERS => format!("the limit is {MAX_LEVERS} levers"),
            Action::Scale(by) if !(0.0..=MAX_SCALE).contains(&by) => {
                format!("the scale is {by}, but must be from 0 to {MAX_SCALE}")
            }
            Action::Cap(most) if !(0.0..f64::INFINITY).contains(&most) => {
                format!("the cap is {most}, but must be a number of persons")
            }
            _ if !lever.years.iter().flatten().all(is_share) => {
                "the share of a year must be from 0 to 1".into()
            }
            _ if !panel.edges.iter().any(|&edge| own.has(edge)) => {
                "the selection is empty: the panel has no edge for these moves".into()
            }
            _ => {
                self.all.push(own);
                return Ok(());
            }
        };
        Err(Error::Mismatch(cause))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    /// The caps, each with its persons.
    fn caps(&self) -> impl Iterator<Item = (&Selection, f64)> {
        self.all.iter().filter_map(|own| match own.lever.action {
            Action::Cap(most) => Some((own, most)),
            Action::Scale(_) => None,
        })
    }

    /// The births that share a cap, and so cannot be rolled out one by one.
    pub(crate) fn capped_births(&self, panel: &Panel) -> Vec<Place> {
        panel.all_places().filter(|&birth| self.caps().any(|(own, _)| own.births[birth])).collect()
    }

    fn share(&self, own: &Selection, year: Year) -> f64 {
        own.share(self.first_year + year.0 as i32)
    }

    /// Scales one birth's flows, and gives what they then add to each cap.
    pub(crate) fn scale<N: Number>(
        &self,
        year: Year,
        edges: EdgesByOrigin,
        flows: &mut [N::Flow],
    ) -> Vec<N> {
        let acting = |own| self.among(own, year, edges);
        for own in &self.all {
            if let Action::Scale(by) = own.lever.action {
                let factor = N::constant(1.0 + self.share(own, year) * (by - 1.0));
                acting(own).for_each(|at| flows[at] = factor.share_of(flows[at]));
            }
        }
        let sum = |(own, _)| acting(own).fold(N::default(), |sum, at| sum + N::of_flow(flows[at]));
        self.caps().map(sum).collect()
    }

    /// The edges on which a lever acts in a year.
    fn among(
        &self,
        own: &Selection,
        year: Year,
        edges: EdgesByOrigin,
    ) -> impl Iterator<Item = usize> {
        (self.share(own, year) > 0.0).then(|| own.among(edges)).into_iter().flatten()
    }

    /// For each cap, the share of its flows that it lets through, given what each birth adds to it.
    pub(crate) fn granted<'p, N: Number + 'p>(
        &self,
        year: Year,
        parts: impl Iterator<Item = &'p Vec<N>> + Clone,
    ) -> Vec<N> {
        let of_cap = |(at, (own, most)): (usize, (&Selection, f64))| {
            let share = self.share(own, year);
            let asked = parts.clone().fold(N::default(), |sum, part| sum + part[at]);
            asked.each(|asked| {
                if asked > most { 1.0 - share + share * most / asked * JUST_UNDER_ONE } else { 1.0 }
            })
        };
        self.caps().enumerate().map(of_cap).collect()
    }

    /// Cuts one birth's flows. One that is under several caps gets the least of their shares.
    pub(crate) fn cap<N: Number>(
        &self,
        year: Year,
        edges: EdgesByOrigin,
        granted: &[N],
        flows: &mut [N::Flow],
    ) {
        let asked = if granted.is_empty() { Vec::new() } else { flows.to_vec() };
        for ((own, _), granted) in self.caps().zip(granted) {
            for at in self.among(own, year, edges) {
                let cut = N::of_flow(granted.share_of(asked[at]));
                flows[at] = cut.with(N::of_flow(flows[at]), f64::min).to_flow();
            }
        }
    }
}
