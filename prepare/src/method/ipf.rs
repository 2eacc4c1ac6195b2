//! The two functions of `migflux-ipf` that this crate has always offered. They are not re-exports,
//! which the check of the public API cannot follow into another crate.

/// As [`migflux_ipf::ipf`].
pub fn ipf(table: &mut [f64], rows: &[f64], columns: Option<&[f64]>) -> f64 {
    migflux_ipf::ipf(table, rows, columns)
}

/// As [`migflux_ipf::margins`].
pub fn margins(table: &[f64]) -> [Vec<f64>; 2] {
    migflux_ipf::margins(table)
}
