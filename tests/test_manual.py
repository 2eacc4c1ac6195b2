"""The manual's commands give what it shows, and its links lead somewhere."""

import doctest
import math
import os
import re
import shutil
import subprocess
from pathlib import Path

import migflux as mf
import pytest
from commands import BINARY, ROOT, required
from test_languages import rscript

PAGES = [
    ROOT / "README.md",
    ROOT / "CHANGELOG.md",
    *ROOT.glob("docs/*.md"),
    *ROOT.glob("examples/*/README.md"),
]


def blocks(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    assert found
    return "".join(found)


FIGURE = r"(\d+(?:\.\d+)?)"


def shows(line, output, factor):
    """Whether the output has the line, with figures within a factor and their last digit."""
    parts = re.split(FIGURE, line.strip())
    words = (r"\s+".join(map(re.escape, re.split(r"\s+", text))) for text in parts[::2])

    def is_near(shown, found):
        decimals = shown.partition(".")[2]
        if not decimals and int(shown) < 100:
            return found == shown
        step = 10 ** -len(decimals) if factor > 1 else 0
        return float(shown) / factor - step <= float(found) <= float(shown) * factor + step

    return any(
        all(map(is_near, parts[1::2], found.groups()))
        for found in re.finditer(FIGURE.join(words), output)
    )


def test_figures_are_compared():
    line = "27 files, 4.60 MB"
    assert shows(line, "Wrote 27 files,  4.71 MB.", 1.1)
    for other in ["28 files, 4.60 MB", "27 files, 5.60 MB", "27 files, 4.60 kB"]:
        assert not shows(line, other, 1.1)
    assert not shows(line, "27 files, 4.61 MB", 1)


def follow_commands(page, folder, loose_from, factor):
    """Figures depend on the processor from the first command with `loose_from`."""
    environment = os.environ | {"PATH": f"{Path(BINARY).parent}{os.pathsep}{os.environ['PATH']}"}
    allowed = 1
    for step in re.split(r"^\$ ", blocks(page, "console"), flags=re.MULTILINE)[1:]:
        command, *lines = step.splitlines()
        allowed = factor if loose_from in command else allowed
        done = subprocess.run(
            command, shell=True, cwd=folder, env=environment, stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT, text=True, check=False,
        )  # fmt: skip
        assert done.returncode == 0, done.stdout
        for line in lines:
            assert line == "..." or shows(line, done.stdout, allowed), (line, done.stdout)


class NearFigures(doctest.OutputChecker):
    def __init__(self, factor):
        self.factor = factor

    def check_output(self, want, got, optionflags):
        return bool(want) == bool(got) and shows(want, got, self.factor)


def follow_python(session, checker=None):
    examples = doctest.DocTestParser().get_doctest(session, {}, "guide", None, 0)
    runner = doctest.DocTestRunner(checker, verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    assert runner.run(examples, clear_globs=False).failed == 0
    return examples.globs


def test_the_tutorial_says_what_happens(tmp_path):
    required(Path(BINARY).with_name("migflux-train"), "the trainer")
    folder = shutil.copytree(ROOT / "examples/tutorial", tmp_path / "tutorial")
    follow_commands("tutorial.md", folder, loose_from="migflux train", factor=1.25)
    assert "Capital" in (folder / "report.html").read_text()


def test_the_guide_to_releases_says_what_happens(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    follow_commands("guide-releases.md", tmp_path, loose_from="migflux demo", factor=1.05)
    assert list((tmp_path / "part/flows").glob("*.parquet"))


def test_the_guide_to_the_estimates_shows_their_figures(monkeypatch):
    monkeypatch.chdir(ROOT)
    follow_python(blocks("guide-estimates.md", "pycon"))


def test_the_guide_to_pipelines_counts_the_cases_of_the_tables(world_panel, monkeypatch):
    """Reconciling takes minutes, so the bare networks stand in, and give other figures.

    scripts/check-installs names a reconciled world, on which they must be the guide's.
    """
    session, reconciled = blocks("guide-pipelines.md", "pycon"), os.environ.get("RECONCILED_WORLD")
    panel = Path(reconciled, "panel.safetensors") if reconciled else world_panel
    ensemble = Path(reconciled or ROOT / "examples/world", "ensemble")
    monkeypatch.setattr(mf, "world", lambda _: (mf.Panel.load(panel), mf.Ensemble.load(ensemble)))
    session = session if reconciled else session.replace("draws=10", "draws=1")
    made = follow_python(session, NearFigures(1.02 if reconciled else math.inf))

    rows = made["run"].estimate().table("flows_birth_destination").to_pandas()
    rows = rows[rows.destination == "SWE"]
    cases = (rows["mean"] * rows.birth.map(made["prevalence"]).astype(float)).groupby(rows.year)
    assert made["cases"].mean(axis=0) == pytest.approx(cases.sum().to_numpy(float), rel=1e-5)


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_no_command_writes_over_a_folder_of_the_repository():
    tracked = subprocess.check_output(["git", "ls-files"], cwd=ROOT, text=True).splitlines()
    taken = {path.split("/")[0] for path in tracked}
    for page in PAGES:
        assert not taken & set(re.findall(r"--out ([\w.-]+)(?=[\s`])", page.read_text())), page


def test_the_manual_is_short():
    assert sum(len(page.read_text().split()) for page in PAGES) < 24_000


def test_the_readmes_first_figure_is_the_same_in_python_and_r(monkeypatch):
    monkeypatch.chdir(ROOT)
    made = {}
    exec(blocks("../README.md", "python"), made)
    code = blocks("../README.md", "r") + "cat(arrivals$mean, arrivals$upper_90)"
    found = rscript("; ".join(code.splitlines()))
    expected = made["arrivals"].loc[0, ["mean", "upper_90"]]
    assert list(map(float, found.split())) == pytest.approx(list(expected), rel=1e-5)


def test_the_citation_is_valid_and_has_the_version():
    cffconvert = required(ROOT / "target/cffconvert/bin/cffconvert", "cffconvert")
    subprocess.run([cffconvert, "--validate"], cwd=ROOT, check=True)
    assert f"\nversion: {mf.__version__}\n" in (ROOT / "CITATION.cff").read_text()
