//! Death rates by sex and age, in any bands, as those of the model's groups.

use std::collections::BTreeMap;

use migflux_runtime::Result;
use migflux_runtime::shares::{AGES, SEXES, WIDTH};

use super::context::Context;
use super::format::PLACE;
use crate::source::{Columns, Reading, Setting, Source};
use crate::sums::cells;

const TITLE: &str = "Mortality";

/// Each band's rate, by its least age.
type Schedule = BTreeMap<u8, f64>;

/// Deaths over person-years in a life table.
fn by_group(schedule: &Schedule) -> [f32; AGES] {
    let (mut sums, mut alive) = ([[0.0; 2]; AGES], 1.0);
    for age in 0..=110 {
        let rate = schedule.range(..=age).next_back().map_or(0.0, |(_, &rate)| rate);
        let [deaths, years] = &mut sums[(usize::from(age) / WIDTH).min(AGES - 1)];
        (*deaths, *years, alive) = (*deaths + alive * rate, *years + alive, alive * (-rate).exp());
    }
    sums.map(|[deaths, years]| (deaths / years) as f32)
}

/// A year has the rates of the last that the table gives up to it, or else of its first.
pub(super) fn read(context: &mut Context, source: &Source) -> Result<()> {
    let (reading, gazetteer) =
        (Reading::new(TITLE, PLACE, false), source.gazetteer(&context.gazetteer));
    let table = source.open(&context.folder, PLACE, &gazetteer)?;
    let apart @ [sex, age] = [table.require("sex")?, table.require("age")?];
    let columns =
        Columns { apart: apart.into(), ..Columns::find(source, &table, &gazetteer, &reading)? };
    let Context { positions, outside, cut, unknown, .. } = context;
    let setting = Setting { gazetteer: &gazetteer, positions, outside: *outside, cut: *cut };
    let records = source.records(&table, &columns, &setting, &reading, unknown)?;
    let mut all = BTreeMap::<_, BTreeMap<i32, Schedule>>::new();
    for record in &records.all {
        let fault = |cause| table.error(record.row, cause);
        let (sex, ages) = (
            cells::sex(table.text(record.row, sex)).map_err(fault)?,
            cells::ages(table.text(record.row, age)).map_err(fault)?,
        );
        let Some((sex, ages)) = sex.zip(ages) else { continue };
        if record.value > 2.0 {
            return Err(fault(format!(
                "{} is not deaths a person-year; rates per 1,000 need scale = 0.001",
                record.value
            )));
        }
        if all
            .entry((record.cell.0, sex))
            .or_default()
            .entry(record.year)
            .or_default()
            .insert(ages.from, record.value)
            .is_some()
        {
            return Err(fault(format!(
                "another band of this place, year and sex begins at {} too",
                ages.from
            )));
        }
    }
    let (data, mut rates) = (&context.data, Vec::new());
    for (year, place) in
        data.years.clone().flat_map(|year| data.all_places().map(move |place| (year, place)))
    {
        // The place outside has none of its own.
        let own = data
            .all_places()
            .find(|other| Some(other.0) != context.outside)
            .filter(|_| Some(place.0) == context.outside)
            .unwrap_or(place);
        for sex in SEXES {
            let schedule = all
                .get(&(own, sex))
                .and_then(|years| years.range(..=year).next_back().or(years.first_key_value()));
            let lacks = || {
                table.lacks(&format!(
                    "{} death rates from age 0 for {} in {year}",
                    <&str>::from(sex),
                    data.places[place]
                ))
            };
            rates.extend(by_group(
                schedule.filter(|(_, own)| own.contains_key(&0)).ok_or_else(lacks)?.1,
            ));
        }
    }
    context.data.mortality = rates;
    context.summary.push(format!(
        "{TITLE}: read {} rates from {}",
        records.all.len(),
        source.file.display()
    ));
    records.notes.iter().for_each(|note| context.detail(note));
    Ok(())
}
