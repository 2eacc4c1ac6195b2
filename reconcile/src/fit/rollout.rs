//! The flows and the stocks at the fit's latent values.

use std::collections::BTreeMap;

use migflux_runtime::axes::{EdgeIndex, Place, Year};
use migflux_runtime::effects::{
    Central, Displaced, Factors, LEAVING, RETURNING, STOCK, Tally, central, pack, side_of,
};
use migflux_runtime::sums::Stay;
use migflux_runtime::{Result, roll_out_rates};
use rayon::prelude::*;

use super::Fit;
use crate::evidence::Exact;

/// By edge, the yearly flows of those onward edges of a birth that a figure singles out.
pub(super) type Singled = BTreeMap<EdgeIndex, Vec<f32>>;

impl Fit<'_> {
    fn factors(&self) -> Factors {
        Factors::from_sides(self.panel.places.len(), self.years, |first, second, factors| {
            let (pair, side) = side_of(first, second);
            for (factors, cells) in factors.iter_mut().zip(&self.points[pair].cells) {
                let [leaving, returning] = cells[side].logs.map(f32::exp);
                let [entering, exiting] = cells[side].followed().map(f32::exp);
                *factors = [leaving, returning, entering, exiting, cells[side].onward.exp()];
            }
            self.points[pair].sides[side].initial.exp()
        })
    }

    /// One birth. `keep` is shown each year's rates.
    fn roll_out_birth(
        &self,
        factors: &Factors,
        birth: Place,
        mut keep: impl FnMut(&[f32]),
        tally: Tally,
    ) -> Result<()> {
        let (panel, mut crises) = (self.panel, vec![Vec::new(); self.years]);
        for abroad in panel.all_places().filter(|&abroad| abroad != birth) {
            let (pair, side) = side_of(birth, abroad);
            let floors = self.evidence.pairs[pair].floors.iter().filter(|floor| floor.side == side);
            floors.for_each(|floor| crises[floor.year].push(abroad));
        }
        crises.iter_mut().for_each(Vec::dedup);
        let fill = |year: Year, stocks: &[f64], rates: &mut [f32]| {
            rates.copy_from_slice(self.priors[birth].rates.view().row(year));
            factors.apply(year, panel.edges_of(birth), rates);
            for &abroad in &crises[year] {
                let (pair, side) = side_of(birth, abroad);
                for (way, from, to) in [(LEAVING, birth, abroad), (RETURNING, abroad, birth)] {
                    if let Some(at) = panel.edge_index(birth, from, to) {
                        rates[at] += self.points[pair].cells[year][side]
                            .crisis_rate(way, stocks[abroad] as f32);
                    }
                }
            }
            keep(rates);
        };
        let initial = factors.initial_stocks(&self.initial, birth);
        roll_out_rates((panel, &self.mortality), (birth, initial), self.years, fill, tally)
    }

    pub(super) fn roll_out(&self) -> Result<(Central, Vec<Singled>)> {
        let (factors, mut wanted) = (self.factors(), vec![Singled::new(); self.panel.places.len()]);
        for &(cell, ..) in self.evidence.totals.iter().flat_map(|total| &total.exact) {
            if let Exact::Edge(birth, at) = cell {
                wanted[birth].insert(at, Vec::new());
            }
        }
        central(self.panel, self.years, |birth, tally| {
            let mut singled = wanted[birth].clone();
            self.roll_out_birth(&factors, birth, |_| {}, &mut |year, stocks, flows| {
                singled.iter_mut().for_each(|(at, own)| own.extend(flows.get(at.0)));
                tally(year, stocks, flows);
            })?;
            Ok(singled)
        })
    }

    /// For each birth, the shares of its rates that are crises. Of those who leave, only people who
    /// count whatever their stay have fled; other floors, such as those on workers, are routine.
    pub(crate) fn displaced(&self) -> Result<Vec<Vec<Displaced>>> {
        let (central, rows) = (self.roll_out()?.0, &self.evidence.rows);
        let mut all = vec![Vec::new(); self.panel.places.len()];
        for (point, evidence) in self.points.iter().zip(&self.evidence.pairs) {
            let mut cells = BTreeMap::<_, [f32; 2]>::new();
            for own in &evidence.floors {
                let stay = rows.definition(&rows.rows[own.row as usize]).least_stay;
                if own.way == RETURNING || stay == Stay::Months(0) {
                    let (birth, host) = (point.places[own.side], point.places[1 - own.side]);
                    let routine = point.cells[own.year][own.side]
                        .routine_shares(central[(birth, own.year, host)][STOCK]);
                    cells.entry((birth, own.year, host)).or_default()[own.way] =
                        1.0 - routine[own.way];
                }
            }
            for ((birth, year, host), shares) in cells {
                all[birth].push(Displaced {
                    year: year.0 as u16,
                    host: host.0 as u16,
                    shares,
                    ..Displaced::default()
                });
            }
        }
        Ok(all)
    }

    /// The first stocks, and each birth's packed rates.
    pub(super) fn central_rates(&self) -> Result<(Vec<f32>, Vec<Vec<u16>>)> {
        let factors = self.factors();
        let of_birth = |birth: usize| {
            let mut packed = Vec::with_capacity(self.priors[birth].rates.len());
            let keep = |rates: &[f32]| packed.extend(rates.iter().copied().map(pack));
            self.roll_out_birth(&factors, Place(birth), keep, &mut |_, _, _| {}).map(|()| packed)
        };
        let rates =
            (0..self.panel.places.len()).into_par_iter().map(of_birth).collect::<Result<_>>()?;
        let initial =
            self.panel.all_places().flat_map(|at| factors.initial_stocks(&self.initial, at));
        Ok((initial.map(|stock| stock as f32).collect(), rates))
    }
}
