//! Reduces the many spellings of a name to one key.

const FILLERS: &[&str] = &[
    "the", "of", "and", "s", "d", "l", "de", "du", "des", "la", "le", "les", "et", "del", "y", "e",
    "di", "do", "da", "und", "von", "der", "och", "og", "en",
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

/// Also equal across word order, fillers and common abbreviations.
pub(super) fn key(name: &str) -> String {
    let stem = |word: String| {
        STEMS.iter().find(|stem| word.starts_with(stem.0)).map_or(word, |stem| stem.1.to_owned())
    };
    let mut words = words(name);
    // A short name may consist of what are fillers elsewhere, as "U.S." does.
    if words.iter().any(|word| word.len() > 3) {
        words.retain(|word| !FILLERS.contains(&word.as_str()));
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
