//! The edges that the network has taken over, each in some of the draws.
//!
//! An edge is taken over in the first year in which it matters to a draw, and for good. The network
//! then catches up on that draw's earlier stocks, so the latent state is what it would have been.
//!
//! An edge matters once it carries many people, has stocks far from the unperturbed ones, or feeds back strongly on the
//! stock that it joins. The limits are lower for a birth with few moves, whose stocks single persons can change. The
//! earlier stocks are kept in 16 bits, which rounds them by under 0.03%.

use migflux_io::SpillArray;

use crate::axes::{Place, Year};
use crate::kernel::{Aligned, Variants, aligned_zeros};
use crate::lanes::{F32x16, LANES, vectorised};
use crate::model::binding::End;
use crate::model::network_flows::Model;
use crate::{Edge, Input, InputKind, Result, Transform};

const MAX_LOG: f32 = 87.0;
/// The log of the largest stock then fits in 16 bits.
const STEPS_PER_LOG: f32 = 1800.0;

/// For each place, the log of one more than its stock.
pub(super) type Logs = Vec<F32x16>;

/// Some edges, and a *slot* for each draw in which one of them is run.
#[derive(Default)]
struct Slots {
    edges: Vec<Edge>,
    /// For each slot, a position among those edges, and a lane.
    of_edge: Vec<u32>,
    lanes: Vec<u8>,
}

pub(super) struct ActiveSet {
    birth: Place,
    /// A bit for each lane that has a draw.
    draws: u16,
    /// For each edge of the birth country, the bits of the lanes in which it has a slot, and then
    /// its position among the slots' edges.
    taken: Vec<(u16, u32)>,
    slots: Slots,
    /// The inverse of those positions.
    positions: Vec<u32>,
    /// As `[tile, column, slot]`, for the first `caught_up` slots.
    latent: Aligned,
    caught_up: usize,
    /// In the largest runs, where `latent` waits from one year to the next.
    spill: Option<SpillArray<f32>>,
    /// With a latent state, the [`Logs`] of each earlier year, in steps.
    earlier: Vec<Vec<[u16; LANES]>>,
}

impl ActiveSet {
    /// It starts with the `large` ones among the `edges`, in every draw.
    pub(super) fn new(
        birth: Place,
        edges: &[Edge],
        large: &[u32],
        draws: usize,
        spill: Option<SpillArray<f32>>,
    ) -> Self {
        let mut active = Self {
            birth,
            draws: u16::MAX >> (LANES - draws),
            taken: vec![(0, 0); edges.len()],
            slots: Slots::default(),
            positions: Vec::new(),
            latent: aligned_zeros(0),
            caught_up: 0,
            spill,
            earlier: Vec::new(),
        };
        large.iter().for_each(|&at| active.add(at as usize, edges[at as usize], u16::MAX));
        active
    }

    pub(super) fn slots(&self) -> usize {
        self.slots.lanes.len()
    }

    /// Whether the edge has a slot in every draw.
    #[inline(always)]
    pub(super) fn has_all(&self, position: usize) -> bool {
        self.taken[position].0 == self.draws
    }

    /// Gives an edge a slot in each lane whose bit is set, unless it has one.
    pub(super) fn add(&mut self, position: usize, edge: Edge, lanes: u16) {
        let (taken, at) = &mut self.taken[position];
        let mut new = lanes & self.draws & !*taken;
        if *taken == 0 && new != 0 {
            *at = self.positions.len() as u32;
            self.positions.push(position as u32);
            self.slots.edges.push(edge);
        }
        *taken |= new;
        while new != 0 {
            self.slots.of_edge.push(*at);
            self.slots.lanes.push(new.trailing_zeros() as u8);
            new &= new - 1;
        }
    }

    /// Runs the year with these `logs`, and shows `take` each slot's edge, as a position among the
    /// birth country's, its lane, and its flow.
    pub(super) fn ask(
        &mut self,
        model: Model,
        year: Year,
        logs: &Logs,
        mut take: impl FnMut(usize, usize, f32),
    ) -> Result<()> {
        let native = model.binding.native(self.birth);
        if let Some(spill) = &self.spill {
            let length = self.caught_up.next_multiple_of(model.network.tile) * model.network.latent;
            self.latent.extend_from_slice(&spill.read(0..length)?);
        }
        if model.network.latent > 0 && self.slots() > self.caught_up {
            self.catch_up(model, &native)?;
        }
        let at = BirthYear { birth: self.birth, year, native: &native };
        let log = |place: usize, lane: usize| logs[place].0[lane];
        let flows = self.slots.predict(model, at, log, &mut self.latent)?;
        if let Some(spill) = &mut self.spill {
            spill.write(0, &std::mem::replace(&mut self.latent, aligned_zeros(0)))?;
        }
        if model.network.latent > 0 {
            // Adding this leaves the nearest whole number in the low bits.
            const SHIFTER: f32 = (1 << 23) as f32;
            let steps =
                |&logs: &F32x16| (logs * STEPS_PER_LOG + SHIFTER).map(|sum| sum.to_bits() as u16).0;
            self.earlier.push(logs.iter().map(steps).collect());
        }
        for ((&edge, &lane), flow) in
            self.slots.of_edge.iter().zip(&self.slots.lanes).zip(flows.iter())
        {
            take(self.positions[edge as usize] as usize, lane.into(), *flow);
        }
        Ok(())
    }

