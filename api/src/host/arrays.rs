//! A sample's numbers on their way from the worker, which reuses its own.

use migflux_runtime::Sample;
use migflux_runtime::shares::SampleShares;

/// Row-major, with NaN for the birth countries outside the run.
pub struct Arrays {
    /// The member and the draw.
    pub id: [usize; 2],
    /// The number of places.
    pub places: usize,
    /// Their labels.
    pub labels: Vec<String>,
    /// The years with flows.
    pub years: Vec<i32>,
    /// Of each of those years.
    pub status: Vec<&'static str>,
    /// As `[year, origin, destination]`; `None` for a subset of births.
    pub flows: Option<Vec<f64>>,
    /// As `[year, place]`; `None` for a subset of births.
    pub net_migration: Option<Vec<f64>>,
    /// As `[year, birth, destination]`.
    pub arrivals: Vec<f64>,
    /// As `[year, birth, residence]`, with one more year.
    pub stocks: Vec<f64>,
    /// What splits the arrivals by sex and age.
    pub shares: Option<SampleShares>,
    /// With a scenario, the same sample without its changes.
    pub baseline: Option<Box<Arrays>>,
}

impl Arrays {
    /// Copies a sample.
    pub fn of(sample: &Sample) -> Self {
        let (years, n) = (&sample.panel().years, sample.panel().places.len());
        let absent = vec![f64::NAN; n];
        let cells =
            |end: i32| (years.start..end).flat_map(|year| (0..n).map(move |birth| (year, birth)));
        let join = |rows: Option<Vec<&[f64]>>| rows.map(|rows| rows.concat());
        Self {
            id: [sample.member(), sample.draw()],
            places: n,
            labels: sample.panel().places.clone(),
            years: years.clone().collect(),
            status: sample.statuses().iter().map(|status| status.name()).collect(),
            flows: join(years.clone().map(|year| sample.flows(year)).collect()),
            net_migration: join(years.clone().map(|year| sample.net_migration(year)).collect()),
            arrivals: cells(years.end)
                .flat_map(|(y, b)| sample.arrivals(y, b).unwrap_or(&absent))
                .copied()
                .collect(),
            stocks: cells(years.end + 1)
                .flat_map(|(y, b)| sample.stocks(y, b).unwrap_or(&absent))
                .copied()
                .collect(),
            shares: sample.shares().cloned(),
            baseline: sample.baseline().map(|baseline| Box::new(Self::of(baseline))),
        }
    }
}
