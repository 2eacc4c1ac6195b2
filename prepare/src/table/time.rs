//! Years, dates and periods as people write them.

use super::column::{Column, Origin};
use super::grid::Values;
use super::numbers::Numeral;
use crate::places::spelling::{folded, mentions, words};

const YEAR_WORDS: &[&str] = &[
    "year", "yr", "time", "period", "date", "annee", "periode", "ano", "anno", "jahr", "zeit",
    "ar", "aar", "tid", "jaar", "vuosi", "rok", "god", "stichtag",
];
/// In English, French, Spanish, Portuguese, Italian and German.
const MONTHS: [&str; 12] = [
    "january janvier enero janeiro gennaio",
    "february fevrier febrero fevereiro febbraio",
    "march mars marzo marco",
    "april avril abril aprile",
    "mayo maio maggio",
    "june juin junio junho giugno",
    "july juillet julio julho luglio",
    "august aout agosto",
    "september septembre septiembre setembro settembre",
    "october octobre octubre outubro ottobre oktober",
    "november novembre noviembre novembro",
    "december decembre diciembre dezembro dicembre dezember",
];
const MARK_WORDS: &[&str] = &[
    "provisional",
    "prov",
    "preliminary",
    "prel",
    "estimate",
    "estimated",
    "est",
    "revised",
    "rev",
    "projected",
    "provisoire",
    "vorlaufig",
];
const END_WORDS: &[&str] = &["start", "begin", "end", "from", "to"];
const PLAUSIBLE: std::ops::RangeInclusive<i32> = 1700..=2300;

/// What a cell or a heading says of time. Each begins with its first year.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Time {
    Year(i32),
    /// A year with a footnote or a flag, as in `2019 (p)`.
    Marked(i32),
    /// With its month and day, unless either could be the other.
    Date(i32, Option<[u8; 2]>),
    /// A month, a quarter or the like, and how many of them a year has.
    Part(i32, usize),
    /// With its last year as it is written.
    Span(i32, i32),
    /// `2005-10` is a span or a month, as the rest of its column decides.
    SpanOrMonth(i32, i32),
}

impl Time {
    pub(super) fn of(text: &str) -> Option<Self> {
        let text = text.split(" [YR").next()?;
        if let Some(at) = text.rfind('(').filter(|&at| is_mark(&text[at..]))
            && let Some(period) = Self::of(text[..at].trim_end()).filter(|time| time.is_period())
        {
            return Some(period);
        }
        let (before, rest) = text.split_at(text.find(|c: char| c.is_ascii_digit())?);
        if let [first, second, year] = text.split(['.', '/']).collect::<Vec<_>>()[..]
            && let [Some(first), Some(second)] = [first, second].map(count)
        {
            let is_day_first = text.contains('.') || first > 12 || first == second;
            let day = if is_day_first {
                Some([second, first])
            } else {
                (second > 12).then_some([first, second])
            };
            return four_digits(year).map(|year| Self::Date(year, day));
        }
        if !before.is_empty()
            || rest.len() > 4 && !rest.as_bytes()[..4].iter().all(u8::is_ascii_digit)
        {
            return Self::in_words(&words(text));
        }
        let (digits, rest) = text.split_at_checked(4)?;
        let year = four_digits(digits)?;
        let tail = rest.trim_start_matches([' ', '-', '–', '/', '_']);
        let is_parted = rest.starts_with(['-', '–', '/']) || rest.starts_with(" -");
        match () {
            _ if matches!(rest, "" | ".0" | ",0" | ".00" | ",00") => Some(Self::Year(year)),
            _ if rest.len() >= 6 && rest.starts_with('-') && rest.as_bytes()[3] == b'-' => {
                Some(Self::Date(
                    year,
                    rest.get(1..3)
                        .and_then(count)
                        .zip(rest.get(4..6).and_then(count))
                        .map(<[_; 2]>::from),
                ))
            }
            _ if let Some(last) = four_digits(tail).filter(|&last| last > year && tail != rest) => {
                Some(Self::Span(year, last))
            }
            _ if is_parted && is_count(tail) => Self::with_two_digits(year, tail.parse().ok()?),
            _ => Self::with_letters(year, rest.trim_start_matches([' ', '-', '_']))
                .or_else(|| is_mark(rest.trim_start()).then_some(Self::Marked(year))),
        }
    }

