"""Estimates annual migration by country of birth, with the method of Gaskin & Abel.

>>> import migflux
>>> arrivals = migflux.open_estimates().query(destination="Germany", year=2015).to_pandas()
>>> panel, ensemble = migflux.demo()
>>> flows = migflux.run(panel, ensemble, draws=4).table("flows").to_pandas()
"""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Unpack

from . import errors
from ._migflux import (
    Ensemble,
    Estimates,
    Panel,
    Release,
    Run,
    Sample,
    Stepper,
    Table,
    __version__,
    _backtest,
    _query,
    _Stored,
    demo,
    evaluate,
    open_release,
    prepare,
    reconcile,
    world,
)
from .options import BacktestOptions, QueryOptions, RunOptions

__all__ = [
    "AGES",
    "SEXES",
    "Ensemble",
    "Estimates",
    "Panel",
    "Release",
    "Run",
    "Sample",
    "Stepper",
    "StoredEstimates",
    "Table",
    "__version__",
    "backtest",
    "demo",
    "errors",
    "evaluate",
    "open_estimates",
    "open_release",
    "prepare",
    "query",
    "reconcile",
    "run",
    "world",
]


def run(panel: Panel, ensemble: Ensemble, **options: Unpack[RunOptions]) -> Estimates:
    """Short for `Run(panel, ensemble, **options).estimate()`."""
    return Run(panel, ensemble, **options).estimate()


def backtest(
    recipe: str | os.PathLike[str],
    cut: Iterable[int],
    out: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    **options: Unpack[BacktestOptions],
) -> list[dict[str, Any]]:
    """`migflux backtest`, with its flags as keywords. Gives the rows of `scores.csv`."""
    given = {**options, "recipe": recipe, "cut": list(cut)}
    return _backtest(json.dumps(given, default=os.fspath), out, overwrite)


class StoredEstimates(_Stored):
    """Estimates on disk or in a release, from `open_estimates`."""

    def query(self, sums: Any = None, **options: Unpack[QueryOptions]) -> Table:
        """Any sums with their intervals, as `migflux.query` gives them."""
        return query(self, sums, **options)

    def __repr__(self) -> str:
        return f"<migflux estimates at {self.location}: {', '.join(self.tables)}>"


def open_estimates(location: str | os.PathLike[str] | None = None) -> StoredEstimates:
    """Opens a folder of estimates, a release, or by default the world's that migflux ships."""
    return StoredEstimates(location, Path(__file__).absolute().with_name("world_estimates"))


SEXES = ("female", "male")
AGES = (*(f"{age}-{age + 4}" for age in range(0, 75, 5)), "75+")


def query(
    estimates: Estimates | StoredEstimates | Run | str | os.PathLike[str],
    sums: Any = None,
    *,
    quantity: str | None = None,
    year: int | str | range | None = None,
    birth: str | Iterable[str] | None = None,
    origin: str | Iterable[str] | None = None,
    destination: str | Iterable[str] | None = None,
    residence: str | Iterable[str] | None = None,
    sex: str | None = None,
    age: str | None = None,
    by: str | Iterable[str] = (),
    panel: str | os.PathLike[str] | None = None,
    ensemble: str | os.PathLike[str] | None = None,
    threads: int | None = None,
) -> Table:
    """`migflux query`: any sums, each with its mean, median, std, lower_90 and upper_90.

    `sums` is a path or a data frame. For one sum, give its cells as keywords instead.
    """
    if isinstance(year, range):
        if year.step != 1 or not year:
            raise ValueError("a range of years must have every year from its first to its last")
        year = f"{year[0]}-{year[-1]}"
    places = {"birth": birth, "origin": origin, "destination": destination, "residence": residence}
    cells = {
        name: each if isinstance(each, str) else ";".join(each) or ";"
        for name, each in places.items()
        if each is not None
    }
    others = {"quantity": quantity, "year": year, "sex": sex, "age": age}
    cells |= {name: str(text) for name, text in others.items() if text}
    by = [by] if isinstance(by, str) else list(by)
    source = estimates.location if isinstance(estimates, StoredEstimates) else estimates
    return _query(source, sums, cells, by, (panel, ensemble), threads)
