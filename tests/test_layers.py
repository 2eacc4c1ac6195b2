"""The code lies in layers, as docs/architecture.md draws them."""

import re
import tomllib

import pytest
from commands import ROOT
from rust_modules import Crate, cycles

MEMBERS = tomllib.loads((ROOT / "Cargo.toml").read_text())["workspace"]["members"]
ARCHITECTURE = (ROOT / "docs/architecture.md").read_text()


def manifest(member):
    return tomllib.loads((ROOT / member / "Cargo.toml").read_text())


@pytest.mark.parametrize("member", MEMBERS)
def test_no_modules_use_each_other_in_a_circle(member):
    assert cycles(Crate(ROOT / member / "src")) == []


def test_a_circle_is_found_through_re_exports_folders_and_paths(tmp_path):
    (tmp_path / "b").mkdir()
    for name, text in {
        "lib.rs": "mod a; mod b; mod c; pub use b::B;",
        "a.rs": "use crate::{B, c::C};",
        "b/mod.rs": "mod inner; pub use inner::B;",
        "b/inner.rs": "pub struct B(crate::c::C);",
        "c.rs": "pub struct C; // not crate::a::A",
    }.items():
        (tmp_path / name).write_text(text)
    assert cycles(Crate(tmp_path)) == []
    (tmp_path / "c.rs").write_text("pub struct C(super::B);")
    assert [set(circle) for circle in cycles(Crate(tmp_path))] == [{"b", "c"}]


def test_the_runtime_has_the_layers_that_are_drawn():
    drawn = re.search(r"```text\n(axes.*?)```", ARCHITECTURE, re.DOTALL)[1]
    layer = {name: at for at, names in enumerate(drawn.split("<")) for name in names.split()}
    crate = Crate(ROOT / "runtime/src")
    assert set(layer) == {module[0] for module in crate.files if module}
    for module in filter(None, crate.files):
        for used in crate.uses(module):
            assert not used or used[0] == module[0] or layer[used[0]] < layer[module[0]], module


def test_the_model_knows_nothing_of_the_operating_system():
    stored = [("ensemble", "folder"), ("job", "checkpoint")]
    for module, code in Crate(ROOT / "runtime/src").code.items():
        assert module in stored or not re.search(r"std::(fs|net|process|os|env)\b", code), module


@pytest.mark.parametrize("member", MEMBERS)
def test_a_crate_has_its_folders_name_and_hides_nothing(member):
    assert manifest(member)["package"]["name"] == "migflux-" + member.split("/")[0]
    for file in (ROOT / member / "src").rglob("*.rs"):
        assert not re.search(r'doc\(hidden\)|#\[path = "\.\.', file.read_text()), file


@pytest.mark.parametrize(
    ("member", "others"),
    [("cli", {"migflux-train"}), ("python", {"migflux-cli"}), ("r/src/rust", set())],
)
def test_the_command_and_the_packages_use_only_the_facade(member, others):
    used = {name for name in manifest(member)["dependencies"] if name.startswith("migflux")}
    assert used == {"migflux-api"} | others


@pytest.mark.parametrize("member", MEMBERS)
def test_a_librarys_first_example_runs_and_asserts(member):
    if manifest(member).get("lib", {}).get("crate-type") is None:
        example = re.search(
            r"//! ```(.*?)//! ```", (ROOT / member / "src/lib.rs").read_text(), re.DOTALL
        )
        assert example[1].startswith("\n")
        assert "assert" in example[1]


def test_each_change_goes_to_one_place():
    rows = ARCHITECTURE.split("## Where a change goes")[1].split("\n#")[0].splitlines()
    places = [row.split("|")[2].strip() for row in rows if row.startswith("| ")][1:]
    assert len(places) > 5
    assert all((ROOT / re.fullmatch(r"`([^`]+)`", place)[1]).is_file() for place in places)
