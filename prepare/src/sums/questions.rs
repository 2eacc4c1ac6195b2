//! Sums without values, from a table or from one set of flags.

use std::collections::BTreeMap;

use migflux_runtime::shares::{AGES, SEXES, age_group};
use migflux_runtime::sums::{Ages, Date, Period, Places, Quantity, Sum, Terms};
use migflux_runtime::{Error, PanelData, Result, Run};

use super::cells;
use super::key::Key;
use super::places::PlaceCells;
use super::row::Row;
use super::stated::{Stated, SumsTable};
use super::write::places_text;
use crate::ReadOptions;
use crate::places::Gazetteer;

/// The most cells that the sums of one query may have together, which is about 1 GB.
const MAX_CELLS: usize = 25_000_000;
const MAX_ROWS: usize = 1_000_000;

/// What is asked.
#[derive(Clone, Debug)]
pub enum Question {
    /// A sum for each row.
    Table(SumsTable),
    /// One sum, by the texts of its cells. It is a flow unless it says otherwise.
    Cells(BTreeMap<Key, String>),
}

/// Sums that a run can answer, with the cells that asked for them.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Questions {
    /// The headings, as they were given.
    pub columns: Vec<String>,
    /// The cells of each sum, as they were given.
    pub rows: Vec<Vec<String>>,
    /// Those of each sum.
    pub terms: Vec<Terms>,
    cells: usize,
}

struct Asker<'a> {
    panel: &'a PanelData,
    compile: &'a dyn Fn(&Sum) -> Result<Terms>,
    places: PlaceCells<'a>,
    /// What to give a row for each of, and its column.
    by: Vec<(Key, usize)>,
    questions: Questions,
}

impl Questions {
    /// Reads and compiles them. Each becomes a row for every year or place of the columns in `by`.
    ///
    /// # Errors
    /// The first bad row, with its file, line and cause.
    pub fn read(question: &Question, by: &[Key], run: &Run) -> Result<Self> {
        Self::among(question, by, run.panel(), &|sum| run.compile(sum))
    }

    /// The same without a run, among the places and years of a `panel`.
    ///
    /// # Errors
    /// As [`Self::read`].
    pub fn among(
        question: &Question,
        by: &[Key],
        panel: &PanelData,
        compile: &dyn Fn(&Sum) -> Result<Terms>,
    ) -> Result<Self> {
        let places = PlaceCells::new(panel, Gazetteer::of_panel(panel));
        let mut asker =
            Asker { panel, compile, places, by: Vec::new(), questions: Self::default() };
        match question {
            Question::Table(input) => {
                let stated =
                    Stated::new(input.open(ReadOptions::default())?, Key::selects, &asker.places)?;
                let table = &stated.table;
                let headings = table.columns.iter().map(|column| column.name.clone());
                asker.set_columns(headings.collect(), &stated.columns, by)?;
                for at in 0..table.len() {
                    let cells =
                        (0..table.columns.len()).map(|column| table.text(at, column).to_owned());
                    asker
                        .ask(&stated.row(at), cells.collect())
                        .map_err(|cause| table.error(at, cause))?;
                }
            }
            Question::Cells(given) => {
                let mut given = given.clone();
                if given.contains_key(&Key::Residence) && !given.contains_key(&Key::Quantity) {
                    return Err(Error::Mismatch(
                        "a `residence` needs the `quantity` net or stock".into(),
                    ));
                }
                given.entry(Key::Quantity).or_insert_with(|| "flow".into());
                let mut row = Row::default();
                given.iter().for_each(|(&key, text)| row.set(key, text.trim()));
                let columns = Vec::from_iter(given.keys().copied().zip(0..));
                asker.set_columns(given.keys().map(Key::to_string).collect(), &columns, by)?;
                asker.ask(&row, given.values().cloned().collect()).map_err(Error::Mismatch)?;
            }
        }
        Ok(asker.questions)
    }
}

