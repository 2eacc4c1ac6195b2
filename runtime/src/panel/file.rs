//! A panel as one safetensors file; `docs/formats.md` lists its tensors.

use std::borrow::Cow;

use bytemuck::{Pod, cast_slice, pod_collect_to_vec};
use migflux_io::{check_format, require};
use safetensors::{Dtype, SafeTensors, View};
use serde::{Deserialize, Serialize};

use super::validate;
use crate::{
    Covariate, Credit, Edge, Observations, ObservedFlow, ObservedNetMigration, ObservedStocks,
    ObservedTotal, PanelData, ReportedStocks, SeriesBreak,
};

const FORMAT: &str = "migflux-panel";
const VERSION: u32 = 1;
/// All metadata sits under one key, because safetensors writes several keys in hash order.
const HEADER_KEY: &str = "migflux";

const _: () = assert!(cfg!(target_endian = "little"), "tensors are cast in place");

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
    flow_sources: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    credits: Vec<Credit>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    foreign_born: Vec<ObservedTotal>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    breaks: Vec<SeriesBreak>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    reported_stocks: Vec<ReportedStocks>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    of_regions: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    synthetic: bool,
}

trait Element: Pod {
    const DTYPE: Dtype;
}
impl Element for f32 {
    const DTYPE: Dtype = Dtype::F32;
}
impl Element for f64 {
    const DTYPE: Dtype = Dtype::F64;
}
impl Element for i32 {
    const DTYPE: Dtype = Dtype::I32;
}

struct Tensor<'a>(Dtype, Vec<usize>, Cow<'a, [u8]>);

impl View for Tensor<'_> {
    fn dtype(&self) -> Dtype {
        self.0
    }
    fn shape(&self) -> &[usize] {
        &self.1
    }
    fn data(&self) -> Cow<'_, [u8]> {
        Cow::Borrowed(&self.2)
    }
    fn data_len(&self) -> usize {
        self.2.len()
    }
}

fn floats<'a>(shape: &[usize], values: &'a [f32]) -> Tensor<'a> {
    Tensor(Dtype::F32, shape.to_vec(), Cow::Borrowed(cast_slice(values)))
}

fn rows<R, T: Element, const W: usize>(rows: &[R], row: impl Fn(&R) -> [T; W]) -> Tensor<'static> {
    let values: Vec<T> = rows.iter().flat_map(row).collect();
    Tensor(T::DTYPE, vec![rows.len(), W], Cow::Owned(cast_slice(&values).to_vec()))
}

fn stocks_key(year: i32) -> String {
    format!("observed_stocks/{year}")
}

fn differences_key(from: i32, to: i32) -> String {
    format!("observed_stock_differences/{from}_{to}")
}

fn reported_keys(at: usize) -> (String, String) {
    (format!("reported_stocks/{at}/keys"), format!("reported_stocks/{at}/values"))
}

pub(super) fn encode(data: &PanelData) -> Result<Vec<u8>, String> {
    let (years, n, observed) = (data.years.len(), data.places.len(), &data.observations);
    let flow_keys = |f: &ObservedFlow| {
        [f.year, f.origin.into(), f.destination.into(), f.source.into(), f.below.into()]
    };
    let mut tensors = Vec::from(
        [
            ("edges", rows(&data.edges, |e| [e.birth, e.origin, e.destination].map(i32::from))),
            ("births", floats(&[years, n], &data.births)),
            ("death_rates", floats(&[years, n], &data.death_rates)),
            ("population", floats(&[years, n], &data.population)),
            ("initial_stocks", floats(&[n, n], &data.initial_stocks)),
            ("observed_flows/keys", rows(&observed.flows, flow_keys)),
            ("observed_flows/values", rows(&observed.flows, |f| [f.value, f.weight])),
            ("observed_net/keys", rows(&observed.net_migration, |m| [m.year, m.place.into()])),
            ("observed_net/values", rows(&observed.net_migration, |m| [m.value, m.weight])),
        ]
        .map(|(name, tensor)| (name.to_owned(), tensor)),
    );
    if let Some(errors) = &data.initial_stock_errors {
        tensors.push(("initial_stock_errors".into(), floats(&[n, n], errors)));
    }
    for covariate in &data.covariates {
        let tensor = floats(&covariate.layout.shape(years, n), &covariate.values);
        tensors.push((format!("covariates/{}", covariate.name), tensor));
    }
    let stocks = observed.stocks.iter().map(|(year, table)| (stocks_key(*year), table));
    let differences = &observed.stock_differences;
    for (key, table) in
        stocks.chain(differences.iter().map(|(s, t)| (differences_key(s.start, s.end), t)))
    {
        tensors.push((format!("{key}/values"), floats(&[n, n], &table.values)));
        tensors.push((format!("{key}/weights"), floats(&[n, n], &table.weights)));
    }
    for (at, ReportedStocks { cells, .. }) in observed.reported_stocks.iter().enumerate() {
        let (keys, values) = reported_keys(at);
        tensors.push((keys, rows(cells, |(places, _)| places.map(i32::from))));
        tensors.push((values, rows(cells, |&(_, persons)| [persons])));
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
        stock_years: observed.stocks.iter().map(|(year, _)| *year).collect(),
        stock_difference_years: differences.iter().map(|(s, _)| [s.start, s.end]).collect(),
        flow_sources: observed.flow_sources.clone(),
        credits: data.credits.clone(),
        foreign_born: observed.foreign_born.clone(),
        breaks: observed.breaks.clone(),
        reported_stocks: observed.reported_stocks.clone(),
        of_regions: data.of_regions,
        synthetic: data.synthetic,
    };
    let header = serde_json::to_string(&header).map_err(|e| e.to_string())?;
    safetensors::serialize(tensors, Some([(HEADER_KEY.to_owned(), header)].into_iter().collect()))
        .map_err(|e| e.to_string())
}

