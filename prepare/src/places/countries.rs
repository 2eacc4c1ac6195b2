//! The world's countries by alpha-3, alpha-2, M49 or name.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use super::aggregates;
use super::spelling::{self, core, key, words};

const NAMES: &str = include_str!("../../data/names.tsv");
const ALIASES: &str = include_str!("../../data/aliases.txt");
pub(super) const AGGREGATE: &str = "*";
const AMBIGUOUS: &str = "?";
/// Countries whose series publishers carry back into a former state.
const WHOLES: &[(&str, &str)] = &[("RUS", "SUN"), ("SRB", "YUG"), ("SRB", "SCG"), ("CZE", "CSK")];
const FORMER: &[&str] = &["ANT", "CHI", "CSK", "DDR", "SCG", "SUN", "YMD", "YUG"];

/// The words that may stand beside a date in brackets, as in "Südsudan (ab 09.07.2011)".
const DATE_WORDS: &[&str] = &[
    "ab", "bis", "seit", "since", "until", "from", "to", "up", "before", "after", "depuis",
    "jusqu", "en", "desde", "hasta",
];

#[derive(Default)]
struct Index {
    codes: BTreeMap<String, &'static str>,
    names: BTreeMap<String, &'static str>,
    cores: BTreeMap<String, &'static str>,
}

static INDEX: LazyLock<Index> = LazyLock::new(|| {
    let mut index = Index::default();
    let add = |map: &mut BTreeMap<_, _>, key: String, code| {
        map.entry(key)
            .and_modify(|old| *old = if *old == code { code } else { AMBIGUOUS })
            .or_insert(code);
    };
    for row in rows() {
        for code in row[..3].iter().filter(|code| code.len() > 1) {
            index.codes.insert(code_key(code), row[0]);
        }
        row[3..].iter().for_each(|name| add(&mut index.names, key(name), row[0]));
    }
    // A translation never hides an English name, and a country comes after its namesake region.
    index.names.extend(rows().map(|row| (key(row[3]), row[0])));
    for (code, aliases) in ALIASES
        .lines()
        .filter(|line| !line.starts_with('#'))
        .filter_map(|line| line.split_once(" = "))
    {
        for alias in aliases.split("; ").chain([code].into_iter().filter(|code| code.len() == 3)) {
            let is_code =
                alias.chars().all(|c| c.is_ascii_uppercase() || c.is_ascii_digit() || c == '_');
            match is_code {
                true => index.codes.insert(code_key(alias), code),
                false => index.names.insert(key(alias), code),
            };
        }
    }
    for name in rows().filter(|row| row[0] == "FSM").flat_map(|row| row.into_iter().skip(3)) {
        index.names.insert(key(name), "FSM");
    }
    for (name, &code) in index.names.iter().filter(|entry| *entry.1 != AGGREGATE) {
        add(&mut index.cores, core(name), code);
    }
    index.cores.remove("");
    index
});

fn rows() -> impl Iterator<Item = Vec<&'static str>> {
    NAMES.lines().filter(|line| !line.starts_with('#')).map(|line| line.split('\t').collect())
}

fn code_key(code: &str) -> String {
    code.trim_end_matches('*').trim_end_matches(".0").trim_start_matches('0').to_uppercase()
}

/// The alpha-3 code, or [`AGGREGATE`].
pub(super) fn find(text: &str) -> Option<&'static str> {
    let code = code_key(text);
    if let Some(found) = INDEX.codes.get(&code) {
        return Some(found);
    }
    if let Ok(number) = code.parse::<u32>() {
        // The UN Population Division's groups.
        let is_group = matches!(number, 900..=958 | 1500..=1505 | 1517 | 1518 | 1636 | 1637 | 1801..=1803 | 1828..=1836 | 1857..=1859 | 2001..=2003 | 2093 | 5500..=5504);
        return is_group.then_some(AGGREGATE);
    }
    let found = by_name(text)
        .or_else(|| by_name(without_note(text)?))
        .or_else(|| with_brackets(text))
        .or_else(|| {
            // Eurostat and the OECD write "SE:Sweden".
            let (code, name) = text.split_once(':')?;
            INDEX.codes.get(&code_key(code.trim())).copied().filter(|_| !name.trim().is_empty())
        });
    let is_region = |name: &str| INDEX.names.get(name) == Some(&AGGREGATE);
    let is_listed = || aggregates::is_listed(without_note(text).unwrap_or(text), &is_region);
    found.or_else(|| is_listed().then_some(AGGREGATE)).filter(|&code| code != AMBIGUOUS)
}

fn by_name(text: &str) -> Option<&'static str> {
    let key = key(text);
    INDEX.names.get(&key).or_else(|| INDEX.cores.get(&core(&key))).copied()
}

/// Without a footnote mark such as "(1)", "[a]" or "²".
fn without_note(text: &str) -> Option<&str> {
    let bracketed =
        text.rfind(['(', '[']).filter(|&at| text.len() - at <= 4 && text.ends_with([')', ']']));
    let bare = bracketed.map_or_else(
        || text.trim_end_matches(|c: char| c.is_numeric() || c == '/'),
        |at| &text[..at],
    );
    (bare.len() < text.len() && bare.trim().len() > 3).then_some(bare)
}

