//! The two schedules against each other and against the runtime.

use migflux_prepare::SyntheticWorld;
use migflux_runtime::axes::{Place, Shaped};
use migflux_runtime::sums::{Date, Observation, Period, Places, Sum};
use migflux_runtime::{Ensemble, Input, Panel, Run};
use tch::{Device, Tensor};

use crate::config::{Config, PAPER};
use crate::features::{self, Features};
use crate::fit::population_warning;
use crate::full_pass::FullPass;
use crate::history::History;
use crate::model::Model;
use crate::observed::Observed;
use crate::pairs::Pairs;
use crate::random::stream;
use crate::targets::Targets;

struct Case {
    panel: Panel,
    config: Config,
    inputs: Vec<Input>,
    features: Features,
    targets: Targets,
    model: Model,
}

impl Case {
    /// The synthetic world with its stocks scaled, and an untrained network with large weights.
    fn new(config: &str, stocks: f32) -> Self {
        // As in training. On tensors this small, more threads only wait for each other.
        tch::set_num_threads(1);
        let mut data = SyntheticWorld::new(1, false).unwrap().panel.into_data();
        data.initial_stocks.iter_mut().for_each(|stock| *stock *= stocks);
        let (panel, config) =
            (Panel::new(data).unwrap(), Config::parse(config, None, PAPER).unwrap());
        let inputs = features::inputs(&panel);
        let model = Model::new(
            &config.network,
            inputs.len(),
            &mut stream(1, format_args!("weights")),
            Device::Cpu,
        );
        let mut last = model.parameters.last().unwrap().detach();
        last *= 4.0;
        Self {
            features: Features::new(&panel, &inputs, Device::Cpu),
            targets: Targets::new(&panel, &Observed::new(&panel), &config, |_| true),
            panel,
            config,
            inputs,
            model,
        }
    }

    fn ensemble(&self) -> Ensemble {
        let (network, members) = (&self.config.network, vec![self.model.export().unwrap()]);
        Ensemble::new(self.inputs.clone(), members, network.output_scale, network.stock_rule)
            .unwrap()
    }

    fn history(&self) -> History {
        History::roll_out(&self.panel, &self.ensemble()).unwrap()
    }

    /// With no observations but sums over birth and totals, each `factor` times what the runtime gives.
    fn with_other_sums(self, factor: f64) -> Self {
        let (panel, mut sums) = (&self.panel, Vec::new());
        let period = Period {
            start: Date::july(panel.years.start + 2),
            end: Date::july(panel.years.start + 4),
        };
        for place in panel.all_places().take(8) {
            sums.push(Sum::flow(period, Places::All, place).born_in(Places::Foreign));
            for birth in panel.all_places().take(8) {
                let year = Period::year(panel.years.start + birth.0 as i32);
                sums.push(Sum::flow(year, Places::All, place).born_in(birth));
                sums.push(Sum::flow(year, place, Places::All).born_in(birth));
                sums.push(Sum::net(period, place).born_in(birth));
            }
        }
        sums.retain(|sum| panel.compile(sum).is_ok());
        let terms = Vec::from_iter(sums.iter().map(|sum| panel.compile(sum).unwrap()));
        let values = Run::new(panel, &self.ensemble()).draws(0).sample_sums(&terms).unwrap();
        let mut data = self.panel.into_data();
        let rows = sums.into_iter().zip(values);
        data.observations.rows =
            rows.map(|(sum, values)| Observation::new(sum, factor * values[0], 0)).collect();
        let panel = Panel::new(data).unwrap();
        let targets = Targets::new(&panel, &Observed::new(&panel), &self.config, |_| true);
        assert_eq!(targets.sums.len(), terms.len());
        Self { panel, targets, ..self }
    }

