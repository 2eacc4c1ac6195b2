//! How periods, ages and least stays are written.

use chrono::{Datelike, NaiveDate};
use migflux_runtime::sums::{Ages, Date, Period, Quantity, Sex, Stay};

/// Words for no selection.
const ALL: [&str; 4] = ["all", "total", "both", "world"];
const DASHES: [char; 4] = ['-', '–', '—', '−'];
/// The ways in which spreadsheets save a date that cannot mean another.
const DATES: [&str; 4] = ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d %B %Y"];
const PERIODS: &str = "write 2015, 2015-2019 or 2022-07-01/2023-06-30";

pub(super) fn means_all(text: &str) -> bool {
    text.is_empty() || ALL.iter().any(|word| word.eq_ignore_ascii_case(text))
}

/// A whole number, which a spreadsheet or pandas may have given decimals.
pub(super) fn whole<T: std::str::FromStr>(text: &str) -> Option<T> {
    let digits = match text.trim().split_once(['.', ',']) {
        Some((digits, "0" | "00")) => digits,
        _ => text.trim(),
    };
    digits.parse().ok().filter(|_| digits.bytes().all(|byte| byte.is_ascii_digit()))
}

fn year(text: &str) -> Option<i32> {
    whole(text).filter(|year| (1000..=9999).contains(year))
}

/// Spreadsheets and data frames may add midnight to a date.
fn day(text: &str) -> Option<NaiveDate> {
    let read = |form| NaiveDate::parse_and_remainder(text.trim(), form).ok();
    let (day, time) = DATES.into_iter().find_map(read)?;
    let is_midnight = time.chars().all(|c| " T0:.Z".contains(c));
    Some(day).filter(|day| is_midnight && day.year() >= 1000)
}

pub(super) fn start_of(day: NaiveDate) -> Option<Date> {
    Date::new(day.year(), day.ordinal0() as u16)
}

/// Stocks of 31 December are those at the end of the year.
pub(super) fn moment(day: NaiveDate) -> Option<Date> {
    start_of(if (day.month(), day.day()) == (12, 31) { day.succ_opt()? } else { day })
}

/// From its first day to its last.
pub(super) fn span(first: NaiveDate, last: NaiveDate) -> Option<Period> {
    Some(Period { start: start_of(first)?, end: start_of(last.succ_opt()?)? })
}

pub(super) fn period(text: &str, quantity: Quantity) -> Result<Period, String> {
    let of_days = || text.split_once('/').and_then(|(first, last)| span(day(first)?, day(last)?));
    let of_years = || {
        let (first, last) = text.split_once(DASHES)?;
        Some(Period::years(year(first)?..year(last)? + 1))
    };
    let single = year(text).map(Date::january).or_else(|| moment(day(text)?));
    match (quantity, single, of_days().or_else(of_years)) {
        (Quantity::Stock, Some(date), _) => Ok(Period::at(date)),
        (Quantity::Stock, _, Some(_)) => Err(format!(
            "'{text}' is a period, but a stock has a year, which means 1 January, or one date"
        )),
        (_, Some(_), _) => year(text).map(Period::year).ok_or_else(|| {
            format!("'{text}' is one date, but moves are counted over a period; {PERIODS}")
        }),
        (_, _, Some(period)) if period.start < period.end => Ok(period),
        (_, _, Some(_)) => Err(format!("the selection is empty: '{text}' ends before it begins")),
        (Quantity::Stock, ..) => {
            Err(format!("'{text}' is not a year or a date such as 2024-07-01"))
        }
        _ => Err(format!("'{text}' is not a year or a period; {PERIODS}")),
    }
}

pub(super) fn period_text(period: Period) -> String {
    let day = |date: Date| {
        NaiveDate::from_yo_opt(date.year(), u32::from(date.day()) + 1).unwrap_or_default()
    };
    match period.whole_years() {
        Some(years) if years.len() <= 1 => years.start.to_string(),
        Some(years) => format!("{}-{}", years.start, years.end - 1),
        None if period.start == period.end => day(period.start).to_string(),
        None => format!("{}/{}", day(period.start), day(period.end).pred_opt().unwrap_or_default()),
    }
}

pub(crate) fn sex(text: &str) -> Result<Option<Sex>, String> {
    match text.to_lowercase().as_str() {
        _ if means_all(text) => Ok(None),
        "female" | "females" | "women" | "f" => Ok(Some(Sex::Female)),
        "male" | "males" | "men" | "m" => Ok(Some(Sex::Male)),
        _ => Err(format!("the sex '{text}' is not female or male")),
    }
}

pub(crate) fn ages(text: &str) -> Result<Option<Ages>, String> {
    let band = || match (text.strip_suffix('+'), text.split_once(DASHES)) {
        (Some(from), _) => Some(Ages { from: whole(from)?, to: None }),
        (_, Some((from, to))) => Some(Ages { from: whole(from)?, to: Some(whole(to)?) }),
        _ => whole(text).map(|age| Ages { from: age, to: Some(age) }),
    };
    match band() {
        _ if means_all(text) => Ok(None),
        Some(Ages { from: 0, to: None }) => Ok(None),
        Some(ages) if ages.to.is_none_or(|to| ages.from <= to) => Ok(Some(ages)),
        _ => Err(format!("the age '{text}' is not a band such as 20-24 or 65+")),
    }
}

pub(super) fn stay(text: &str) -> Result<Stay, String> {
    match text.to_lowercase().as_str() {
        "" => Ok(Stay::Unstated),
        "national" => Ok(Stay::National),
        "permanent" => Ok(Stay::Permanent),
        months => whole(months).map(Stay::Months).ok_or_else(|| {
            format!("the least stay '{text}' is not a number of months, national or permanent")
        }),
    }
}

pub(super) fn stay_text(stay: Stay) -> String {
    match stay {
        Stay::Unstated => String::new(),
        Stay::Months(months) => months.to_string(),
        Stay::National => "national".into(),
        Stay::Permanent => "permanent".into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_period_is_written_as_it_was_read() {
        for (quantity, texts) in [
            (Quantity::Flow, "2015 2015-2019 2019-07-01/2020-06-30 2020-02-29/2020-02-29"),
            (Quantity::Stock, "2015 2024-07-01 2023-07-01"),
        ] {
            for text in texts.split(' ') {
                assert_eq!(period_text(period(text, quantity).unwrap()), text);
            }
        }
        assert_eq!(period("2015-01-01/2015-12-31", Quantity::Net), Ok(Period::year(2015)));
        assert_eq!(period("2014-12-31", Quantity::Stock), period("2015.0", Quantity::Stock));
        for text in ["2024-07-01", "2024/07/01", "01.07.2024", "1 Jul 2024", "2024-07-01 00:00"] {
            assert_eq!(period(text, Quantity::Stock), Ok(Period::at(Date::july(2024))), "{text}");
        }
        for text in ["01/07/2024", "7/1/24", "01.07.24", "01-07-2024"] {
            assert!(period(text, Quantity::Stock).is_err(), "{text}");
        }
    }

    #[test]
    fn what_could_mean_two_things_is_refused() {
        for text in "2015-19|2015/16|2015/2016|01/07/2022|2015-07|2019-2015|15|2022-07-01|2021-02-29/2021-03-01".split('|') {
            assert!(period(text, Quantity::Flow).is_err(), "{text}");
        }
    }
}
