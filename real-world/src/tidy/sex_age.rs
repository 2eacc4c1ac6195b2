//! The figures by sex and age, which say how totals are split.

use std::collections::BTreeMap;

use migflux_prepare::{Records, country_code};
use migflux_runtime::Result;
use migflux_runtime::axes::Place;
use migflux_runtime::shares::{AGES, GROUPS, SEXES, WIDTH, age_group};
use migflux_runtime::sums::{
    Ages, Bound, CountedBy, Date, Definition, Observation, Observations, Period, Places, Sex, Stay,
    Sum,
};

use super::context::Context;
use super::countries::Scheme::{Alpha2, M49};
use super::table::whole;

/// Smaller groups of refugees say next to nothing of a stock.
const LEAST_REFUGEES: f64 = 500.0;

fn add(
    all: &mut Observations,
    definition: Definition,
    sum: &Sum,
    cells: impl IntoIterator<Item = (Option<Sex>, Option<Ages>, f64)>,
) {
    let definition = all.define(definition);
    let row = |(sex, age, value)| {
        Observation::new(Sum { sex, age, ..sum.clone() }, whole(value) as f64, definition)
    };
    all.rows.extend(cells.into_iter().map(row));
}

fn by_group(values: [f64; GROUPS]) -> impl Iterator<Item = (Option<Sex>, Option<Ages>, f64)> {
    (0..GROUPS).map(move |at| (Some(SEXES[at / AGES]), Some(age_group(at % AGES)), values[at]))
}

impl Context<'_> {
    /// Eurostat has its own codes for Greece and the United Kingdom.
    fn of_eurostat(&self, code: &str) -> Option<Place> {
        let code = match code {
            "EL" => "GR",
            "UK" => "GB",
            other => other,
        };
        self.countries.place(self.countries.find(Alpha2, code)?)
    }
}

fn of_office(place: Place) -> Definition {
    Definition {
        reporter: Some(place.0 as u16),
        least_stay: Stay::National,
        ..Definition::of("eurostat")
    }
}

pub(super) fn write(context: &Context) -> Result<()> {
    type Read = fn(&Context, &Records, &mut Observations) -> Result<()>;
    let files: [(&str, Read); 7] = [
        ("eurostat_flows_by_age", corridors),
        ("eurostat_imm8", |context, table, all| {
            totals(context, table, all, "freq,agedef,age,unit,sex,geo\\TIME_PERIOD")
        }),
        ("eurostat_emi2", |context, table, all| {
            totals(context, table, all, "age,agedef,unit,sex,geo\\time")
        }),
        ("stocks_2024_by_sex", stocks_by_sex),
        ("stocks_2019_by_age", |context, table, all| {
            by_age(context, table, all, (Places::Foreign, 1.0))
        }),
        ("population_2019_by_age", |context, table, all| {
            by_age(context, table, all, (Places::All, 1000.0))
        }),
        ("unhcr_demographics", refugees),
    ];
    let mut all = Observations::default();
    for (name, read) in files.into_iter().filter(|(name, _)| context.files.has(name)) {
        read(context, &Records::open(context.files.path(name))?, &mut all)?;
    }
    context.out.write_sums("sex_age.csv.gz", &all, &context.countries.labels())?;
    mortality(context)
}

/// The file has wider bands too, which overlap these.
fn corridors(context: &Context, table: &Records, all: &mut Observations) -> Result<()> {
    let label = |at: usize| match at {
        0 => "Y_LT5".into(),
        _ => format!("Y{}-{}", WIDTH * at, WIDTH * at + WIDTH - 1),
    };
    let labels = Vec::from_iter((0..=AGES).map(label).chain(["Y_GE85".into()]));
    let mut found = BTreeMap::<_, [Option<f64>; AGES]>::new();
    for row in table.rows(["partner", "geo", "year", "age", "value"])? {
        let [from, to, _, age, _] = row.texts();
        if let Some((from, to)) =
            context.of_eurostat(from).zip(context.of_eurostat(to)).filter(|(from, to)| from != to)
            && let Some((at, value)) = labels.iter().position(|own| own == age).zip(row.number(4)?)
        {
            *found.entry((row.year(2)?, from, to)).or_default()[at.min(AGES - 1)]
                .get_or_insert(0.0) += value;
        }
    }
    for ((year, from, to), values) in found.into_iter().filter(|(_, own)| {
        own.iter().flatten().count() >= AGES - 1 && own.iter().flatten().sum::<f64>() > 0.0
    }) {
        let cells = (0..AGES).filter_map(|at| Some((None, Some(age_group(at)), values[at]?)));
        add(all, of_office(to), &Sum::flow(Period::year(year), from, to), cells);
    }
    Ok(())
}

