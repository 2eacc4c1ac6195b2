//! The observations, sorted by the pair or the place that they bear on.

pub(crate) mod biases;
mod displaced;
mod first_stocks;

mod rows;
pub(crate) mod selection;
mod totals;

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use biases::Biases;
use migflux_runtime::axes::{Array, Place, Year};
use migflux_runtime::effects::{
    COUNTED, Carry, ENTERING, EXITING, LEAVING, Measures, PairModel, RETURNING, Reading, STOCK,
    System, THROUGH, pairs,
};
use migflux_runtime::sums::{Bound, Observation, Observations, Period, Places, Quantity, Sum};
use migflux_runtime::{Error, Panel, Result};
use selection::{Selection, weights_of_years};
use totals::Totals;
pub(crate) use totals::{Exact, TotalFigure};

use crate::likelihood::{Figure, Form, Tangent};
use crate::noise::{Class, Noise, POPULATION};
use crate::prior::networks::BirthPrior;
use crate::prior::shared::Shared;

/// A block's work grows with the cube of its totals and biases.
const MAX_BLOCK: usize = 5_000;
/// A source's model of a population is as unsure of this share of its foreign-born as of its displaced.
const DOUBTFUL_FOREIGN: f32 = 0.15;
const NO_SERIES: u32 = u32::MAX;

/// Natives' moves on one way in one year, which are known to be at least so many.
#[derive(Clone, Copy)]
pub(crate) struct Floor {
    pub(crate) row: u32,
    pub(crate) year: Year,
    pub(crate) side: usize,
    pub(crate) way: usize,
    pub(crate) persons: f32,
    /// Whether onward moves count toward it, which are those of its corridor, or else of its birth.
    pub(crate) onward: [bool; 2],
}

/// What is observed of one pair.
#[derive(Clone, Default)]
pub(crate) struct PairEvidence {
    /// In the order of the pair's readings.
    pub(crate) figures: Vec<Figure>,
    /// These enter as crises, and not as readings.
    pub(crate) floors: Vec<Floor>,
    /// The first year in which each side's stock is counted.
    pub(crate) first_counts: [Option<Year>; 2],
}

pub(crate) struct Evidence {
    pub(crate) rows: Observations,
    /// By source.
    pub(crate) left_out: BTreeMap<String, usize>,
    pub(crate) pairs: Vec<PairEvidence>,
    /// In the order of the system's.
    pub(crate) totals: Vec<TotalFigure>,
    /// The effects and the totals of each place, and last of no place.
    pub(crate) blocks: Vec<[Range<usize>; 2]>,
    pub(crate) noise: Noise,
    pub(crate) biases: Biases,
}

struct Builder<'b> {
    panel: &'b Panel,
    places: Vec<[Place; 2]>,
    system: System,
    patterns: HashMap<[u32; 14], u32>,
    pairs: Vec<PairEvidence>,
    totals: Totals<'b>,
}

impl Evidence {
    /// Those of the first `years`, and a system with all their links and no slopes yet. Their biases
    /// are added to the `shared` effects.
    pub(crate) fn new(
        panel: &Panel,
        (all, years): (Observations, usize),
        priors: &[BirthPrior],
        shared: &mut Shared,
    ) -> Result<(Self, System)> {
        let (rows, mut left_out) = rows::usable(panel, all, years);
        let displaced = displaced::abroad(panel, &rows, years);
        let places = Vec::from_iter(pairs(panel.places.len()));
        let system = System {
            pairs: vec![PairModel::default(); places.len()],
            period: shared.period,
            ..System::default()
        };
        let mut builder = Builder {
            panel,
            pairs: vec![PairEvidence::default(); places.len()],
            places,
            system,
            patterns: HashMap::new(),
            totals: Totals::new(panel, priors, years),
        };
        let (mut noise, mut biases, mut selections) =
            (Noise::default(), Biases::new(&rows), HashMap::new());
        for (at, row) in rows.rows.iter().enumerate() {
            let (definition, is_exact) = (rows.definition(row), row.error.is_some());
            let (key, count) = ((timeless(&row.sum), is_exact), selections.len());
            let select = || (count, Selection::new(panel, &row.sum, is_exact));
            let (number, Some(selection)) = selections.entry(key).or_insert_with(select) else {
                *left_out.entry(definition.source.clone()).or_default() += 1;
                continue;
            };
            let reporter = definition.reporter.map(|own| Place(own.into()));
            let of_departures = row.sum.origin != Places::All
                && (row.sum.destination == Places::All
                    || reporter.is_some_and(|own| row.sum.origin == own.into()));
            let class = Class {
                source: definition.source.clone(),
                quantity: row.sum.quantity,
                counted_by: definition.counted_by,
                least_stay: definition.least_stay,
                of_departures,
                of_natives: row.sum.birth.one().is_some()
                    && row.sum.birth.one()
                        == if of_departures {
                            row.sum.origin.one()
                        } else {
                            row.sum.destination.one()
                        },
            };
            let (own, place) = (selection.of_one_pair(), owner(&row.sum));
            let block = place.map_or(panel.places.len(), |own| own.0);
            if own.is_some_and(|own| builder.add_floor(own, row, at)) {
                continue;
            }
            let series =
                biases.of(shared, (&rows, row, &class), (own.is_none().then_some(*number), block));
            let figure = Figure {
                row: at as u32,
                value: row.value,
                error: row.error,
                bound: row.bound,
                form: form(panel, &displaced, row, &class, definition.noise_floor),
                group: noise.group(&class, own.is_none(), row.definition, reporter.or(place)),
                biases: std::array::from_fn(|at| {
                    series.get(at).map_or(NO_SERIES, |&own| own as u32)
                }),
                tail: 1.0,
                site: None,
                mismatch: own.map_or([0.0; 2], |(_, weights)| {
                    mismatch(&weights, biases.mismatch(&rows, row))
                }),
                offset: 0.0,

                tangent: Tangent::default(),
            };
            if !own.is_some_and(|own| builder.add_to_pair(own, row, &figure)) {
                builder.totals.add(&mut builder.system, (*number, selection), (row, figure), block);
            }
        }
        let Builder { mut system, pairs, totals, places, .. } = builder;
        let (totals, of_totals) = totals.by_block();
        let effects = shared.lay_out(panel.places.len() + 1);
        let blocks = effects.into_iter().zip(of_totals).map(<[_; 2]>::from).collect();
        let mut evidence = Self { rows, left_out, pairs, totals, blocks, noise, biases };
        evidence.link(shared, &places, &mut system);
        evidence.check(panel).map(|()| (evidence, system))
    }