/// A name with a date, another of its names or a state that it was part of in brackets.
fn with_brackets(text: &str) -> Option<&'static str> {
    let (outer, inner) = text.strip_suffix([')', ']'])?.rsplit_once(['(', '['])?;
    let code = find(outer.trim())?;
    let words = words(inner);
    let is_number = |word: &String| word.bytes().all(|byte| byte.is_ascii_digit());
    let is_date = words.iter().any(|word| word.len() == 4 && is_number(word))
        && words.iter().all(|word| is_number(word) || DATE_WORDS.contains(&word.as_str()));
    let agrees =
        || find(inner.trim()).is_some_and(|other| other == code || WHOLES.contains(&(code, other)));
    (is_date || agrees()).then_some(code)
}

/// The country that this is a slip for.
pub(super) fn nearest(text: &str) -> Option<&'static str> {
    let names = INDEX.names.iter().map(|(name, &code)| (name, code));
    spelling::nearest(&key(text.get(..200).unwrap_or(text)), names).filter(|code| code.len() == 3)
}

/// Whether an office writes a name with a comma in just this way.
pub(super) fn is_alias(text: &str) -> bool {
    let aliases = ALIASES.lines().filter_map(|line| line.split_once(" = "));
    let mut aliases = aliases.flat_map(|(_, aliases)| aliases.split("; "));
    text.contains(',') && aliases.any(|alias| alias.contains(',') && words(alias) == words(text))
}

/// The UN's number for the country with this alpha-3 code.
pub fn m49(code: &str) -> Option<u32> {
    rows().find(|row| row[0] == code && code != AGGREGATE)?[2].parse().ok()
}

pub(super) fn english_name(code: &str) -> Option<&'static str> {
    rows().find(|row| row[0] == code).map(|row| row[3])
}

/// What people call a country: CLDR's English name, unless that is a phrase for a menu.
pub(crate) fn short_name(code: &str) -> Option<String> {
    let name = match code {
        "COD" => "DR Congo",
        "COG" => "Congo",
        "CPV" => "Cabo Verde",
        "HKG" => "Hong Kong",
        "MAC" => "Macao",
        "MMR" => "Myanmar",
        "PSE" => "Palestine",
        "SHN" => "St. Helena",
        "VCT" => "St. Vincent and the Grenadines",
        _ => english_name(code)?,
    };
    Some(name.replace('&', "and").replace('’', "'"))
}

pub(crate) fn is_former(code: &str) -> bool {
    FORMER.contains(&code)
}

/// The OECD and others mean South Korea by it.
pub(crate) fn is_bare_korea(text: &str) -> bool {
    matches!(&words(text)[..], [word] if ["korea", "coree", "corea"].contains(&word.as_str()))
}

/// "Micronesia" is both a country and a region of the UN.
pub(crate) fn is_bare_micronesia(text: &str) -> bool {
    matches!(&words(text)[..], [word] if word.starts_with("micron") || word.starts_with("mikron"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_identifiers_that_trip_users() {
        let cases = [
            ("NAM", "NA;516;namibia"),
            ("GRC", "EL;GR;Grèce;Griechenland"),
            ("GBR", "UK;gb;Royaume-Uni;United Kingdom*"),
            ("XKX", "XK;XKX;KSV;412;Kosovo*"),
            ("SDN", "736;729;729.0;Soudan"),
            ("AFG", "4;004;Afghanistan (1)"),
            ("COG", "Congo;Congo, Rep.;Congo, the Republic of the"),
            ("COD", "Congo, Dem. Rep.;République démocratique du Congo"),
            ("KOR", "Korea, Rep.;Corée, République de;Sydkorea"),
            ("PRK", "Korea, Dem. People's Rep.;Rép. populaire démocratique de Corée"),
            ("IRN", "Iran, Islamic Rep.;Irán (República Islámica del)"),
            ("TZA", "République-Unie de Tanzanie"),
            ("NER", "Niger"),
            ("SSD", "S. Sudan;Südsudan (ab 09.07.2011)"),
            ("RUS", "Russia (Soviet Union)"),
            ("DEU", "Germany [DEU]"),
            ("USA", "Vereinigte Staaten, auch USA;842"),
            ("ZAF", "South Africa;Afrique du Sud"),
            (
                "*",
                "WLD;900;Others;EU27_2020;Southern Africa;Northern America;Afrique australe;High-income countries",
            ),
        ];
        for (code, spellings) in cases {
            spellings.split(';').for_each(|text| assert_eq!(find(text), Some(code), "{text}"));
        }
        let unknown = "Korea;Swazland;South Afrca;Unitde States;Atlantis;7;France [DEU];Sudan, W.;\
            Guinea (Malabo);Germany total;Europa Island;United States mainland";
        unknown.split(';').for_each(|text| assert_eq!(find(text), None, "{text}"));
    }

    #[test]
    fn a_suggestion_is_never_a_namesake() {
        for (text, expected) in [("Swazland", "SWZ"), ("Nigerria", "NGA"), ("Unitde States", "USA")]
        {
            assert_eq!(nearest(text), Some(expected));
        }
        for text in
            ["North Sudan", "Nigeri", "Austrlia", "W Korea", "Western Somoa Rep", "Slovekia x"]
        {
            assert_eq!(nearest(text), None, "{text}");
        }
    }
}
