//! A panel as one safetensors file; `docs/formats.md` lists its tensors.

mod observations;
mod tensors;
mod version_1;

use migflux_io::{Hasher, check_format};
use safetensors::{SafeTensors, View};
use serde::{Deserialize, Serialize};
use tensors::{Reader, floats, position, rows};

use super::validate;
use crate::sums::Definition;
use crate::{Covariate, Credit, Edge, ObservedStocks, PanelData};

const FORMAT: &str = "migflux-panel";
const VERSION: u32 = 2;
const MORTALITY: &str = "mortality";
/// All metadata sits under one key, because safetensors writes several keys in hash order.
const HEADER_KEY: &str = "migflux";

#[derive(Serialize, Deserialize)]
struct Header {
    format: String,
    version: u32,
    places: Vec<String>,
    names: Vec<String>,
    regions: Vec<String>,
    first_year: i32,
    last_year: i32,
    #[serde(skip_serializing_if = "Option::is_none")]
    projected_from: Option<i32>,
    covariates: Vec<Covariate>,
    stock_years: Vec<i32>,
    stock_difference_years: Vec<[i32; 2]>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    stocks_at_mid_year: bool,
    #[serde(default)]
    definitions: Vec<Definition>,
    #[serde(default)]
    groups: Vec<Vec<u16>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    credits: Vec<Credit>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    of_regions: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    synthetic: bool,
}

fn stocks_key(year: i32) -> String {
    format!("observed_stocks/{year}")
}

fn differences_key(from: i32, to: i32) -> String {
    format!("observed_stock_differences/{from}_{to}")
}

pub(super) fn encode(data: &PanelData) -> Result<Vec<u8>, String> {
    let (years, n) = (data.years.len(), data.places.len());
    let (groups, [keys, values]) = observations::encode(&data.observations.rows, n);
    let mut tensors = Vec::from(
        [
            ("edges", rows(&data.edges, |e| [e.birth, e.origin, e.destination].map(i32::from))),
            ("births", floats(&[years, n], &data.births)),
            ("death_rates", floats(&[years, n], &data.death_rates)),
            ("population", floats(&[years, n], &data.population)),
            ("initial_stocks", floats(&[n, n], &data.initial_stocks)),
            (observations::KEYS, keys),
            (observations::VALUES, values),
        ]
        .map(|(name, tensor)| (name.to_owned(), tensor)),
    );
    if let Some(errors) = &data.initial_stock_errors {
        tensors.push(("initial_stock_errors".into(), floats(&[n, n], errors)));
    }
    if !data.mortality.is_empty() {
        tensors.push((
            MORTALITY.into(),
            floats(&[data.observed_years().len(), n, 2, 16], &data.mortality),
        ));
    }
    for covariate in &data.covariates {
        let tensor = floats(&covariate.layout.shape(years, n), &covariate.values);
        tensors.push((format!("covariates/{}", covariate.name), tensor));
    }
    let stocks = data.stock_tables.iter().map(|(year, table)| (stocks_key(*year), table));
    let differences = &data.stock_differences;
    for (key, table) in
        stocks.chain(differences.iter().map(|(s, t)| (differences_key(s.start, s.end), t)))
    {
        tensors.push((format!("{key}/values"), floats(&[n, n], &table.values)));
        tensors.push((format!("{key}/weights"), floats(&[n, n], &table.weights)));
    }
    let header = Header {
        format: FORMAT.into(),
        version: VERSION,
        places: data.places.clone(),
        names: data.names.clone(),
        regions: data.regions.clone(),
        first_year: data.years.start,
        last_year: data.years.end - 1,
        projected_from: data.projected_from,
        covariates: data.covariates.clone(),
        stock_years: data.stock_tables.iter().map(|(year, _)| *year).collect(),
        stock_difference_years: differences.iter().map(|(s, _)| [s.start, s.end]).collect(),
        stocks_at_mid_year: data.stocks_at_mid_year,
        definitions: data.observations.definitions.clone(),
        groups,
        credits: data.credits.clone(),
        of_regions: data.of_regions,
        synthetic: data.synthetic,
    };
    let header = serde_json::to_string(&header).map_err(|e| e.to_string())?;
    safetensors::serialize(tensors, Some([(HEADER_KEY.to_owned(), header)].into_iter().collect()))
        .map_err(|e| e.to_string())
}

