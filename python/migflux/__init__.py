"""Estimates annual migration by country of birth, with the method of Gaskin & Abel.

>>> import migflux
>>> panel, ensemble = migflux.demo()
>>> flows = migflux.run(panel, ensemble, draws=4).table("flows").to_pandas()
"""

import json
import os
from collections.abc import Iterable
from typing import Any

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
    demo,
    evaluate,
    open_release,
    prepare,
    reconcile,
    world,
)

__all__ = [
    "Ensemble",
    "Estimates",
    "Panel",
    "Release",
    "Run",
    "Sample",
    "Stepper",
    "Table",
    "__version__",
    "backtest",
    "demo",
    "errors",
    "evaluate",
    "open_release",
    "prepare",
    "reconcile",
    "run",
    "world",
]


def run(panel: Panel, ensemble: Ensemble, **options: Any) -> Estimates:
    """Short for `Run(panel, ensemble, **options).estimate()`."""
    return Run(panel, ensemble, **options).estimate()


def backtest(
    recipe: str | os.PathLike[str],
    cut: Iterable[int],
    out: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    **options: Any,
) -> list[dict[str, Any]]:
    """`migflux backtest`, with its flags as keywords. Gives the rows of `scores.csv`."""
    options |= {"recipe": recipe, "cut": list(cut)}
    return _backtest(json.dumps(options, default=os.fspath), out, overwrite)
