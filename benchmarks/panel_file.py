"""Reads and writes a panel's tensors as docs/formats.md describes them, without migflux."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from safetensors import safe_open
from safetensors.numpy import save_file

Tensors = dict[str, NDArray[Any]]
KEYS = ["quantity", "start", "end", "birth", "origin", "destination"]
KEYS += ["sex", "age_from", "age_to", "bound", "definition"]
VALUES = ["value", "error", "weight"]
FLOW, NET, STOCK = range(3)
ALL, FOREIGN = -1, -2
NO_BOUND, AT_LEAST, AT_MOST = -1, 0, 1
# A date is its year times this, plus the days since 1 January.
YEAR = 1000


def read_panel(path: Path | str) -> tuple[dict[str, Any], Tensors]:
    with safe_open(path, "numpy") as file:
        tensors = {name: file.get_tensor(name) for name in list(file.keys())}
        return json.loads(file.metadata()["migflux"]), tensors


def write_panel(path: Path | str, header: dict[str, Any], tensors: Tensors) -> None:
    save_file(tensors, path, {"migflux": json.dumps(header)})


def observations(tensors: Tensors) -> pd.DataFrame:
    """With the `year` in which each begins."""
    rows = pd.DataFrame(tensors["observations/keys"], columns=KEYS, dtype=int)
    rows[VALUES] = tensors["observations/values"]
    return rows.assign(year=rows.start // YEAR)


def as_tensors(rows: pd.DataFrame) -> Tensors:
    return {
        "observations/keys": np.ascontiguousarray(rows[KEYS], np.int32),
        "observations/values": np.ascontiguousarray(rows[VALUES], np.float64),
    }


def yearly(rows: pd.DataFrame) -> pd.DataFrame:
    """Those of everyone in one calendar year."""
    is_year = (rows.start % YEAR == 0) & (rows.end - rows.start == YEAR)
    return rows[is_year & (rows.birth == ALL) & (rows.sex == ALL) & (rows.age_from == ALL)]


def corridor_flows(rows: pd.DataFrame) -> pd.DataFrame:
    """The yearly ones, bounds included."""
    rows = yearly(rows)
    return rows[(rows.quantity == FLOW) & (rows.origin != ALL) & (rows.destination != ALL)]


def net_migration(rows: pd.DataFrame) -> pd.DataFrame:
    """The yearly ones. Their place is the `destination`."""
    rows = yearly(rows)
    return rows[rows.quantity == NET]


def twelve_month_counts(header: dict[str, Any], rows: pd.DataFrame) -> pd.DataFrame:
    """The first figure of each sum that counts migrants by the standard definition."""
    definitions = pd.DataFrame(header["definitions"]).iloc[rows.definition].set_index(rows.index)
    is_standard = definitions.least_stay.map(lambda stay: stay in ["unstated", {"months": 12}])
    is_count = (definitions.counted_by != "model") & (rows.bound == NO_BOUND)
    is_clear = rows.value.abs() >= 3 * definitions.noise_floor
    return rows[is_standard & is_count & is_clear].drop_duplicates(KEYS[:-2])
