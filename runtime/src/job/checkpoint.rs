//! A job's moments or its blocks of draws on disk: for resuming it, topping it up, and merging its shards.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufReader, BufWriter};
use std::path::Path;

use migflux_io::state_file::{Format, Reader, Writer, require_same};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::Job;
use super::shard::Shard;
use super::share::Share;
use crate::effects::{Blocks, Effects};
use crate::estimates::accumulator::Accumulator;
use crate::estimates::histograms::Histograms;
use crate::estimates::provenance::add_unrecorded;
use crate::estimates::series::Series;
use crate::estimates::tables::Declaration;
use crate::moments::Moments;
use crate::{Ensemble, Error, Estimates, Output, Panel, Provenance, Result, WarningKind};

const FORMAT: Format = Format { name: "migflux-run-checkpoint", version: 4 };
const EARLIER: &str =
    "its samples are from an earlier method of reconciling, so no more can be added to them";
/// Version 1 has no names. It has these for each birth country, and then the others for each year.
const FIRST_ORDER: [&[&str]; 2] = [
    &["flows_by_birth", "flows_birth_destination", "stocks"],
    &["flows", "net_migration", "region_flows", "total_flows"],
];

#[derive(Serialize, Deserialize)]
pub(super) struct Header {
    /// All that decides the samples.
    pub(super) run: Value,
    draws: usize,
    backends: Vec<String>,
    shard: Shard,
    /// The samples of each member.
    counts: Vec<u32>,
    elasticities: u64,
    /// The arrays that follow those of the elasticities, such as `stocks/MEX` and `flows/1990`.
    series: Option<Vec<String>>,
    /// Whether the series that have bounds end with their histograms, as in version 3.
    #[serde(default)]
    histograms: bool,
    /// A fitted model has these in place of all those arrays.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) blocks: Option<BlocksHeader>,
}

impl Header {
    /// Without any series or blocks.
    fn new(run: &Provenance, shard: Shard, moments: &Accumulator) -> Self {
        Self {
            run: run.identity(),
            draws: run.draws,
            backends: run.backends.clone(),
            shard,
            counts: moments.counts.iter().map(|&count| count as u32).collect(),
            elasticities: 0,
            series: None,
            histograms: false,
            blocks: None,
        }
    }

    fn done(&self) -> usize {
        self.counts.iter().map(|&count| count as usize).sum()
    }
}

type Opened<'p> = (Reader<'p, BufReader<File>>, Header);

pub(super) fn open(path: &Path) -> Result<Opened<'_>> {
    Reader::new(BufReader::new(migflux_io::open_regular(path)?), path, FORMAT)
}

/// The `header` is given the blocks' part.
fn save_blocks(
    mut header: Header,
    frame: &Panel,
    (ensemble, blocks): (&Ensemble, &Blocks),
    output: Output,
) -> Result<()> {
    let (frame, path) = (frame.to_bytes()?, output.path().to_owned());
    header.blocks = Some(BlocksHeader::new(ensemble, &frame, blocks));
    output.stream_file(|file| {
        let mut writer = Writer::new(BufWriter::new(file), &path, FORMAT, &header)?;
        writer.array(&frame)?;
        blocks.values().try_for_each(|own| writer.array(own))?;
        writer.finish().map(drop)
    })
}

impl Estimates<'_> {
    /// Whether they are from blocks of draws, as those of a fitted model are.
    pub fn has_draws(&self) -> bool {
        self.moments.blocks.is_some()
    }

    /// Writes any such blocks, for [`StoredDraws`](crate::StoredDraws) and for [`Job::resume`].
    ///
    /// # Errors
    /// As [`Output::write_file`].
    pub fn save_draws(&self, output: Output) -> Result<()> {
        let Some(blocks) = &self.moments.blocks else {
            return Err(Error::Mismatch("these estimates have no blocks of draws".into()));
        };
        let header = Header::new(&self.provenance, Shard(Share::WHOLE), &self.moments);
        save_blocks(header, &self.panel.frame(self.edges.all)?, (self.ensemble, blocks), output)
    }
}

