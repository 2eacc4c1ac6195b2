"""The types of keyword options, for editors and type checkers."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Literal, Required, TypeAlias, TypedDict

Path: TypeAlias = str | PathLike[str]


class Change(TypedDict, total=False):
    """One of a scenario's `[[changes]]`."""

    covariate: Required[str]
    scale: float
    shift: float
    set: float
    relative_error: float
    hold: bool
    places: Sequence[str]
    origins: Sequence[str]
    destinations: Sequence[str]
    since: int
    until: int


class Lever(TypedDict, total=False):
    """One of a scenario's `[[levers]]`."""

    scale: float
    cap: float
    birth: str | Sequence[str]
    origin: str | Sequence[str]
    destination: str | Sequence[str]
    year: int | str


class Scenario(TypedDict, total=False):
    """With the keys of a scenario's file."""

    name: str
    changes: Sequence[Change]
    levers: Sequence[Lever]


class RunOptions(TypedDict, total=False):
    """The options of `migflux run`."""

    draws: int
    seed: int
    stock_error: float | None
    stock_offset: bool
    births: Sequence[str] | None
    members: Sequence[int] | None
    regions: Sequence[str] | Mapping[str, str] | None
    scenario: Path | Scenario | None
    elasticity_edges: int | Literal["all"] | None
    backend: str
    precision: Literal["float32", "int16"]
    sampling: Literal["auto", "exact", "adaptive"]
    threads: int | None


class BacktestOptions(TypedDict, total=False):
    """The options of `migflux backtest`."""

    data: Path
    horizon: int
    members: int
    config: Path
    device: str
    draws: int
    seed: int
    work: Path


class QueryOptions(TypedDict, total=False):
    """The cells of one sum, and the options of `migflux query`."""

    quantity: Literal["flow", "net", "stock"] | None
    year: int | str | range | None
    birth: str | Iterable[str] | None
    origin: str | Iterable[str] | None
    destination: str | Iterable[str] | None
    residence: str | Iterable[str] | None
    sex: Literal["female", "male"] | None
    age: str | None
    by: str | Iterable[str]
    panel: Path | None
    ensemble: Path | None
    threads: int | None
