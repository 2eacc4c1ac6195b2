"""Cuts a panel down to some of its places, for a fit that takes seconds."""

from pathlib import Path

import numpy as np
from panel_file import NET, as_tensors, observations, read_panel, write_panel


def write_slice(panel: Path, labels: list[str], out: Path) -> None:
    """Totals are dropped, since they count the other places' people too."""
    header, tensors = read_panel(panel)
    count, kept = len(header["places"]), np.sort([header["places"].index(own) for own in labels])
    # A negative position is no place, and stays as it is.
    new = np.concatenate([np.full(count, -9), [-2, -1]])
    new[kept] = range(len(kept))
    rows, edges = observations(tensors), new[tensors.pop("edges")]
    roles = ["birth", "origin", "destination"]
    rows[roles] = new[rows[roles]]
    is_kept = ((rows[roles] >= 0).sum(axis=1) >= 2) & (rows[roles] >= -1).all(axis=1)
    is_kept &= (rows.quantity == NET) | (rows.birth != rows.origin.clip(lower=rows.destination))
    for definition in header["definitions"]:
        reporter = -1 if definition["reporter"] is None else int(new[definition["reporter"]])
        definition["reporter"] = reporter if reporter >= 0 else None
    for name, values in tensors.items():
        axes = [kept if size == count else range(size) for size in values.shape]
        tensors[name] = values if name.startswith("observations") else values[np.ix_(*axes)]
    header |= {key: [header[key][at] for at in kept] for key in ["places", "names", "regions"]}
    tensors["edges"] = edges[(edges >= 0).all(axis=1)].astype(np.int32)
    write_panel(out, header, tensors | as_tensors(rows[is_kept]))
