//! The 231 countries, by every code that a source uses.

use std::collections::BTreeMap;

use migflux_prepare::{Records, Scheme as Numbers, state_numbers};
use migflux_runtime::axes::Place;
use migflux_runtime::{Error, Result};

use super::table::{Code, TidyFolder};
use crate::files::Files;

struct Country {
    name: String,
    region: String,
    place: Place,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Scheme {
    Alpha2,
    M49,
    CorrelatesOfWar,
    GleditschWard,
}

pub(super) struct Countries {
    all: BTreeMap<String, Country>,
    /// To alpha-3, also for places that are not among the countries.
    codes: BTreeMap<Scheme, BTreeMap<String, String>>,
}

impl Countries {
    pub(super) fn read(files: &Files) -> Result<Self> {
        // The authors' list of regions leaves out one of their countries.
        let mut regions = BTreeMap::from([("TWN".to_owned(), "Eastern Asia".to_owned())]);
        for row in
            Records::open(files.path("countries_regions"))?.rows(["Country ISO", "Region"])?
        {
            let [code, region] = row.texts();
            regions.insert(code.into(), region.into());
        }
        let mut countries = Self { all: BTreeMap::new(), codes: BTreeMap::new() };
        let path = files.path("countries_names");
        let columns = ["Country", "Alpha-2 code", "Alpha-3 code", "Numeric"];
        for row in Records::open(&path)?.rows(columns)? {
            let [name, alpha_2, code, m49] = row.texts();
            countries.add(Scheme::Alpha2, alpha_2, code);
            countries.add(Scheme::M49, m49, code);
            if let Some(region) = regions.remove(code) {
                countries
                    .all
                    .insert(code.into(), Country { name: name.into(), region, place: Place(0) });
            }
        }
        if let Some(code) = regions.keys().next() {
            return Err(Error::invalid(path.display(), format!("it has no name for {code}")));
        }
        countries.all.values_mut().zip(0..).for_each(|(country, at)| country.place = Place(at));
        countries.add_state_numbers();
        Ok(countries)
    }

    fn add(&mut self, scheme: Scheme, code: &str, alpha_3: &str) {
        self.codes.entry(scheme).or_default().insert(code.into(), alpha_3.into());
    }

    fn add_state_numbers(&mut self) {
        for (scheme, numbers) in [
            (Scheme::CorrelatesOfWar, Numbers::CorrelatesOfWar),
            (Scheme::GleditschWard, Numbers::GleditschWard),
        ] {
            state_numbers(numbers).for_each(|(number, code)| self.add(scheme, number, code));
        }
        // Deaths in Kosovo and in South Yemen count for the countries that hold their people here.
        self.add(Scheme::GleditschWard, "347", "SRB");
        self.add(Scheme::GleditschWard, "680", "YEM");
    }

    pub(super) fn write(&self, out: &TidyFolder) -> Result<()> {
        let rows = self.all.iter().map(|(code, country)| (code, &country.name, &country.region));
        out.write("countries.csv", "country,name,region", rows)
    }

    pub(super) fn all(&self) -> impl Iterator<Item = Code<'_>> {
        self.all.keys().map(String::as_str)
    }

    /// In the order of a panel's places.
    pub(super) fn labels(&self) -> Vec<String> {
        self.all.keys().cloned().collect()
    }

    /// Its position among those.
    pub(super) fn place(&self, alpha_3: &str) -> Option<Place> {
        Some(self.all.get(alpha_3)?.place)
    }

    /// `None` for any other place, and for a group.
    pub(super) fn get(&self, alpha_3: &str) -> Option<Code<'_>> {
        Some(self.all.get_key_value(alpha_3)?.0)
    }

    /// As [`Self::get`].
    pub(super) fn find(&self, scheme: Scheme, code: &str) -> Option<Code<'_>> {
        self.get(self.codes.get(&scheme)?.get(code)?)
    }

    /// Whether the code is that of any state, among the countries or not.
    pub(super) fn knows(&self, scheme: Scheme, code: &str) -> bool {
        self.codes.get(&scheme).is_some_and(|codes| codes.contains_key(code))
    }
}
