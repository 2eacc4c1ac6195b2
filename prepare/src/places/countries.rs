//! The world's countries by alpha-3, alpha-2, M49 or name.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use super::spelling::{core, key, words};

const NAMES: &str = include_str!("../../data/names.tsv");
const ALIASES: &str = include_str!("../../data/aliases.txt");
pub(super) const AGGREGATE: &str = "*";
const AMBIGUOUS: &str = "?";
const FORMER: &[&str] = &["ANT", "CHI", "CSK", "DDR", "SCG", "SUN", "YUG"];

/// Beginnings of words that mark a group or a remainder, once no country has matched.
const GROUP_WORDS: &[&str] = &[
    "total",
    "insgesamt",
    "gesamt",
    "samtliga",
    "summa",
    "ensemble",
    "world",
    "monde",
    "mundo",
    "welt",
    "varld",
    "other",
    "autre",
    "otro",
    "otra",
    "sonstig",
    "andere",
    "ovrig",
    "various",
    "divers",
    "varios",
    "rest",
    "unknown",
    "unspecif",
    "inconnu",
    "desconoc",
    "unbekannt",
    "okand",
    "okant",
    "uppgift",
    "stateless",
    "apatrid",
    "staatenlos",
    "statslos",
    "foreign",
    "etranger",
    "auslan",
    "reporting",
    "countries",
    "pays",
    "paises",
    "lander",
    "region",
    "group",
    "grupo",
    "states",
    "etats",
    "estados",
    "staaten",
    "income",
    "revenu",
    "ingreso",
    "einkommen",
    "develop",
    "desarroll",
    "dividend",
    "situations",
    "excluding",
    "afri",
    "afriq",
    "asia",
    "asie",
    "euro",
    "ameri",
    "oceani",
    "ozeani",
    "carib",
    "caraib",
    "pacifi",
    "oecd",
    "ocde",
    "ibrd",
    "birf",
    "bird",
    "owid",
    "efta",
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
        // The UN Population Division numbers its groups from 900.
        return (900..10_000).contains(&number).then_some(AGGREGATE);
    }
    let found = by_name(text).or_else(|| by_name(without_note(text)?)).or_else(|| {
        // Eurostat and the OECD write "SE:Sweden".
        let (code, name) = text.split_once(':')?;
        INDEX.codes.get(&code_key(code.trim())).copied().filter(|_| !name.trim().is_empty())
    });
    found.or_else(|| is_group(text).then_some(AGGREGATE)).filter(|&code| code != AMBIGUOUS)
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

fn is_group(text: &str) -> bool {
    let words = words(text);
    // Eurostat's EU27_2020, EA19, DE_TOT and the like, and the World Bank's lending groups.
    let code = text.is_ascii() && !text.contains(' ') && text == text.to_uppercase();
    let coded = code
        && (text.contains('_')
            || ["EU", "EA", "EEA", "NEU"].contains(&text.trim_end_matches(char::is_numeric)));
    let worded = words.iter().any(|word| {
        ["ida", "aif", "eu", "ue"].contains(&word.as_str())
            || GROUP_WORDS.iter().any(|group| word.starts_with(group))
    });
    // "South Afrika" and "Unitde States" are slips, not groups.
    coded || (worded && nearest(text, 0.87).is_none())
}

/// The country whose name is most like this one, if it is at least this similar.
pub(super) fn nearest(text: &str, similarity: f64) -> Option<&'static str> {
    let wanted = key(text.get(..200).unwrap_or(text));
    let close = INDEX.names.iter().filter(|(name, _)| name.len().abs_diff(wanted.len()) <= 3);
    let scored =
        close.map(|(name, &code)| (strsim::normalized_damerau_levenshtein(name, &wanted), code));
    let best = scored.max_by(|a, b| a.0.total_cmp(&b.0));
    best.filter(|&(score, code)| score >= similarity && code.len() == 3).map(|best| best.1)
}

/// Whether an office writes a name with a comma in just this way.
pub(super) fn is_alias(text: &str) -> bool {
    let aliases = ALIASES.lines().filter_map(|line| line.split_once(" = "));
    let mut aliases = aliases.flat_map(|(_, aliases)| aliases.split("; "));
    text.contains(',') && aliases.any(|alias| alias.contains(',') && words(alias) == words(text))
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
            ("ZAF", "South Africa;Afrique du Sud"),
            (
                "*",
                "WLD;900;Others;EU27_2020;Southern Africa;Northern America;Afrique australe;High-income countries",
            ),
        ];
        for (code, spellings) in cases {
            spellings.split(';').for_each(|text| assert_eq!(find(text), Some(code), "{text}"));
        }
        for text in ["Korea", "Swazland", "South Afrca", "Unitde States", "Atlantis", "7"] {
            assert_eq!(find(text), None, "{text}");
        }
    }
}
