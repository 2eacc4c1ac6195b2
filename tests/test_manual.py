"""The manual's commands give what it shows, and its links lead somewhere."""

import doctest
import os
import re
import shutil
import subprocess
from pathlib import Path

import migflux as mf
import pytest
from commands import BINARY, ROOT, required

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


def loosely(line):
    """Figures that depend on the processor are compared as being figures."""
    return r"[-+\d.,\s]*".join(map(re.escape, re.split(r"[-+\d.,\s]+", line)))


def follow_commands(page, folder, loose_from):
    """Output must be as shown, and only loosely so from the first command with `loose_from`."""
    environment = os.environ | {"PATH": f"{Path(BINARY).parent}{os.pathsep}{os.environ['PATH']}"}
    pattern = re.escape
    for step in re.split(r"^\$ ", blocks(page, "console"), flags=re.MULTILINE)[1:]:
        command, *lines = step.splitlines()
        pattern = loosely if loose_from in command else pattern
        done = subprocess.run(
            command, shell=True, cwd=folder, env=environment, stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT, text=True, check=False,
        )  # fmt: skip
        assert done.returncode == 0, done.stdout
        for line in lines:
            assert line == "..." or re.search(pattern(line), done.stdout), (line, done.stdout)


class AnyFigures(doctest.OutputChecker):
    def check_output(self, want, got, optionflags):
        return bool(want) == bool(got) and bool(re.fullmatch(loosely(want), got))


def follow_python(session, checker=None):
    examples = doctest.DocTestParser().get_doctest(session, {}, "guide", None, 0)
    runner = doctest.DocTestRunner(checker, verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    assert runner.run(examples).failed == 0


def test_the_tutorial_says_what_happens(tmp_path):
    required(Path(BINARY).with_name("migflux-train"), "the trainer")
    folder = shutil.copytree(ROOT / "examples/tutorial", tmp_path / "tutorial")
    follow_commands("tutorial.md", folder, loose_from="migflux train")
    assert "Capital" in (folder / "report.html").read_text()


def test_the_guide_to_releases_says_what_happens(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    follow_commands("guide-releases.md", tmp_path, loose_from="migflux demo")
    assert list((tmp_path / "part/flows").glob("*.parquet"))


def test_the_guide_to_the_estimates_shows_their_figures(monkeypatch):
    monkeypatch.chdir(ROOT)
    follow_python(blocks("guide-estimates.md", "pycon"))


def test_the_guide_to_pipelines_runs(world_panel, monkeypatch):
    """Reconciling would take minutes, so the networks stand in, and the figures differ."""
    inputs = mf.Panel.load(world_panel), mf.Ensemble.load(ROOT / "examples/world/ensemble")
    monkeypatch.setattr(mf, "world", lambda _: inputs)
    session = blocks("guide-pipelines.md", "pycon").replace("draws=10", "draws=1")
    follow_python(session, AnyFigures())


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
