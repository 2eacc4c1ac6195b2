//! Files that operating systems leave in the folders that they show.

/// Whether a file of this name is a file manager's own, such as `.DS_Store`. It is neither damage
/// to a folder nor a user's work.
///
/// ```
/// assert!(migflux_io::is_litter("._flows-1990.parquet"));
/// assert!(!migflux_io::is_litter(".notes"));
/// ```
pub fn is_litter(name: &str) -> bool {
    let names = [".DS_Store", ".directory", "Thumbs.db", "ehthumbs.db", "desktop.ini"];
    name.starts_with("._") || names.iter().any(|known| known.eq_ignore_ascii_case(name))
}
