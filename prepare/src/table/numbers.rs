//! Numbers as people write them.

use std::borrow::Cow;

const MISSING: &[&str] = &[
    "", ".", "..", "...", "…", ":", "-", "–", "—", "−", "*", "na", "n/a", "n.a.", "#n/a", "nan",
    "null", "none", "~", "x", "xxx", "(x)", "n.a", "np", "n.p.", "(na)", ". .", "/", "#value!",
    "#div/0!", "#ref!", "#num!", "#name?", "#null!",
];
/// Eurostat's letters for breaks, estimates and the like. `k` and `m` could be multipliers.
const FLAGS: &str = "bcdefinprsuz";
const SPACES: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// What a cell says, before the table's decimal mark is known.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Numeral {
    Missing,
    /// Its value if the decimal mark is a point, and if it is a comma. One at least is there.
    Number([Option<f64>; 2]),
    Text,
}

impl Numeral {
    pub(super) fn of(text: &str) -> Self {
        let text = match text.rsplit_once(' ') {
            Some((value, flags))
                if flags.len() <= 4
                    && flags.trim_matches(['(', ')']).chars().all(|c| FLAGS.contains(c)) =>
            {
                value.trim_end()
            }
            _ => text,
        };
        if text.len() <= 7 && MISSING.iter().any(|mark| mark.eq_ignore_ascii_case(text))
            || text.starts_with(": ")
        {
            return Self::Missing;
        }
        let text: Cow<str> = if text.starts_with(['−', '–']) {
            text.replacen(['−', '–'], "-", 1).into()
        } else {
            text.into()
        };
        match [parse(&text, '.', ','), parse(&text, ',', '.')] {
            [None, None] => Self::Text,
            values => Self::Number(values),
        }
    }

    pub(super) fn is_number(self) -> bool {
        matches!(self, Self::Number(_))
    }
}

pub(super) fn is_dash(text: &str) -> bool {
    matches!(text, "-" | "–" | "—" | "−")
}

/// Seven or more of one digit, or a minus and four or more nines.
pub(super) fn is_code(text: &str) -> bool {
    let digits = text.trim_start_matches('-').trim_end_matches(".0");
    let least = if text.starts_with("-9") { 4 } else { 7 };
    digits.len() >= least && digits.bytes().all(|own| own == digits.as_bytes()[0] && own != b'0')
}

fn parse(text: &str, decimal: char, thousands: char) -> Option<f64> {
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    if !unsigned.starts_with(|c: char| c.is_ascii_digit() || c == decimal) {
        return None;
    }
    let separates = |c: char| c == thousands || SPACES.contains(&c);
    let (whole, fraction) = unsigned.split_once(decimal).unwrap_or((unsigned, ""));
    if fraction.contains(separates) {
        return None;
    }
    if whole.contains(separates) {
        let groups: Vec<_> = whole.split(separates).collect();
        let in_threes = groups[0].len() <= 3
            && !groups[0].starts_with('0')
            && groups[1..].iter().all(|group| group.len() == 3);
        let digits = groups.iter().all(|group| group.bytes().all(|byte| byte.is_ascii_digit()));
        if !in_threes || !digits || (whole.contains(thousands) && whole.contains(SPACES)) {
            return None;
        }
    } else if decimal == '.' || fraction.is_empty() {
        return text.parse().ok().filter(|value: &f64| value.is_finite());
    }
    text.replace(separates, "")
        .replace(decimal, ".")
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn readings() {
        let cases = [
            ("1 234 567", [Some(1_234_567.0); 2]),
            ("135281 bp", [Some(135_281.0); 2]),
            ("1,234", [Some(1234.0), Some(1.234)]),
            ("0,234", [None, Some(0.234)]),
            ("1.234,5", [None, Some(1234.5)]),
            ("1\u{a0}234,567", [None, Some(1234.567)]),
            ("−1.5e3", [Some(-1500.0), None]),
        ];
        cases.into_iter().for_each(|(text, values)| {
            assert_eq!(Numeral::of(text), Numeral::Number(values), "{text}")
        });
        ["..", ":", ": c", "NA", "~", "#VALUE!"]
            .into_iter()
            .for_each(|text| assert_eq!(Numeral::of(text), Numeral::Missing, "{text}"));
        ["12 34", "1,2,3", "5 k", "inf", "1e999", "12%", "1O"]
            .into_iter()
            .for_each(|text| assert_eq!(Numeral::of(text), Numeral::Text, "{text}"));
    }
}
