//! Shows how a table, panel or ensemble is understood.

mod entry;
mod stored;
mod tidy;

use std::io::Read;
use std::path::Path;

use migflux_runtime::{Ensemble, Error, Panel, Result};
use tidy::Tidy;

use crate::ReadOptions;

enum Content {
    Table(Box<Tidy>),
    Panel(Box<Panel>),
    Ensemble(Box<Ensemble>),
}

/// A table, panel or ensemble, read with no recipe.
pub struct Inspection(Content);

impl Inspection {
    /// Tells the three apart by their content. `options` apply to a table.
    ///
    /// # Errors
    /// If the file is unreadable or damaged.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = &*migflux_io::follow_latest(path);
        let folder = if path.ends_with("manifest.json") {
            path.parent()
        } else {
            (path.is_dir() && !has_parquet(path)).then_some(path)
        };
        if let Some(folder) = folder {
            return Ok(Self(Content::Ensemble(Box::new(Ensemble::load(folder)?))));
        }
        let mut start = Vec::new();
        if path.is_file() {
            std::fs::File::open(path)
                .and_then(|file| file.take(9).read_to_end(&mut start))
                .map_err(Error::io(path))?;
        }
        // A safetensors file starts with the 64-bit length of its JSON header.
        Ok(Self(match start.len() == 9 && start.ends_with(b"\0\0\0\0{") {
            true => Content::Panel(Box::new(Panel::load(path)?)),
            false => Content::Table(Box::new(Tidy::open(path, options)?)),
        }))
    }

    /// A description for people.
    ///
    /// # Errors
    /// If a table has a number or year that is wrong or ambiguous.
    pub fn describe(&self) -> Result<String> {
        match &self.0 {
            Content::Table(table) => table.describe(),
            Content::Panel(panel) => Ok(stored::panel(panel)),
            Content::Ensemble(ensemble) => Ok(stored::ensemble(ensemble)),
        }
    }

    /// What a table's reader dropped, skipped or found doubtful.
    pub fn notes(&self) -> &[String] {
        if let Content::Table(table) = &self.0 { &table.notes } else { &[] }
    }

    /// A table as tidy CSV: `year`, the countries as alpha-3, then the other columns.
    ///
    /// # Errors
    /// As [`Self::describe`], and [`Error::Mismatch`] if this is not a table.
    pub fn to_csv(&self) -> Result<String> {
        match &self.0 {
            Content::Table(table) => table.to_csv(usize::MAX),
            _ => Err(Error::Mismatch("only a table can be printed as CSV".into())),
        }
    }
}

/// Whether a folder without a manifest is a table.
fn has_parquet(folder: &Path) -> bool {
    let mut files = walkdir::WalkDir::new(folder).into_iter().flatten();
    !folder.join("manifest.json").exists()
        && files.any(|own| own.path().extension().is_some_and(|end| end == "parquet"))
}
