//! How many fled and returned in the fitted years, and what followed each such year.

use migflux_runtime::axes::{Array, Axis, Place, Shaped, Year};
use migflux_runtime::dynamics::{Displacement, Surroundings};
use migflux_runtime::effects::{Central, Crises, CrisisLaw, Displaced, LEAVING, RETURNING, STOCK};
use migflux_runtime::{Error, Panel, Result};

use crate::poisson::{self, Case};

/// The surprises of returns are kept as this many quantiles.
const QUANTILES: usize = 200;

pub(super) fn learn(
    panel: &Panel,
    model: &Displacement,
    central: &Central,
    mut displaced: Vec<Vec<Displaced>>,
) -> Result<Crises> {
    let (n, years, counted) =
        (panel.places.len(), central.dim().1 - 1, panel.observed_years().len());
    let values = |name: &str| {
        let found =
            panel.covariate(name).ok_or_else(|| Error::Mismatch(format!("the panel lacks {name}")));
        found.map(|own| &own.values[..])
    };
    let (counts, causes) =
        (values(&model.covariate)?.by_year_and_pair(n), values(&model.cause)?.by_year(n));

    // By year and host. Those abroad are the counts, as far as the fitted stock has room for them.
    let table = |birth: Place, all: &[Displaced]| {
        let mut table = Array::from_fn([years + 1, n], |(year, host): (Year, Place)| Displaced {
            year: year.0 as u16,
            host: host.0 as u16,
            abroad: if year.0 < counted && host != birth {
                counts[(year, birth, host)].max(0.0).min(central[(birth, year, host)][STOCK])
            } else {
                0.0
            },
            ..Displaced::default()
        });
        for own in all {
            let (year, host) = (Year(own.year.into()), Place(own.host.into()));
            let persons =
                [LEAVING, RETURNING].map(|way| own.shares[way] * central[(birth, year, host)][way]);
            (table[(year, host)].shares, table[(year, host)].persons) = (own.shares, persons);
        }
        table
    };
    let left =
        |own: &Displaced| (own.abroad + own.persons[LEAVING] - own.persons[RETURNING]).max(0.0);
    let [mut stayed, mut all] = [0.0; 2];
    for (birth, own) in panel.all_places().zip(&displaced) {
        let table = table(birth, own);
        for (year, next) in table.iter().zip(table.iter().skip(n)).take((counted - 1) * n) {
            (stayed, all) = (stayed + f64::from(next.abroad), all + f64::from(left(year)));
        }
    }
    let staying = ((stayed + 1.0) / (all + 1.0)).min(1.0);

    let (around, mut hosts) = (Surroundings::new(panel, &model.distance)?, Vec::new());
    for (birth, own) in panel.all_places().zip(&mut displaced) {
        let mut table = table(birth, own).into_flat();
        for at in counted * n..table.len() {
            table[at].abroad = staying as f32 * left(&table[at - n]);
        }
        let abroad = Vec::from_iter(table[years * n..].iter().map(|own| f64::from(own.abroad)));
        hosts.extend(
            model
                .hosts(&around, (Year(counted - 1), birth), &abroad)
                .into_iter()
                .map(|own| own as f32),
        );
        table.retain(|own| own.abroad > 0.0 || own.shares != [0.0; 2]);
        table.shrink_to_fit();
        *own = table;
    }
    let law = CrisisLaw {
        cause: model.cause.clone(),
        push: model.push[1],
        most: model.most,
        staying,
        ..CrisisLaw::default()
    };
    let mut crises = Crises::new(displaced, Array::new([n, n], hosts), law, years);
    learn_fleeing(panel, &mut crises);
    learn_returning(&mut crises, |birth, year| causes[(year, birth)].max(0.0).into(), counted);
    Ok(crises)
}

/// The cases of a nearest-neighbour bootstrap (Lall & Sharma 1996).
fn learn_fleeing(panel: &Panel, Crises { law, totals, .. }: &mut Crises) {
    let years = totals.ncols() - 1;
    let cells =
        || panel.all_places().flat_map(|birth| Year::all(years).map(move |year| (birth, year)));
    let people = |(birth, year): (Place, Year)| f64::from(panel.population()[(year, birth)]);
    let cases = [Vec::from_iter(cells().map(|at| (vec![people(at).ln_1p()], totals[at].fleeing)))];
    law.size = poisson::slopes(&cases, 1)[0].clamp(0.0, 1.0);

    let step = |(birth, year): (Place, Year)| {
        [Year(year.0.saturating_sub(1)), year, Year((year.0 + 1).min(years - 1))]
            .map(|year| law.severity(totals[(birth, year)].fleeing, people((birth, year))) as f32)
    };
    // A lone year follows itself.
    law.steps = cells().filter(|at| at.1.0 + 1 < years.max(2)).map(step).collect();
    law.steps.sort_by(|a, b| b[1].total_cmp(&a[1]));
}

/// A Poisson regression on the first `years`, whose causes are known.
fn learn_returning(
    Crises { law, totals, .. }: &mut Crises,
    cause: impl Fn(Place, Year) -> f64,
    years: usize,
) {
    let mut cases = Vec::new();
    for birth in Place::all(totals.nrows()) {
        let (mut peak, mut returned) = (0.0, 0.0);
        for year in Year::all(years) {
            let (own, cause) = (totals[(birth, year)], cause(birth, year));
            peak = law.peak(peak, cause);
            if year.0 > 0 && own.abroad > 0.0 {
                cases.push((
                    CrisisLaw::terms(cause, peak, returned),
                    own.abroad,
                    own.returned() * own.abroad,
                ));
            }
            returned = own.returned();
        }
    }
    let exposures = [Vec::from_iter(cases.iter().map(|own| own.1))];
    let counts: [Vec<Case>; 1] =
        [cases.iter().map(|(terms, _, count)| (terms[1..].into(), *count)).collect()];
    // No conflict's end, nor a year of returns, makes fewer go home.
    let slopes = Vec::from_iter(
        poisson::exposed_slopes(&counts, Some(&exposures), 3).into_iter().map(|own| own.max(0.0)),
    );
    let relative = |(terms, abroad, _): &([f64; 4], f64, f64)| {
        abroad * poisson::linear(&terms[1..], &slopes).exp()
    };
    let all: f64 = cases.iter().map(relative).sum();
    let level = (cases.iter().map(|own| own.2).sum::<f64>() + 1e-6) / (all + 1.0);
    law.returning = [level.ln(), slopes[0], slopes[1], slopes[2]];

    // A year counts by the returns that were expected of it, so the surprises have a mean of one.
    let mut surprises = Vec::from_iter(
        cases.iter().map(|own| (own.2 / (level * relative(own)), relative(own) / all)),
    );
    surprises.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut rest, mut passed, mut surprise) = (surprises.into_iter(), 0.0, 1.0);
    let quantile = |at: usize| {
        while passed < (at as f64 + 0.5) / QUANTILES as f64
            && let Some((next, weight)) = rest.next()
        {
            (surprise, passed) = (next, passed + weight);
        }
        surprise as f32
    };
    law.surprises = (0..QUANTILES).map(quantile).collect();
}
