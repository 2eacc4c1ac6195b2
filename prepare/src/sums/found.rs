//! The figures of one table, until its repeats and the parts of its years are merged.

use std::collections::{BTreeMap, HashMap};

use migflux_runtime::Result;
use migflux_runtime::sums::{Definition, Observation, Observations};

use crate::source::Duplicates;
use crate::table::{Cell, Table};

struct Figure {
    observation: Observation,
    row: usize,
    /// Tells the parts of a year apart; zero for a whole one.
    part: Cell,
}

#[derive(Default)]
pub(super) struct Found {
    figures: Vec<Figure>,
    /// Numbered as they first appear.
    definitions: HashMap<Definition, u32>,
}

/// How figures of one sum become one.
#[derive(Clone, Copy, Default)]
pub(super) struct Merging {
    pub(super) duplicates: Duplicates,
    pub(super) parts: Duplicates,
    /// How many parts a year has, where their spelling says.
    pub(super) parts_in_year: usize,
}

impl Found {
    pub(super) fn define(&mut self, definition: Definition) -> u32 {
        let next = self.definitions.len() as u32;
        *self.definitions.entry(definition).or_insert(next)
    }

    pub(super) fn add(&mut self, observation: Observation, row: usize, part: Cell) {
        self.figures.push(Figure { observation, row, part });
    }

    /// For each sum and part of a year, the rows and their values.
    pub(super) fn repeats(&self) -> Vec<Vec<(usize, f64)>> {
        let mut all = BTreeMap::<_, Vec<_>>::new();
        for Figure { observation: own, row, part } in &self.figures {
            all.entry((own.definition, &own.sum, own.bound, part))
                .or_default()
                .push((*row, own.value));
        }
        all.into_values().collect()
    }

    /// Sources keep the order in which they first appear, and the order of rows changes nothing else.
    /// Also gives the number of years that were dropped because they lack a part.
    pub(super) fn merged(mut self, table: &Table, how: Merging) -> Result<(Observations, usize)> {
        let mut definitions = Vec::from_iter(self.definitions);
        definitions.sort_by_key(|(_, number)| *number);
        let mut ranks = HashMap::new();
        for (definition, number) in &definitions {
            ranks.entry(definition.source.clone()).or_insert(*number);
        }
        definitions.sort_by(|(a, _), (b, _)| (ranks[&a.source], a).cmp(&(ranks[&b.source], b)));
        let mut numbers = vec![0; definitions.len()];
        definitions.iter().zip(0..).for_each(|((_, old), new)| numbers[*old as usize] = new);
        for Figure { observation, .. } in &mut self.figures {
            observation.definition = numbers[observation.definition as usize];
        }
        let order = |a: &Figure, b: &Figure| {
            let (a, b) = (&a.observation, &b.observation);
            (a.definition, &a.sum, a.bound).cmp(&(b.definition, &b.sum, b.bound))
        };
        self.figures
            .sort_unstable_by(|a, b| order(a, b).then((a.part, a.row).cmp(&(b.part, b.row))));

        let sums = || self.figures.chunk_by(|a, b| order(a, b).is_eq());
        let is_one_part = |a: &Figure, b: &Figure| a.part == b.part;
        let counts = sums().map(|same| same.chunk_by(is_one_part).count());
        let most = counts.fold(how.parts_in_year, usize::max);
        let (mut rows, mut short) = (Vec::with_capacity(self.figures.len()), 0);
        for same in sums() {
            let parts = same.chunk_by(is_one_part).map(|rows| combine(table, rows, how.duplicates));
            let parts = parts.collect::<Result<Vec<_>>>()?;
            match (&parts[..], how.parts) {
                ([whole, other, ..], _) if whole.part == 0 || how.parts == Duplicates::Error => {
                    let cause = "is of the same year; give `periods`, or choose rows with `where`";
                    return Err(
                        table.error(other.row, format!("{} {cause}", table.position(whole.row)))
                    );
                }
                ([first, ..], Duplicates::Sum) if first.part != 0 && parts.len() < most => {
                    short += 1
                }
                _ => rows.push(combine(table, &parts, how.parts)?.observation),
            }
        }
        let definitions = definitions.into_iter().map(|(definition, _)| definition).collect();
        Ok((Observations { rows, definitions }, short))
    }
}

fn combine(table: &Table, same: &[Figure], how: Duplicates) -> Result<Figure> {
    let Figure { observation: first, row, part } = &same[0];
    let all = || same.iter().map(|figure| &figure.observation);
    let mut observation = first.clone();
    if how != Duplicates::Error {
        let divisor = if how == Duplicates::Mean { same.len() as f32 } else { 1.0 };
        let variance: Option<f32> = all().map(|each| Some(each.error?.powi(2))).sum();
        observation.value = all().map(|each| each.value).sum::<f64>() / f64::from(divisor);
        observation.error = variance.map(|variance| variance.sqrt() / divisor);
    } else if let Some(other) = same.iter().find(|other| other.observation != *first) {
        let (value, line) = (other.observation.value, table.position(*row));
        let cause =
            format!("{value} conflicts with {} on {line} for the same sum and source", first.value);
        return Err(table.error(other.row, cause));
    }
    Ok(Figure { observation, row: *row, part: *part })
}