/// All arrivals, or in the older layout all departures, by single year of age. Completed ages go before those reached in the year.
fn totals(context: &Context, table: &Records, all: &mut Observations, keys: &str) -> Result<()> {
    let (names, mut found) =
        (Vec::from_iter(keys.split([',', '\\'])), BTreeMap::<_, ([f64; GROUPS], [f64; 2])>::new());
    for (year, heading) in table.year_headings()? {
        for row in table.rows([keys, heading])? {
            let [cells, value] = row.texts();
            let cell = |name| {
                names
                    .iter()
                    .zip(cells.split(','))
                    .find(|(own, _)| **own == name)
                    .map_or("", |(_, cell)| cell)
            };
            // A value may have a flag after it.
            let value = value.split(' ').next().and_then(|own| own.parse::<f64>().ok());
            let (Some(place), Some(sex), Some(value)) = (
                context.of_eurostat(cell("geo")),
                ["F", "M"].iter().position(|&own| own == cell("sex")),
                value,
            ) else {
                continue;
            };
            let (groups, totals) =
                found.entry((year, place, cell("agedef"))).or_insert(([0.0; GROUPS], [0.0; 2]));
            match cell("age").trim_start_matches('Y') {
                "TOTAL" => totals[sex] = value,
                "UNK" => {}
                age => {
                    let age = if age == "_LT1" { 0 } else { age.parse().unwrap_or(100) };
                    groups[sex * AGES + (age / WIDTH).min(AGES - 1)] += value;
                }
            }
        }
    }
    let has_ages = |(groups, totals): &([f64; GROUPS], [f64; 2])| {
        groups.iter().sum::<f64>() > 0.9 * (totals[0] + totals[1])
    };
    for own in Vec::from_iter(found).chunk_by(|a, b| (a.0.0, a.0.1) == (b.0.0, b.0.1)) {
        let ((year, place, _), (_, totals)) = own[0];
        let sum = match names[0] {
            "freq" => Sum::flow(Period::year(year), Places::All, place),
            _ => Sum::flow(Period::year(year), place, Places::All),
        };
        match own.iter().find(|(_, own)| has_ages(own)) {
            Some((_, (groups, _))) => add(all, of_office(place), &sum, by_group(*groups)),
            None if totals[0] * totals[1] > 0.0 => add(
                all,
                of_office(place),
                &sum,
                [0, 1].map(|sex| (Some(SEXES[sex]), None, totals[sex])),
            ),
            None => {}
        }
    }
    Ok(())
}

fn stocks_by_sex(
    Context { countries, .. }: &Context,
    table: &Records,
    all: &mut Observations,
) -> Result<()> {
    for row in table.rows(["from", "geo", "t", "sex", "n", "type_i"])? {
        let [birth, residence, _, sex, _, imputed] = row.texts();
        if let Some((birth, residence)) = countries
            .place(birth)
            .zip(countries.place(residence))
            .filter(|(birth, residence)| birth != residence)
            && let Some(stock) = row.number(4)?
        {
            let counted_by = if imputed == "1" { CountedBy::Model } else { CountedBy::Birth };
            let sum = Sum::stock(Date::july(row.year(2)?), residence).born_in(birth);
            let sex = sex.parse().map_err(|_| row.error(format_args!("'{sex}' is not a sex")))?;
            add(
                all,
                Definition { counted_by, ..Definition::of("un_desa_stocks_2024") },
                &sum,
                [(Some(sex), None, stock)],
            );
        }
    }
    Ok(())
}

