import fcntl
import os
import shutil
from pathlib import Path

import pyramids
import pytest
import warring
from authors_layout import Toy
from commands import ROOT, inputs, migflux, required
from panel_file import read_panel, write_panel
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="session")
def shared() -> Path:
    return required(ROOT.parent / "shared", "../shared")


@pytest.fixture
def toy(tmp_path):
    return Toy(tmp_path / "authors")


@pytest.fixture
def imported(toy, tmp_path):
    migflux("import", *toy.arguments(), "--out", tmp_path / "imported")
    return tmp_path / "imported"


def made_once(tmp_path_factory, name, *arguments):
    """The output of a slow command, which all workers share."""
    folder = tmp_path_factory.getbasetemp()
    path = (folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder) / name
    with open(f"{path}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            migflux(*arguments, "--out", path)
    return path


@pytest.fixture(scope="session")
def world_data(shared, tmp_path_factory):
    return made_once(tmp_path_factory, "fetched", "fetch", "--from", shared / "sources/mirror")


@pytest.fixture(scope="session")
def world_panel(world_data, tmp_path_factory):
    recipe = [ROOT / "examples/world/recipe.toml", "--data", world_data]
    return made_once(tmp_path_factory, "world.safetensors", "prepare", *recipe)


@pytest.fixture(scope="session")
def gathered_panel(shared, tmp_path_factory):
    """From the shared tidy tables, by a released recipe."""
    recipe = [ROOT / "tests/released/1a9ac31/world-recipe.toml", "--data", shared / "data/world"]
    return made_once(tmp_path_factory, "gathered.safetensors", "prepare", *recipe)


@pytest.fixture(scope="session")
def toy_inputs(tmp_path_factory):
    """Like `imported`, for tests that change nothing in it."""
    folder = tmp_path_factory.mktemp("toy")
    migflux("import", *Toy(folder / "authors").arguments(), "--out", folder / "imported")
    return folder / "imported"


@pytest.fixture(scope="session")
def rivals(toy_inputs):
    """Two folders of estimates with the same file names and other numbers."""
    folders = [toy_inputs.parent / f"estimates-{seed}" for seed in [1, 2]]
    for seed, folder in enumerate(folders, 1):
        options = ["--draws", 3, "--stock-error", 0.1, "--seed", seed]
        migflux("run", *inputs(toy_inputs), *options, "--out", folder)
    return folders


@pytest.fixture(scope="session")
def estimates(rivals):
    return rivals[0]


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "demo"
    migflux("demo", "--draws", 2, "--out", folder)
    return folder


@pytest.fixture(scope="session")
def by_age_sex(tmp_path_factory):
    """A panel and an ensemble that was fitted to the tables of `pyramids`."""
    folder = tmp_path_factory.mktemp("by-age-sex")
    migflux("synthetic", "--out", folder / "world")
    header, tensors = read_panel(folder / "world/panel.safetensors")
    header["places"] = pyramids.PLACES
    write_panel(panel := folder / "panel.safetensors", header | {"projected_from": 2018}, tensors)
    pyramids.rows().to_csv(folder / "rows.csv", index=False)
    given = ["--ensemble", ROOT / "examples/demo/ensemble", "--observations", folder / "rows.csv"]
    migflux("reconcile", "--panel", panel, *given, "--out", folder / "ensemble")
    return folder


@pytest.fixture(scope="session")
def warring_world(tmp_path_factory):
    folder = tmp_path_factory.mktemp("warring")
    recipe = warring.write(folder)
    migflux("prepare", recipe, "--out", folder / "panel")
    for year in [2024, 2040]:
        migflux("prepare", recipe, "--until", year, "--out", folder / f"to-{year}")
    options = ["--members", 4, "--folds", 4, "--config", folder / "train.toml", "--device", "cpu"]
    migflux("train", "--panel", folder / "panel", *options, "--out", folder / "networks")
    inputs = ["--panel", folder / "panel", "--ensemble", folder / "networks"]
    migflux("reconcile", *inputs, "--out", folder / "reconciled")
    return folder


@pytest.fixture(scope="module")
def browser():
    chromium = (
        os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    )
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "needs chromium on the PATH, or CHROMIUM"
        )
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser):
    page, faults, requests = browser.new_page(offline=True), [], set()
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: requests.add(request.url.split(":")[0]))

    def go(estimates, view="", width=1280):
        page.set_viewport_size({"width": width, "height": 800})
        page.goto("about:blank")
        page.goto(f"{estimates.with_suffix('.html').as_uri()}#{view}")
        page.locator("#loading").wait_for(state="hidden")
        return page

    yield go
    assert (faults, page.evaluate("window.broken"), page.locator("img").count()) == ([], None, 0)
    assert requests <= {"file", "data"}
    page.close()


@pytest.fixture
def case(shared, tmp_path, monkeypatch):
    def enter(number):
        (folder,) = (shared / "cases/tables").glob(f"{number:02}-*")
        shutil.copytree(folder, tmp_path, dirs_exist_ok=True, copy_function=shutil.copyfile)
        tmp_path.chmod(0o755)
        monkeypatch.chdir(tmp_path)
        return tmp_path

    return enter
