//! The 2024 revision of UN DESA's migrant stocks, which has a column for each year.

use std::collections::BTreeMap;

use migflux_prepare::Records;
use migflux_runtime::Result;

use super::context::Context;
use super::countries::Scheme::M49;
use super::table::{ByPair, whole};

const ALL_ORIGINS: &str = "900";
const OTHER_ORIGINS: &str = "2003";

pub(super) fn revision_2024(Context { files, countries, out, .. }: &Context) -> Result<()> {
    let table = Records::open(files.path("stocks_2024"))?;
    let (mut stocks, mut totals, mut others) = (ByPair::new(), BTreeMap::new(), BTreeMap::new());
    for (year, heading) in table.year_headings()? {
        for row in
            table.rows(["Location code of origin", "Location code of destination", heading])?
        {
            let [birth, residence, _] = row.texts();
            let (Some(residence), Some(stock)) = (countries.find(M49, residence), row.number(2)?)
            else {
                continue;
            };
            match (birth, countries.find(M49, birth)) {
                (ALL_ORIGINS, _) => totals.insert((year, residence), stock),
                (OTHER_ORIGINS, _) => others.insert((year, residence), stock),
                (_, Some(birth)) if birth != residence => {
                    stocks.insert((year, birth, residence), stock)
                }
                _ => None,
            };
        }
    }
    out.write_counts("stocks_2024_revision.csv", "year,birth,residence,stock", &stocks)?;
    let rows = totals
        .iter()
        .map(|(key, &total)| (key, whole(total), whole(others.get(key).copied().unwrap_or(0.0))));
    out.write("stock_totals.csv", "year,residence,total,origin_others", rows)
}