/// Of these births, in this unit. The files name their places, among which are regions.
fn by_age(
    context: &Context,
    table: &Records,
    all: &mut Observations,
    (birth, unit): (Places, f64),
) -> Result<()> {
    let heading = |at: usize| match at {
        0 => "Year".into(),
        1 => "Destination".into(),
        _ => format!("{}_({})", age_group((at - 2) % AGES), ["f", "m"][(at - 2) / AGES]),
    };
    let headings: [String; GROUPS + 2] = std::array::from_fn(heading);
    let mut places = BTreeMap::new();
    for row in table.rows(headings.each_ref().map(String::as_str))? {
        let [_, name, texts @ ..] = row.texts();
        let values = texts.map(|own| own.parse::<f64>().ok());
        let find =
            || context.countries.place(&country_code(name).ok()??).filter(|_| name != "Micronesia");
        let place = *places.entry(name).or_insert_with(find);
        if let Some(place) = place.filter(|_| values.iter().all(Option::is_some)) {
            let sum = Sum::stock(Date::july(row.year(0)?), place).born_in(birth.clone());
            add(
                all,
                Definition { counted_by: CountedBy::Birth, ..Definition::of("un_desa_2019") },
                &sum,
                by_group(values.map(|own| own.unwrap_or(0.0) * unit)),
            );
        }
    }
    Ok(())
}

/// Those at the end of a year whose sex and age are known, which are a floor on the stock.
fn refugees(
    Context { countries, .. }: &Context,
    table: &Records,
    all: &mut Observations,
) -> Result<()> {
    let bands = [(0, Some(4)), (5, Some(11)), (12, Some(17)), (18, Some(59)), (60, None)]
        .map(|(from, to)| Ages { from, to });
    let columns = [
        "year", "coo_iso", "coa_iso", "pop_type", "f_0_4", "f_5_11", "f_12_17", "f_18_59", "f_60",
        "m_0_4", "m_5_11", "m_12_17", "m_18_59", "m_60",
    ];
    let mut found = BTreeMap::<_, [f64; 10]>::new();
    for row in table.rows(columns)? {
        let [_, birth, residence, kind, ..] = row.texts();
        let places = countries.place(birth).zip(countries.place(residence));
        if let Some(places) = places.filter(|(birth, residence)| {
            birth != residence && ["REF", "ASY", "OIP"].contains(&kind)
        }) {
            for (at, sum) in found.entry((row.year(0)?, places)).or_default().iter_mut().enumerate()
            {
                *sum += row.number(4 + at)?.unwrap_or(0.0);
            }
        }
    }
    let first = all.rows.len();
    for ((year, (birth, residence)), values) in
        found.into_iter().filter(|(_, own)| own.iter().sum::<f64>() >= LEAST_REFUGEES)
    {
        let (sum, cells) = (
            Sum::stock(Date::january(year + 1), residence).born_in(birth),
            (0..10).map(|at| (Some(SEXES[at / 5]), Some(bands[at % 5]), values[at])),
        );
        add(
            all,
            Definition { counted_by: CountedBy::Citizenship, ..Definition::of("unhcr") },
            &sum,
            cells,
        );
    }
    all.rows[first..].iter_mut().for_each(|row| row.bound = Some(Bound::AtLeast));
    Ok(())
}

/// Each period of five years stands under its first, and each band under its least age.
fn mortality(Context { files, countries, out, years, .. }: &Context) -> Result<()> {
    let (table, mut rows) = (Records::open(files.path("wpp_mortality"))?, Vec::new());
    for row in table.rows(["country_code", "year", "age", "mxF", "mxM"])? {
        let ([country, _, age, ..], year) = (row.texts(), row.year(1)? - 3);
        for (at, sex) in SEXES.into_iter().enumerate().filter(|_| years.contains(&year)) {
            rows.extend(
                countries
                    .find(M49, country)
                    .zip(row.number(3 + at)?)
                    .map(|(country, rate)| (year, country, <&str>::from(sex), age, rate)),
            );
        }
    }
    out.write("mortality.csv", "year,country,sex,age,death_rate", rows)
}
