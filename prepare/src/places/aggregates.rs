//! The list of totals, groups and remainders, which are dropped from tables.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use super::spelling::{key, words};

const LISTS: &str = include_str!("../../data/aggregates.txt");

/// The entries of the lines with this name.
fn entries(name: &'static str) -> impl Iterator<Item = &'static str> {
    let lines = LISTS.lines().filter_map(move |line| line.strip_prefix(name)?.strip_prefix(" = "));
    lines.flat_map(|line| line.split("; "))
}

fn keys(name: &'static str) -> BTreeSet<String> {
    entries(name).map(key).collect()
}

static REMAINDERS: LazyLock<BTreeSet<String>> = LazyLock::new(|| keys("remainder"));
static QUALIFIERS: LazyLock<BTreeSet<String>> = LazyLock::new(|| keys("qualifier"));
static GROUPS: LazyLock<BTreeSet<String>> = LazyLock::new(|| entries("group").map(bare).collect());

/// The key of a name without its numbers, remainder words and qualifiers.
fn bare(name: &str) -> String {
    let key = key(name);
    let is_count = |word: &str| word.bytes().all(|byte| byte.is_ascii_digit());
    let own = key.split(' ').filter(|&word| {
        !(REMAINDERS.contains(word) || QUALIFIERS.contains(word) || is_count(word))
    });
    own.collect::<Vec<_>>().join(" ")
}

/// "Total", "Other countries" and the like, which a table of any places may have.
pub(super) fn is_remainder(text: &str) -> bool {
    bare(text).is_empty() && words(text).iter().any(|word| REMAINDERS.contains(word))
}

/// `is_region` knows the keys of further groups.
pub(super) fn is_listed(text: &str, is_region: &dyn Fn(&str) -> bool) -> bool {
    let is_group = |name: &str| {
        let name = bare(name);
        !name.is_empty() && (GROUPS.contains(&name) || is_region(&name))
    };
    // Eurostat's EU27_2020, EA19 and the like.
    let stem =
        text.split('_').next().unwrap_or(text).trim_end_matches(|c: char| c.is_ascii_digit());
    let is_coded = stem.len() < text.len() && entries("code").any(|code| code == stem);
    // A part of a group, as in "Oceania (excluding Australia)", is no country either.
    let whole = ["excl", " except", " ohne ", " hors ", " sin "]
        .iter()
        .filter_map(|mark| Some(text.split_once(mark)?.0));
    is_remainder(text) || is_coded || [text].into_iter().chain(whole).any(is_group)
}
