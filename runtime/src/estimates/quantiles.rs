//! Quantiles in fixed memory, from a small histogram for each cell.
//!
//! Bins are as narrow as a power of two can be while they cover the cell's values, and start at a
//! multiple of their width. Wider bins are thus made of whole narrower ones, so a histogram does
//! not depend on the order of its values, or on how they were split among shards.

use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use crate::lanes::{F64x16, LANES};

const BINS: usize = 24;
const CELLS_PER_TASK: usize = 1 << 12;

/// What the bins are even in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum BinScale {
    Linear,
    /// For counts, whose lower tail would otherwise share one bin.
    FourthRoot,
}

#[derive(Clone, Debug)]
pub(crate) struct Histograms {
    pub(crate) axis: BinScale,
    /// The least and the greatest value on the axis.
    pub(crate) ranges: Vec<Range>,
    pub(crate) counts: Vec<Counts>,
}

type Range = [f32; 2];
type Counts = [u16; BINS];
const EMPTY: Range = [f32::INFINITY, f32::NEG_INFINITY];

#[derive(PartialEq)]
struct Grid {
    /// The bins in a unit, which is a power of two.
    density: f64,
    /// The first bin's start, in bins.
    first: i64,
}

#[inline(always)]
fn floor(value: f64) -> i64 {
    let whole = value as i64;
    whole.saturating_sub(i64::from(whole as f64 > value))
}

impl Grid {
    #[inline(always)]
    fn new(range: Range) -> Self {
        let [least, greatest] = range.map(f64::from);
        let span = if greatest > least { (greatest - least) / BINS as f64 } else { 1.0 };
        // Without its mantissa, a number is the power of two below it.
        let mut density = f64::from_bits(span.to_bits() & f64::INFINITY.to_bits()).recip();
        while floor(greatest * density) - floor(least * density) >= BINS as i64 {
            density /= 2.0;
        }
        Self { density, first: floor(least * density) }
    }

    fn bin(&self, value: f64) -> usize {
        (floor(value * self.density) - self.first) as usize
    }

    /// A bin's ends, within the range.
    fn ends(&self, bin: usize, [least, greatest]: Range) -> [f64; 2] {
        let end = |at: usize| (self.first + at as i64) as f64 / self.density;
        [end(bin).max(least.into()), end(bin + 1).min(greatest.into())]
    }
}

/// Adds a histogram to another. Counts that would overflow are all halved.
fn merge(range: &mut Range, counts: &mut Counts, other: (Range, Counts)) {
    let both = [range[0].min(other.0[0]), range[1].max(other.0[1])];
    let mut sums = [0_u32; BINS];
    for (range, counts) in [(*range, *counts), other].into_iter().filter(|part| part.1 != [0; BINS])
    {
        let (old, new) = (Grid::new(range), Grid::new(both));
        for (bin, &count) in counts.iter().enumerate().filter(|(_, count)| **count > 0) {
            let to = if old == new { bin } else { new.bin(old.ends(bin, range)[0]).min(BINS - 1) };
            sums[to] += u32::from(count);
        }
    }
    let divisor = sums.iter().max().map_or(1, |most| most.div_ceil(u16::MAX.into()).max(1));
    (*range, *counts) =
        (both, sums.map(|sum| if divisor == 1 { sum } else { sum.div_ceil(divisor) } as u16));
}

fn push(range: &mut Range, counts: &mut Counts, value: f32) {
    if (range[0]..=range[1]).contains(&value) {
        let count = &mut counts[Grid::new(*range).bin(value.into())];
        if let Some(more) = count.checked_add(1) {
            *count = more;
            return;
        }
    }
    merge(range, counts, ([value; 2], std::array::from_fn(|bin| u16::from(bin == 0))));
}

/// As [`push`], for each cell's first `count` lanes.
struct PushDraws<'p> {
    axis: BinScale,
    ranges: &'p mut [Range],
    counts: &'p mut [Counts],
    values: &'p [F64x16],
    count: usize,
}

impl WithSimd for PushDraws<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        // Adding this to a small whole number leaves it in the low bits.
        const SHIFTER: f64 = (1_u64 << 52) as f64;
        for ((range, counts), values) in self.ranges.iter_mut().zip(self.counts).zip(self.values) {
            let mut values = values.narrow();
            if self.axis == BinScale::FourthRoot {
                values = values.map(|value| value.sqrt().sqrt());
            }
            let [least, greatest] = values.range(simd);
            if least < range[0] || greatest > range[1] {
                merge(range, counts, ([least, greatest], [0; BINS]));
            }
            if counts.iter().fold(0, |most, &count| count.max(most)) > u16::MAX - LANES as u16 {
                values.0[..self.count].iter().for_each(|&value| push(range, counts, value));
                continue;
            }
            let Grid { density, first } = Grid::new(*range);
            let bins = (values.wide() * density).map(f64::floor) - first as f64 + SHIFTER;
            for bin in &bins.0[..self.count] {
                counts[usize::from(bin.to_bits() as u8)] += 1;
            }
        }
    }
}

impl Histograms {
    pub(crate) const BYTES_PER_CELL: usize = size_of::<Range>() + size_of::<Counts>();

    pub(crate) fn new(axis: BinScale, cells: usize) -> Self {
        Self { axis, ranges: vec![EMPTY; cells], counts: vec![[0; BINS]; cells] }
    }

