//! Minibatches of pairs of places, which make a CPU enough.
//!
//! Four edges carry most of the two flows and two stocks of a pair: each place's natives going to
//! the other, and coming back. They are rolled out with their own stock feedback. All else comes
//! from a [`History`] of the member, which each minibatch updates and each rollout replaces.
//!
//! A pair's chance of being drawn follows its expected gradient, and its terms are divided by that chance. Sums over
//! several pairs come from running totals, of whose gradient each pair takes its share. The first round starts from a
//! rough prior.

mod batch;
mod probe;
mod sampling;
mod state;
mod sums;
mod transit;

use anyhow::Result;
use batch::Minibatch;
use migflux_runtime::Panel;
use migflux_runtime::axes::Year;
pub use probe::PushPenalty;
use rand::Rng;
use sampling::{PairSampler, Side};
pub use state::Pairs;
use tch::{Kind, Tensor};
use transit::Transit;

use crate::channel::Channel;
use crate::config::Config;
use crate::features::Features;
use crate::history::History;
use crate::loss::stock_error;
use crate::model::Model;
use crate::step::Balance;
use crate::targets::Targets;
use crate::transfer::download_all;

/// `[step, side]` arrays of a minibatch's rollout; stocks have one more step.
struct Rolled {
    /// With a first axis of [channels](Channel).
    channels: Tensor,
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
        let mut sums = vec![0.0; targets.sums.len()];
        for (pair, entries) in targets.entries.view().cells() {
            for entry in entries {
                sums[entry.sum as usize] +=
                    f64::from(entry.weight * history.of(entry.channel, pair)[entry.year()]);
            }
        }
        let pairs_left = transit.pairs_served(&history);
        Self {
            panel,
            config,
            features,
            targets,
            history,
            sums,
            transit,
            sampler,
            pairs_left,
            probe: None,
        }
    }

    /// Whether the next minibatch needs a new history.
    pub fn is_stale(&self) -> bool {
        self.pairs_left < 0.0
    }

    /// Adds the gradient of one minibatch to the parameters. Gives its loss on flows and stocks.
    pub fn backward(&mut self, model: &Model, rng: &mut impl Rng) -> Result<f64> {
        let units = self.sampler.draw(rng);
        self.pairs_left -= units.len() as f64;
        let side = |first: usize| {
            units.iter().map(move |unit| Side {
                unit,
                from: unit.places[first],
                to: unit.places[1 - first],
            })
        };
        let sides: Vec<Side> = side(0).chain(side(1)).collect();
        anyhow::ensure!(!sides.is_empty(), "no observation concerns a pair of places");
        let batch = Minibatch::new(self, &sides, rng);
        let Rolled { channels, stocks, excess, logs } = self.roll_out(model, &batch);

        let weights = &self.config.loss;
        let ends = stocks.flatten(0, 1).index_select(0, &batch.difference_ends).chunk(2, 0);
        let loss = batch.sums.error(&channels)
            + stock_error(&(&ends[1] - &ends[0]), &batch.differences, weights);
        let cells = self.panel.places.len().pow(2) * self.panel.years.len();
        let penalty = excess * &batch.weights * (weights.departures / cells as f64);
        let mut whole = &loss + penalty.sum(Kind::Float);
        if let Some(probe) = self.probe {
            whole += probe.penalty(&logs, &batch.probed);
        }
        whole.backward();

        let [channels, stocks, loss] = download_all([&channels, &stocks, &loss])?;
        self.remember(&sides, &channels, &stocks);
        Ok(loss[0].into())
    }

    /// Brings the history, and the sums of it, up to date with a rollout.
    fn remember(&mut self, sides: &[Side], channels: &[f32], stocks: &[f32]) {
        let steps = channels.len() / Channel::COUNT / sides.len();
        for (at, &Side { unit, from, to }) in sides.iter().enumerate() {
            let position = |channel: usize, year: Year| {
                (channel * steps + year.0 - unit.years.start) * sides.len() + at
            };
            for entry in self.targets.entries_in((from, to), &unit.years) {
                let before = self.history.of(entry.channel, (from, to))[entry.year()];
                let now = channels[position(entry.channel as usize, entry.year())];
                self.sums[entry.sum as usize] +=
                    f64::from(entry.weight) * (f64::from(now) - f64::from(before));
            }
            for year in unit.years.clone().map(Year) {
                for (channel, values) in self.history.channels.iter_mut().enumerate() {
                    values[(from, to, year)] = channels[position(channel, year)];
                }
                self.history.stocks[(from, to, year + 1)] = stocks[position(0, year + 1)];
            }
        }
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
            [&batch.other_stocks, &batch.multipliers, &batch.transit_sums, &batch.survival]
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
        let [outward, back, through, arriving, leaving] = each_sum(&Tensor::stack(&sums, 1));
        let balance = Balance::new(
            rule,
            &stocks.narrow(0, 0, steps),
            &batch.survival,
            None,
            &back + &leaving,
        );
        let [back, leaving] = [back, leaving].map(|asked| asked * balance.granted());
        // The flow from a to b has the returns of the opposite side.
        let flow = &outward + back.roll(sides / 2, 1) + through;
        Rolled {
            channels: Tensor::stack(
                &[flow, &outward + arriving, &back + leaving, outward, back],
                0,
            ),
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