    /// A year and then a part of it, as in `2019Q1`, `2019M07D03` and `2019. 1/4`, or a word for "year".
    fn with_letters(year: i32, rest: &str) -> Option<Self> {
        let (letters, number) =
            rest.split_at(rest.find(|c: char| c.is_ascii_digit()).unwrap_or(rest.len()));
        let parts = match (letters, number.split_once(['D', '/'])) {
            ("年" | "년" | "г." | "г", _) | ("JJ", _) if ["", "00"].contains(&number) => {
                return Some(Self::Year(year));
            }
            ("M", Some((month, day))) => {
                return Some(Self::Date(year, Some([count(month)?, count(day)?])));
            }
            ("." | ". ", Some((part, parts))) => {
                return count(part).and(count(parts)).map(|parts| Self::Part(year, parts.into()));
            }
            ("M" | "m" | "MM", _) => 12,
            ("Q" | "q" | "K" | "KW", _) => 4,
            ("S" | "H", _) => 2,
            ("W", _) => 52,
            _ => return None,
        };
        count(number).map(|_| Self::Part(year, parts))
    }

    /// As in `March 2019`, `1 de enero de 2019`, `Mid-2019` and `YE Jun 2019`.
    fn in_words(words: &[String]) -> Option<Self> {
        let (last, others) = words.split_last()?;
        let (joined, year) = last.split_at(last.len().checked_sub(4)?);
        let (year, others) =
            (four_digits(year)?, others.iter().map(String::as_str).chain([joined]));
        let month = |word: &str| {
            let is_it = |names: &&str| {
                word.len() >= 3 && names.split(' ').any(|name| name.starts_with(word))
            };
            MONTHS.iter().position(is_it).map(|at| at as u8 + 1)
        };
        match Vec::from_iter(others.filter(|word| !["", "de"].contains(word)))[..] {
            ["mid"] | ["mid", "year"] => Some(Self::Date(year, Some([7, 1]))),
            ["fy"] => Some(Self::Span(year - 1, year)),
            ["ye", end] | ["year", "ending", end] => {
                Some(if month(end)? == 12 { Self::Year(year) } else { Self::Span(year - 1, year) })
            }
            [name] => month(name).map(|_| Self::Part(year, 12)),
            [first, second] => [(first, second), (second, first)]
                .into_iter()
                .find_map(|(day, name)| Some(Self::Date(year, Some([month(name)?, count(day)?])))),
            _ => None,
        }
    }

    /// `201901` and `2018.25`, which are times only in a column that is known to hold those.
    pub(super) fn of_number(text: &str) -> Option<Self> {
        let (year, rest) = text.split_at_checked(4)?;
        match (rest.strip_prefix('.'), count(rest)) {
            (Some("25" | "5" | "50" | "75"), _) => Some(Self::Part(four_digits(year)?, 4)),
            (Some(digits), _) if digits.bytes().all(|byte| byte.is_ascii_digit()) => {
                Some(Self::Part(four_digits(year)?, 12))
            }
            (_, Some(1..=12)) if rest.len() == 2 => Some(Self::Part(four_digits(year)?, 12)),
            _ => None,
        }
    }

    fn with_two_digits(year: i32, digits: i32) -> Option<Self> {
        let ahead = (digits - year).rem_euclid(100);
        match ((1..=10).contains(&ahead), (1..=12).contains(&digits)) {
            (true, true) => Some(Self::SpanOrMonth(year, year + ahead)),
            (true, false) => Some(Self::Span(year, year + ahead)),
            (false, is_month) => is_month.then_some(Self::Part(year, 12)),
        }
    }

    pub(crate) fn first_year(self) -> i32 {
        match self {
            Self::Year(year) | Self::Marked(year) | Self::Date(year, _) => year,
            Self::Part(year, _) | Self::Span(year, _) | Self::SpanOrMonth(year, _) => year,
        }
    }

    /// Whether it is longer or shorter than a year.
    pub(crate) fn is_period(self) -> bool {
        matches!(self, Self::Part(..) | Self::Span(..) | Self::SpanOrMonth(..))
    }

    pub(super) fn plausible(text: &str) -> Option<Self> {
        Self::of(text).filter(|time| PLAUSIBLE.contains(&time.first_year()))
    }
}

fn four_digits(text: &str) -> Option<i32> {
    text.parse().ok().filter(|year| text.len() == 4 && (1000..3000).contains(year))
}