struct Reader<'a>(SafeTensors<'a>);

impl Reader<'_> {
    fn array<T: Element>(&self, name: &str, shape: &[usize]) -> Result<Vec<T>, String> {
        let tensor = self.0.tensor(name).map_err(|_| format!("tensor '{name}' is missing"))?;
        require!(
            tensor.dtype() == T::DTYPE && tensor.shape() == shape,
            "tensor '{name}' is {:?} {:?}, but the header calls for {:?} {shape:?}",
            tensor.dtype(),
            tensor.shape(),
            T::DTYPE
        );
        Ok(pod_collect_to_vec(tensor.data()))
    }

    fn rows<T: Element, const W: usize>(
        &self,
        name: &str,
        like: &str,
    ) -> Result<Vec<[T; W]>, String> {
        let count = self.0.tensor(like).ok().and_then(|t| t.shape().first().copied());
        Ok(self.array(name, &[count.unwrap_or(0), W])?.as_chunks().0.to_vec())
    }

    fn table(&self, key: &str, n: usize) -> Result<ObservedStocks, String> {
        Ok(ObservedStocks {
            values: self.array(&format!("{key}/values"), &[n, n])?,
            weights: self.array(&format!("{key}/weights"), &[n, n])?,
        })
    }

    fn observations(&self, header: &Header) -> Result<Observations, String> {
        let n = header.places.len();
        let mut observed = Observations {
            flow_sources: header.flow_sources.clone(),
            foreign_born: header.foreign_born.clone(),
            breaks: header.breaks.clone(),
            ..Default::default()
        };
        for &year in &header.stock_years {
            observed.stocks.push((year, self.table(&stocks_key(year), n)?));
        }
        for &[from, to] in &header.stock_difference_years {
            observed.stock_differences.push((from..to, self.table(&differences_key(from, to), n)?));
        }
        for (at, table) in header.reported_stocks.iter().enumerate() {
            let (keys, values) = reported_keys(at);
            let cells = self.rows(&keys, &keys)?.into_iter().zip(self.rows(&values, &keys)?);
            let cells =
                cells.map(|(places, [persons]): ([i32; 2], _)| (places.map(position), persons));
            observed
                .reported_stocks
                .push(ReportedStocks { cells: cells.collect(), ..table.clone() });
        }
        let keys = "observed_flows/keys";
        let flows =
            self.rows(keys, keys)?.into_iter().zip(self.rows("observed_flows/values", keys)?);
        for ([year, origin, destination, source, below], [value, weight]) in flows {
            let [origin, destination, source] = [origin, destination, source].map(position);
            let below = below != 0;
            observed.flows.push(ObservedFlow {
                year,
                origin,
                destination,
                value,
                weight,
                source,
                below,
            });
        }
        let keys = "observed_net/keys";
        let net = self.rows(keys, keys)?.into_iter().zip(self.rows("observed_net/values", keys)?);
        for ([year, place], [value, weight]) in net {
            let place = position(place);
            observed.net_migration.push(ObservedNetMigration { year, place, value, weight });
        }
        Ok(observed)
    }
}

/// A stored position that does not fit becomes one that validation refuses.
fn position(stored: i32) -> u16 {
    u16::try_from(stored).unwrap_or(u16::MAX)
}

pub(super) fn decode(bytes: &[u8]) -> Result<PanelData, String> {
    let damaged = |e| format!("not a complete safetensors file; it may be truncated ({e})");
    let (_, metadata) = SafeTensors::read_metadata(bytes).map_err(damaged)?;
    let header = metadata.metadata().as_ref().and_then(|entries| entries.get(HEADER_KEY));
    let header = header.ok_or("a safetensors file, but not a migflux panel")?;
    check_format(header.as_bytes(), FORMAT, VERSION)?;
    let mut header: Header = serde_json::from_str(header).map_err(|e| format!("header: {e}"))?;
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
    let errors = "initial_stock_errors";
    Ok(PanelData {
        edges: edges.collect(),
        births: file.array("births", &[years, n])?,
        death_rates: file.array("death_rates", &[years, n])?,
        population: file.array("population", &[years, n])?,
        initial_stocks: file.array("initial_stocks", &[n, n])?,
        initial_stock_errors: file
            .0
            .tensor(errors)
            .is_ok()
            .then(|| file.array(errors, &[n, n]))
            .transpose()?,
        observations: file.observations(&header)?,
        places: header.places,
        names: header.names,
        regions: header.regions,
        projected_from: header.projected_from,
        years: span,
        covariates: header.covariates,
        credits: header.credits,
        of_regions: header.of_regions,
        synthetic: header.synthetic,
    })
}
