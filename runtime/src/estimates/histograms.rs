//! The histograms that checkpoints of version 3 have for their bounds, a small one for each cell.
//!
//! Bins are as narrow as a power of two can be while they cover the cell's values, and start at a
//! multiple of their width. Wider bins are thus made of whole narrower ones, so a histogram does
//! not depend on the order of its values, or on how they were split among shards.

#![cfg_attr(not(feature = "long-runs"), expect(dead_code, reason = "only checkpoints have any"))]

const BINS: usize = 24;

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

#[derive(PartialEq)]
struct Grid {
    /// The bins in a unit, which is a power of two.
    density: f64,
    /// The first bin's start, in bins.
    first: i64,
}

fn floor(value: f64) -> i64 {
    let whole = value as i64;
    whole.saturating_sub(i64::from(whole as f64 > value))
}

impl Grid {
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

impl Histograms {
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
