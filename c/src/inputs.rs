//! Panels and ensembles.

use std::ffi::{CString, c_char};
use std::sync::Arc;

use migflux_runtime::{Ensemble, Error, Panel};

use crate::arguments::{given, slice, text};
use crate::status::{MigfluxStatus, Result, bad_argument, create, guard};

/// Places, years, covariates, demography and initial stocks.
pub struct MigfluxPanel {
    pub(crate) inner: Arc<Panel>,
    labels: Vec<CString>,
}

/// Networks that share their inputs.
pub struct MigfluxEnsemble(pub(crate) Arc<Ensemble>);

/// One file of an ensemble's folder, in memory.
#[repr(C)]
pub struct MigfluxFile {
    /// Such as "manifest.json".
    pub name: *const c_char,
    /// Its content.
    pub bytes: *const u8,
    /// How many bytes there are.
    pub length: usize,
}

/// The sizes of a panel's arrays.
#[repr(C)]
pub struct MigfluxShape {
    /// The number of places.
    pub places: usize,
    /// The first year with flows.
    pub first_year: i32,
    /// The last year with flows. Stocks have one more.
    pub last_year: i32,
}

impl MigfluxPanel {
    fn new(panel: Panel) -> Result<Self> {
        let label = |label: &String| {
            CString::new(label.as_str()).map_err(|cause| Error::invalid("a label", cause))
        };
        Ok(Self {
            labels: panel.places.iter().map(label).collect::<std::result::Result<_, _>>()?,
            inner: panel.into(),
        })
    }
}

/// Reads a panel file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn migflux_panel_load(
    path: *const c_char,
    out: Option<&mut *mut MigfluxPanel>,
) -> MigfluxStatus {
    create(out, || MigfluxPanel::new(Panel::load(unsafe { text(path, "path") }?)?))
}

/// Reads the content of a panel file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn migflux_panel_from_bytes(
    bytes: *const u8,
    length: usize,
    out: Option<&mut *mut MigfluxPanel>,
) -> MigfluxStatus {
    create(out, || MigfluxPanel::new(Panel::from_bytes(unsafe { slice(bytes, length, "bytes") }?)?))
}

/// Gives a panel's places and years.
#[unsafe(no_mangle)]
pub extern "C" fn migflux_panel_shape(
    panel: Option<&MigfluxPanel>,
    out: Option<&mut MigfluxShape>,
) -> MigfluxStatus {
    guard(|| {
        let panel = &given(panel, "panel")?.inner;
        *given(out, "out")? = MigfluxShape {
            places: panel.places.len(),
            first_year: panel.years.start,
            last_year: panel.years.end - 1,
        };
        Ok(())
    })
}

/// Gives the label of a place, counted from 0. The text lasts as long as this handle.
#[unsafe(no_mangle)]
pub extern "C" fn migflux_panel_label(
    panel: Option<&MigfluxPanel>,
    place: usize,
    out: Option<&mut *const c_char>,
) -> MigfluxStatus {
    guard(|| {
        let label = given(panel, "panel")?.labels.get(place);
        *given(out, "out")? =
            label.ok_or_else(|| bad_argument(format!("there is no place {place}")))?.as_ptr();
        Ok(())
    })
}

/// Frees a panel.
#[unsafe(no_mangle)]
pub extern "C" fn migflux_panel_free(panel: Option<Box<MigfluxPanel>>) {
    drop(panel);
}

/// Reads an ensemble's folder. Its members must be dense networks, as those of migflux are.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn migflux_ensemble_load(
    folder: *const c_char,
    out: Option<&mut *mut MigfluxEnsemble>,
) -> MigfluxStatus {
    create(out, || Ok(MigfluxEnsemble(Ensemble::load(unsafe { text(folder, "folder") }?)?.into())))
}

/// Reads an ensemble from `count` files in memory.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn migflux_ensemble_from_files(
    files: *const MigfluxFile,
    count: usize,
    out: Option<&mut *mut MigfluxEnsemble>,
) -> MigfluxStatus {
    create(out, || {
        let read = |file: &MigfluxFile| unsafe {
            Ok((
                text(file.name, "a file's name")?,
                slice(file.bytes, file.length, "a file's bytes")?,
            ))
        };
        let files = unsafe { slice(files, count, "files") }?
            .iter()
            .map(read)
            .collect::<Result<Vec<_>>>()?;
        Ok(MigfluxEnsemble(Ensemble::from_files(&files)?.into()))
    })
}

/// Gives the number of an ensemble's members.
#[unsafe(no_mangle)]
pub extern "C" fn migflux_ensemble_members(
    ensemble: Option<&MigfluxEnsemble>,
    out: Option<&mut usize>,
) -> MigfluxStatus {
    guard(|| {
        *given(out, "out")? = given(ensemble, "ensemble")?.0.members().len();
        Ok(())
    })
}

/// Frees an ensemble.
#[unsafe(no_mangle)]
pub extern "C" fn migflux_ensemble_free(ensemble: Option<Box<MigfluxEnsemble>>) {
    drop(ensemble);
}
