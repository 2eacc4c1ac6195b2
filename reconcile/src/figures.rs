//! Sums over all of a place's pairs: its net migration, its arrivals, its departures and its foreign-born.

use migflux_runtime::Panel;
use migflux_runtime::axes::{Place, Shaped};
use migflux_runtime::effects::Observable;
use migflux_runtime::sums::{Date, Observation, Observations, Period, Places, Quantity, Sum};
use nalgebra::{DMatrix, DVector};
use statrs::statistics::Statistics;

use crate::noise::{Noise, STOCK_FLOOR};

/// The error of moves, as shares of itself and of the population.
const NET_STD: [f64; 2] = [0.05, 0.00002];
const TOTAL_STD: f64 = 0.012;
/// The share of an office's bias that is still there a year later.
const BIAS_PERSISTENCE: f64 = 0.9;
/// A bias is the mean miss over this many years on each side.
const BIAS_REACH: usize = 3;
/// Of the square of those misses. With all of it, any conflict with the stocks would go their way.
const BIAS_SHARE: f64 = 0.15;
/// The power of the figures' mean squared miss, in units of their error, that widens their variance:
/// for moves, and for totals, whose definitions change between tables.
const INFLATION: [f64; 2] = [0.25, 0.4];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Kind {
    ForeignBorn,
    NetMigration,
    Arrivals,
    Departures,
}

impl Kind {
    pub(crate) const ALL: [Self; 4] =
        [Self::ForeignBorn, Self::NetMigration, Self::Arrivals, Self::Departures];

    fn of(sum: &Sum) -> Option<(Self, Place)> {
        match (sum.quantity, &sum.birth, &sum.origin, &sum.destination) {
            _ if sum.is_by_sex_or_age() => None,
            (Quantity::Stock, Places::Foreign, _, &Places::One(place)) => {
                Some((Self::ForeignBorn, place))
            }
            (Quantity::Net, Places::All, _, &Places::One(place)) => {
                Some((Self::NetMigration, place))
            }
            (Quantity::Flow, Places::All, Places::All, &Places::One(place)) => {
                Some((Self::Arrivals, place))
            }
            (Quantity::Flow, Places::All, &Places::One(place), Places::All) => {
                Some((Self::Departures, place))
            }
            _ => None,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::ForeignBorn => "totals of foreign-born",
            Self::NetMigration => "net migration",
            Self::Arrivals => "arrivals",
            Self::Departures => "departures",
        }
    }
}

#[derive(Clone)]
pub(crate) struct PlaceObservation {
    pub(crate) kind: Kind,
    pub(crate) period: Period,
    /// The years whose moves it counts, or at whose ends its stock is, with their weights.
    years: Vec<(usize, f64)>,
    pub(crate) value: f64,
    pub(crate) std: f64,
    /// Whether that is its source's own word, which nothing widens.
    has_own_error: bool,
}

impl PlaceObservation {
    pub(crate) fn is_of_moves(&self) -> bool {
        self.kind != Kind::ForeignBorn
    }

    /// A total's error is normal in logs, so its miss is that tangent's, which cannot overshoot.
    pub(crate) fn miss(&self, modelled: f64) -> f64 {
        let unit = modelled + STOCK_FLOOR;
        match self.kind {
            Kind::ForeignBorn => unit * ((self.value + STOCK_FLOOR) / unit).ln(),
            _ => self.value - modelled,
        }
    }

    /// The outcomes that it sums in one pair, with their weights. Its place is the `side`'s first.
    pub(crate) fn terms(&self, years: usize, side: usize) -> impl Iterator<Item = (usize, f64)> {
        let (of, signs) = match self.kind {
            Kind::ForeignBorn => (Observable::Stock, [1.0, 0.0]),
            Kind::NetMigration => (Observable::Flow, [1.0, -1.0]),
            Kind::Arrivals => (Observable::Flow, [1.0, 0.0]),
            Kind::Departures => (Observable::Flow, [0.0, 1.0]),
        };
        let sides = [1 - side, side].into_iter().zip(signs).filter(|(_, sign)| *sign != 0.0);
        sides.flat_map(move |(side, sign)| {
            self.years.iter().map(move |&(year, weight)| (of.at(years, side, year), sign * weight))
        })
    }

    fn lag(&self, other: &Self) -> usize {
        self.years[0].0.abs_diff(other.years[0].0)
    }
}

