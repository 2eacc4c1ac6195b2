//! `migflux fetch`.

use std::path::PathBuf;

use migflux_runtime::{Credit, OutputKind};
use migflux_world::Fetch;

use crate::messages::{count, say, warn, with_progress};
use crate::out::Out;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    #[command(flatten)]
    out: Out,
    #[command(flatten)]
    sources: Sources,
}

#[derive(clap::Args)]
pub(crate) struct Sources {
    /// Use only this mirror of the sources' files, such as another machine's cache
    #[arg(long, value_name = "URL_OR_DIR")]
    from: Option<String>,
    /// Take files that do not have their pinned hashes, and record which
    #[arg(long)]
    unchecked: bool,
    /// Keep downloads here, laid out as a mirror [default: migflux/mirror in your cache folder]
    #[arg(long, value_name = "DIR")]
    cache: Option<PathBuf>,
}

impl Sources {
    pub(crate) fn fetch(&self) -> Fetch {
        let mut fetch = Fetch::default().unchecked(self.unchecked);
        if let Some(mirror) = &self.from {
            fetch = fetch.mirror(mirror);
        }
        if let Some(folder) = &self.cache {
            fetch = fetch.cache(folder);
        }
        fetch
    }
}

pub(crate) fn main(arguments: Arguments) -> anyhow::Result<()> {
    let output = arguments.out.open(OutputKind::Fetch)?;
    let fetched =
        with_progress("Fetching", |tell| Ok(arguments.sources.fetch().write(output, tell)?))?;
    say_credits(&fetched.credits);
    let tables = count(fetched.tables.len(), "table");
    say(format_args!("Wrote {}: {tables}, and their credits.", arguments.out.path().display()));
    Ok(())
}

pub(crate) fn say_credits(credits: &[Credit]) {
    say("The data are these publishers' work. Credit them, and keep to their terms:");
    for credit in credits {
        say(format_args!("- {credit}"));
    }
    for file in credits.iter().flat_map(|credit| &credit.unchecked) {
        warn(format_args!("{file} was taken unchecked: its SHA-256 is not the pinned one"));
    }
}
