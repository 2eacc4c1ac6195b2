//! The rows by sex or age, as tables that each split one sum, and their likelihood.

use std::collections::{BTreeMap, HashMap};

use migflux_runtime::Panel;
use migflux_runtime::axes::Place;
use migflux_runtime::shares::{GROUPS, Links, Profile, RESIDENT, Shares};
use migflux_runtime::sums::{Bound, Cell, CountedBy, Observation, Observations, Quantity, Sum};

/// However many people a table counts, it is worth no more than a random sample of so many. These are for moves and
/// for stocks, by sex alone and by age.
const MOST_PEOPLE: [[f32; 2]; 2] = [[500.0, 150.0], [200.0, 40.0]];
/// One from a model is worth this share of that.
const OF_MODELS: f32 = 0.25;
/// The sides that have this share of all people and moves between them are fitted only if a table of moves names them.
const LIGHT: f64 = 0.003;
/// In that, a move counts as this many years of residence.
const YEARS_PER_MOVE: f32 = 10.0;

/// One source's figures for the parts of one sum. Only their proportions count, unless they are net migration.
pub(super) struct Table {
    pub(super) source: u32,
    pub(super) quantity: Quantity,
    /// Each one's position among the masks, and its value.
    cells: Vec<(u32, f32)>,
    pub(super) total: f32,
    /// The size of the random sample that it is worth.
    people: f32,
}

/// A table of a place's natives, or of all its residents.
pub(super) struct Census {
    pub(super) place: Place,
    pub(super) year: usize,
    pub(super) has_foreign_born: bool,
    pub(super) cells: Vec<(Profile, f32)>,
}

pub(super) struct Evidence {
    /// In the order of the links' sums.
    pub(super) tables: Vec<Table>,
    pub(super) links: Links,
    pub(super) censuses: Vec<Census>,
    masks: Vec<Profile>,
    /// By definition, the number of rows that are not used.
    pub(super) left_out: BTreeMap<u32, usize>,
}

fn whole(sum: &Sum) -> Sum {
    Sum { sex: None, age: None, ..sum.clone() }
}

/// Marks the sides that are not [`LIGHT`].
fn heavy(shares: &Shares) -> Vec<bool> {
    let size = |side| {
        let years = (0..=shares.years).map(|year| shares.counts(side, year).0);
        years
            .map(|[arriving, departing, stock]| {
                f64::from(stock + YEARS_PER_MOVE * (arriving + departing))
            })
            .sum()
    };
    let sizes: Vec<f64> = (0..shares.sides()).map(size).collect();
    let (mut sorted, mut left) = (sizes.clone(), LIGHT * sizes.iter().sum::<f64>());
    sorted.sort_by(f64::total_cmp);
    let is_past = |size: &f64| {
        left -= size;
        left < 0.0
    };
    let least = sorted.into_iter().find(is_past).unwrap_or(0.0);
    sizes.into_iter().map(|size| size >= least).collect()
}

impl Evidence {
    pub(super) fn new(panel: &Panel, shares: &Shares, all: &Observations) -> Self {
        let mut splits = BTreeMap::<_, Vec<&Observation>>::new();
        for row in all.rows.iter().filter(|row| row.sum.is_by_sex_or_age()) {
            splits
                .entry((row.definition, whole(&row.sum), row.bound.is_some()))
                .or_default()
                .push(row);
        }
        let totals =
            all.rows.iter().filter(|row| !row.sum.is_by_sex_or_age() && row.bound.is_none());
        let totals = HashMap::<_, _>::from_iter(
            totals.map(|row| ((row.definition, &row.sum), row.value as f32)),
        );
        let mut evidence = Self {
            tables: Vec::new(),
            links: Links::new(shares),
            censuses: Vec::new(),
            masks: Vec::new(),
            left_out: BTreeMap::new(),
        };
        let (is_heavy, mut masks) = (heavy(shares), HashMap::new());
        for ((definition, sum, _), rows) in &splits {
            let mut position = |row: &Observation, is_rest: bool| {
                *masks.entry((row.sum.sex, row.sum.age, is_rest)).or_insert_with(|| {
                    let mask = Profile::mask(row.sum.sex, row.sum.age);
                    evidence.masks.push(if is_rest { mask.map(|own| 1.0 - own) } else { mask });
                    evidence.masks.len() as u32 - 1
                })
            };
            let cells =
                Vec::from_iter(rows.iter().map(|row| (position(row, false), row.value as f32)));
            let rest = (position(rows[0], true), totals.get(&(*definition, sum)).copied());
            let is_modelled = all.definition(rows[0]).counted_by == CountedBy::Model;
            if evidence.add((panel, shares, &is_heavy), rows, cells, rest, is_modelled).is_none() {
                *evidence.left_out.entry(*definition).or_default() += rows.len();
            }
        }
        evidence
    }

