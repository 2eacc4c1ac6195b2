//! Minibatches of pairs of places, which make a CPU enough.
//!
//! Four edges carry most of the two flows and two stocks of a pair: each place's natives going to
//! the other, and coming back. They are rolled out with their own stock feedback. All else comes
//! from a [`History`] of the member, which each minibatch updates and each round replaces.

mod batch;
mod sampling;
mod transit;

use anyhow::Result;
use batch::{Batch, Side};
use migflux_runtime::Panel;
use rand::Rng;
use sampling::Sampler;
use tch::{Kind, Tensor};
use transit::Transit;

use crate::config::Config;
use crate::features::Features;
use crate::history::History;
use crate::loss::{error, excess, granted, stock_error};
use crate::model::{Model, download};
use crate::targets::Targets;

pub struct Pairs<'a> {
    panel: &'a Panel,
    config: &'a Config,
    features: &'a Features,
    targets: &'a Targets,
    history: History,
    transit: Transit,
    sampler: Sampler,
}

/// `[step, side]` arrays of a minibatch's rollout; stocks have one more step.
struct Outcome {
    flows: Tensor,
    stocks: Tensor,
    excess: Tensor,
}

impl<'a> Pairs<'a> {
    pub fn new(
        panel: &'a Panel,
        config: &'a Config,
        features: &'a Features,
        targets: &'a Targets,
        history: History,
        rng: &mut impl Rng,
    ) -> Self {
        let transit = Transit::new(panel, &history, config.network.stock_rule);
        let sampler = Sampler::new(config, targets, &history, panel.places.len(), rng);
        Self { panel, config, features, targets, history, transit, sampler }
    }

    /// Adds the gradient of one minibatch to the parameters. Gives its loss on flows and stocks.
    pub fn backward(&mut self, model: &Model, rng: &mut impl Rng) -> Result<Tensor> {
        let units = self.sampler.draw(rng);
        let side = |first: usize| {
            units.iter().map(move |&unit| Side {
                unit,
                from: unit.places[first],
                to: unit.places[1 - first],
            })
        };
        let sides: Vec<Side> = side(0).chain(side(1)).collect();
        anyhow::ensure!(!sides.is_empty(), "no observation concerns a pair of places");
        let batch = Batch::new(self, &sides, rng);
        let Outcome { flows, stocks, excess } = self.roll_out(model, &batch);

        let (weights, ends) = (&self.config.loss, stocks.take(&batch.difference_ends));
        let loss = error(&flows, &batch.flows, weights.flows.lambda)
            + stock_error(&(ends.get(1) - ends.get(0)), &batch.differences, weights);
        let penalty =
            excess * &batch.weights * (weights.departures / self.targets.flows.len() as f64);
        // Net migration is a sum over many pairs, so each takes its share of the gradient there.
        (&loss + (penalty + &flows * &batch.net_slopes).sum(Kind::Float)).backward();

        let (flows, stocks, history) = (download(&flows)?, download(&stocks)?, &mut self.history);
        for (at, Side { unit, from, to }) in sides.iter().enumerate() {
            let cell = from * self.panel.places.len() + to;
            for (step, year) in unit.years.clone().enumerate() {
                let flow = flows[step * sides.len() + at];
                let change = f64::from(flow)
                    - f64::from(std::mem::replace(
                        &mut history.flows[cell * history.years + year],
                        flow,
                    ));
                history.net_migration[to * history.years + year] += change;
                history.net_migration[from * history.years + year] -= change;
                history.stocks[cell * (history.years + 1) + year + 1] =
                    stocks[(step + 1) * sides.len() + at];
            }
        }
        Ok(loss.detach())
    }

    fn roll_out(&self, model: &Model, batch: &Batch) -> Outcome {
        let (forward, rows, sides) =
            (model.forward(), batch.years.size()[1], batch.initial.size()[0]);
        let mut latent = model.zero_latent(rows as usize);
        let (mut flows, mut stocks, mut excesses) =
            (Vec::new(), vec![batch.initial.shallow_clone()], Vec::new());
        for step in 0..batch.years.size()[0] {
            let stock = &stocks[step as usize];
            let own = Tensor::stack(&[batch.home.get(step), stock.detach()], 1);
            let stock_inputs = Tensor::cat(&[&own, &own.flip(1), &batch.drawn_stocks.get(step)], 0);
            let asked = forward.step(
                self.features.gather(&batch.lookup, &batch.years.get(step), &stock_inputs),
                &mut latent,
            );

            let core = (asked.narrow(0, 0, 2 * sides) * &batch.exists).chunk(2, 0);
            let sums = asked.narrow(0, 2 * sides, rows - 2 * sides) * batch.multipliers.get(step);
            // The same values, with gradients that also stand for the sums that were not drawn.
            let sums = sums.detach() + (&sums - sums.detach()) * &batch.boosts;
            let transit = batch.transit.get(step).index_add(0, &batch.slots, &sums).chunk(3, 0);
            let ([outward, back], [through, arriving, leaving]) =
                ([&core[0], &core[1]], [&transit[0], &transit[1], &transit[2]]);

            let (present, departures) = (stock * batch.survival.get(step), back + leaving);
            let share = granted(self.config.network.stock_rule, &present, &departures);
            // The flow from a to b has the returns of the opposite side.
            flows.push(outward + (back * &share).roll(sides / 2, 0) + through);
            excesses.push(excess(&present, &departures));
            stocks.push((present - departures * share + outward + arriving).relu());
        }
        Outcome {
            flows: Tensor::stack(&flows, 0),
            stocks: Tensor::stack(&stocks, 0),
            excess: Tensor::stack(&excesses, 0),
        }
    }
}