    /// Gives the new slots their latent state at the start of the year.
    fn catch_up(&mut self, model: Model, native: &[f32]) -> Result<()> {
        let (network, new) = (model.network, self.caught_up..self.slots());
        let mut fresh = Slots { lanes: self.slots.lanes[new.clone()].into(), ..Slots::default() };
        for run in self.slots.of_edge[new.clone()].chunk_by(u32::eq) {
            fresh.of_edge.extend(run.iter().map(|_| fresh.edges.len() as u32));
            fresh.edges.push(self.slots.edges[run[0] as usize]);
        }
        let mut latent = network.zero_latent(new.len());
        for (year, steps) in model.panel().all_years().zip(&self.earlier) {
            let log =
                |place: usize, lane: usize| f32::from(steps[place][lane]) * STEPS_PER_LOG.recip();
            fresh.predict(
                model,
                BirthYear { birth: self.birth, year, native },
                log,
                &mut latent,
            )?;
        }
        let length = new.end.next_multiple_of(network.tile) * network.latent;
        if length > self.latent.capacity() {
            self.latent.reserve_exact(length + length / 4 - self.latent.len());
        }
        self.latent.resize(length, 0.0);
        self.caught_up = new.end;
        for (from, to) in network.latent_order(0..new.len()).zip(network.latent_order(new)) {
            self.latent[to] = latent[from];
        }
        Ok(())
    }
}

#[derive(Clone, Copy)]
struct BirthYear<'p> {
    birth: Place,
    year: Year,
    native: &'p [f32],
}

impl Slots {
    fn predict(
        &self,
        model: Model,
        at: BirthYear,
        log: impl Fn(usize, usize) -> f32 + Copy,
        latent: &mut [f32],
    ) -> Result<Aligned> {
        let (binding, network) = (model.binding, model.network);
        let columns = &binding.columns_but_stocks(at.birth, at.year, at.native);
        let inputs =
            binding.ensemble.inputs().iter().filter(|input| input.kind == InputKind::Stock);
        let (count, tile) = (binding.ensemble.inputs().len() - columns.len(), network.tile);
        let rows = self.lanes.len().next_multiple_of(tile);
        let [mut stocks, mut flows] = [count, 1].map(|each| aligned_zeros(each * rows));
        for (column, input) in inputs.enumerate() {
            vectorised(
                #[inline(always)]
                || {
                    for first in (0..self.lanes.len()).step_by(LANES.min(tile)) {
                        let row =
                            &mut stocks[(first / tile * count + column) * tile + first % tile..];
                        let values = transformed(input, self.logs(first, End::of(input), log));
                        row[..LANES.min(tile)].copy_from_slice(&values.0[..LANES.min(tile)]);
                    }
                },
            );
        }
        let (edges, of_edge, scale) =
            (&self.edges, &self.of_edge, binding.ensemble.output_scale() as f32);
        network.predict_variants(Variants {
            columns,
            edges,
            of_edge,
            stocks: &stocks,
            latent,
            scale,
            flows: &mut flows,
        })?;
        Ok(flows)
    }

    /// Of the stock at one end of each slot from the `first` on.
    #[inline(always)]
    fn logs(&self, first: usize, end: End, log: impl Fn(usize, usize) -> f32) -> F32x16 {
        let (mut found, slots) =
            (F32x16::default(), self.of_edge[first..].iter().zip(&self.lanes[first..]));
        for (found, (&edge, &lane)) in found.0.iter_mut().zip(slots) {
            let Edge { origin, destination, .. } = self.edges[edge as usize];
            *found = log([origin, destination][end as usize].into(), usize::from(lane) % LANES);
        }
        found
    }
}

/// What [`Input::apply`] gives for stocks, from the logs of one more than them.
#[inline(always)]
fn transformed(input: &Input, logs: F32x16) -> F32x16 {
    let Transform { lambda, mean, std } =
        input.transform.unwrap_or(Transform { lambda: 1.0, mean: 0.0, std: 1.0 });
    let power =
        if lambda == 0.0 { logs } else { (logs * lambda as f32).exp_m1(MAX_LOG) / lambda as f32 };
    (power - mean as f32) / std as f32
}
