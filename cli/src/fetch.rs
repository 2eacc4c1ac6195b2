//! `migflux fetch`.

use std::path::PathBuf;

use migflux_api::{Fetch, Observer, OutputKind};

use crate::console::{Console, say_credits};
use crate::messages::{count, say};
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
    /// Go on without any files of evidence that cannot be had, and say which
    #[arg(long)]
    skip_missing: bool,
    /// Keep downloads here, laid out as a mirror [default: migflux/mirror in your cache folder]
    #[arg(long, value_name = "DIR")]
    cache: Option<PathBuf>,
}

impl Sources {
    pub(crate) fn fetch(self) -> Fetch {
        Fetch::new(self.from, self.cache, self.unchecked).skip_missing(self.skip_missing)
    }
}

pub(crate) fn main(arguments: Arguments) -> anyhow::Result<()> {
    let output = arguments.out.open(OutputKind::Fetch)?;
    let console = Console::new("Fetching");
    let fetched = arguments.sources.fetch().write(output, &move |event| console.event(event))?;
    say_credits(&fetched.credits);
    let tables = count(fetched.tables.len(), "table");
    say(format_args!("Wrote {}: {tables}, and their credits.", arguments.out.path().display()));
    Ok(())
}
