import re
import subprocess

import pytest
from commands import ROOT


def crates(package, *flags):
    command = f"cargo tree --locked --package {package} --edges no-dev --prefix none"
    tree = subprocess.check_output([*command.split(), *flags], cwd=ROOT, text=True)
    return {tuple(line.split()[:2]) for line in tree.splitlines()}


def names(package, *flags):
    return {name for name, _ in crates(package, *flags)}


def test_the_runtime_stays_light():
    found = names("migflux-runtime")
    assert {"rayon", "tract-onnx"} <= found
    assert not found & {"tch", "torch-sys", "tokio", "parquet", "hyper", "reqwest", "ureq", "curl"}


def test_without_its_features_it_has_few_crates_and_needs_no_c_compiler():
    assert len(crates("migflux-runtime", "--no-default-features")) < 70
    assert not names("migflux-runtime", "--no-default-features") & {"cc", "tract-onnx", "sysinfo"}


@pytest.mark.parametrize("package", ["migflux-publish", "migflux-train"])
def test_the_spreadsheet_readers_stay_where_they_are_needed(package):
    assert "migflux-runtime" in names(package)
    assert not names(package) & {"migflux-prepare", "calamine"}


def test_no_crate_includes_a_file_from_outside_itself():
    included = 0
    for source in ROOT.glob("*/src/**/*.rs"):
        crate = ROOT / source.relative_to(ROOT).parts[0]
        for path in re.findall(r'include_\w+!\((?:concat!\()?"([^"$]+)"', source.read_text()):
            assert (source.parent / path).resolve().is_relative_to(crate), source
            included += 1
    assert included > 5


def test_the_libraries_name_no_flags():
    crates = ["io", "runtime", "prepare", "reconcile", "evaluate", "publish", "real-world", "api"]
    for crate in crates:
        for source in (ROOT / crate / "src").rglob("*.rs"):
            # These two print whole commands to paste.
            if source.name not in ["readme.rs", "credentials.rs"]:
                assert not re.search(r"[ (`]--[a-z]", source.read_text()), source