    pub(crate) fn push(&mut self, values: &[impl Into<f64> + Copy + Sync]) {
        let (axis, cells) = (self.axis, self.ranges.par_iter_mut().zip(&mut self.counts));
        cells.zip(values).with_min_len(CELLS_PER_TASK).for_each(|((range, counts), &value)| {
            let value = value.into() as f32;
            push(range, counts, if axis == BinScale::Linear { value } else { value.sqrt().sqrt() });
        });
    }

    /// Pushes the first `count` lanes into the cells from `start` on.
    pub(crate) fn push_draws(&mut self, start: usize, values: &[F64x16], count: usize) {
        let ranges = self.ranges[start..].par_chunks_mut(CELLS_PER_TASK);
        let cells = ranges.zip(self.counts[start..].par_chunks_mut(CELLS_PER_TASK));
        let axis = self.axis;
        cells.zip(values.par_chunks(CELLS_PER_TASK)).for_each(|((ranges, counts), values)| {
            pulp::Arch::new().dispatch(PushDraws { axis, ranges, counts, values, count });
        });
    }

    #[cfg(any(feature = "long-runs", test))]
    pub(crate) fn merge(&mut self, other: Self) {
        let others = other.ranges.into_iter().zip(other.counts);
        for ((range, counts), other) in self.ranges.iter_mut().zip(&mut self.counts).zip(others) {
            merge(range, counts, other);
        }
    }

    /// The value under which a further sample would lie with this probability, which is that of
    /// rank `share * (n + 1)`. Each bin's values are taken as evenly spread.
    pub(crate) fn quantile(&self, cell: usize, share: f64) -> f64 {
        let (range, counts) = (self.ranges[cell], self.counts[cell].map(f64::from));
        let all: f64 = counts.iter().sum();
        let (mut bin, mut left) = (0, (share * (all + 1.0) - 0.5).clamp(0.0, all));
        while bin < BINS - 1 && left > counts[bin] {
            (bin, left) = (bin + 1, left - counts[bin]);
        }
        let [start, end] = Grid::new(range).ends(bin, range);
        let found = start + (end - start) * left / counts[bin];
        if self.axis == BinScale::Linear { found } else { found.powi(4) }
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Normal};

    use super::*;

    /// A normal variable's quantiles, in the order of an irrational rotation.
    fn normals(count: usize) -> impl Iterator<Item = f64> + Clone {
        (1..=count)
            .map(|step| Normal::standard().inverse_cdf((step as f64 * 0.618_033_988_75).fract()))
    }

    fn of(axis: BinScale, values: impl Iterator<Item = f64>) -> Histograms {
        let mut histograms = Histograms::new(axis, 1);
        values.for_each(|value| histograms.push(&[value]));
        histograms
    }

    #[test]
    fn quantiles_are_within_a_twentieth_of_a_standard_deviation() {
        type Shape = (BinScale, fn(f64) -> f64);
        let shapes: [Shape; 3] = [
            (BinScale::Linear, |z| 3e4 * z - 1e4),
            (BinScale::FourthRoot, |z| 50.0 * z.exp()),
            (BinScale::FourthRoot, |z| 1.4e9 + 2e5 * z),
        ];
        // The last is past what a count can hold.
        for (count, (axis, value)) in [1500, 1500, 1_000_000].into_iter().zip(shapes) {
            let histograms = of(axis, normals(count).map(value));
            for (share, z) in [(0.05, -1.645), (0.95, 1.645)] {
                let found = histograms.quantile(0, share);
                assert!((value(z - 0.05)..value(z + 0.05)).contains(&found), "{axis:?} {found}");
            }
        }
    }

    #[test]
    fn the_bounds_of_few_samples_cover_nine_further_ones_in_ten() {
        use rand::{RngExt, SeedableRng};

        let (normal, mut random) = (Normal::standard(), rand::rngs::ChaCha8Rng::seed_from_u64(0));
        for count in [19, 30, 60] {
            let covered = (0..2000).map(|_| {
                let values = (0..count).map(|_| normal.inverse_cdf(random.random()));
                let histograms = of(BinScale::Linear, values);
                normal.cdf(histograms.quantile(0, 0.95)) - normal.cdf(histograms.quantile(0, 0.05))
            });
            let coverage = covered.sum::<f64>() / 2000.0;
            assert!((0.88..0.92).contains(&coverage), "{count} samples: {coverage}");
        }
    }

    #[test]
    fn batches_give_the_histogram_of_their_values_one_by_one() {
        let values = Vec::from_iter(normals(60).map(|z| 40.0 * z.exp()).chain([0.0, 0.0, 9e6]));
        for (axis, size) in
            [(BinScale::Linear, 16), (BinScale::FourthRoot, 16), (BinScale::FourthRoot, 1)]
        {
            let (single, mut batched) =
                (of(axis, values.iter().copied()), Histograms::new(axis, 1));
            for batch in values.chunks(size) {
                batched.push_draws(0, &[F64x16::of(batch)], batch.len());
            }
            assert_eq!((&batched.ranges, &batched.counts), (&single.ranges, &single.counts));
        }
    }

    #[test]
    fn any_split_merges_to_the_same_histogram() {
        let values = normals(60).map(|z| 7.0 * z).chain([0.0, 0.0, -900.0]);
        let whole = of(BinScale::Linear, values.clone());
        for split in 0..=63 {
            let mut later = of(BinScale::Linear, values.clone().skip(split));
            later.merge(of(BinScale::Linear, values.clone().take(split)));
            assert_eq!((&later.ranges, &later.counts), (&whole.ranges, &whole.counts));
        }
    }
}