    fn full_pass(&self) -> FullPass<'_> {
        FullPass::new(&self.panel, &self.config, &self.features, &self.targets)
    }

    fn take_gradient(&self) -> Tensor {
        let gradient = Tensor::cat(
            &self.model.parameters.iter().map(|p| p.grad().flatten(0, -1)).collect::<Vec<_>>(),
            0,
        );
        self.model.parameters.iter().for_each(|parameter| parameter.shallow_clone().zero_grad());
        gradient
    }
}

#[test]
fn an_exported_member_gives_the_same_rollout_in_the_runtime() {
    for network in [
        "activation = 'tanh'\noutput = { celu = -12.0 }\nlatent = 5\nstock_rule = 'conserve'",
        "activation = 'softplus'\nstock_rule = 'clamp'",
        "activation = 'relu'\noutput = 'sigmoid'\nlatent = 1",
    ] {
        // Stocks this small run out, so the stock rule matters.
        let case = Case::new(
            &format!("schedule.kind = 'full'\n[network]\nwidths = [12, 9]\n{network}"),
            0.002,
        );
        let (expected, found) = (case.history(), case.full_pass().history(&case.model).unwrap());
        for (found, expected, floor) in [
            (found.edge_flows.view().flat(), expected.edge_flows.view().flat(), 1.0),
            (found.channels[0].view().flat(), expected.channels[0].view().flat(), 1.0),
            (found.stocks.view().flat(), expected.stocks.view().flat(), 100.0),
        ] {
            assert_eq!(found.len(), expected.len());
            for (found, expected) in found.iter().zip(expected) {
                let miss = (found - expected).abs();
                assert!(miss < 1e-3 * (expected + floor), "{network}: {found} {expected}");
            }
        }
    }
}

#[test]
fn a_pass_is_the_same_in_the_parts_of_a_cpu_and_of_a_gpu() {
    let case = Case::new(
        "preset = 'paper'\nnetwork = { widths = [8], latent = 2 }\nschedule.gradient_edges = 3000",
        1.0,
    );
    let [(loss, gradient), (other_loss, other)] = [1000, 1 << 21].map(|part| {
        let mut pass = case.full_pass();
        pass.part = part;
        (
            pass.backward(&case.model, &mut stream(1, format_args!("edges"))).unwrap(),
            case.take_gradient(),
        )
    });
    assert!((loss / other_loss - 1.0).abs() < 1e-5, "{loss} {other_loss}");
    assert!(f64::try_from((&gradient - other).norm() / gradient.norm()).unwrap() < 1e-4);
}

#[test]
fn an_error_of_libtorch_is_given_in_its_own_words() {
    let row = || Tensor::from_slice(&[1.0_f32, 2.0]).view([1, 2]);
    let error = crate::failure::caught("cpu", || Ok(row().mm(&row()))).unwrap_err();
    let cause = "mat1 and mat2 shapes cannot be multiplied (1x2 and 1x2)";
    let error = error.to_string();
    assert!(error.starts_with("libtorch failed on cpu: ") && error.ends_with(cause), "{error}");
}

#[test]
fn minibatch_gradients_over_intervals_average_to_nearly_the_full_gradient() {
    compare_gradients("network.latent = 0\nschedule.window = 'interval'\nschedule.pairs = 900");
}

#[test]
fn minibatch_gradients_through_a_latent_state_average_to_nearly_the_full_gradient() {
    compare_gradients("network.latent = 3\nschedule.window = 'all'\nschedule.pairs = 100");
}

/// For each term of the loss by itself.
fn compare_gradients(schedule: &str) {
    let terms = ["flows", "stocks", "stocks_per_head", "net_migration"];
    for term in terms {
        let weights = terms
            .map(|other| {
                format!("loss.{other} = {{ weight = {}, lambda = 0.6 }}", u8::from(other == term))
            })
            .join("\n");
        let log = u8::from(term == "flows");
        let case = Case::new(
            &format!(
                "{schedule}\n{weights}\nloss.log_flows = {log}\nnetwork.widths = [8]\nschedule.transit_share = 0.8"
            ),
            1.0,
        );
        let miss = miss_of_mean_gradient(&case);
        assert!(miss < 0.1, "{schedule}, {term}: the mean gradient misses by {miss}");
    }
}

