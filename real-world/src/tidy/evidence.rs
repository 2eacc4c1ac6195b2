//! The sources that `sources.toml` describes, through the reader that recipes use.

use migflux_prepare::Evidence;
use migflux_runtime::sums::Observations;
use migflux_runtime::{PanelData, Result};
use rayon::prelude::*;

use super::context::Context;
use crate::sources;

/// In the order of that list.
pub(super) fn read(
    Context { files, countries, years, last_reported, .. }: &Context,
) -> Result<Observations> {
    let mut world = PanelData::default();
    (world.places, world.years) = (countries.labels(), *years.start()..last_reported + 1);
    let present = sources::files().filter(|(_, file)| files.has(&file.name));
    let entries = Vec::from_iter(present.flat_map(|(source, file)| source.entries(file)));
    let evidence = Evidence::new(&world);
    let read: Vec<_> = entries
        .par_iter()
        .with_max_len(1)
        .map(|entry| evidence.read(entry, &files.folder))
        .collect();
    let mut all = Observations::default();
    for each in read {
        all.append(each?.0);
    }
    Ok(all)
}