    pub(crate) fn figures(&self) -> impl Iterator<Item = &Figure> {
        let of_pairs = self.pairs.iter().flat_map(|pair| &pair.figures);
        of_pairs.chain(self.totals.iter().map(|total| &total.figure))
    }

    /// The rows of the figures and of the floors.
    pub(crate) fn used(&self) -> impl Iterator<Item = &Observation> {
        let floors = self.pairs.iter().flat_map(|pair| &pair.floors).map(|floor| floor.row);
        self.figures().map(|figure| figure.row).chain(floors).map(|at| &self.rows.rows[at as usize])
    }

    pub(crate) fn row(&self, figure: &Figure) -> &Observation {
        &self.rows.rows[figure.row as usize]
    }

    /// Turns the figures' series into positions, and puts each pair's in the order of their years.
    fn link(&mut self, shared: &Shared, places: &[[Place; 2]], system: &mut System) {
        let locate = |figure: &mut Figure| {
            let year = (self.rows.rows[figure.row as usize].sum.period.start.year()
                - shared.first_year) as usize;
            let position = |own| shared.series[own as usize].position(year / shared.period) as u32;
            figure.biases =
                figure.biases.map(|own| if own == NO_SERIES { 0 } else { position(own) });
        };
        self.totals.iter_mut().for_each(|total| locate(&mut total.figure));
        for ((own, model), &places) in self.pairs.iter_mut().zip(&mut system.pairs).zip(places) {
            let mut both = Vec::from_iter(model.readings.drain(..).zip(own.figures.drain(..)));
            both.sort_by_key(|(reading, _)| reading.year);
            for (reading, figure) in &mut both {
                locate(figure);
                reading.biases = [figure.biases[0], figure.biases[1]];
            }
            (model.readings, own.figures) = both.into_iter().unzip();
            model.effects = shared.links(places);
        }
        system.effects = self.blocks.last().map_or(1, |[effects, _]| effects.end);
    }

    fn check(&self, panel: &Panel) -> Result<()> {
        if self.used().all(|row| self.rows.definition(row).source == POPULATION) {
            let cause = "the panel has no observed flow, net migration or stock to reconcile with";
            return Err(Error::Mismatch(cause.into()));
        }
        let sizes = self.blocks.iter().map(|[effects, totals]| effects.len() + totals.len());
        let Some((block, size)) = sizes.enumerate().find(|(_, size)| *size > MAX_BLOCK) else {
            return Ok(());
        };
        let whose = panel.places.get(block).map_or("no single place", String::as_str);
        Err(Error::Mismatch(format!(
            "{size} totals, biases and effects belong to {whose}; the limit is {MAX_BLOCK}, so give fewer \
             figures that span several pairs of places"
        )))
    }
}

