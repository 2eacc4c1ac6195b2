"""Tables and arrays with their labels. xarray is imported only when one is asked for."""

from typing import Any

import xarray as xr

from ._migflux import Sample, Stepper, Table

KEYS = ["sample", "year", "birth", "origin", "destination", "residence", "country", "sex", "age"]
KEYS += ["covariate", "role", "quantity"]
MAX_CELLS = 100_000_000
AXES = {
    "flows": ["origin", "destination"],
    "net_migration": ["country"],
    "arrivals": ["birth", "destination"],
    "departures": ["birth", "origin"],
    "stocks": ["birth", "residence"],
}


def of_table(table: Table) -> Any:
    frame = table.to_arrow().to_pandas()
    keys = [name for name in frame if name in KEYS]
    cells = frame[keys].nunique().astype(float).prod()
    if cells > MAX_CELLS:
        raise ValueError(f"it would have {cells:,.0f} cells, past the limit of {MAX_CELLS:,}")
    found = frame.set_index(keys).to_xarray()
    if "age" in keys:
        found = found.sortby(found.age.astype(str).str.extract(r"(\d+)", None).astype(int))
    return found


def labelled(arrays: dict[str, tuple[list[str], Any]], places: list[str], **coords: Any) -> Any:
    axes = {axis for name in arrays for axis in AXES[name]}
    return xr.Dataset(arrays, dict.fromkeys(axes, places) | coords)


def of_sample(sample: Sample) -> Any:
    """Stocks have a year more, whose moves are NaN."""
    years, parts = [*sample.years, sample.years[-1] + 1], []
    for name in ["flows", "net_migration", "arrivals", "stocks"]:
        if (values := getattr(sample, name)) is not None:
            arrays = {name: (["year", *AXES[name]], values)}
            parts.append(labelled(arrays, sample.places, year=years[: len(values)]))
    return xr.merge(parts, join="outer").assign_attrs(member=sample.member, draw=sample.draw)


def of_stepper(stepper: Stepper) -> Any:
    arrays = {name: (axes, getattr(stepper, name)) for name, axes in AXES.items()}
    return labelled(arrays, stepper.places).assign_attrs(year=stepper.year)
