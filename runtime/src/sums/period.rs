//! Days, and spans of them as shares of calendar years.

use std::ops::Range;

/// The start of a day.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Date {
    year: i16,
    day: u16,
}

fn days_in(year: i32) -> u16 {
    365 + u16::from(year % 4 == 0 && (year % 100 != 0 || year % 400 == 0))
}

impl Date {
    /// This many days after 1 January. `None` if that is in another year, or the year has five digits.
    pub fn new(year: i32, day: u16) -> Option<Self> {
        (year.abs() <= 9999 && day < days_in(year)).then_some(Self { year: year as i16, day })
    }

    /// 1 January.
    pub fn january(year: i32) -> Self {
        Self { year: year.clamp(i16::MIN.into(), i16::MAX.into()) as i16, day: 0 }
    }

    /// 1 July.
    pub fn july(year: i32) -> Self {
        Self { day: days_in(year) - 184, ..Self::january(year) }
    }

    /// The calendar year.
    pub fn year(self) -> i32 {
        self.year.into()
    }

    /// The days since 1 January.
    pub fn day(self) -> u16 {
        self.day
    }

    /// The share of its year that has passed.
    fn elapsed(self) -> f64 {
        f64::from(self.day) / f64::from(days_in(self.year()))
    }

    /// The weights of the 1 Januaries around it, on a straight line between them.
    pub(super) fn januaries(self) -> impl Iterator<Item = (i32, f64)> {
        let both = [(self.year(), 1.0 - self.elapsed()), (self.year() + 1, self.elapsed())];
        both.into_iter().filter(|(_, weight)| *weight > 0.0)
    }
}

/// From the start of one day to the start of another. That of a stock has no length.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Period {
    /// Its first day.
    pub start: Date,
    /// The day after its last.
    pub end: Date,
}

impl Period {
    /// Whole calendar years.
    pub fn years(years: Range<i32>) -> Self {
        Self { start: Date::january(years.start), end: Date::january(years.end) }
    }

    /// One calendar year.
    pub fn year(year: i32) -> Self {
        Self::years(year..year + 1)
    }

    /// One moment.
    pub fn at(date: Date) -> Self {
        Self { start: date, end: date }
    }

    /// From the last 1 January that is not after its start, to the first that is not before its end.
    pub fn touched_years(self) -> Range<i32> {
        self.start.year()..self.end.year() + i32::from(self.end.day > 0)
    }

    /// Its years, if it begins and ends on a 1 January.
    pub fn whole_years(self) -> Option<Range<i32>> {
        (self.start.day == 0 && self.end.day == 0).then(|| self.touched_years())
    }

    /// The calendar year that it is, if it is one.
    pub fn single_year(self) -> Option<i32> {
        self.whole_years().filter(|years| years.len() == 1).map(|years| years.start)
    }

    /// The share of each year's days that it has.
    pub(super) fn shares(self) -> impl Iterator<Item = (i32, f64)> {
        let passed = |date: Date, year: i32| {
            (f64::from(date.year() - year) + date.elapsed()).clamp(0.0, 1.0)
        };
        let share = move |year| (year, passed(self.end, year) - passed(self.start, year));
        self.touched_years().map(share)
    }
}