/// Of the minibatches' against the full one, as a share of its length.
fn miss_of_mean_gradient(case: &Case) -> f64 {
    const STEPS: u32 = 150;
    let rng = &mut stream(2, format_args!("steps"));
    case.full_pass().backward(&case.model, rng).unwrap();
    let full = case.take_gradient();

    let mut pairs =
        Pairs::new(&case.panel, &case.config, &case.features, &case.targets, case.history(), rng);
    for _ in 0..STEPS {
        pairs.backward(&case.model, rng).unwrap();
    }
    let mean = case.take_gradient() / f64::from(STEPS);
    f64::try_from((mean - &full).norm() / full.norm()).unwrap()
}

#[test]
fn sums_over_birth_are_the_runtimes_and_both_schedules_learn_from_them() {
    let config = "network = { widths = [8], latent = 3 }\n\
        schedule = { window = 'all', pairs = 100, transit_share = 0.8 }\n\
        loss = { stocks.weight = 0, departures = 0 }";
    let cases = [1.0, 2.0].map(|factor| Case::new(config, 1.0).with_other_sums(factor));
    let [right, wrong] = cases.each_ref().map(|case| {
        let loss = case.full_pass().backward(&case.model, &mut stream(1, format_args!("edges")));
        let _ = case.take_gradient();
        loss.unwrap()
    });
    assert!(right < 1e-3 * wrong, "{right} {wrong}");
    let miss = miss_of_mean_gradient(&cases[1]);
    assert!(miss < 0.1, "the mean gradient misses by {miss}");
}

#[test]
fn the_loss_per_head_is_the_documented_mean_over_all_pairs() {
    let case = Case::new(
        "network.widths = [8]\n[loss]\nstocks_per_head = { weight = 3, lambda = 0.5 }\n\
         flows.weight = 0\nstocks.weight = 0\nnet_migration.weight = 0\nlog_flows = 0\ndepartures = 0",
        1.0,
    );
    let (panel, history, n) = (&case.panel, case.history(), case.panel.places.len());
    let (spans, mut sum) = (&panel.stock_differences, 0.0);
    for (span, table) in spans {
        let [from, to] = [span.start, span.end].map(|year| panel.year(year));
        for (cell, change) in table.values.by_pair().cells().filter(|(cell, _)| cell.0 != cell.1) {
            let miss = history.stocks.along(cell)[to] - history.stocks.along(cell)[from] - change;
            let per_thousand = [cell.0, cell.1]
                .map(|place| f64::from(1000.0 * miss.abs() / panel.population()[(from, place)]));
            sum += 2.0 * ((1.0 + per_thousand[0] + per_thousand[1]).sqrt() - 1.0);
        }
    }
    let expected = 3.0 * sum / (n * n * spans.len()) as f64;
    let found = case.full_pass().backward(&case.model, &mut stream(1, format_args!("edges")));
    let found = found.unwrap();
    assert!((found / expected - 1.0).abs() < 1e-3, "{found} {expected}");
}

#[test]
fn a_config_without_the_loss_per_head_does_not_record_it() {
    let recorded = serde_json::json!(Config::parse("", None, PAPER).unwrap());
    assert!(
        recorded["loss"].get("stocks_per_head").is_none(),
        "stored checkpoints would be refused"
    );
}

#[test]
fn populations_far_from_the_panels_are_named() {
    let panel = SyntheticWorld::new(1, false).unwrap().panel;
    let (mut history, n) = (History::prior(&panel), panel.places.len());
    assert_eq!(population_warning(&panel, &history), None);
    let last = panel.year(panel.years.end - 1);
    history.stocks[(Place(0), Place(4), last)] += 1.5 * panel.population()[(last, Place(4))];
    let warning = population_warning(&panel, &history).unwrap();
    assert!(
        warning.contains(&format!("1 of {n} places, such as {};", panel.places[4])),
        "{warning}"
    );
}
