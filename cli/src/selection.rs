//! `--tables` and `--years`.

use std::ops::RangeInclusive;

use migflux_api::Selection;

#[derive(clap::Args)]
pub(crate) struct Part {
    /// Only these tables, such as flows,stocks
    #[arg(long, value_name = "NAMES", value_delimiter = ',', num_args = 1..)]
    tables: Option<Vec<String>>,
    /// Only this year or span, such as 2020 or 2010-2019
    #[arg(long, value_name = "SPAN", value_parser = years)]
    years: Option<RangeInclusive<i32>>,
}

impl Part {
    pub(crate) fn selection(&self) -> Selection {
        let mut selection = Selection::default();
        if let Some(tables) = &self.tables {
            selection = selection.tables(tables.iter().map(|name| name.trim()));
        }
        self.years.clone().into_iter().fold(selection, Selection::years)
    }
}

/// A list such as `2019,2020` is a span too, if it leaves no gap.
fn years(text: &str) -> Result<RangeInclusive<i32>, &'static str> {
    let span = |item: &str| {
        let (first, last) = item.split_once('-').unwrap_or((item, item));
        Some(first.trim().parse::<i32>().ok()?..=last.trim().parse().ok()?)
            .filter(|span| !span.is_empty())
    };
    let join = |before: Option<RangeInclusive<i32>>, next: Option<RangeInclusive<i32>>| {
        let (before, next) = (before?, next?);
        (before.end().checked_add(1)? == *next.start()).then(|| *before.start()..=*next.end())
    };
    text.split(',')
        .map(span)
        .reduce(join)
        .flatten()
        .ok_or("give a year, or one span such as 2010-2019")
}
