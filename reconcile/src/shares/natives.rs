//! The natives who live at home, by cohort components, and everyone's death rates.

use migflux_runtime::Panel;
use migflux_runtime::axes::Place;
use migflux_runtime::effects::{Mortality, pack};
use migflux_runtime::shares::{
    AGES, ARRIVING, Cohorts, DEPARTING, GROUPS, Profile, RESIDENT, Shares, WIDTH,
};
use migflux_runtime::sums::Sex;

use super::evidence::Census;

const GIRLS: f32 = 0.488;
/// A census leaves each group at least this share of its natives, however many foreign-born the model has.
const LEAST_KEPT: f32 = 0.3;

/// What the sides bring to one place in one year, by measure: its natives who leave and who return, and its foreign-born.
pub(super) type Abroad = [Profile; 3];

/// By year and place. Without the panel's own, mortality follows Siler's curve, which matters only for the shares.
pub(super) fn survival(panel: &Panel, years: usize) -> Vec<Profile> {
    let siler = Profile::from_fn(|sex, at| {
        let age = if at + 1 < AGES { (at as f32 + 0.5) * WIDTH as f32 } else { 83.0 };
        (0.04 * (-age).exp() + 0.0005 + 0.00003 * (0.095 * age).exp())
            * if sex == Sex::Male { 1.2 } else { 0.8 }
    });
    let rates = |at: usize| {
        let (n, known) = (panel.places.len(), panel.observed_years().len());
        panel
            .mortality
            .as_chunks::<GROUPS>()
            .0
            .get((at / n).min(known - 1) * n + at % n)
            .map_or(siler, |&own| Profile(own))
    };
    (0..years * panel.places.len()).map(|at| rates(at).map(|rate| (-rate).exp())).collect()
}

/// The stable population that has this survival, and this share of its people born in a year.
fn stable(survival: Profile, birth_rate: f32) -> Profile {
    let at_growth = |growth: f32| {
        let mut people = Profile::default();
        for (start, mut alive) in [(0, GIRLS), (AGES, 1.0 - GIRLS)] {
            for age in 0..100 {
                let at = start + (age / WIDTH).min(AGES - 1);
                (people.0[at], alive) =
                    (people.0[at] + alive, alive * survival.0[at] / (1.0 + growth));
            }
        }
        people
    };
    let miss = |people: &Profile| (people.sum().recip() - birth_rate).abs();
    let all = (-20..=50).map(|growth| at_growth(growth as f32 / 1000.0));
    all.min_by(|a, b| miss(a).total_cmp(&miss(b))).unwrap_or_default().shares()
}

impl Census {
    /// The factors that bring the `natives` to its proportions. Where they are few, it says little of them.
    fn factors(&self, natives: Profile, foreign: Profile) -> Profile {
        let foreign = foreign * f32::from(self.has_foreign_born);
        let mut all = natives + foreign;
        let counted: f32 = self.cells.iter().map(|(mask, _)| all.dot(*mask)).sum();
        let scale = counted / self.cells.iter().map(|cell| cell.1).sum::<f32>().max(1.0);
        for &(mask, value) in [&self.cells; 3].into_iter().flatten() {
            all = all * (mask * ((value * scale + 1.0) / (all.dot(mask) + 1.0) - 1.0) + 1.0);
        }
        let weight = (natives.sum() / (natives + foreign).sum()).powi(2);
        ((all - foreign + 1e-3) / (natives + 1e-3)).map(|own| own.max(LEAST_KEPT).powf(weight))
    }
}

/// By year and place, given their number in each and what the sides bring.
pub(super) fn roll_out(
    panel: &Panel,
    shares: &Shares,
    (totals, abroad): (&[f32], &[Abroad]),
    censuses: &[Census],
) -> Vec<Profile> {
    let (n, mut all) = (panel.places.len(), vec![Profile::default(); totals.len()]);
    for place in panel.all_places() {
        let censuses = Vec::from_iter(censuses.iter().filter(|own| own.place == place));
        let mut people = Cohorts::even(stable(
            shares.survival[place.0],
            panel.births[place.0] / panel.population[place.0].max(1.0),
        ));
        for (year, at) in (place.0..totals.len()).step_by(n).enumerate() {
            let scale = |people: &mut Cohorts| {
                people.change(
                    Profile::default() + totals[at].max(1e-3) / people.groups().sum(),
                    Profile::default() + 1e-6,
                )
            };
            scale(&mut people);
            for census in censuses.iter().filter(|own| own.year == year) {
                people.change(
                    census.factors(people.groups(), abroad[at][RESIDENT]),
                    Profile::default(),
                );
                scale(&mut people);
            }
            all[at] = people.groups();
            if year < shares.years {
                let staying =
                    (shares.survival[at] - abroad[at][ARRIVING] / all[at]).map(|own| own.max(0.01));
                people.change(staying, Profile::default());
                people = people.older();
                people.change(Profile::default() + 1.0, abroad[at][DEPARTING]);
                people.0[0].0[0] += GIRLS * panel.births[at];
                people.0[0].0[AGES] += (1.0 - GIRLS) * panel.births[at];
            }
        }
    }
    all
}

/// From each side's death rate in each year. A place's residents have as many deaths as before.
pub(super) fn relative_mortality(
    shares: &Shares,
    of_sides: &[Vec<f32>],
    abroad: &[Abroad],
) -> Mortality {
    let n = shares.regions.len();
    let rate = |people: Profile, at: usize| 1.0 - people.shares().dot(shares.survival[at]);
    let of_all = Vec::from_iter(
        (0..shares.years * n).map(|at| rate(shares.natives[at] + abroad[at][RESIDENT], at)),
    );
    let factor = |(birth, at): (usize, usize)| {
        let own = match (birth == at % n, [birth, at % n].map(Place)) {
            (true, _) => rate(shares.natives[at], at),
            (false, [birth, place]) => of_sides[shares.side(birth, place)][at / n],
        };
        pack((own.max(0.0) + 1e-6) / (of_all[at].max(0.0) + 1e-6))
    };
    Mortality(
        (0..n).flat_map(|birth| (0..of_all.len()).map(move |at| (birth, at))).map(factor).collect(),
    )
}
