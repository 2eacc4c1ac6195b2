//! Minibatches of pairs of places, which make a CPU enough.
//!
//! Four edges carry most of the two flows and two stocks of a pair: each place's natives going to
//! the other, and coming back. They are rolled out with their own stock feedback. All else comes
//! from a [`History`] of the member, which each minibatch updates and each round replaces.

mod batch;
mod probe;
mod sampling;
mod state;
mod transit;

use anyhow::Result;
use batch::{Minibatch, Side};
use migflux_runtime::Panel;
use migflux_runtime::axes::Year;
pub use probe::PushPenalty;
use rand::Rng;
use sampling::PairSampler;
pub use state::Pairs;
use tch::{Kind, Tensor};
use transit::Transit;

use crate::config::Config;
use crate::features::Features;
use crate::history::History;
use crate::loss::{error, stock_error};
use crate::model::Model;
use crate::step::Balance;
use crate::targets::Targets;
use crate::transfer::download_all;

/// `[step, side]` arrays of a minibatch's rollout; stocks have one more step.
struct Rolled {
    flows: Tensor,
    stocks: Tensor,
    excess: Tensor,
    /// `[step, row]`: the networks' log flows.
    logs: Tensor,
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
        let sampler = PairSampler::new(config, targets, &history, panel.places.len(), rng);
        Self { panel, config, features, targets, history, transit, sampler, probe: None }
    }

    /// Adds the gradient of one minibatch to the parameters. Gives its loss on flows and stocks.
    pub fn backward(&mut self, model: &Model, rng: &mut impl Rng) -> Result<f64> {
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
        let batch = Minibatch::new(self, &sides, rng);
        let Rolled { flows, stocks, excess, logs } = self.roll_out(model, &batch);

        let weights = &self.config.loss;
        let ends = stocks.flatten(0, 1).index_select(0, &batch.difference_ends).chunk(2, 0);
        let loss = error(&flows, &batch.flows, weights.flows.lambda)
            + stock_error(&(&ends[1] - &ends[0]), &batch.differences, weights);
        let penalty =
            excess * &batch.weights * (weights.departures / self.targets.flows.len() as f64);
        // Net migration is a sum over many pairs, so each takes its share of the gradient there.
        let mut whole = &loss + (penalty + &flows * &batch.net_slopes).sum(Kind::Float);
        if let Some(probe) = self.probe {
            whole += probe.penalty(&logs, &batch.probed);
        }
        whole.backward();

        let [flows, stocks, loss] = download_all([&flows, &stocks, &loss])?;
        let history = &mut self.history;
        for (at, &Side { unit, from, to }) in sides.iter().enumerate() {
            let steps = flows.chunks(sides.len()).zip(stocks.chunks(sides.len()).skip(1));
            for (year, (flows, stocks)) in unit.years.clone().map(Year).zip(steps) {
                let before = std::mem::replace(&mut history.flows[(from, to, year)], flows[at]);
                let change = f64::from(flows[at]) - f64::from(before);
                history.net_migration[(to, year)] += change;
                history.net_migration[(from, year)] -= change;
                history.stocks[(from, to, year + 1)] = stocks[at];
            }
        }
        Ok(loss[0].into())
    }

    /// Whatever needs no stock of the batch's own is done for all years at once.
    fn roll_out(&self, model: &Model, batch: &Minibatch) -> Rolled {
        let (forward, rule) = (model.forward(), self.config.network.stock_rule);
        let (steps, rows, sides) =
            (batch.years.size()[0], batch.years.size()[1], batch.initial.size()[0]);
        let inputs =
            self.features.gather(&(batch.lookup.unsqueeze(1) + &batch.years).flatten(1, 2));
        if let Some(probe) = self.probe {
            probe.raise(&inputs.view([steps, rows, -1]), &batch.raised);
        }
        let prepared = forward.prepare(&inputs).view([steps, rows, -1]).unbind(0);
        let [other_stocks, multipliers, other_sums, survival] =
            [&batch.other_stocks, &batch.multipliers, &batch.sums, &batch.survival]
                .map(|array| array.unbind(0));

        let mut latent = model.zero_latent(rows as usize);
        let (mut logs, mut sums, mut stocks) =
            (Vec::new(), Vec::new(), vec![batch.initial.shallow_clone()]);
        for step in 0..steps as usize {
            let known = Tensor::cat(&[&stocks[step].detach(), &other_stocks[step]], 0);
            let stock_inputs = self.features.of_stocks(&known, &batch.stock_inputs);
            logs.push(forward.step(&prepared[step], &stock_inputs, &mut latent));
            let asked = forward.flows(&logs[step]) * &multipliers[step];
            // The same values, with gradients that also stand for the sums that were not drawn.
            let asked = asked.detach().lerp_tensor(&asked, &batch.boosts);
            sums.push(other_sums[step].index_add(0, &batch.slots, &asked).view([-1, sides]));
            let [outward, back, _, arriving, leaving] = each_sum(&sums[step]);
            let balance = Balance::new(rule, &stocks[step], &survival[step], None, back + leaving);
            stocks.push(balance.next_stocks(&(outward + arriving)));
        }

        let stocks = Tensor::stack(&stocks, 0);
        let [outward, back, through, _, leaving] = each_sum(&Tensor::stack(&sums, 1));
        let balance =
            Balance::new(rule, &stocks.narrow(0, 0, steps), &batch.survival, None, &back + leaving);
        let back = back * balance.granted();
        Rolled {
            // The flow from a to b has the returns of the opposite side.
            flows: outward + back.roll(sides / 2, 1) + through,
            stocks,
            excess: balance.excess(),
            logs: Tensor::stack(&logs, 0),
        }
    }
}

/// Along the first axis: the outward flow, the returns, and the three transit sums.
fn each_sum(sums: &Tensor) -> [Tensor; 5] {
    let each = sums.unbind(0);
    std::array::from_fn(|at| each[at].shallow_clone())
}