/// Of a fitted model's blocks. Its panel's frame comes first, and then each block's multipliers.
#[derive(Serialize, Deserialize)]
pub(super) struct BlocksHeader {
    /// The hash of the effects.
    pub(super) effects: Option<String>,
    frame_bytes: usize,
    totals: usize,
    /// Each one's member and number.
    keys: Vec<[usize; 2]>,
}

impl BlocksHeader {
    fn new(ensemble: &Ensemble, frame: &[u8], blocks: &Blocks) -> Self {
        let totals = blocks.values().next().map_or(0, Vec::len);
        Self {
            effects: ensemble.effects_sha256().map(String::from),
            frame_bytes: frame.len(),
            totals,
            keys: blocks.keys().copied().collect(),
        }
    }

    /// The frame's bytes, and the blocks.
    pub(super) fn read(
        &self,
        mut reader: Reader<BufReader<File>>,
        path: &Path,
    ) -> Result<(Vec<u8>, Blocks)> {
        let bytes = self
            .totals
            .saturating_mul(self.keys.len())
            .saturating_mul(size_of::<f32>())
            .max(self.frame_bytes);
        if bytes as u64 > path.metadata().map_err(Error::io(path))?.len() {
            return Err(reader.invalid("damaged: it ends early"));
        }
        let frame = reader.array(self.frame_bytes)?;
        let blocks = self
            .keys
            .iter()
            .map(|&key| Ok((key, reader.array(self.totals)?)))
            .collect::<Result<_>>()?;
        reader.finish().map(|()| (frame, blocks))
    }
}