impl Builder<'_> {
    /// False unless it is a floor on moves, or if it must be a reading too, for its own error.
    fn add_floor(
        &mut self,
        (pair, weights): (usize, Measures<f32>),
        row: &Observation,
        at: usize,
    ) -> bool {
        let mut ways = [LEAVING, RETURNING].into_iter().flat_map(|way| [(0, way), (1, way)]);
        let is_floor = (row.bound, row.sum.quantity) == (Some(Bound::AtLeast), Quantity::Flow);
        let Some((side, way)) = ways.find(|&(side, way)| is_floor && weights[side][way] > 0.0)
        else {
            return false;
        };
        let years = weights_of_years(self.panel, &row.sum);
        let persons = row.value as f32 / years.iter().map(|(_, share)| share).sum::<f32>();
        let onward =
            [THROUGH, ENTERING].map(|measure| way == LEAVING && weights[side][measure] > 0.0);
        let floors = years.iter().map(|&(year, _)| Floor {
            row: at as u32,
            year,
            side,
            way,
            persons,
            onward,
        });
        self.pairs[pair].floors.extend(floors);
        row.error.is_none()
    }

    /// False if it spans years through which the pair already carries two other figures.
    fn add_to_pair(
        &mut self,
        (pair, weights): (usize, Measures<f32>),
        row: &Observation,
        figure: &Figure,
    ) -> bool {
        let years = weights_of_years(self.panel, &row.sum);
        let (model, own) = (&mut self.system.pairs[pair], &mut self.pairs[pair]);
        let scaled = |by: f32| weights.map(|side| side.map(|weight| weight * by));
        let (mut reading, [earlier @ .., (last, share)]) = (Reading::default(), &years[..]) else {
            return false;
        };
        let (mut year, mut pattern) = (*last, scaled(*share));
        if row.sum.quantity == Quantity::Stock && row.sum.period.start == row.sum.period.end {
            // A date within a year is the January before it, and that share of the year's change.
            (year, pattern) = (years[0].0, weights);
            for (side, own) in pattern.iter_mut().enumerate().filter(|_| !earlier.is_empty()) {
                let part = share * (own[STOCK] + own[COUNTED]);
                own[STOCK] -= part * self.panel.death_rates()[(year, self.places[pair][1 - side])];
                (own[LEAVING], own[ENTERING], own[RETURNING], own[EXITING]) =
                    (part, part, -part, -part);
            }
            for side in (0..2).filter(|&side| weights[side] != [0.0; 7] && row.bound.is_none()) {
                own.first_counts[side] =
                    Some(own.first_counts[side].map_or(year, |own| own.min(year)));
            }
        } else if !earlier.is_empty() {
            model.carries.resize(model.carries.len().max(last.0), [Carry::default(); 2]);
            let is_free = |side: &usize| {
                earlier.iter().all(|(year, _)| {
                    model.carries[*year][*side].weights == Measures::<f32>::default()
                })
            };
            let Some(side) = (0..2).find(is_free) else { return false };
            for (at, &(year, share)) in earlier.iter().enumerate() {
                model.carries[year][side] =
                    Carry { kept: f32::from(at > 0), weights: scaled(share) };
            }
            reading.carried = Some(side as u8);
        }
        let key = std::array::from_fn(|at| pattern.as_flattened()[at].to_bits());
        reading.year = year.0 as u16;
        reading.pattern = *self.patterns.entry(key).or_insert_with(|| {
            self.system.patterns.push(pattern);
            self.system.patterns.len() as u32 - 1
        });
        model.readings.push(reading);
        own.figures.push(figure.clone());
        true
    }
}

/// This `multiple` for each side whose corridor some moves are on.
fn mismatch(weights: &Measures<f32>, multiple: f32) -> [f32; 2] {
    [0, 1].map(|side| {
        f32::from(weights[side][LEAVING] > 0.0 || weights[1 - side][RETURNING] > 0.0) * multiple
    })
}

fn timeless(sum: &Sum) -> Sum {
    Sum { period: Period::year(0), sex: None, age: None, ..sum.clone() }
}

/// A place that all of a sum's people have to do with.
fn owner(sum: &Sum) -> Option<Place> {
    sum.destination.one().or(sum.origin.one()).or(sum.birth.one())
}

fn form(
    panel: &Panel,
    displaced: &Array<f32, (Year, Place)>,
    row: &Observation,
    class: &Class,
    floor: u32,
) -> Form {
    if class.is_residual() {
        let (years, places) =
            (weights_of_years(panel, &row.sum), row.sum.destination.among(panel.places.len()));
        let (first, places) = (years[0].0, Vec::from_iter(places));
        let people: f32 = places.iter().map(|&place| panel.population()[(first, place)]).sum();
        let stocks = panel.latest_stocks(panel.calendar(first));
        let foreign = |place: Place| stocks.column(place).sum::<f32>() - stocks[(place, place)];
        let share = if class.source == POPULATION { 0.0 } else { DOUBTFUL_FOREIGN };
        let doubtful =
            |&place: &Place| displaced[(first, place)].hypot(share * foreign(place).max(0.0));
        let doubtful: f32 = places.iter().map(doubtful).sum();
        let length: f32 = years.iter().map(|(_, share)| share).sum();
        return Form::Residual { people: people * length.sqrt(), doubtful: doubtful * length };
    }
    let is_change =
        row.sum.quantity == Quantity::Stock && row.sum.period.start != row.sum.period.end;
    if class.quantity == Quantity::Net || is_change {
        Form::Net
    } else {
        Form::Count { floor: floor as f32 }
    }
}
