"""Estimates annual migration by country of birth, with the method of Gaskin & Abel.

>>> import migflux
>>> panel, ensemble = migflux.demo()
>>> flows = migflux.run(panel, ensemble, draws=4).table("flows").to_pandas()
"""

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
    demo,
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
    "demo",
    "errors",
    "open_release",
    "prepare",
    "reconcile",
    "run",
    "world",
]


def run(panel: Panel, ensemble: Ensemble, **options: Any) -> Estimates:
    """Short for `Run(panel, ensemble, **options).estimate()`."""
    return Run(panel, ensemble, **options).estimate()
