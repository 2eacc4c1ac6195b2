//! Effects of versions 2 and 3, which were factors on each member's own flows.
//!
//! Their central flows take a rollout of every member. Their scales, their observations' noise and
//! their places' covariances then make a model of today's kind.

use migflux_io::require;
use serde::Deserialize;

use super::central::Central;
use super::factors::Factors;
use super::file::Rest;
use super::pair::{EffectLink, PERSISTENCE, PairModel, Reading, Slopes};
use super::sides::{LEAVING, MEASURES, RETURNING, STOCK, THROUGH, pairs, side_of};
use super::system::{Block, System, triangle};
use crate::Panel;
use crate::axes::{Axis, Place, Shaped, Year};

const STEPS_PER_LOG: f32 = 2048.0;
/// The measures that had factors.
const CHANNELS: usize = THROUGH + 1;

#[derive(Deserialize)]
struct Header {
    years: usize,
    members: usize,
    own_rows: usize,
    prior: Prior,
}

#[derive(Deserialize)]
struct Prior {
    world: Scales,
    pair: Scales,
    corridor: Scales,
    arriving: Scales,
    departing: Scales,
}

#[derive(Deserialize)]
struct Scales {
    constant: f64,
    lasting: f64,
    yearly: f64,
}

/// A file of those versions.
pub(crate) struct Earlier {
    header: Header,
    /// Log factors by `[pair, side, channel]` and year, where members have none of their own.
    shared: Vec<i16>,
    own_rows: Vec<u32>,
    own: Vec<Vec<i16>>,
    /// The multiplier of each side's scales.
    widths: Vec<[f32; 2]>,
    /// For each place, the factor of the covariance of its series as an origin and as a destination.
    place_factors: Vec<f32>,
    /// For each pair, positions in `[flow or stock, side, year]`, with their noise in persons.
    observed: Vec<Vec<(u16, f32)>>,
}

impl Earlier {
    pub(super) fn read(line: &[u8], mut rest: Rest, places: usize) -> Result<Self, String> {
        let header: Header = serde_json::from_slice(line).map_err(|cause| cause.to_string())?;
        let (years, pairs) = (header.years, triangle(places - 1));
        let cells = 2 * CHANNELS * pairs * years;
        let (shared, _shifts) = (rest.take(cells)?, rest.take::<u8>(cells)?);
        let (own_rows, widths) = (rest.take::<u32>(header.own_rows)?, rest.take(pairs)?);
        let place_factors = rest.take(places * triangle(2 * years))?;
        let _stocks = rest.take::<f32>((years + 1) * places * places)?;
        let own = (0..header.members).map(|_| rest.take(own_rows.len() * years));
        let own = own.collect::<Result<_, _>>()?;
        let of_pair = |_| {
            let count = usize::from(rest.take::<u16>(1)?[0]);
            let _states = rest.take::<[f32; 7]>(if count == 0 { 0 } else { 2 * years })?;
            let (outcomes, noise) = (rest.take::<u16>(count)?, rest.take(count)?);
            let _factor = rest.take::<f32>(triangle(count))?;
            let is_known = outcomes.iter().all(|&at| usize::from(at) < 4 * years);
            require!(is_known, "damaged: it has an observation outside its years");
            Ok(outcomes.into_iter().zip(noise).collect())
        };
        let observed = (0..pairs).map(of_pair).collect::<Result<_, String>>()?;
        require!(rest.0.is_empty(), "damaged: it goes on after its end");
        Ok(Self { header, shared, own_rows, own, widths, place_factors, observed })
    }

    /// Those on one member's flows.
    pub(crate) fn factors(&self, member: usize, places: usize) -> Factors {
        let years = self.header.years;
        Factors::from_sides(places, years, |first, second, factors| {
            let (pair, side) = side_of(first, second);
            for channel in 0..CHANNELS {
                let row = (2 * pair + side) * CHANNELS + channel;
                let logs = match self.own_rows.binary_search(&(row as u32)) {
                    Ok(at) => &self.own[member][at * years..],
                    Err(_) => &self.shared[row * years..],
                };
                for (own, &steps) in factors.iter_mut().zip(logs) {
                    own[channel] = (f32::from(steps) / STEPS_PER_LOG).exp();
                }
            }
            1.0
        })
    }