/// Adds the observations to a hash, as they are stored.
pub(super) fn hash_observations(data: &PanelData, hash: &mut Hasher) {
    let (groups, tensors) = observations::encode(&data.observations.rows, data.places.len());
    tensors.iter().for_each(|tensor| hash.update(&tensor.data()));
    let labels =
        serde_json::json!([groups, data.observations.definitions, data.stocks_at_mid_year]);
    hash.update(labels.to_string().as_bytes());
}

fn table(file: &Reader, key: &str, n: usize) -> Result<ObservedStocks, String> {
    Ok(ObservedStocks {
        values: file.array(&format!("{key}/values"), &[n, n])?,
        weights: file.array(&format!("{key}/weights"), &[n, n])?,
    })
}

/// Also says whether the file is of the current version.
pub(super) fn decode(bytes: &[u8]) -> Result<(PanelData, bool), String> {
    let damaged = |e| format!("not a complete safetensors file; it may be truncated ({e})");
    let (_, metadata) = SafeTensors::read_metadata(bytes).map_err(damaged)?;
    let header = metadata.metadata().as_ref().and_then(|entries| entries.get(HEADER_KEY));
    let text = header.ok_or("a safetensors file, but not a migflux panel")?;
    check_format(text.as_bytes(), FORMAT, VERSION)?;
    let mut header: Header = serde_json::from_str(text).map_err(|e| format!("header: {e}"))?;
    let file = Reader(SafeTensors::deserialize(bytes).map_err(damaged)?);

    let span = header.first_year..header.last_year.saturating_add(1);
    let (years, n) = (span.len(), header.places.len());
    validate::size(n, years)?;
    for covariate in &mut header.covariates {
        let name = format!("covariates/{}", covariate.name);
        covariate.values = file.array(&name, &covariate.layout.shape(years, n))?;
    }
    let edges = file.rows("edges", "edges")?.into_iter().map(|edge: [i32; 3]| {
        let [birth, origin, destination] = edge.map(position);
        Edge { birth, origin, destination }
    });
    let stocks = |&year: &i32| Ok((year, table(&file, &stocks_key(year), n)?));
    let change =
        |&[from, to]: &[i32; 2]| Ok((from..to, table(&file, &differences_key(from, to), n)?));
    let errors = "initial_stock_errors";
    let data = PanelData {
        edges: edges.collect(),
        births: file.array("births", &[years, n])?,
        death_rates: file.array("death_rates", &[years, n])?,
        mortality: match file.0.tensor(MORTALITY) {
            Ok(_) => file.array(
                MORTALITY,
                &[(span.start..header.projected_from.unwrap_or(span.end)).len(), n, 2, 16],
            )?,
            Err(_) => Vec::new(),
        },
        population: file.array("population", &[years, n])?,
        initial_stocks: file.array("initial_stocks", &[n, n])?,
        initial_stock_errors: file
            .0
            .tensor(errors)
            .is_ok()
            .then(|| file.array(errors, &[n, n]))
            .transpose()?,
        observations: match header.version {
            1 => version_1::observations(&file, text)?,
            _ => observations::decode(&file, header.definitions, &header.groups, n)?,
        },
        stock_tables: header.stock_years.iter().map(stocks).collect::<Result<_, String>>()?,
        stock_differences: (header.stock_difference_years.iter().map(change))
            .collect::<Result<_, String>>()?,
        stocks_at_mid_year: header.stocks_at_mid_year,
        places: header.places,
        names: header.names,
        regions: header.regions,
        projected_from: header.projected_from,
        years: span,
        covariates: header.covariates,
        credits: header.credits,
        of_regions: header.of_regions,
        synthetic: header.synthetic,
    };
    Ok((data, header.version == VERSION))
}
