//! One year's factors, and the sums by channel of the flows that they give.

use migflux_runtime::effects::{ENTERING, EXITING, LEAVING, RETURNING, THROUGH, row_of};
use migflux_runtime::{Edge, Panel, ProbeState, Result};
use rayon::prelude::*;

/// Fixed, so that sums do not depend on the number of threads.
const PARTS: usize = 6;

/// By place, for the channels that belong to one birth country: all but the last.
pub(crate) type OfBirth<T> = Vec<[T; THROUGH]>;

#[derive(Clone)]
pub(crate) struct YearFactors {
    pub(crate) of_births: Vec<OfBirth<f32>>,
    /// `[origin, destination]`.
    pub(crate) through: Vec<f32>,
}

/// The factors that act on one birth country's edges.
#[derive(Clone, Copy)]
pub(crate) struct BirthFactors<'f> {
    pub(crate) own: &'f [[f32; THROUGH]],
    pub(crate) through: &'f [f32],
}

impl YearFactors {
    /// Those of each year, from logs by row and year.
    pub(crate) fn of_all_years(logs: &[f32], n: usize, years: usize) -> Vec<Self> {
        let of_year = |year: usize| {
            let factor = |first, second, channel| match first == second {
                true => 1.0,
                false => logs[row_of(first, second, channel) * years + year].exp(),
            };
            let of_birth = |birth| {
                (0..n).map(|place| std::array::from_fn(|at| factor(birth, place, at))).collect()
            };
            Self {
                of_births: (0..n).map(of_birth).collect(),
                through: (0..n * n).map(|cell| factor(cell / n, cell % n, THROUGH)).collect(),
            }
        };
        (0..years).into_par_iter().map(of_year).collect()
    }

    pub(crate) fn of(&self, birth: usize) -> BirthFactors<'_> {
        BirthFactors { own: &self.of_births[birth], through: &self.through }
    }
}

impl BirthFactors<'_> {
    #[inline]
    pub(crate) fn of(self, edge: Edge) -> f32 {
        let [from, to] = [edge.origin, edge.destination].map(usize::from);
        if edge.origin == edge.birth {
            self.own[to][LEAVING]
        } else if edge.destination == edge.birth {
            self.own[from][RETURNING]
        } else {
            self.own[to][ENTERING]
                * self.own[from][EXITING]
                * self.through[from * self.own.len() + to]
        }
    }

    pub(crate) fn apply(self, edges: &[Edge], flows: &mut [f32]) {
        edges.iter().zip(flows).for_each(|(&edge, flow)| *flow *= self.of(edge));
    }
}

/// One birth country's flows by place and channel, each multiplied by `factor`.
pub(crate) fn of_birth(
    n: usize,
    edges: &[Edge],
    flows: &[f32],
    factor: impl Fn(Edge) -> f32,
) -> OfBirth<f32> {
    let mut sums = vec![[0.0; THROUGH]; n];
    for (&edge, &flow) in edges.iter().zip(flows) {
        let ([from, to], flow) =
            ([edge.origin, edge.destination].map(usize::from), flow * factor(edge));
        if edge.origin == edge.birth {
            sums[to][LEAVING] += flow;
        } else if edge.destination == edge.birth {
            sums[from][RETURNING] += flow;
        } else {
            sums[to][ENTERING] += flow;
            sums[from][EXITING] += flow;
        }
    }
    sums
}

pub(crate) fn is_transit(edge: Edge) -> bool {
    edge.origin != edge.birth && edge.destination != edge.birth
}

/// All flows by `[origin, destination]`, each multiplied by `factor`.
pub(crate) fn corridors(
    panel: &Panel,
    births: &[ProbeState],
    factor: impl Fn(Edge) -> f32 + Sync,
) -> Vec<f64> {
    let n = panel.places.len();
    let part = |births: &[ProbeState]| {
        let mut sums = vec![0.0; n * n];
        for born in births {
            for (&edge, &flow) in panel.edges_of(born.birth).iter().zip(&born.flows) {
                sums[usize::from(edge.origin) * n + usize::from(edge.destination)] +=
                    f64::from(flow * factor(edge));
            }
        }
        sums
    };
    let mut parts: Vec<_> = births.par_chunks(n.div_ceil(PARTS)).map(part).collect();
    let mut total = parts.pop().unwrap_or_default();
    for part in parts {
        total.iter_mut().zip(part).for_each(|(total, sum)| *total += sum);
    }
    total
}

/// Runs `work` on every birth country. The error does not depend on the threads.
pub(crate) fn for_each(
    births: &mut [ProbeState],
    work: impl Fn(&mut ProbeState) -> Result<()> + Sync + Send,
) -> Result<()> {
    let outcomes: Vec<_> = births.par_iter_mut().with_max_len(1).map(work).collect();
    outcomes.into_iter().collect()
}
