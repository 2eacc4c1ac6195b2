//! The file that says whose work a recipe's tables are.

use std::path::Path;

use migflux_runtime::{Credit, Result};
use serde::Deserialize;

use super::context::Context;
use crate::files::{self, invalid};

const VERSION: u32 = 1;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CreditsFile {
    version: Option<u32>,
    sources: Vec<Credit>,
}

pub(super) fn read(context: &mut Context, name: &Path) -> Result<()> {
    let path = context.folder.join(name);
    if !path.exists() {
        context.summary.push(format!("Credits: none, since there is no {}", name.display()));
        return Ok(());
    }
    let file: CreditsFile = toml::from_str(&files::read_text(&path)?).map_err(invalid(&path))?;
    if let Some(version) = file.version.filter(|&version| version != VERSION) {
        let cause = format!("this release reads credits of version {VERSION}, not {version}");
        return Err(invalid(&path)(cause));
    }
    if let Some(at) = file.sources.iter().position(|credit| credit.title.trim().is_empty()) {
        return Err(invalid(&path)(format!("source {} has an empty title", at + 1)));
    }
    context.summary.push(format!(
        "Credits: {} sources from {}",
        file.sources.len(),
        name.display()
    ));
    context.data.credits = file.sources;
    Ok(())
}
