//! One birth country's flows in every draw of a batch: along the slopes, and from the network
//! where that matters.

use pulp::{Simd, WithSimd};

use super::active_set::{ActiveSet, Logs};
use super::choice::{RISKY, risk};

use super::plan::{BirthPlan, Linearisation, ReferencePath};
use crate::axes::Year;
use crate::lanes::{F32x16, F64x16, LANES, no_gathers, vectorised};
use crate::model::network_flows::Model;

use crate::{Result, StockRule};

/// A linearisation is trusted up to this change in the log flow.
const MAX_MOVE: f32 = 3.0;

/// What a year's flows come from.
#[derive(Clone, Copy)]
pub(super) struct BatchFlows<'s> {
    pub(super) model: Model<'s>,
    pub(super) plan: &'s BirthPlan,
    pub(super) path: &'s ReferencePath,
    pub(super) year: Year,
    pub(super) draws: usize,
}

impl BatchFlows<'_> {
    /// Overwrites the `flows` of every edge.
    pub(super) fn fill(
        self,
        stocks: &[F64x16],
        active: &mut ActiveSet,
        flows: &mut [F32x16],
    ) -> Result<()> {
        let Self { model, plan, path, year, draws } = self;
        let edges = model.panel().edges_of(plan.birth);
        let lines = &path.lines.read(year.0 * edges.len()..(year.0 + 1) * edges.len())?;
        let logs = &vectorised(
            #[inline(always)]
            || Self::logs(stocks),
        );
        pulp::Arch::new().dispatch(AlongSlopes {
            source: self,
            stocks,
            active,
            lines,
            logs,
            flows,
        });
        active.ask(model, year, logs, |at, lane, asked| {
            flows[at].0[lane] = asked;
            if lane == 0 && draws < LANES {
                flows[at].pad(draws);
            }
        })
    }

    #[inline(always)]
    fn logs(stocks: &[F64x16]) -> Logs {
        let mut logs = Vec::with_capacity(stocks.len());
        for stock in stocks {
            no_gathers();
            logs.push((stock.narrow() + 1.0).ln());
        }
        logs
    }
}

/// Moves every edge along its slopes, and hands those that matter to the network.
struct AlongSlopes<'l> {
    source: BatchFlows<'l>,
    stocks: &'l [F64x16],
    active: &'l mut ActiveSet,
    lines: &'l [Linearisation],
    logs: &'l Logs,
    flows: &'l mut [F32x16],
}

impl WithSimd for AlongSlopes<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { source, stocks, active, lines, logs, flows } = self;
        let (panel, edges) =
            (source.model.panel(), source.model.panel().edges_by_origin(source.plan.birth));
        let conserves = source.model.accounting().rule == StockRule::Conserve;
        let shifts = source.path.shifts(source.year, logs);
        let limit = RISKY * source.path.units[source.year];
        let mut per_person = Vec::with_capacity(stocks.len());
        for stock in stocks {
            no_gathers();
            per_person.push((stock.narrow() + 1.0).map(f32::recip));
        }
        for (origin, stock) in panel.all_places().zip(stocks) {
            let present = if conserves { stock.narrow() } else { F32x16::splat(f32::MAX) };
            let (from, own) = (shifts[origin], edges.leaving(origin));
            for at in own {
                let (edge, [centre, by_origin, by_destination]) = (edges.all[at], lines[at]);
                let to = shifts[usize::from(edge.destination)];
                let flow = (from * by_origin + to * by_destination).exp(MAX_MOVE) * centre;
                flows[at] = flow;
                let moving =
                    flow.zip(present, |flow, present| if flow < present { flow } else { present });
                let (shifted, per_person) = (
                    from.map(f32::abs) + to.map(f32::abs),
                    per_person[usize::from(edge.destination)],
                );
                // Unless it is stored, the compiler splits the vectors for the rare use of single lanes.
                let risk = std::hint::black_box(risk(moving, shifted, by_destination, per_person));
                if risk.range(simd)[1] > limit && !active.has_all(at) {
                    let lanes = (0..LANES).map(|lane| u16::from(risk.0[lane] > limit) << lane);
                    active.add(at, edge, lanes.sum());
                }
            }
        }
    }
}
