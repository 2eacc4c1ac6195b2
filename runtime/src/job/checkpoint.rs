//! A job's moments on disk: for resuming it, topping it up, and merging its shards.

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
use crate::effects::Effects;
use crate::estimates::provenance::add_unrecorded;
use crate::estimates::quantiles::Histograms;
use crate::estimates::series::Series;
use crate::estimates::tables::Declaration;
use crate::moments::Moments;
use crate::{Error, Output, Result, WarningKind};

const FORMAT: Format = Format { name: "migflux-run-checkpoint", version: 3 };
/// Version 1 has no names. It has these for each birth country, and then the others for each year.
const FIRST_ORDER: [&[&str]; 2] = [
    &["flows_by_birth", "flows_birth_destination", "stocks"],
    &["flows", "net_migration", "region_flows", "total_flows"],
];

#[derive(Serialize, Deserialize)]
struct Header {
    /// All that decides the samples.
    run: Value,
    draws: usize,
    backends: Vec<String>,
    shard: Shard,
    /// The samples of each member.
    counts: Vec<u32>,
    elasticities: u64,
    /// The arrays that follow those of the elasticities, such as `stocks/MEX` and `flows/1990`.
    series: Option<Vec<String>>,
    /// Whether the series that have bounds end with their histograms. Version 1 has none.
    #[serde(default)]
    histograms: bool,
}

impl Header {
    fn done(&self) -> usize {
        self.counts.iter().map(|&count| count as usize).sum()
    }
}

type Opened<'p> = (Reader<'p, BufReader<File>>, Header);

impl Job<'_> {
    /// Writes its moments so far, which take about as much disk as they do memory.
    ///
    /// # Errors
    /// As [`Output::write_file`].
    pub fn save(&self, output: Output) -> Result<()> {
        self.moments.require_unspoiled()?;
        let (moments, path) = (&self.moments, output.path().to_owned());
        let header = Header {
            run: self.provenance.identity(),
            draws: self.provenance.draws,
            backends: self.provenance.backends.clone(),
            shard: self.shard(),
            counts: moments.counts.iter().map(|&count| count as u32).collect(),
            elasticities: moments.elasticities.count,
            series: Some(self.named_series().map(|(name, _)| name).collect()),
            histograms: self.named_series().any(|(_, series)| series.histograms.is_some()),
        };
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
                if let Some(histograms) = &series.histograms {
                    writer.array(&histograms.ranges)?;
                    writer.array(&histograms.counts)?;
                }
            }
            writer.finish().map(drop)
        })
    }

    /// Continues from what [`Self::save`] wrote, which may have had fewer draws as its goal. The
    /// result has the same bits as that of a job that never stopped, except that more draws are
    /// summed in another order unless they are exact.
    ///
    /// # Errors
    /// [`Error::Io`], or [`Error::Invalid`] if the file is damaged or from other inputs or options.
    pub fn resume(mut self, path: impl AsRef<Path>) -> Result<Self> {
        self.require_fresh()?;
        self.absorb(self.open_own(path.as_ref())?).map(|()| self)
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
        shards.iter().try_for_each(|(path, _)| self.absorb(self.open(path)?))?;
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
        let file = BufReader::new(File::open(path).map_err(Error::io(path))?);
        let (reader, mut header) = Reader::new::<Header>(file, path, FORMAT)?;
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

    fn absorb(&mut self, (mut reader, mut header): Opened) -> Result<()> {
        let stored = header.series.take().unwrap_or_else(|| self.first_order());
        let places = self.locate(&stored).map_err(|cause| reader.invalid(cause))?;
        let (moments, shape, mut lost_bounds) = (&mut self.moments, self.sampler.shape(), false);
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
            if !header.histograms {
                lost_bounds |= series.histograms.take().is_some();
            } else if let Some(axis) =
                declared.bounds.filter(|_| shape.has_effects || declared.name != "flows")
            {
                // Runs without effects once had these too, except for flows, and they are dropped.
                let (ranges, counts) = (reader.array(length)?, reader.array(length)?);
                if let Some(histograms) = &mut series.histograms {
                    histograms.merge(Histograms { axis, ranges, counts });
                }
            }
        }
        moments
            .counts
            .iter_mut()
            .zip(header.counts)
            .for_each(|(count, more)| *count += u64::from(more));
        if lost_bounds {
            self.provenance.warnings.push(
                WarningKind::Accuracy.warn("a checkpoint was made without histograms, so the bounds from the samples are null; run afresh to get them"),
            );
        }
        reader.finish()
    }
}
