//! The test world of Gaskin & Abel's supplement ("Model validation"), from made-up covariates.
//!
//! Flows are `100 exp(<inputs, coefficients>)` with coefficients uniform in `[0, 0.5]`. That is a
//! network of one linear layer, so the runtime itself rolls the world out.

use migflux_runtime::axes::Shaped;
use migflux_runtime::sums::{CountedBy, Date, Definition, Observation, Observations, Period, Sum};
use migflux_runtime::{
    Activation, Backend, Covariate, Ensemble, Input, Layer, Layout, Member, ObservedStocks, Output,
    OutputKind, Panel, PanelData, Result, Role, Run, Sample, StockRule,
};
use rand::rngs::ChaCha8Rng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use statrs::distribution::{ContinuousCDF, Normal};

use crate::method::edges::edges;
use crate::method::stock_differences::difference;
use crate::method::transform_fit::fit_transform;

const PLACES: usize = 30;
const YEARS: std::ops::Range<i32> = 2010..2020;
const REGIONS: [&str; 5] = ["North", "East", "South", "West", "Centre"];
const FLOW_SCALE: f64 = 100.0;

/// The relative noise on one kind of observation, and the share that is masked.
#[derive(Clone, Copy, Default)]
struct Damage {
    noise: f64,
    masked: f64,
}

/// Stock values, flow corridors and the net migration of places.
const NOISY: [Damage; 3] = [
    Damage { noise: 0.1, masked: 0.1 },
    Damage { noise: 0.2, masked: 0.8 },
    Damage { noise: 0.05, masked: 0.8 },
];

/// A made-up world of 30 places over 10 years, whose flows by birth are known.
///
/// ```
/// let world = migflux_prepare::SyntheticWorld::new(0, false)?;
/// assert_eq!(world.panel.edges.len(), 30 * 30 * 29);
/// # Ok::<(), migflux_runtime::Error>(())
/// ```
#[derive(Debug)]
#[non_exhaustive]
pub struct SyntheticWorld {
    /// Its covariates and observations.
    pub panel: Panel,
    /// The model that made it. On the clean panel of the same seed, it gives the true flows.
    pub truth: Ensemble,
}

struct Random(ChaCha8Rng);

impl Random {
    fn normal(&mut self) -> f64 {
        Normal::standard().inverse_cdf(self.0.random_range(1e-12..1.0))
    }

    /// Log-normal levels that drift from year to year, as `[year, cell]`.
    fn drifting(
        &mut self,
        years: usize,
        cells: usize,
        median: f64,
        [spread, drift]: [f64; 2],
    ) -> Vec<f32> {
        let mut logs: Vec<f64> = (0..cells).map(|_| median.ln() + spread * self.normal()).collect();
        for at in cells..years * cells {
            logs.push(logs[at - cells] + drift * self.normal());
        }
        logs.into_iter().map(|log| log.exp() as f32).collect()
    }

    /// Marks all but a share of `count` things as seen.
    fn seen(&mut self, count: usize, damage: Damage) -> Vec<bool> {
        let mut seen: Vec<bool> =
            (0..count).map(|at| at as f64 + 0.5 > damage.masked * count as f64).collect();
        seen.shuffle(&mut self.0);
        seen
    }

    fn measured(&mut self, value: f64, damage: Damage) -> f32 {
        (value * (1.0 + damage.noise * self.normal()).max(0.0)) as f32
    }
}

impl SyntheticWorld {
    /// A clean world has every stock, flow and net migration observed exactly. A `noisy` one has
    /// the same truth, with 10%, 20% and 5% noise on those, and with 10% of stock values, 80% of
    /// corridors and 80% of places' net migration masked.
    ///
    /// # Errors
    /// [`migflux_runtime::Error::Overflow`] if this seed's flows explode.
    pub fn new(seed: u64, noisy: bool) -> Result<Self> {
        let random = &mut Random(ChaCha8Rng::seed_from_u64(seed));
        let panel = Panel::new(unobserved(random))?;
        let mut inputs: Vec<_> = panel
            .covariates
            .iter()
            .flat_map(|c| c.roles.iter().map(|&role| Input::covariate(c, role)))
            .collect();
        inputs.extend(Input::natives_and_stocks(
            Some(fit_transform(&panel.initial_stocks, Some(0.0))),
            &panel.initial_stocks,
        ));
        let weights = inputs.iter().map(|_| random.0.random_range(0.0..0.5)).collect();
        let member = Member::from_layers(&[Layer {
            weights,
            bias: vec![0.0],
            activation: Activation::Identity,
        }])?;
        let truth = Ensemble::new(inputs, vec![member], FLOW_SCALE, StockRule::Conserve)?;

        let damage = if noisy { NOISY } else { Default::default() };
        let mut data = panel.clone().into_data();
        Run::new(&panel, &truth)
            .draws(0)
            .backend(Backend::Portable)
            .for_each_sample(|sample| observe(sample, damage, random, &mut data))?;
        data.initial_stocks = data.stock_tables[0].1.values.clone();
        data.initial_stock_errors =
            Some(data.initial_stocks.iter().map(|stock| stock * damage[0].noise as f32).collect());
        Ok(Self { panel: Panel::new(data)?, truth })
    }

