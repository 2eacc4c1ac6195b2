//! Values that carry their own labels.

use migflux_api::{Panel, PlaceNames};
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyList, PyMapping, PyTuple};

use crate::errors::{Result, mismatch};

/// Puts a mapping, a pandas object or an xarray in the order of the panel's places, also as rows. Anything
/// without labels is returned as it is.
pub(crate) fn in_order<'py>(
    values: &Bound<'py, PyAny>,
    panel: &Panel,
) -> Result<Bound<'py, PyAny>> {
    let rows = |items: &Bound<'py, PyAny>| -> Result<_> {
        let rows = items.try_iter()?.map(|row| in_order(&row?, panel));
        Ok(PyList::new(values.py(), rows.collect::<Result<Vec<_>>>()?)?.into_any())
    };
    let (axes, plain) = if values.is_instance_of::<PyFloat>() {
        return Ok(values.clone());
    } else if values.is_instance_of::<PyList>() || values.is_instance_of::<PyTuple>() {
        return rows(values);
    } else if let Ok(mapping) = values.cast::<PyMapping>() {
        (vec![mapping.keys()?.into_any()], rows(mapping.values()?.as_any())?)
    } else if values.hasattr("axes")? {
        (values.getattr("axes")?.try_iter()?.collect::<PyResult<_>>()?, values.clone())
    } else if values.hasattr("to_pandas")? {
        return in_order(&values.call_method0("to_pandas")?, panel);
    } else if values.hasattr("filled")?
        && values.getattr("mask")?.call_method0("any")?.is_truthy()?
    {
        return Err(mismatch("some of the values are masked"));
    } else {
        return Ok(values.clone());
    };
    if let [first, second] = &axes[..]
        && first.getattr("name")?.eq("destination")?
        && second.getattr("name")?.eq("origin")?
    {
        return Err(mismatch("the values are by destination and origin; transpose them"));
    }
    let mut array = values.py().import("numpy")?.call_method1("asarray", (plain,))?;
    for (axis, labels) in axes.iter().enumerate() {
        array = array.call_method1("take", (positions(labels, panel)?, axis))?;
    }
    Ok(array.call_method0("tolist")?)
}

/// Where each place is among these labels. Those that pandas gives by default are positions.
fn positions(labels: &Bound<PyAny>, panel: &Panel) -> Result<Vec<usize>> {
    let text = |label: PyResult<Bound<PyAny>>| Ok(label?.str()?.to_string());
    let labels: Vec<String> = labels.try_iter()?.map(text).collect::<PyResult<_>>()?;
    let are_positions = labels.iter().enumerate().all(|(at, label)| *label == at.to_string());
    if are_positions && !labels.iter().all(|label| panel.places.contains(label)) {
        return Ok((0..labels.len()).collect());
    }
    let known = PlaceNames::new(&panel.places, &panel.names);
    let labels =
        labels.iter().map(|name| known.label(name)).collect::<migflux_api::Result<Vec<_>>>()?;
    let find =
        |place: &String| match Vec::from_iter((0..labels.len()).filter(|&at| labels[at] == *place))
            [..]
        {
            [at] => Ok(at),
            ref found => Err(mismatch(format!(
                "the values have {} labels for '{place}', not one",
                found.len()
            ))),
        };
    panel.places.iter().map(find).collect()
}