impl Asker<'_> {
    fn set_columns(
        &mut self,
        mut headings: Vec<String>,
        known: &[(Key, usize)],
        by: &[Key],
    ) -> Result<()> {
        for &key in by {
            if key == Key::Quantity || !key.selects() {
                let cause = format!(
                    "`by` takes year, birth, origin, destination, residence, sex or age, not {key}"
                );
                return Err(Error::Mismatch(cause));
            }
            if self.by.iter().all(|(own, _)| *own != key) {
                let column = known.iter().find(|(own, _)| *own == key).map(|&(_, at)| at);
                self.by.push((key, column.unwrap_or(headings.len())));
                headings.extend(column.is_none().then(|| key.to_string()));
            }
        }
        self.questions.columns = headings;
        Ok(())
    }

    fn ask(&mut self, row: &Row, mut cells: Vec<String>) -> Result<(), String> {
        let panel = self.panel;
        let is_by_year = self.by.iter().any(|(key, _)| *key == Key::Year);
        let period = period(row, is_by_year, panel)?;
        let mut sums = vec![row.sum(period, &self.places).map_err(|refusal| refusal.cause)?];
        let whole = self.compile(&sums[0]);
        if self.by.is_empty() {
            return self.add(cells, whole?);
        }
        panel.check_years(&sums[0], panel.years.end).map_err(|error| error.to_string())?;
        for &(key, _) in &self.by {
            let mut parts = Vec::new();
            for sum in &sums {
                parts.extend(split(sum, key, panel)?);
                if parts.len() > MAX_ROWS {
                    return Err(format!("`by` gives more than the limit of {MAX_ROWS} rows"));
                }
            }
            sums = parts;
        }
        cells.resize(self.questions.columns.len(), String::new());
        let (before, first) =
            (self.questions.rows.len(), sums.first().map(|own| self.compile(own)).transpose());
        // Parts that select nobody, or people who were not run, have no row.
        for sum in sums {
            let Ok(terms) = self.compile(&sum) else { continue };
            for &(key, at) in &self.by {
                cells[at] = match key {
                    Key::Year => cells::period_text(sum.period),
                    Key::Birth => places_text(&sum.birth, &panel.places),
                    Key::Origin => places_text(&sum.origin, &panel.places),
                    Key::Sex => sum.sex.map(<&str>::from).unwrap_or_default().into(),
                    Key::Age => sum.age.map(|own| own.to_string()).unwrap_or_default(),
                    _ => places_text(&sum.destination, &panel.places),
                };
            }
            self.add(cells.clone(), terms)?;
        }
        if self.questions.rows.len() == before { whole.and(first).map(drop) } else { Ok(()) }
    }

    fn compile(&self, sum: &Sum) -> Result<Terms, String> {
        (self.compile)(sum).map_err(|error| error.to_string())
    }

    fn add(&mut self, cells: Vec<String>, terms: Terms) -> Result<(), String> {
        let all = &mut self.questions;
        all.cells += terms.cells.len();
        if all.rows.len() == MAX_ROWS || all.cells > MAX_CELLS {
            return Err(format!(
                "a query may have {MAX_ROWS} rows, which sum {MAX_CELLS} cells in all"
            ));
        }
        all.rows.push(cells);
        all.terms.push(terms);
        Ok(())
    }
}

/// No year means all of them. Stocks can have several years only if each is to get a row.
fn period(row: &Row, is_by_year: bool, panel: &PanelData) -> Result<Period, String> {
    let (text, quantity) = (row.get(Key::Year), row.quantity()?);
    match (quantity, cells::means_all(text)) {
        (Quantity::Stock, true) if !is_by_year => Err("a stock needs a year or a date".into()),
        (_, true) => Ok(Period::years(panel.years.clone())),
        (Quantity::Stock, _) if is_by_year => cells::period(text, quantity).or_else(|cause| {
            let years = cells::period(text, Quantity::Flow).ok().and_then(Period::whole_years);
            years.map(|years| Period::years(years.start..years.end - 1)).ok_or(cause)
        }),
        _ => cells::period(text, quantity),
    }
}

/// Its part in each year or place.
fn split(sum: &Sum, key: Key, panel: &PanelData) -> Result<Vec<Sum>, String> {
    let (n, Period { start, end }) = (panel.places.len(), sum.period);
    let during = |period| Sum { period, ..sum.clone() };
    let is_flow = sum.quantity == Quantity::Flow;
    Ok(match key {
        Key::Year if sum.quantity == Quantity::Stock => match start == end {
            true => vec![sum.clone()],
            false => (start.year()..=end.year())
                .map(|year| during(Period::at(Date::january(year))))
                .collect(),
        },
        Key::Year => {
            let years = sum.period.touched_years().map(Period::year);
            years
                .map(|year| during(Period { start: year.start.max(start), end: year.end.min(end) }))
                .collect()
        }
        Key::Birth => {
            let own = sum
                .destination
                .one()
                .or(sum.origin.one().filter(|_| sum.destination == Places::All));
            let native = match sum.birth {
                Places::Foreign => Some(own.ok_or(
                    "the foreign-born of several places cannot be given by birth; put `birth` last",
                )?),
                _ => None,
            };
            let births = sum.birth.among(n).filter(|&birth| Some(birth) != native);
            births.map(|birth| sum.clone().born_in(birth)).collect()
        }
        Key::Sex => SEXES
            .into_iter()
            .filter(|&own| sum.sex.is_none_or(|sex| sex == own))
            .map(|sex| Sum { sex: Some(sex), ..sum.clone() })
            .collect(),
        Key::Age => {
            let chosen = sum.age.unwrap_or(Ages { from: 0, to: None });
            let within = |own: Ages| Ages {
                from: own.from.max(chosen.from),
                to: own.to.into_iter().chain(chosen.to).min(),
            };
            let groups = (0..AGES)
                .map(age_group)
                .map(within)
                .filter(|own| own.to.is_none_or(|to| own.from <= to));
            groups.map(|age| Sum { age: Some(age), ..sum.clone() }).collect()
        }
        Key::Origin if is_flow => {
            sum.origin.among(n).map(|place| Sum { origin: place.into(), ..sum.clone() }).collect()
        }
        Key::Destination | Key::Residence if is_flow == (key == Key::Destination) => sum
            .destination
            .among(n)
            .map(|place| Sum { destination: place.into(), ..sum.clone() })
            .collect(),
        _ => return Err(format!("a {} has no {key}", <&str>::from(sum.quantity))),
    })
}
