//! Both revisions of UN DESA's migrant stocks, and what each destination's figures rest on.

use std::collections::{BTreeMap, BTreeSet};

use migflux_prepare::Records;
use migflux_runtime::Result;
use migflux_runtime::sums::{CountedBy, Date, Definition, Observation, Observations, Places, Sum};

use super::context::Context;
use super::countries::Scheme::M49;
use super::table::{ByCountry, ByPair, Code, whole};

const ALL_ORIGINS: &str = "900";
const OTHER_ORIGINS: &str = "2003";
const HEADER: &str = "year,birth,residence,stock";

#[derive(Default)]
struct Revision<'c> {
    stocks: ByPair<'c>,
    /// By residence: all the foreign-born, and those of no named origin.
    totals: ByCountry<'c>,
    others: ByCountry<'c>,
    counted_by: BTreeMap<Code<'c>, CountedBy>,
}

/// Writes the tables, and gives their figures at mid-year.
pub(super) fn write(context: &Context) -> Result<Observations> {
    let (new, old) = (revision_2024(context)?, revision_2020(context)?);
    let Context { out, countries, .. } = context;
    out.write_counts("stocks_2024_revision.csv", HEADER, &new.stocks)?;
    out.write_counts("stocks_2020_revision.csv", HEADER, &old)?;
    let others = |key| whole(new.others.get(key).copied().unwrap_or(0.0));
    let rows = new.totals.iter().map(|(key, &total)| (key, whole(total), others(key)));
    out.write("stock_totals.csv", "year,residence,total,origin_others", rows)?;

    // Where the new revision changed none of the earlier years, its later ones are extrapolations.
    let is_changed = |(key, stock): &(_, &f64)| {
        old.get(*key).is_some_and(|&before| whole(before) != whole(**stock))
    };
    let reassessed =
        BTreeSet::from_iter(new.stocks.iter().filter(is_changed).map(|(key, _)| key.2));
    let last_assessed = old.last_key_value().map_or(0, |(key, _)| key.0);
    let mut all = Observations::default();
    let mut add = |source: &str, year: i32, birth: Option<Places>, residence: Code, stock: f64| {
        let Some((birth, place)) = birth.zip(countries.place(residence)) else { return };
        let counted_by = match year > last_assessed && !reassessed.contains(residence) {
            true => CountedBy::Model,
            false => new.counted_by.get(residence).copied().unwrap_or(CountedBy::Birth),
        };
        let definition = all.define(Definition { counted_by, ..Definition::of(source) });
        all.rows.push(Observation::new(
            Sum::stock(Date::july(year), place).born_in(birth),
            whole(stock) as f64,
            definition,
        ));
    };
    for (source, stocks) in [("un_desa_stocks_2024", &new.stocks), ("un_desa_stocks_2020", &old)] {
        for (&(year, birth, residence), &stock) in stocks {
            add(source, year, countries.place(birth).map(Places::One), residence, stock);
        }
    }
    for (&(year, residence), &total) in &new.totals {
        add("un_desa_stocks_2024", year, Some(Places::Foreign), residence, total);
    }
    Ok(all)
}

/// It has a column for each year.
fn revision_2024<'c>(Context { files, countries, .. }: &'c Context) -> Result<Revision<'c>> {
    let (table, mut found) = (Records::open(files.path("stocks_2024"))?, Revision::default());
    for (year, heading) in table.year_headings()? {
        for row in table.rows([
            "Location code of origin",
            "Location code of destination",
            heading,
            "Data type",
        ])? {
            let [birth, residence, _, kinds] = row.texts();
            let (Some(residence), Some(stock)) = (countries.find(M49, residence), row.number(2)?)
            else {
                continue;
            };
            match (birth, countries.find(M49, birth)) {
                (ALL_ORIGINS, _) => found.totals.insert((year, residence), stock),
                (OTHER_ORIGINS, _) => found.others.insert((year, residence), stock),
                (_, Some(birth)) if birth != residence => {
                    found.stocks.insert((year, birth, residence), stock)
                }
                _ => None,
            };
            // B is by birth, C by citizenship, and I imputed.
            let kinds =
                [('B', CountedBy::Birth), ('C', CountedBy::Citizenship), ('I', CountedBy::Model)]
                    .into_iter()
                    .find(|(mark, _)| kinds.contains(*mark));
            found.counted_by.extend(kinds.map(|(_, counted_by)| (residence, counted_by)));
        }
    }
    Ok(found)
}

/// It has a row for each sex.
fn revision_2020<'c>(Context { files, countries, .. }: &'c Context) -> Result<ByPair<'c>> {
    let mut stocks = ByPair::new();
    for row in Records::open(files.path("stocks_2020"))?.rows(["t", "from", "to", "v"])? {
        let [_, birth, residence, _] = row.texts();
        if let (Some(birth), Some(residence)) = (countries.get(birth), countries.get(residence))
            && birth != residence
            && let Some(stock) = row.number(3)?
        {
            *stocks.entry((row.year(0)?, birth, residence)).or_default() += stock;
        }
    }
    Ok(stocks)
}
