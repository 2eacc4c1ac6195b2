//! Gaskin & Abel's NetCDF-3 files, with `mean` and `std` by year and places.
//!
//! Years are the record dimension. So one year is in memory at a time, and the format's limit of
//! 4 GiB is on a year and not on the file.

use std::fs::File;
use std::io::{BufWriter, Seek, SeekFrom, Write};
use std::path::Path;

use migflux_io::first_bytes;
use migflux_runtime::{Error, Result};
use netcdf3::{DataSet, FileWriter, InvalidDataSet, Version, WriteError};

use super::Export;
use crate::file;

/// netcdf3 finds a variable by comparing it whole, and so never one with an attribute of NaN.
const STAND_IN: f32 = netcdf3::NC_FILL_F32;
const MAX_HEADER: usize = 2 << 20;
const PROJECTED: &str = "projected";
const MOMENTS: [&str; 2] = ["mean", "std"];
/// Of one year: 1 GiB for both moments.
const MAX_CELLS: usize = 1 << 27;

pub(super) struct NetcdfLayout {
    pub(super) table: &'static str,
    file: &'static str,
    axes: &'static [&'static str],
}

/// The last is written only if it is asked for.
const LAYOUTS: [NetcdfLayout; 4] = [
    NetcdfLayout { table: "flows", file: "flows.nc", axes: &["Origin ISO", "Destination ISO"] },
    NetcdfLayout { table: "stocks", file: "stocks.nc", axes: &["Origin ISO", "Destination ISO"] },
    NetcdfLayout { table: "net_migration", file: "net_migration.nc", axes: &["Country ISO"] },
    NetcdfLayout {
        table: "flows_by_birth",
        file: "T.nc",
        axes: &["Birth ISO", "Origin ISO", "Destination ISO"],
    },
];

pub(super) fn chosen(export: &Export) -> Result<Vec<&'static NetcdfLayout>> {
    export.require_whole("netcdf")?;
    let Some(names) = &export.selection.tables else {
        let present = export.manifest.tables();
        return Ok(LAYOUTS[..3].iter().filter(|layout| present.contains(&layout.table)).collect());
    };
    if let Some(other) =
        names.iter().find(|&name| LAYOUTS.iter().all(|layout| layout.table != name))
    {
        let known = LAYOUTS.map(|layout| layout.table).join(", ");
        return Err(Error::Mismatch(format!("netcdf has no file for {other}, only for {known}")));
    }
    Ok(LAYOUTS.iter().filter(|layout| names.iter().any(|name| name == layout.table)).collect())
}

pub(super) fn write(export: &Export, layout: &NetcdfLayout, folder: &Path) -> Result<u64> {
    let (manifest, places) = (&export.manifest, export.sorted_places());
    let last = manifest.last_year.saturating_add(i32::from(layout.table == "stocks"));
    let years: Vec<i32> =
        (manifest.first_year..=last).filter(|year| export.selection.years.contains(year)).collect();
    if years.is_empty() {
        return Ok(0);
    }
    let (path, blank) = (folder.join(layout.file), blank_year(export, layout, &places)?);
    let failed = |cause: WriteError| match cause {
        WriteError::IOErrorKind(kind) => Error::io(&path)(kind.into()),
        other => Error::invalid(path.display(), format_args!("{other:?}")),
    };
    let width = places.iter().map(|label| label.len()).max().unwrap_or(1);
    let definition = define(export, layout, years.len(), width)
        .map_err(|cause| Error::invalid(path.display(), cause))?;
    let labels: Vec<u8> = places
        .iter()
        .flat_map(|label| label.bytes().chain(std::iter::repeat(0)).take(width))
        .collect();

    let out = Box::new(BufWriter::new(file::create(folder, layout.file)?));
    let mut writer = FileWriter::open_seek_write(layout.file, out).map_err(failed)?;
    writer.set_def(&definition, Version::Offset64Bit, 0).map_err(failed)?;
    for axis in layout.axes {
        writer.write_var_u8(axis, &labels).map_err(failed)?;
    }
    let (mut done, mut moments) = (0, [blank.clone(), blank.clone()]);
    let mut write_years_before = |end: usize, moments: &mut [Vec<f32>; 2]| {
        if end < done {
            return Err(Error::invalid(
                layout.table,
                "its rows are not in the order of their years",
            ));
        }
        for at in std::mem::replace(&mut done, end)..end {
            writer.write_record_i32("Year", at, &years[at..=at]).map_err(failed)?;
            if let Some(first) = manifest.run.projected_from {
                let is_projected = years[at] >= first + i32::from(layout.table == "stocks");
                writer.write_record_i32(PROJECTED, at, &[is_projected.into()]).map_err(failed)?;
            }
            for (name, values) in MOMENTS.iter().zip(&mut *moments) {
                writer.write_record_f32(name, at, values).map_err(failed)?;
                values.copy_from_slice(&blank);
            }
        }
        Ok(())
    };
    let rows = export.rows(layout.table, &MOMENTS, |row| {
        write_years_before((row.year - years[0]) as usize, &mut moments)?;
        let cell = row.places.iter().fold(0, |cell, place| cell * places.len() + place);
        moments
            .iter_mut()
            .zip(row.numbers)
            .for_each(|(values, &number)| values[cell] = number as f32);
        Ok(())
    })?;
    write_years_before(years.len(), &mut moments)?;
    // The writer never flushes, but a seek does, so one record again shows any error in the rest.
    writer.write_record_i32("Year", 0, &years[..1]).map_err(failed)?;
    writer.close().map_err(failed)?;
    set_fill_values(&path).map_err(Error::io(&path))?;
    Ok(rows)
}