    /// Writes `panel.safetensors` and `truth/` into one folder.
    ///
    /// # Errors
    /// As [`Output::write_folder`].
    pub fn save(&self, output: Output) -> Result<()> {
        output.recorded_as(OutputKind::Synthetic).write_folder(|folder| {
            self.panel.save(Output::new(folder.join("panel.safetensors"))?)?;
            self.truth.save(Output::new(folder.join("truth"))?)
        })
    }
}

fn unobserved(random: &mut Random) -> PanelData {
    let (n, years) = (PLACES, YEARS.len());
    let mut data = PanelData::default();
    data.years = YEARS;
    data.places = (1..=n).map(|number| format!("P{number:02}")).collect();
    data.regions = (0..n).map(|place| REGIONS[place % REGIONS.len()].to_owned()).collect();
    data.edges = edges(&vec![true; n * n], false).unwrap_or_default();
    let (places, pairs) = (
        [Role::Birth, Role::Origin, Role::Destination],
        [Role::BirthDestination, Role::OriginDestination],
    );
    for (name, layout, roles, median, spread) in [
        ("Income", Layout::YearPlace, &places[..], 9000.0, [0.8, 0.08]),
        ("Schooling", Layout::YearPlace, &places[..], 8.0, [0.3, 0.02]),
        ("Unrest", Layout::YearPlace, &places[1..], 50.0, [1.0, 0.5]),
        ("Trade", Layout::YearPair, &pairs[1..], 200.0, [1.5, 0.2]),
        ("Affinity", Layout::Pair, &pairs[..], 20.0, [0.7, 0.0]),
    ] {
        let cells = if layout.is_pair() { n * n } else { n };
        let mut covariate = Covariate::new(
            name,
            layout,
            random.drifting(if layout.is_yearly() { years } else { 1 }, cells, median, spread),
        );
        (covariate.roles, covariate.transform) =
            (roles.to_vec(), Some(fit_transform(&covariate.values, None)));
        data.covariates.push(covariate);
    }
    data.initial_stocks = random.drifting(1, n * n, 2e5, [0.8, 0.0]);
    data.initial_stocks.iter_mut().step_by(n + 1).for_each(|natives| *natives *= 100.0);
    data.death_rates = random.drifting(years, n, 0.008, [0.2, 0.02]);
    data.births =
        data.initial_stocks.by_pair().diag().map(|natives| 0.014 * natives).to_vec().repeat(years);
    data.population = vec![0.0; years * n];
    data
}

fn observe(
    sample: &Sample,
    [stocks, flows, net]: [Damage; 3],
    random: &mut Random,
    data: &mut PanelData,
) {
    let (n, mut observed) = (PLACES, Observations::default());
    let panel = sample.panel();
    for year in YEARS.start..=YEARS.end {
        let table: Vec<f64> =
            (0..n).filter_map(|birth| sample.stocks(year, birth)).flatten().copied().collect();
        if let Some(year) = panel.year_of_flows(year) {
            for (place, people) in
                panel.all_places().zip(data.population.by_year_mut(n).row_mut(year))
            {
                *people = table.by_pair().column(place).sum::<f64>() as f32;
            }
        }
        // As in real data, the native-born are derived and not observed.
        let seen = panel.all_pairs().zip(random.seen(n * n, stocks));
        let weights =
            seen.map(|((birth, residence), seen)| f32::from(seen && birth != residence)).collect();
        let values = table.iter().map(|&stock| random.measured(stock, stocks)).collect();
        data.stock_tables.push((year, ObservedStocks { values, weights }));
    }
    data.stock_differences = data
        .stock_tables
        .array_windows()
        .map(|[(from, earlier), (to, later)]| (*from..*to, difference(earlier, later)))
        .collect();
    let source = Definition::of(PanelData::SYNTHETIC_SOURCE);
    let by_birth = Definition { counted_by: CountedBy::Birth, ..source.clone() };
    let [of_flows, of_net, of_stocks] =
        [source, Definition::of(Observations::PANEL), by_birth].map(|each| observed.define(each));
    let (corridors, places) = (random.seen(n * n, flows), random.seen(n, net));
    for year in YEARS {
        let cells = sample.flows(year).unwrap_or_default().by_pair().cells();
        for ((from, to), &flow) in
            cells.filter(|&(cell, _)| corridors.by_pair()[cell] && cell.0 != cell.1)
        {
            let sum = Sum::flow(Period::year(year), from, to);
            observed.rows.push(Observation::new(
                sum,
                random.measured(flow, flows).into(),
                of_flows,
            ));
        }
        let all = panel.all_places().zip(sample.net_migration(year).unwrap_or_default());
        for (place, &value) in all.filter(|&(place, _)| places[place]) {
            let sum = Sum::net(Period::year(year), place);
            observed.rows.push(Observation::new(sum, random.measured(value, net).into(), of_net));
        }
    }
    for (year, table) in &data.stock_tables {
        observed.rows.extend(table.observed().map(|((birth, residence), value)| {
            let sum = Sum::stock(Date::january(*year), residence).born_in(birth);
            Observation::new(sum, value.into(), of_stocks)
        }));
    }
    data.observations = observed;
}