impl Job<'_> {
    /// Writes its moments so far, which take about as much disk as they do memory, or a fitted model's blocks.
    ///
    /// # Errors
    /// As [`Output::write_file`].
    pub fn save(&self, output: Output) -> Result<()> {
        self.moments.require_unspoiled()?;
        let (moments, path) = (&self.moments, output.path().to_owned());
        let header = Header::new(&self.provenance, self.shard(), moments);
        if let Some(blocks) = &moments.blocks {
            return save_blocks(
                header,
                &self.sampler.run.panel.frame(self.sampler.moving().all)?,
                (self.ensemble(), blocks),
                output,
            );
        }
        if self.provenance.reconciled {
            return Err(Error::Mismatch(EARLIER.into()));
        }
        let series = Some(self.named_series().map(|(name, _)| name).collect());
        let header = Header { elasticities: moments.elasticities.count, series, ..header };
        output.stream_file(|file| {
            let mut writer = Writer::new(BufWriter::new(file), &path, FORMAT, &header)?;
            writer.array(&moments.elasticities.cells)?;
            for (_, series) in self.named_series() {
                series.read(0..series.cells())?.iter().try_for_each(|cells| writer.array(cells))?;
                for (sums, _) in
                    series.by_member.iter().zip(&moments.counts).filter(|(_, count)| **count > 0)
                {
                    writer.array(&sums.read(0..sums.cells())?)?;
                }
            }
            writer.finish().map(drop)
        })
    }

    /// Continues from what [`Self::save`] wrote, which may have had fewer draws as its goal. The
    /// result has the same bits as that of a job that never stopped, except that more draws are
    /// summed in another order if they are adaptive.
    ///
    /// # Errors
    /// [`Error::Io`], or [`Error::Invalid`] if the file is damaged or from other inputs or options.
    pub fn resume(mut self, path: impl AsRef<Path>) -> Result<Self> {
        self.require_fresh()?;
        self.absorb(self.open_own(path.as_ref())?, path.as_ref()).map(|()| self)
    }

    /// Checks that a checkpoint is of this run, from its header alone.
    ///
    /// # Errors
    /// As [`Self::resume`].
    pub fn check_checkpoint(&self, path: impl AsRef<Path>) -> Result<()> {
        self.open_own(path.as_ref()).map(drop)
    }

    /// Opens a checkpoint that this job can continue.
    fn open_own<'p>(&self, path: &'p Path) -> Result<Opened<'p>> {
        let (reader, header) = self.open(path)?;
        let options =
            |backends: &[String], shard: Shard| json!({"backend": backends, "shard": shard});
        let ours = options(&self.provenance.backends, self.shard());
        require_same(path.display(), &options(&header.backends, header.shard), &ours)?;
        if header.done() > self.total() {
            let cause = format!(
                "it has {} samples, more than the {} that are asked for",
                header.done(),
                self.total()
            );
            return Err(Error::invalid(path.display(), cause));
        }
        if self.provenance.reconciled && header.blocks.is_none() && header.done() < self.total() {
            return Err(reader.invalid(EARLIER));
        }
        // An adaptive run finishes one member before it starts the next.
        for (position, &count) in header.counts.iter().enumerate() {
            let (member, asked) =
                (self.provenance.members[position], self.draws_of(position).len());
            if count as usize > asked {
                let cause = format!(
                    "it has {count} draws of member {member}, more than the {asked} that are asked for"
                );
                return Err(Error::invalid(path.display(), cause));
            }
        }
        Ok((reader, header))
    }

    /// Takes in what every shard of this run saved, in any order.
    ///
    /// # Errors
    /// As [`Self::resume`], and if a shard is missing, unfinished or given twice.
    pub fn merge(mut self, paths: &[impl AsRef<Path>]) -> Result<Self> {
        self.require_fresh()?;
        let headers = paths.iter().map(|path| Ok((path.as_ref(), self.open(path.as_ref())?.1)));
        let mut shards = headers.collect::<Result<Vec<_>>>()?;
        shards.sort_by_key(|(_, header)| header.shard.0.index);
        self.check_shards(&shards)?;
        shards.iter().try_for_each(|(path, _)| self.absorb(self.open(path)?, path))?;
        let backends = &shards[0].1.backends;
        if let Some((_, other)) = shards.iter().find(|(_, header)| header.backends != *backends) {
            self.provenance.warnings.push(WarningKind::Accuracy.warn(format!(
                "shard {} ran on another backend than the first, so these numbers can be made again only within float32 rounding",
                other.shard
            )));
        }
        (self.provenance.backends, self.share) = (backends.clone(), Share::WHOLE);
        Ok(self)
    }

    fn require_fresh(&self) -> Result<()> {
        match self.done() {
            0 => Ok(()),
            _ => Err(Error::Mismatch(
                "only a job that has not begun can take in a checkpoint".into(),
            )),
        }
    }

    fn check_shards(&self, shards: &[(&Path, Header)]) -> Result<()> {
        let count =
            shards.first().ok_or(Error::Mismatch("no shard is given".into()))?.1.shard.0.count;
        for (path, header) in shards {
            let options =
                |draws: usize, shards: usize| json!({"draws": draws, "number of shards": shards});
            let ours = options(self.provenance.draws, count);
            require_same(path.display(), &options(header.draws, header.shard.0.count), &ours)?;
            if header.done() != header.shard.0.of(self.provenance.samples) {
                return Err(Error::invalid(path.display(), "this shard is not finished"));
            }
        }
        if let Some([(first, header), (second, _)]) =
            shards.array_windows().find(|[a, b]| a.1.shard == b.1.shard)
        {
            let (shard, first, second) = (header.shard, first.display(), second.display());
            return Err(Error::Mismatch(format!(
                "shard {shard} is given twice: {first} and {second}"
            )));
        }
        let is_missing = |shard: &Shard| shards.iter().all(|(_, header)| header.shard != *shard);
        let missing = (0..count).map(|index| Shard(Share { index, count })).filter(is_missing);
        match missing.take(20).map(String::from).reduce(|list, shard| format!("{list}, {shard}")) {
            Some(list) => Err(Error::Mismatch(format!("shards are missing: {list}"))),
            None => Ok(()),
        }
    }

    fn open<'p>(&self, path: &'p Path) -> Result<Opened<'p>> {
        let (reader, mut header) = open(path)?;
        self.sampler.run.adopt_inputs(&mut header.run, ["panel_sha256", "ensemble_sha256"]);
        add_unrecorded(&mut header.run);
        if self.ensemble().effects().is_some_and(Effects::are_migrated) {
            // Its samples were made in another way, from the same centre and about the same spread.
            header.run["sampling"] = json!(self.provenance.sampling);
            header.run["stock_error"] = Value::Null;
        }
        require_same(path.display(), &header.run, &self.provenance.identity())?;
        if header.counts.len() != self.moments.counts.len() {
            return Err(Error::invalid(path.display(), "damaged: it counts other members"));
        }
        Ok((reader, header))
    }

    fn name_of(&self, declared: &Declaration, part: usize) -> String {
        let panel = self.sampler.run.panel;
        match declared.sum.is_per_birth() {
            true => format!("{}/{}", declared.name, panel.places[self.moments.births[part]]),
            false => format!("{}/{}", declared.name, panel.years.start + part as i32),
        }
    }

    fn named_series(&self) -> impl Iterator<Item = (String, &Series)> {
        self.moments.series.iter().flat_map(move |(declared, parts)| {
            parts.iter().enumerate().map(move |(at, series)| (self.name_of(declared, at), series))
        })
    }

    fn first_order(&self) -> Vec<String> {
        let mut names = Vec::new();
        for group in FIRST_ORDER {
            let find = |name| self.moments.series.iter().find(|(each, _)| each.name == name);
            let group: Vec<_> = group.iter().copied().filter_map(find).collect();
            for part in 0..group.first().map_or(0, |(_, parts)| parts.len()) {
                names.extend(group.iter().map(|(declared, _)| self.name_of(declared, part)));
            }
        }
        names
    }

    /// For each stored array in turn, its series and its part among the job's.
    fn locate(&self, stored: &[String]) -> Result<Vec<(usize, usize)>, String> {
        let mut wanted = BTreeMap::new();
        for (at, (declared, parts)) in self.moments.series.iter().enumerate() {
            wanted.extend((0..parts.len()).map(|part| (self.name_of(declared, part), (at, part))));
        }
        let take = |name: &String| {
            wanted
                .remove(name)
                .ok_or_else(|| format!("it has the series {name}, which this run does not"))
        };
        let places = stored.iter().map(take).collect::<Result<_, _>>()?;
        match wanted.first_key_value() {
            Some((name, _)) => Err(format!("it lacks the series {name}")),
            None => Ok(places),
        }
    }

    fn absorb(&mut self, (reader, header): Opened, path: &Path) -> Result<()> {
        if header.blocks.is_none() && self.done() == 0 && self.moments.blocks.is_some() {
            self.moments = self.sampler.accumulator(false)?;
        }
        let counts = header.counts.clone();
        match (&header.blocks, &mut self.moments.blocks) {
            (Some(stored), Some(blocks)) => blocks.extend(stored.read(reader, path)?.1),
            (None, None) => self.absorb_moments((reader, header))?,
            _ => return Err(reader.invalid("it is from another release than the other shards")),
        }
        self.moments
            .counts
            .iter_mut()
            .zip(counts)
            .for_each(|(count, more)| *count += u64::from(more));
        Ok(())
    }

    fn absorb_moments(&mut self, (mut reader, mut header): Opened) -> Result<()> {
        let stored = header.series.take().unwrap_or_else(|| self.first_order());
        let places = self.locate(&stored).map_err(|cause| reader.invalid(cause))?;
        let (moments, Provenance { reconciled, draws, .. }) =
            (&mut self.moments, self.provenance.clone());
        let cells = reader.array(moments.elasticities.cells.len())?;
        moments.elasticities.merge(&Moments { count: header.elasticities, cells });
        for (at, part) in places {
            let (declared, parts) = &mut moments.series[at];
            let series = &mut parts[part];
            let (length, count) = (series.cells(), header.done() as u64);
            series.merge(|| Ok(Moments { count, cells: reader.array(length)? }))?;
            for member in (0..series.by_member.len()).filter(|&at| header.counts[at] > 0) {
                series.add_to_member(member, &reader.array::<f64>(length)?)?;
            }
            // Runs without effects once had these too, except for flows, and they are dropped.
            if let Some(axis) = declared
                .histograms
                .filter(|_| header.histograms && (reconciled || declared.name != "flows"))
            {
                let stored = Histograms {
                    axis,
                    ranges: reader.array(length)?,
                    counts: reader.array(length)?,
                };
                match &mut series.histograms {
                    Some(histograms) => histograms.merge(stored),
                    None => series.histograms = reconciled.then_some(stored),
                }
            }
        }
        if reconciled && draws > 0 && !header.histograms {
            self.provenance.warnings.push(
                WarningKind::Accuracy.warn("a checkpoint was made without histograms, so the bounds from the samples are null; run afresh to get them"),
            );
        }
        reader.finish()
    }
}