/// Puts NaN in the header, in place of [`STAND_IN`].
fn set_fill_values(path: &Path) -> std::io::Result<()> {
    // The padded name, the type float, and a count of one.
    let attribute = [&b"_FillValue\0\0\0\0\0\x05\0\0\0\x01"[..], &STAND_IN.to_be_bytes()].concat();
    let (header, mut file) =
        (first_bytes(path, MAX_HEADER), File::options().write(true).open(path)?);
    for (at, _) in
        header.windows(attribute.len()).enumerate().filter(|(_, bytes)| *bytes == attribute)
    {
        file.seek(SeekFrom::Start((at + attribute.len() - size_of::<f32>()) as u64))?;
        file.write_all(&f32::NAN.to_be_bytes())?;
    }
    Ok(())
}

/// Zero where the model puts nobody, and NaN where a row was not selected, its births were not run
/// or it is of the people in the place outside.
fn blank_year(export: &Export, layout: &NetcdfLayout, places: &[&str]) -> Result<Vec<f32>> {
    let (n, depth) = (places.len(), layout.axes.len() as u32);
    let cells = n.saturating_pow(depth);
    if cells > MAX_CELLS {
        return Err(Error::Mismatch(format!(
            "a year of {} would have {cells} cells, past the limit of {MAX_CELLS}",
            layout.file
        )));
    }
    let is_kept: Vec<_> = places.iter().map(|label| export.keeps(&[label])).collect();
    let births = export.manifest.run.births.as_ref();
    let is_run: Vec<_> = places
        .iter()
        .map(|&label| births.is_none_or(|all| all.iter().any(|birth| birth == label)))
        .collect();
    let is_known = |cell: usize| {
        let is_pool = ["stocks", "net_migration"].contains(&layout.table)
            && export.is_outside(places[cell % n]);
        !is_pool
            && is_run[cell * n / cells]
            && (0..depth).any(|axis| is_kept[cell / n.pow(axis) % n])
    };
    Ok((0..cells).map(|cell| if is_known(cell) { 0.0 } else { f32::NAN }).collect())
}

fn define(
    export: &Export,
    layout: &NetcdfLayout,
    years: usize,
    width: usize,
) -> Result<DataSet, InvalidDataSet> {
    let (mut set, characters, manifest) =
        (DataSet::new(), format!("string{width}"), &export.manifest);
    let source = "Estimates by migflux, with the method of Gaskin & Abel. They are not those authors' estimates.";
    set.add_global_attr_string("source", source)?;
    set.add_global_attr_string("history", &manifest.software)?;
    if let Some(caveat) = manifest.run.caveat() {
        set.add_global_attr_string("comment", caveat)?;
    }
    set.set_unlimited_dim("Year", years)?;
    set.add_fixed_dim(&characters, width)?;
    for &axis in layout.axes {
        set.add_fixed_dim(axis, manifest.places.len())?;
        set.add_var_u8(axis, &[axis, &characters])?;
        set.add_var_attr_string(axis, "_Encoding", "utf-8")?;
    }
    set.add_var_i32("Year", &["Year"])?;
    set.add_var_attr_string("Year", "long_name", "calendar year")?;
    let what = export.schema(layout.table).map_or("", |schema| &schema.description);
    for (name, moment) in MOMENTS.into_iter().zip(["Mean", "Standard deviation"]) {
        set.add_var_f32(name, &[&["Year"], layout.axes].concat())?;
        set.add_var_attr_f32(name, "_FillValue", vec![STAND_IN])?;
        set.add_var_attr_string(
            name,
            "units",
            if layout.table == "stocks" { "persons" } else { "persons/year" },
        )?;
        set.add_var_attr_string(name, "long_name", format!("{what} {moment} over samples."))?;
    }
    if manifest.run.projected_from.is_some() {
        set.add_var_i32(PROJECTED, &["Year"])?;
        set.add_var_attr_string(
            PROJECTED,
            "long_name",
            "1 for a forecast or projection, 0 for an estimate",
        )?;
    }
    Ok(set)
}