fn is_count(text: &str) -> bool {
    (1..=2).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn count(text: &str) -> Option<u8> {
    text.parse().ok().filter(|_| is_count(text))
}

/// A footnote's sign or number, a flag's letter, or a word such as "provisional", perhaps in brackets.
pub(super) fn is_mark(text: &str) -> bool {
    let is_sign = |c: char| "*†‡¹²³⁴⁵⁾".contains(c);
    let inner = text.trim_start_matches(['(', '[']).trim_end_matches([')', ']', '/', '.']);
    let is_letter = inner.len() == 1 && inner.starts_with(|c: char| c.is_ascii_alphabetic());
    let is_footnote = inner != text && (is_count(inner) || is_letter);
    let is_flag =
        (is_letter && "abefprEFPR".contains(inner)) || MARK_WORDS.contains(&folded(inner).as_str());
    is_footnote || is_flag || (!inner.is_empty() && inner.chars().all(is_sign))
}

/// The year in a heading such as `Immigrants 1990`, and its other words.
pub(super) fn year_among_words(heading: &str) -> Option<(i32, String)> {
    let mut years = heading.split(|c: char| !c.is_ascii_digit()).filter(|digits| digits.len() == 4);
    let digits = years.next().filter(|&first| years.all(|other| other == first))?;
    let rest = heading.replace(digits, "");
    Some((
        digits.parse().ok().filter(|year| PLAUSIBLE.contains(year))?,
        rest.trim_matches([' ', '_', '.', ',', '-']).to_owned(),
    ))
}

/// The columns that could give each row's time, of those at `free`. Several leave it in doubt.
pub(super) fn columns(columns: &[Column], free: &[usize], values: &Values) -> Vec<usize> {
    let share = |column: &Column, test: fn(Time) -> bool| {
        column.share(values, |text| Time::plausible(text).is_some_and(test))
    };
    let all = |test: &dyn Fn(&Column) -> bool| {
        Vec::from_iter(free.iter().copied().filter(|&at| test(&columns[at])))
    };
    let made = all(&|column| matches!(column.origin, Origin::YearHeadings | Origin::YearRows));

    if !made.is_empty() {
        return made;
    }
    let named = all(&|column| {
        column.is_headed(&["year"])
            || (mentions(&column.name, YEAR_WORDS) && share(column, |_| true) >= 0.5)
    });
    // Beside a plain `year`, a `birth_year` is a label. Beside another such, it leaves the time in doubt.
    let is_plain = |&at: &usize| {
        words(&columns[at].name)
            .iter()
            .all(|word| YEAR_WORDS.contains(&word.as_str()) || word == "ref")
    };
    if let Some(likeliest) = named.iter().copied().find(is_plain) {
        let is_rival = |&at: &usize| {
            at != likeliest
                && (mentions(&columns[at].name, END_WORDS)
                    || share(&columns[at], Time::is_period) >= 0.5)
        };
        return [likeliest].into_iter().chain(named.into_iter().filter(is_rival)).collect();
    }
    if !named.is_empty() {
        return named;
    }
    let periods = all(&|column| share(column, Time::is_period) == 1.0);
    if !periods.is_empty() {
        return periods[..1].to_vec();
    }
    // Unnamed years must not be the table's only numbers, which are more likely its values.
    let is_numeric =
        |column: &&Column| column.share(values, |text| Numeral::of(text).is_number()) > 0.5;
    let has_other_numbers = columns.iter().filter(is_numeric).count() > 1;
    // Nor may they be far apart, as counts of about two thousand are.
    let are_close = |column: &Column| {
        let times =
            column.distinct(usize::MAX).into_iter().filter_map(|cell| Time::of(values.text(cell)));
        Vec::from_iter(std::collections::BTreeSet::from_iter(times.map(Time::first_year)))
            .array_windows()
            .all(|[a, b]| b - a <= 10)
    };
    all(&|column| has_other_numbers && share(column, |_| true) == 1.0 && are_close(column))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times() {
        for (texts, expected) in [
            (
                "2019;2019.0;2019 [YR2019];2019JJ00;2019年;2019년;2019 г.;YE Dec 2019",
                Some(Time::Year(2019)),
            ),
            ("2019*;2019 (p);2019p;2019 1/;2019²;2019 [3]", Some(Time::Marked(2019))),
            (
                "2019-07-01;1.7.2019;2019-07-01T00:00;Mid-2019;2019M07D01",
                Some(Time::Date(2019, Some([7, 1]))),
            ),
            (
                "31/12/2019;12/31/2019;31 December 2019;Dec 31, 2019;31 de diciembre de 2019",
                Some(Time::Date(2019, Some([12, 31]))),
            ),
            ("1/7/2019", Some(Time::Date(2019, None))),
            ("FY2019;YE Jun 2019", Some(Time::Span(2018, 2019))),
            ("2019-01;2019M11;JAN2019;March 2019;2019/12", Some(Time::Part(2019, 12))),
            ("2019Q1;2019-Q4;2019. 1/4;2019KW02", Some(Time::Part(2019, 4))),
            ("2015-2020;2015 - 2020;2015-20;2015/2020", Some(Time::Span(2015, 2020))),
            ("1999-00;1999-00(g);1999-2000 (p)", Some(Time::Span(1999, 2000))),
            ("2005-10", Some(Time::SpanOrMonth(2005, 2010))),
            (
                "201;20190;2019.5;2019-13;20192020;Migrants 2019;2019 men;2019 (Q1);2019 (Jan-Jun);2020-2015;",
                None,
            ),
        ] {
            texts.split(';').for_each(|text| assert_eq!(Time::of(text), expected, "{text}"));
        }
    }
}
