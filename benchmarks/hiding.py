"""Takes corridors and whole reporters out of a panel's observations."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from panel_file import ALL, FLOW, NET, STOCK, as_tensors, observations, read_panel, write_panel


def marks(places: list[str], corridors: pd.DataFrame) -> NDArray[np.bool_]:
    """By origin and destination. Corridors of other places are passed over."""
    ends = [pd.Index(places).get_indexer(corridors[end]) for end in ["origin", "destination"]]
    marked = np.zeros((len(places) + 1,) * 2, bool)
    marked[tuple(ends)] = True
    return marked[:-1, :-1]


def reveals(rows: pd.DataFrame, corridors: NDArray[np.bool_]) -> "pd.Series[bool]":
    """Most people move from or to their place of birth, so sums by birth give a corridor away."""
    origin, destination = (
        end.where(end != ALL, rows.birth) for end in [rows.origin, rows.destination]
    )
    is_marked = corridors[origin, destination] | (
        (rows.quantity == NET) & corridors[destination, origin]
    )
    return is_marked & (np.minimum(origin, destination) >= 0) & (rows.quantity != STOCK)


def hide(
    panel: Path,
    corridors: pd.DataFrame,
    reporters: list[str],
    out: Path,
    by_sex_or_age: Sequence[str] = (),
) -> tuple[dict[str, Any], pd.DataFrame]:
    """Writes the panel without them, nor the moves by sex or age from and to some places.

    Gives its header, and the hidden rows.
    """
    header, tensors = read_panel(panel)
    definitions = pd.DataFrame(header["definitions"])
    definitions["reporter"] = definitions.reporter.map(dict(enumerate(header["places"])))
    rows = observations(tensors).join(definitions, on="definition")
    is_hidden = reveals(rows, marks(header["places"], corridors)) | rows.reporter.isin(reporters)
    places = pd.Index(header["places"]).get_indexer(pd.Index(by_sex_or_age))
    is_split = (rows.quantity == FLOW) & ((rows.sex != ALL) | (rows.age_from != ALL))
    is_hidden |= is_split & (rows.origin.isin(places) | rows.destination.isin(places))
    write_panel(out, header, tensors | as_tensors(rows[~is_hidden]))
    return header, rows[is_hidden & (rows.year <= header["last_year"])]