    /// A lone figure is set against the `rest` of its sum, which has a mask and perhaps the source's own total.
    fn add(
        &mut self,
        (panel, shares, is_heavy): (&Panel, &Shares, &[bool]),
        rows: &[&Observation],
        mut cells: Vec<(u32, f32)>,
        rest: (u32, Option<f32>),
        is_modelled: bool,
    ) -> Option<()> {
        let Observation { sum, bound, definition, .. } = rows[0];
        panel.check_years(sum, panel.years.start + shares.years as i32).ok()?;
        let terms = panel
            .select(sum)
            .ok()
            .filter(|_| bound.is_none() || *bound == Some(Bound::AtLeast) && rows.len() > 1)?;
        let years = shares.years_of(&terms);
        if terms
            .cells
            .iter()
            .any(|(cell, _)| matches!(cell, Cell::Stock(birth, place) if birth == place))
        {
            self.censuses.push(Census {
                place: sum.destination.one().filter(|_| bound.is_none() && rows.len() > 1)?,
                year: years[0].0,
                has_foreign_born: terms.cells.len() > 1,
                cells: cells
                    .into_iter()
                    .map(|(at, value)| (self.masks[at as usize], value))
                    .collect(),
            });
            return Some(());
        }
        let mut weights = shares.weights(&terms.cells);
        let gross = weights.iter().flat_map(|(&(side, measure), weight)| {
            years.iter().map(move |&(year, share)| {
                shares.counts(side, year).0[measure] * share * weight.abs()
            })
        });
        let gross: f32 = gross.sum();
        if let ([(_, value)], true) = (&cells[..], sum.quantity != Quantity::Net) {
            cells.push((rest.0, (rest.1.unwrap_or(gross) - value).max(0.0)));
        }
        let total = if sum.quantity == Quantity::Net {
            gross
        } else {
            cells.iter().map(|cell| cell.1).sum()
        };
        let has_errors = rows.iter().all(|row| row.error.is_some());
        if !has_errors && (weights.len() > 2 || weights.keys().all(|key| key.1 == RESIDENT)) {
            weights.retain(|&(side, _), _| is_heavy[side]);
        }
        let mut most = MOST_PEOPLE[usize::from(sum.quantity == Quantity::Stock)]
            [usize::from(sum.age.is_some())];
        most *= if is_modelled { OF_MODELS } else { 1.0 };
        // Floors are of some of the people, such as the refugees among them.
        most *= if bound.is_some() { (total / gross).min(1.0).powi(2) } else { 1.0 };
        let variance = |row: &&Observation| row.error.unwrap_or_default().max(0.5).powi(2);
        let binomial = |row: &&Observation| {
            (row.value.abs() as f32 + 1.0) * (total - row.value.abs() as f32).max(1.0)
        };
        let people = match has_errors {
            true => rows.iter().map(binomial).sum::<f32>() / rows.iter().map(variance).sum::<f32>(),
            false => (total.recip() + most.recip()).recip(),
        };
        (total > 0.0 && people >= 1.0 && !weights.is_empty()).then(|| {
            self.links.push(shares, &terms, weights);
            self.tables.push(Table {
                source: *definition,
                quantity: sum.quantity,
                cells,
                total,
                people,
            });
        })
    }

    /// Half a table's deviance where the model has these `persons`, and its slopes in those. With `noise`, the slopes are
    /// those for a table that the model itself might give.
    #[inline(always)]
    pub(super) fn deviance(
        &self,
        table: &Table,
        persons: Profile,
        mut noise: Option<impl FnMut() -> f32>,
    ) -> (f64, Profile) {
        let (mut loss, mut slopes) = (0.0, Profile::default());
        let cells = table.cells.iter().map(|&(at, value)| (self.masks[at as usize], value));
        if table.quantity == Quantity::Net {
            for (mask, value) in cells {
                let std = table.total * (mask.sum() / GROUPS as f32 / table.people).sqrt();
                let miss = noise.as_mut().map_or((persons.dot(mask) - value) / std, |next| next());
                (loss, slopes) =
                    (loss + f64::from(miss * miss / 2.0), slopes + mask * (miss / std));
            }
            return (loss, slopes);
        }
        let all: f32 = cells.clone().map(|(mask, _)| persons.dot(mask)).sum();
        for (mask, value) in cells {
            let (observed, expected) = (value / table.total, (persons.dot(mask) / all).max(1e-9));
            if observed > 0.0 {
                loss += f64::from(table.people * observed * (observed / expected).ln());
            }
            let miss = match &mut noise {
                Some(next) => next() * (table.people * expected * (1.0 - expected)).sqrt(),
                None => table.people * (expected - observed),
            };
            slopes += mask * (miss / (expected * all));
        }
        (loss, slopes)
    }

    /// The share of a table's people that the model puts in another of its cells.
    pub(super) fn misplaced(&self, table: &Table, persons: Profile) -> f32 {
        let modelled =
            table.cells.iter().map(|&(at, value)| (persons.dot(self.masks[at as usize]), value));
        let factor = if table.quantity == Quantity::Net {
            1.0
        } else {
            table.total / modelled.clone().map(|own| own.0).sum::<f32>()
        };
        modelled.map(|(own, value)| (own * factor - value).abs()).sum::<f32>() / table.total / 2.0
    }
}
