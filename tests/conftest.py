import os
from pathlib import Path

import pytest
from authors_layout import Toy
from commands import ROOT, migflux


@pytest.fixture(scope="session")
def shared() -> Path:
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs ../shared, which is absent")
    return folder


@pytest.fixture
def toy(tmp_path):
    return Toy(tmp_path / "authors")


@pytest.fixture
def imported(toy, tmp_path):
    migflux("import", *toy.arguments(), "--out", tmp_path / "imported")
    return tmp_path / "imported"


@pytest.fixture(scope="session")
def world_panel(shared, tmp_path_factory):
    path = tmp_path_factory.mktemp("world") / "panel.safetensors"
    migflux(
        "prepare",
        ROOT / "examples/world/recipe.toml",
        "--data",
        shared / "data/world",
        "--out",
        path,
    )
    return path
