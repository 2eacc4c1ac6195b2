//! The tables of estimates and of releases.

use std::path::PathBuf;

use migflux_api::host::selection;
use migflux_api::{OwnedEstimates, Release, StoredEstimates};
use savvy::{IntegerSexp, StringSexp, savvy};
use serde_json::json;

use crate::handle::Handle;
use crate::task::Task;
use crate::value::Value;

#[savvy]
fn rs_open_release(location: &str, credentials: &str) -> savvy::Result<Task> {
    let (location, credentials) = (location.to_owned(), credentials.to_owned());
    Task::start(0, move |_| {
        let release = migflux_api::open_release(&location, &credentials)?;
        Ok(Value::named([
            ("version", release.version().into()),
            ("tables", json!(release.tables()).into()),
            ("provenance", migflux_api::host::provenance(&release.estimates().run).into()),
            ("handle", Value::Handle(Handle::new(release))),
        ]))
    })
}

#[savvy]
fn rs_open_estimates(packaged: &str, location: Option<&str>) -> savvy::Result<Task> {
    let (packaged, location) = (PathBuf::from(packaged), location.map(PathBuf::from));
    Task::start(0, move |_| {
        let stored = migflux_api::open_estimates(location.as_deref(), &packaged)?;
        Ok(Value::named([
            ("location", stored.location.to_string_lossy().into_owned().into()),
            ("tables", json!(stored.tables()).into()),
            ("provenance", migflux_api::host::provenance(&stored.manifest.run).into()),
            ("handle", Value::Handle(Handle::new(stored))),
        ]))
    })
}

#[savvy]
fn rs_verify(release: &Handle) -> savvy::Result<Task> {
    let release = release.clone();
    Task::start(0, move |_| {
        release.get::<Release>()?.verify(&|_| {})?;
        Ok(Value::Null)
    })
}

/// `years` are the first and the last.
#[savvy]
fn rs_table(
    handle: &Handle,
    name: &str,
    years: Option<IntegerSexp>,
    countries: Option<StringSexp>,
) -> savvy::Result<Task> {
    let (handle, name) = (handle.clone(), name.to_owned());
    let years = years.map(|years| years.as_slice().try_into()).transpose()?;
    let countries = countries.map(|names| names.iter().map(str::to_owned).collect());
    Task::start(0, move |_| {
        if let Ok(release) = handle.get::<Release>() {
            let of = release.estimates();
            return Value::of_batches(
                &release.table(&name, &selection(years, countries, &of.places, &of.names)?)?,
            );
        }
        if let Ok(stored) = handle.get::<StoredEstimates>() {
            let of = &stored.manifest;
            return Value::of_batches(
                &stored.table(&name, &selection(years, countries, &of.places, &of.names)?)?,
            );
        }
        let owned = handle.get::<OwnedEstimates>()?;
        let of = owned.get().panel();
        Value::of_batches(&migflux_api::table_batches(
            owned.get(),
            &name,
            &selection(years, countries, &of.places, &of.names)?,
        )?)
    })
}
