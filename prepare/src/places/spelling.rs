//! Reduces the many spellings of a name to one key.

const FILLERS: &[&str] = &[
    "the", "of", "and", "d", "l", "de", "du", "des", "la", "le", "les", "et", "del", "y", "di",
    "do", "da", "und", "von", "der", "och", "og", "en",
];

/// Beginnings of words, and the word that stands for them in any language.
const STEMS: &[(&str, &str)] = &[
    ("republi", "rep"),
    ("repubbli", "rep"),
    ("respubli", "rep"),
    ("democra", "dem"),
    ("demokra", "dem"),
    ("popula", "people"),
    ("saint", "st"),
];

/// Beginnings of words for a form of state. "Democratic" and "people" tell countries apart.
const STATE_FORMS: &[&str] = &[
    "state",
    "etat",
    "estado",
    "staat",
    "kingdom",
    "royaume",
    "reino",
    "konigreich",
    "islam",
    "plurinat",
    "plurinac",
    "bolivari",
    "feder",
    "foder",
    "arab",
    "unit",
    "unie",
    "unid",
    "vereinigt",
    "socialist",
    "islands",
    "iles",
    "islas",
];

/// Lower-case ASCII words.
pub(crate) fn words(text: &str) -> Vec<String> {
    let ascii = deunicode::deunicode(text).to_lowercase();
    ascii
        .split(|c: char| !c.is_ascii_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(str::to_owned)
        .collect()
}

/// Whether one of the text's words is in `list`.
pub(crate) fn mentions(text: &str, list: &[&str]) -> bool {
    words(text).iter().any(|word| list.contains(&word.as_str()))
}

/// Equal for texts that differ only in case, accents and punctuation.
pub(crate) fn folded(text: &str) -> String {
    words(text).join(" ")
}

/// As [`folded`], for the names of a user's places. Only Latin letters are transliterated, because
/// other scripts have different names that sound alike, and signs such as `<` and `+` count.
pub(crate) fn loosely(name: &str) -> String {
    let is_latin = |c: char| matches!(c, '\0'..='\u{36f}' | '\u{1e00}'..='\u{1eff}' | '\u{2000}'..='\u{206f}' | '\u{ff01}'..='\u{ff5e}');
    let plain = |c: char| match deunicode::deunicode_char(c).filter(|_| is_latin(c)) {
        Some(ascii) => ascii.to_owned(),
        None => c.to_string(),
    };
    let plain = String::from_iter(name.chars().map(plain)).to_lowercase();
    let parts_words =
        |c: char| c.is_whitespace() || c.is_ascii_punctuation() && !"<>=+".contains(c);
    Vec::from_iter(plain.split(parts_words).filter(|word| !word.is_empty())).join(" ")
}

/// Also equal across word order, fillers and common abbreviations.
pub(super) fn key(name: &str) -> String {
    let stem = |word: String| {
        STEMS.iter().find(|stem| word.starts_with(stem.0)).map_or(word, |stem| stem.1.to_owned())
    };
    let mut words = words(name);
    // A short name may consist of what are fillers elsewhere, as "U.S." does.
    if words.iter().any(|word| word.len() > 3) {
        // At either end, "S." and "E." are points of the compass.
        let (last, all) = (words.len() - 1, words.clone());
        let is_filler = |at: usize| match all[at].as_str() {
            "s" => at > 0 && all[at - 1] == "people",
            "e" => at > 0 && at < last,
            word => FILLERS.contains(&word),
        };
        words = (0..all.len()).filter(|&at| !is_filler(at)).map(|at| all[at].clone()).collect();
    }
    let mut words: Vec<_> = words.into_iter().map(stem).collect();
    words.sort();
    words.dedup();
    words.join(" ")
}

/// A [`key`] without its form of state: "iran" for "iran islamic rep".
pub(super) fn core(key: &str) -> String {
    let is_form = |word: &&str| {
        matches!(*word, "rep" | "fed") || STATE_FORMS.iter().any(|form| word.starts_with(form))
    };
    key.split(' ').filter(|word| !is_form(word)).collect::<Vec<_>>().join(" ")
}

/// "Quebec" for "Quebec, province of origin".
pub(crate) fn without_role(text: &str) -> &str {
    let has_role = |(_, tail): &(&str, &str)| {
        tail.ends_with(" of origin") || tail.ends_with(" of destination")
    };
    text.rsplit_once(", ").filter(has_role).map_or(text, |(name, _)| name)
}

/// The edits from one [`key`] to another, if they are a slip: one, or two in a long name, and at
/// most one in a short word. So "north" is never a slip for "south".
fn slip(from: &str, to: &str) -> Option<usize> {
    let edits = (from.len().abs_diff(to.len()) <= 2).then(|| strsim::osa_distance(from, to))?;
    let changed = from.split(' ').filter(|word| !to.split(' ').any(|other| other == *word));
    let most = match changed.map(str::len).max().unwrap_or(0) {
        0..=3 => 0,
        4..=7 => 1,
        _ => 2,
    };
    (edits <= most).then_some(edits)
}

/// What the nearest of the `names` stands for, unless a name of something else is as near.
pub(super) fn nearest<'a, T: PartialEq>(
    wanted: &str,
    names: impl Iterator<Item = (&'a String, T)>,
) -> Option<T> {
    let mut near: Vec<_> =
        names.filter_map(|(name, meaning)| Some((slip(wanted, name)?, meaning))).collect();
    let least = near.iter().map(|entry| entry.0).min()?;
    near.retain(|entry| entry.0 == least);
    let (_, meaning) = near.pop()?;
    near.iter().all(|entry| entry.1 == meaning).then_some(meaning)
}

/// Two labels that differ only in case, accents or punctuation.
pub(crate) fn near_twins(labels: &[String]) -> Option<String> {
    let mut seen = std::collections::BTreeMap::new();
    labels.iter().find_map(|label| {
        let first = *seen.entry(loosely(label)).or_insert(label);
        (first != label).then(|| {
            format!("'{first}' and '{label}' are spelt differently; spell one region in one way")
        })
    })
}
