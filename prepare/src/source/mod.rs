//! A source is one column of numbers in one table. Recipes and tables of observations both read
//! theirs here, so the same keys work in both and the same doubts are refused.

mod columns;
mod merge;
pub(crate) mod overlaps;
mod periods;
mod reading;
mod roles;
mod rows;
mod units;
mod unknown;

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};

pub(crate) use columns::Columns;
pub(crate) use merge::Record;
use migflux_runtime::Result;
pub(crate) use periods::Calendar;
pub(crate) use reading::Reading;
pub(crate) use roles::CITIZENSHIP;
pub(crate) use rows::{DASH_UNSTATED, Setting};
use serde::Deserialize;
pub(crate) use units::Units;
pub(crate) use unknown::Unknown;

use crate::places::Gazetteer;
use crate::table::{NamedColumns, Table};
use crate::{ReadOptions, Scheme};

/// One column of numbers in one table.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Source {
    pub(crate) file: PathBuf,
    member: Option<String>,
    sheet: Option<String>,
    encoding: Option<String>,
    header_line: Option<u32>,
    header_rows: Option<usize>,
    last_line: Option<u32>,
    carry_down: Option<bool>,
    year_rows: Option<bool>,
    section_rows: Option<bool>,
    codes: Option<Scheme>,
    decimal: Option<char>,
    /// As under `[places]`, for this table alone.
    #[serde(default)]
    pub(crate) rename: BTreeMap<String, String>,
    #[serde(default)]
    ignore: Vec<String>,
    pub(crate) year: Option<Scalar>,
    #[serde(default)]
    pub(crate) places: Vec<String>,
    pub(crate) value: Option<String>,
    pub(crate) standard_error: Option<String>,
    #[serde(default, rename = "where")]
    pub(crate) filters: BTreeMap<String, Choice>,
    pub(crate) scale: Option<f64>,
    pub(crate) periods: Option<Periods>,
    #[serde(default)]
    pub(crate) duplicates: Duplicates,
    #[serde(default)]
    pub(crate) negatives: Negatives,
    pub(crate) dash: Option<Dash>,
    /// Further marks of a missing value.
    missing: Option<Vec<Scalar>>,
    /// Further columns, whose values are added to those of `value`.
    #[serde(default)]
    plus: Vec<String>,
}

/// What a lone `-` stands for.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Dash {
    Zero,
    Missing,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(untagged, expecting = "text or a whole number")]
pub(crate) enum Scalar {
    Number(i32),
    Text(String),
}

#[derive(Clone, Debug, Deserialize)]
#[serde(untagged, expecting = "text, a whole number or a list of them")]
pub(crate) enum Choice {
    One(Scalar),
    Any(Vec<Scalar>),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Duplicates {
    #[default]
    Error,
    Sum,
    Mean,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Negatives {
    #[default]
    Error,
    Keep,
    Missing,
}

/// What to do with times that are shorter or longer than a year.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Periods {
    Sum,
    Mean,
    Spread,
    Repeat,
    First,
    Last,
}

impl Choice {
    /// The texts that it allows, in lower case.
    pub(crate) fn texts(&self) -> Vec<String> {
        let scalars = match self {
            Self::One(one) => std::slice::from_ref(one),
            Self::Any(any) => any,
        };
        scalars.iter().map(|scalar| scalar.to_string().to_lowercase()).collect()
    }
}

impl fmt::Display for Scalar {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(out),
            Self::Text(text) => text.fmt(out),
        }
    }
}

impl Source {
    pub(crate) fn of_file(file: &Path) -> Self {
        Self { file: file.to_owned(), ..Self::default() }
    }

    /// A column that has the years can have places only in rows of their own.
    fn is_year(&self, heading: &str) -> bool {
        matches!(&self.year, Some(Scalar::Text(name)) if name == heading)
    }

    /// The known places, with this table's own spellings.
    pub(crate) fn gazetteer(&self, known: &Gazetteer) -> Gazetteer {
        known.with_spellings(&self.rename, &self.ignore)
    }

    /// `roles` are the headings of its places, unless it names others.
    pub(crate) fn open(&self, folder: &Path, roles: &[&str], places: &Gazetteer) -> Result<Table> {
        let named = NamedColumns {
            value: self.value.clone(),
            year: if let Some(Scalar::Text(name)) = &self.year { Some(name.clone()) } else { None },
            places: match self.places.is_empty() {
                true => roles.iter().map(|&role| role.to_owned()).collect(),
                false => self.places.clone(),
            },
            others: self
                .filters
                .keys()
                .chain(&self.standard_error)
                .chain(&self.plus)
                .cloned()
                .collect(),
        };
        let own = self.clone();
        let Self { member, sheet, encoding, header_line, header_rows, last_line, .. } = own;
        let Self { carry_down, year_rows, codes, decimal, .. } = own;
        let options = ReadOptions {
            member,
            sheet,
            encoding,
            header_line,
            header_rows,
            last_line,
            carry_down,
            year_rows,
            section_rows: self
                .section_rows
                .or(Some(self.places.iter().any(|name| self.is_year(name)))),
            missing: self
                .missing
                .as_ref()
                .map(|marks| marks.iter().map(Scalar::to_string).collect()),
            codes,
            decimal,
            named,
            plain: None,
        };
        Table::open(&folder.join(&self.file), &options, places)
    }
}
