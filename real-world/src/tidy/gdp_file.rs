//! The authors' GDP, a classic NetCDF file of years by countries.

use std::collections::BTreeMap;
use std::io::Cursor;

use migflux_io::read_limited;
use migflux_runtime::{Error, Result};
use netcdf3::FileReader;

use super::context::Context;
use super::table::Code;

const YEAR: &str = "Year";
const COUNTRY: &str = "Country ISO";
const VARIABLES: [&str; 2] = ["GDP_capita (2015 USD)", "GDP % annual growth"];
const MAX_BYTES: u64 = 128 << 20;
const CODE_BYTES: usize = 3;

struct NetcdfFile {
    years: Vec<i32>,
    codes: Vec<u8>,
    /// Each of [`VARIABLES`], as `[year, country]`.
    values: Vec<Vec<f64>>,
}

fn parse(mut bytes: Vec<u8>) -> Result<NetcdfFile, String> {
    let failed =
        |cause: netcdf3::error::ReadError| format!("not a readable NetCDF-3 file ({cause})");
    // The format forbids a slash in a name, and the reader holds the file to that.
    for at in 0..bytes.len() {
        if bytes[at..].starts_with(b"GDP/capita") {
            bytes[at + "GDP".len()] = b'_';
        }
    }
    let size = bytes.len() as u64;
    let mut file = FileReader::open_seek_read("", Box::new(Cursor::new(bytes))).map_err(failed)?;
    // The reader allocates what the header says, before it has seen the data.
    if file.data_set().get_vars().iter().any(|variable| variable.len() as u64 > size) {
        return Err("its header describes more data than it holds".into());
    }
    let mut values = Vec::new();
    for name in VARIABLES {
        if file.data_set().get_var(name).is_none_or(|found| found.dim_names() != [YEAR, COUNTRY]) {
            return Err(format!("it has no variable '{name}' by {YEAR} and {COUNTRY}"));
        }
        values.push(file.read_var_f64(name).map_err(failed)?);
    }
    let (years, codes) = (file.read_var_i32(YEAR), file.read_var_u8(COUNTRY));
    let (years, codes) = (years.map_err(failed)?, codes.map_err(failed)?);
    match values[0].len() * CODE_BYTES == years.len() * codes.len() {
        true => Ok(NetcdfFile { years, codes, values }),
        false => Err(format!("'{COUNTRY}' is not a list of alpha-3 codes")),
    }
}

/// GDP a head and its growth in percent, by country and year, from the first year to the file's last.
pub(super) fn read<'c>(
    Context { files, countries, years: wanted, .. }: &'c Context,
) -> Result<BTreeMap<(i32, Code<'c>), [f64; 2]>> {
    let path = files.path("gdp");
    let invalid = |cause: String| Error::invalid(path.display(), cause);
    let NetcdfFile { years, codes, values } =
        parse(read_limited(&path, MAX_BYTES)?).map_err(invalid)?;
    let last = years.iter().copied().fold(*wanted.start(), i32::max).min(*wanted.end());
    let mut all = BTreeMap::new();
    for year in *wanted.start()..=last {
        for country in countries.all() {
            let row = years.iter().position(|&each| each == year);
            let column = codes.chunks(CODE_BYTES).position(|code| code == country.as_bytes());
            let cell = row.zip(column).map(|(row, column)| row * codes.len() / CODE_BYTES + column);
            let found = cell.map(|cell| [0, 1].map(|variable| values[variable][cell]));
            let found =
                found.filter(|both| both[0] > 0.0 && both.iter().all(|value| value.is_finite()));
            let lacks = || invalid(format!("it has no value for {country} in {year}"));
            all.insert((year, country), found.ok_or_else(lacks)?);
        }
    }
    Ok(all)
}