    /// The model around these flows.
    pub(crate) fn system(&self, panel: &Panel, central: &Central) -> System {
        let (n, years, world) = (panel.places.len(), self.header.years, &self.header.prior.world);
        let of_world = cholesky(years, |row, column| {
            let lasting =
                world.lasting.powi(2) * f64::from(PERSISTENCE).powi((row - column) as i32);
            world.constant.powi(2) + lasting + f64::from(row == column) * world.yearly.powi(2)
        });
        let block =
            |effects, spread: &[f32]| Block { effects, spread: spread.into(), ..Block::default() };
        let of_places = self.place_factors.chunks(triangle(2 * years));
        let blocks = of_places.map(|own| block(2 * years, own)).chain([block(years, &of_world)]);

        // Each side's corridor, and then each side's stock.
        let mut patterns = vec![[[0.0; MEASURES]; 2]; 4];
        for side in 0..2 {
            patterns[side][side][LEAVING] = 1.0;
            patterns[side][side][THROUGH] = 1.0;
            patterns[side][1 - side][RETURNING] = 1.0;
            patterns[2 + side][side][STOCK] = 1.0;
        }
        System {
            pairs: pairs(n)
                .enumerate()
                .map(|(at, own)| self.pair(panel, central, at, own))
                .collect(),
            patterns,
            period: 1,
            effects: 1 + (2 * n + 1) * years,
            blocks: blocks.collect(),
            ..System::default()
        }
    }

    fn pair(&self, panel: &Panel, central: &Central, at: usize, places: [Place; 2]) -> PairModel {
        let (years, prior, widths) = (self.header.years, &self.header.prior, self.widths[at]);
        let corridor = |channel: usize| (channel / 2) ^ (channel % 2);
        let covariance = |part: fn(&Scales) -> f64, row: usize, column: usize| {
            let own = [&prior.arriving, &prior.departing][row % 2];
            let of_corridor = f64::from(corridor(row) == corridor(column))
                * part(&prior.corridor).powi(2)
                + f64::from(row == column) * part(own).powi(2);
            f64::from(widths[0] * widths[1]) * part(&prior.pair).powi(2)
                + f64::from(widths[corridor(row)]).powi(2) * of_corridor
        };
        let factor = |part| {
            let lower = cholesky(4, |row, column| covariance(part, row, column));
            let entry =
                |row, column| if column <= row { lower[triangle(row) + column] } else { 0.0 };
            std::array::from_fn(|row| std::array::from_fn(|column| entry(row, column)))
        };
        let slopes = |year: Year, side: usize| {
            let (first, second) = (places[side], places[1 - side]);
            let deaths = panel.death_rates()[(year.min(Year(years - 1)), second)];
            let yearly = [2 * side, 2 * side + 1]
                .map(|at| covariance(|own| own.yearly, at, at).sqrt() as f32);
            Slopes {
                yearly,
                slow_step: 1.0,
                ..Slopes::new(&central[(first, year, second)], 1.0 - deaths)
            }
        };
        let reading = |&(outcome, noise): &(u16, f32)| {
            let (pattern, year) = (usize::from(outcome) / years, usize::from(outcome) % years);
            let year = (year + pattern / 2) as u16;
            Reading { year, pattern: pattern as u32, slope: noise.recip(), ..Reading::default() }
        };
        let mut readings = Vec::from_iter(self.observed[at].iter().map(reading));
        readings.sort_by_key(|reading| reading.year);
        let links = |channel: usize| {
            let (from, to) = (places[corridor(channel)].0, places[1 - corridor(channel)].0);
            [2 * from, 2 * to + 1, 2 * panel.places.len()].map(|series| EffectLink {
                at: (1 + series * years) as u32,
                channel: channel as u8,
                varies: true,
            })
        };
        let errors = panel.initial_stock_errors.as_deref().map(Shaped::by_pair);
        PairModel {
            slopes: Year::all(years + 1)
                .map(|year| [0, 1].map(|side| slopes(year, side)))
                .collect(),
            constant: factor(|own| own.constant),
            slow: factor(|own| own.lasting),
            onward: widths
                .map(|width| width * prior.corridor.constant.hypot(prior.corridor.lasting) as f32),
            initial: [0, 1]
                .map(|side| errors.map_or(0.0, |all| all[(places[side], places[1 - side])])),
            readings,
            effects: (0..4).flat_map(links).collect(),
            ..PairModel::default()
        }
    }
}

/// The lower factor of a covariance that may be singular, row by row to the diagonal.
fn cholesky(size: usize, entry: impl Fn(usize, usize) -> f64) -> Vec<f32> {
    let mut lower = Vec::<f64>::new();
    for (row, column) in (0..size).flat_map(|row| (0..=row).map(move |column| (row, column))) {
        let earlier =
            (0..column).map(|at| lower[triangle(row) + at] * lower[triangle(column) + at]);
        let left = entry(row, column) - earlier.sum::<f64>();
        lower.push(match row == column {
            true => left.max(1e-12).sqrt(),
            false => left / lower[triangle(column) + column],
        });
    }
    lower.into_iter().map(|value| value as f32).collect()
}
