//! What a recipe or a user says of a table. Whatever is said is not guessed.

use crate::places::schemes::Scheme;

/// What to tell the reader when a file does not speak for itself.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The file inside a ZIP archive.
    pub member: Option<String>,
    /// The sheet of a workbook, by default the first with places and numbers, or the data frame of
    /// an R workspace.
    pub sheet: Option<String>,
    /// The encoding of a text file, such as `utf-16le` or `euc-kr`.
    pub encoding: Option<String>,
    /// The line of the header, from 1. Of several heading rows, this is the lowest.
    pub header_line: Option<u32>,
    /// The number of heading rows, not counting blank ones.
    pub header_rows: Option<usize>,
    /// The table's last line.
    pub last_line: Option<u32>,
    /// Whether a blank label repeats the one above it.
    pub carry_down: Option<bool>,
    /// Whether a row with nothing but a year gives the year of the rows under it.
    pub year_rows: Option<bool>,
    /// Whether a row with nothing but a label gives the column `section` of the rows under it.
    pub section_rows: Option<bool>,
    /// Further marks of a missing value. Without a list, a number such as -9999 is refused.
    pub missing: Option<Vec<String>>,
    /// How countries are numbered, if not by the UN's M49.
    pub codes: Option<Scheme>,
    /// The decimal mark: `.` or `,`.
    pub decimal: Option<char>,
    pub(crate) named: NamedColumns,
    /// A heading that the table must have, if it is to be taken cell by cell as it stands.
    pub(crate) plain: Option<&'static str>,
}

/// The columns that a caller is going to ask for.
#[derive(Clone, Debug, Default)]
pub(crate) struct NamedColumns {
    pub(crate) value: Option<String>,
    pub(crate) year: Option<String>,
    /// One for each place in a row; none if that number is not known.
    pub(crate) places: Vec<String>,
    pub(crate) others: Vec<String>,
}

impl NamedColumns {
    pub(super) fn all(&self) -> impl Iterator<Item = &String> {
        self.value.iter().chain(&self.year).chain(&self.places).chain(&self.others)
    }
}
