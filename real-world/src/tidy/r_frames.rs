//! The three sources that are R data frames with a row for each year and pair of countries.

use migflux_prepare::Records;
use migflux_runtime::Result;

use super::context::{Context, YEARS};
use super::countries::Scheme::CorrelatesOfWar;
use super::table::ByPair;

/// It has a row for each sex.
pub(super) fn stocks_2020(Context { files, countries, out, .. }: &Context) -> Result<()> {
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
    out.write_counts("stocks_2020_revision.csv", "year,birth,residence,stock", &stocks)
}

pub(super) fn trade(Context { files, countries, out, .. }: &Context) -> Result<()> {
    const MILLION: f64 = 1e6;
    let mut exports = ByPair::new();
    for row in Records::open(files.path("trade"))?.rows(["year", "ccode1", "ccode2", "flow2"])? {
        let ([_, exporter, importer, _], year) = (row.texts(), row.year(0)?);
        if year >= *YEARS.start()
            && let Some(exporter) = countries.find(CorrelatesOfWar, exporter)
            && let Some(importer) = countries.find(CorrelatesOfWar, importer)
            && let Some(value) = row.number(3)?
        {
            *exports.entry((year, exporter, importer)).or_default() += MILLION * value;
        }
    }
    out.write_counts("trade.csv.gz", "year,exporter,importer,value", &exports)
}

/// Refugees, asylum seekers and others in need of protection, at the end of each year.
pub(super) fn refugees(Context { files, countries, out, .. }: &Context) -> Result<()> {
    let mut people = ByPair::new();
    let columns = ["year", "coo_iso", "coa_iso", "refugees", "asylum_seekers", "oip"];
    for row in Records::open(files.path("refugees"))?.rows(columns)? {
        let ([_, origin, asylum, ..], year) = (row.texts(), row.year(0)?);
        // The year before the first ends where the first begins.
        if year >= YEARS.start() - 1
            && let (Some(origin), Some(asylum)) = (countries.get(origin), countries.get(asylum))
            && origin != asylum
        {
            for kind in 3..columns.len() {
                *people.entry((year, origin, asylum)).or_default() +=
                    row.number(kind)?.unwrap_or(0.0);
            }
        }
    }
    people.retain(|_, count| *count > 0.0);
    out.write_counts("refugees.csv", "year,origin,asylum,refugees", &people)
}