/// Each place's in the first `years`, and the rows that they are from. Moves must be by the standard
/// definition, since a place's sums have no level of their own that could take up another.
pub(crate) fn of_places<'a>(
    panel: &Panel,
    all: &'a Observations,
    years: usize,
    noise: &Noise,
) -> (Vec<Vec<PlaceObservation>>, Vec<&'a Observation>) {
    let (mut figures, mut used) = (vec![Vec::new(); panel.places.len()], Vec::new());
    let (end, mut totals) =
        (panel.years.start + years as i32, vec![Vec::<&Observation>::new(); panel.places.len()]);
    let is_sound = |row: &Observation| {
        all.bound(row).is_none() && all.definition(row).least_stay.is_standard()
    };
    let is_total =
        |row: &Observation| Kind::of(&row.sum).map(|(kind, _)| kind == Kind::ForeignBorn);
    let moves = all.preferred(|row| is_total(row) == Some(false) && is_sound(row));
    // An extrapolated total counts too, since it has the refugees who came after the last census.
    let stocks = all.rows.iter().filter(|row| is_total(row) == Some(true) && is_sound(row));
    for row in moves.into_iter().chain(stocks) {
        let Some((kind, place)) = Kind::of(&row.sum).filter(|at| Some(at.1.0) != panel.outside())
        else {
            continue;
        };
        if kind == Kind::ForeignBorn {
            let source = |row| &all.definition(row).source;
            if totals[place].first().is_none_or(|first| source(first) == source(row))
                || row.error.is_some()
            {
                totals[place].push(row);
            }
        } else if row.sum.period.touched_years().end <= end {
            let shares = row.sum.compile(0).years.into_iter();
            let years = Vec::from_iter(shares.map(|(year, share)| (panel.year(year).0, share)));
            let population = f64::from(panel.population()[(years[0].0.into(), place)]);
            let usual = (NET_STD[0] * row.value.abs() + NET_STD[1] * population)
                / f64::from(row.weight).sqrt();
            let (std, has_own_error) =
                (1.0 + row.error.map_or(usual, f64::from), row.error.is_some());
            figures[place].push(PlaceObservation {
                kind,
                period: row.sum.period,
                years,
                value: row.value,
                std,
                has_own_error,
            });
            used.push(row);
        }
    }
    for (place, mut rows) in panel.all_places().zip(totals) {
        // As its table does, a count in the middle of the year after the last stands for 1 January.
        let last = if panel.stocks_at_mid_year { Date::july(end) } else { Date::january(end) };
        rows.retain(|row| row.sum.period.start <= last);
        rows.sort_by_key(|row| row.sum.period);
        rows.dedup_by_key(|row| row.sum.period);
        let share =
            |row: &Observation| TOTAL_STD.hypot(noise.of_proxy(all.definition(row).counted_by));
        figures[place].extend(foreign_born(panel, place, &rows, end, share));
        used.extend(rows);
    }
    (figures, used)
}

/// The first table lacks the foreign-born whose birth is unknown, and only flows can add them. So
/// that they do not all arrive at once, the gap is left to close evenly by the last total.
fn foreign_born(
    panel: &Panel,
    place: Place,
    rows: &[&Observation],
    end: i32,
    relative_error: impl Fn(&Observation) -> f64,
) -> Vec<PlaceObservation> {
    let elapsed = |row: &Observation| panel.year(row.sum.period.start.year()).0;
    let births = panel.initial_stocks.by_pair().column(place).map(|&stock| f64::from(stock));
    let foreign = births.sum::<f64>() - f64::from(panel.initial_stocks.by_pair()[(place, place)]);
    let gap =
        rows.first().filter(|first| elapsed(first) == 0).map_or(0.0, |first| first.value - foreign);
    let figure = |row: &&Observation| {
        let missing =
            gap.min(row.value) * (1.0 - elapsed(row) as f64 / elapsed(rows[rows.len() - 1]) as f64);
        let januaries = row.sum.compile(0).years.into_iter();
        PlaceObservation {
            kind: Kind::ForeignBorn,
            period: row.sum.period,
            years: januaries
                .map(|(year, weight)| (panel.year(year.min(end)).0 - 1, weight))
                .collect(),
            value: row.value - missing,
            std: row.error.map_or(relative_error(row) * (row.value + STOCK_FLOOR), |error| {
                1.0 + f64::from(error)
            }) + missing.abs() / 2.0,
            has_own_error: row.error.is_some(),
        }
    };
    rows.iter().filter(|row| elapsed(row) > 0).map(figure).collect()
}

/// The covariance of the errors of a place's figures, given how far the model is from them.
///
/// Registers that miss departures are wrong in level for years, yet right about each rise and fall.
/// So moves have a slow bias, which grows with the slow part of their misses. What is left widens
/// all figures of a kind together: widening each by itself would pile a contradiction into one year.
pub(crate) fn noise(figures: &[PlaceObservation], misses: &DVector<f64>) -> DMatrix<f64> {
    let of_kind = |kind: Kind| {
        (0..figures.len()).filter(move |&at| figures[at].kind == kind && !figures[at].has_own_error)
    };
    let bias = |own: &PlaceObservation| {
        let near = of_kind(own.kind)
            .filter(|&at| own.is_of_moves() && own.lag(&figures[at]) <= BIAS_REACH);
        near.map(|at| misses[at]).sum::<f64>() / (2 * BIAS_REACH + 1) as f64
    };
    let biases = Vec::from_iter(figures.iter().map(bias));
    let bias_variances =
        Kind::ALL.map(|kind| BIAS_SHARE * of_kind(kind).map(|at| biases[at].powi(2)).mean());
    let doubts = Kind::ALL.map(|kind| {
        let squares = of_kind(kind).map(|at| ((misses[at] - biases[at]) / figures[at].std).powi(2));
        squares.mean().max(1.0).powf(INFLATION[usize::from(kind == Kind::ForeignBorn)])
    });
    DMatrix::from_fn(figures.len(), figures.len(), |row, column| {
        let (own, other) = (&figures[row], &figures[column]);
        let alone = if row == column { own.std.powi(2) } else { 0.0 };
        if own.has_own_error || other.has_own_error || own.kind != other.kind {
            return alone;
        }
        let kind = own.kind as usize;
        bias_variances[kind] * BIAS_PERSISTENCE.powi(own.lag(other) as i32) + alone * doubts[kind]
    })
}
