//! The compiler of sums against a count over every edge and every day, on seeded random worlds.

mod toy;

use migflux_runtime::axes::Place;
use migflux_runtime::sums::*;
use migflux_runtime::{Panel, Run, Sample, StockRule};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use toy::YEARS;

fn days_in(year: i32) -> u16 {
    if year == 2004 { 366 } else { 365 }
}

fn random_date(rng: &mut ChaCha8Rng) -> Date {
    let year = rng.random_range(YEARS.start..=YEARS.end);
    match year == YEARS.end || rng.random_bool(0.5) {
        true => Date::january(year),
        false => Date::new(year, rng.random_range(0..days_in(year))).unwrap(),
    }
}

fn random_places(rng: &mut ChaCha8Rng, n: usize) -> Places {
    match rng.random_range(0..4) {
        0 => Places::All,
        count => (0..count).map(|_| Place(rng.random_range(0..n))).collect(),
    }
}

fn random_sum(rng: &mut ChaCha8Rng, n: usize) -> Sum {
    let mut dates = [random_date(rng), random_date(rng)];
    dates.sort();
    let [start, end] = dates;
    let sum = match rng.random_range(0..4) {
        _ if start == end => Sum::stock(start, random_places(rng, n)),
        0 => Sum::stock(start, random_places(rng, n)),
        1 => Sum::net(Period { start, end }, random_places(rng, n)),
        _ => Sum::flow(Period { start, end }, random_places(rng, n), random_places(rng, n)),
    };
    sum.born_in(if rng.random_bool(0.25) { Places::Foreign } else { random_places(rng, n) })
}

/// `home` is the place in which the foreign were not born.
fn has(places: &Places, place: usize, home: usize) -> bool {
    match places {
        Places::All => true,
        Places::Foreign => place != home,
        Places::One(one) => one.0 == place,
        Places::Several(several) => several.contains(&Place(place)),
    }
}

fn moves(panel: &Panel, sample: &Sample, sum: &Sum, year: i32) -> f64 {
    let mut total = 0.0;
    for birth in 0..panel.places.len() {
        let flows = sample.flows_by_birth(year, birth).unwrap();
        for (edge, &flow) in panel.edges_of(birth).iter().zip(flows) {
            let (from, to) = (usize::from(edge.origin), usize::from(edge.destination));
            let is_at = |place| has(&sum.destination, place, 0) && has(&sum.birth, birth, place);
            let count = if sum.quantity == Quantity::Net {
                i8::from(is_at(to)) - i8::from(is_at(from))
            } else {
                let is_departure = sum.destination == Places::All && sum.origin != Places::All;
                let is_born = has(&sum.birth, birth, if is_departure { from } else { to });
                i8::from(is_born && has(&sum.origin, from, 0) && has(&sum.destination, to, 0))
            };
            total += f64::from(count) * f64::from(flow);
        }
    }
    total
}

fn residents(panel: &Panel, sample: &Sample, sum: &Sum, year: i32) -> f64 {
    let mut total = 0.0;
    for birth in 0..panel.places.len() {
        for (place, stock) in sample.stocks(year, birth).unwrap().iter().enumerate() {
            if has(&sum.birth, birth, place) && has(&sum.destination, place, 0) {
                total += stock;
            }
        }
    }
    total
}

fn brute_force(panel: &Panel, sample: &Sample, sum: &Sum) -> f64 {
    let Period { start, end } = sum.period;
    if sum.quantity == Quantity::Stock {
        let before = residents(panel, sample, sum, start.year());
        let after = residents(panel, sample, sum, YEARS.end.min(start.year() + 1));
        return before
            + (after - before) * f64::from(start.day()) / f64::from(days_in(start.year()));
    }
    let of_year = |year| {
        let days = (0..days_in(year)).map(|day| Date::new(year, day).unwrap());
        let inside = days.filter(|day| (start..end).contains(day)).count();
        moves(panel, sample, sum, year) * inside as f64 / f64::from(days_in(year))
    };
    YEARS.map(of_year).sum()
}

#[test]
fn a_compiled_sum_is_the_count_over_edges_and_days() {
    let (mut compiled, mut refused) = (0, 0);
    for seed in 0..40 {
        let (n, rng) = (2 + seed as usize % 6, &mut ChaCha8Rng::seed_from_u64(seed));
        let panel = toy::panel(seed, n);
        let ensemble = toy::ensemble(&panel, seed, StockRule::Conserve, 1);
        let sums = Vec::from_iter((0..100).map(|_| random_sum(rng, n)));
        let run = Run::new(&panel, &ensemble).draws(2).stock_error(0.3);
        let mut counts = vec![Vec::new(); sums.len()];
        let count = |sample: &Sample| {
            let each = counts.iter_mut().zip(&sums);
            each.for_each(|(counts, sum)| counts.push(brute_force(&panel, sample, sum)));
        };
        run.for_each_sample(count).unwrap();

        for (sum, counts) in sums.iter().zip(counts) {
            let Ok(terms) = panel.compile(sum) else {
                assert_eq!(counts, [0.0; 4], "{sum:?} was refused");
                refused += 1;
                continue;
            };
            // One at a time, so that each rolls out only the births that it needs.
            let found = run.sample_sums(&[terms]).unwrap().remove(0);
            assert_eq!(found.len(), counts.len());
            for (found, count) in found.into_iter().zip(counts) {
                assert!(
                    (found - count).abs() < 1e-7 * (1.0 + count.abs()),
                    "{sum:?}: {found} {count}"
                );
            }
            compiled += 1;
        }
    }
    assert!(compiled > 3000 && refused > 50, "{compiled} {refused}");
}

#[test]
fn a_stored_panel_keeps_every_part_of_its_observations() {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    let mut data = toy::panel(1, 5).into_data();
    let office = Definition {
        reporter: Some(3),
        counted_by: CountedBy::Citizenship,
        least_stay: Stay::Months(3),
        since: Some(2003),
        noise_floor: 36,
        ..Definition::of("office")
    };
    data.observations.definitions = vec![Definition::of("survey"), office];
    for at in 0..300 {
        let mut row = Observation::new(random_sum(rng, 5), rng.random_range(0.0..1e9), at % 2);
        row.sum.sex = [None, Some(Sex::Female), Some(Sex::Male)][at as usize % 3];
        row.sum.age = (at % 5 < 2).then_some(Ages { from: 15, to: (at % 5 == 0).then_some(64) });
        row.bound = [None, Some(Bound::AtLeast), Some(Bound::AtMost)][rng.random_range(0..3)];
        row.error = rng.random_bool(0.5).then_some(12.5);
        if row.sum.origin.one().is_none() || row.sum.origin != row.sum.destination {
            data.observations.rows.push(row);
        }
    }
    let panel = Panel::new(data).unwrap();
    let stored = Panel::from_bytes(&panel.to_bytes().unwrap()).unwrap();
    assert_eq!(stored.observations, panel.observations);
}

#[test]
fn a_figure_counts_once_unless_two_offices_counted_it() {
    let by = |source, reporter| Definition { reporter, ..Definition::of(source) };
    let definitions = vec![by("a", Some(0)), by("b", Some(0)), by("c", Some(1)), by("d", None)];
    let sum = Sum::flow(Period::year(2001), Place(0), Place(1));
    let rows = [(70.0, 0), (70.0, 1), (71.0, 1), (70.0, 2), (70.0, 3)]
        .map(|(value, definition)| Observation::new(sum.clone(), value, definition));
    let observations = Observations { rows: rows.into(), definitions };
    assert_eq!(observations.repeats(), [None, Some(0), None, None, Some(0)]);
}
