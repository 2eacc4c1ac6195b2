"""Every package has its licences, and a clone works where there are no links."""

import subprocess
import tomllib
from importlib.metadata import distribution

import pytest
from commands import ROOT

LICENCES = ["LICENSE-APACHE", "LICENSE-MIT"]
EMBEDDING = ["prepare", "publish", "api", "cli", "python", "r/inst"]


def contents(path):
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    return [(file.name, file.read_bytes()) for file in files]


def test_every_package_has_the_licence_texts():
    members = tomllib.loads((ROOT / "Cargo.toml").read_text())["workspace"]["members"]
    packages = {m: tomllib.loads((ROOT / m / "Cargo.toml").read_text())["package"] for m in members}
    published = [name for name, package in packages.items() if package.get("publish", True)]
    assert all("readme" in packages[name] for name in published)
    for folder in {*published, *EMBEDDING}:
        for name in LICENCES + ["NOTICE"] * (folder in EMBEDDING):
            assert contents(ROOT / folder / name) == contents(ROOT / name), folder
    for name in ["NOTICE", "LICENSE-d3"]:
        text = (ROOT / "publish/vendor/echarts" / name).read_text()
        assert text.strip() in (ROOT / "NOTICE").read_text()
    wheel = distribution("migflux")
    assert {file.name for file in wheel.files} >= {*LICENCES, "NOTICE"}
    assert "Gaskin" in wheel.metadata.get_payload()


@pytest.mark.parametrize(
    ("copy", "original"),
    [
        ("examples/demo/ensemble", "api/demo-ensemble"),
        ("examples/world/ensemble", "real-world/ensemble"),
        ("examples/world/recipe.toml", "real-world/recipe.toml"),
        ("schemas/tables.toml", "publish/schemas/tables.toml"),
    ],
)
def test_copies_are_what_the_crates_build_in(copy, original):
    assert contents(ROOT / copy) == contents(ROOT / original)


def test_a_clone_with_the_defaults_of_windows_is_whole(tmp_path):
    settings = ["-c", "core.symlinks=false", "-c", "core.autocrlf=true"]
    subprocess.run(["git", "clone", "--quiet", *settings, ROOT, tmp_path], check=True)
    listed = subprocess.check_output(
        ["git", "ls-files", "--stage", "--eol"], cwd=tmp_path, text=True
    )
    for line in listed.splitlines():
        assert ("w/crlf" in line) == ("i/crlf" in line), line
        assert not line.startswith("120000") or "r/src/workspace/" in line
    subprocess.run(["sh", "configure"], cwd=tmp_path / "r", check=True)
    assert "--manifest-path ../../Cargo.toml" in (tmp_path / "r/src/Makevars").read_text()
