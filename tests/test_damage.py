"""Damaged inputs, stale reports, lost results and runs that cannot fit are noticed."""

import base64
import json
import os
import random
import re
import resource
import shutil
import subprocess
import zlib
from pathlib import Path

import migflux as mf
import numpy as np
import onnx
import pytest
from commands import BINARY, ROOT, attempt, migflux, refused, required
from panel_file import (
    read_panel,
    write_panel,
)

RUN = "run --panel panel.safetensors --ensemble ensemble"
PUBLISH = "publish out releases --version 2.0.0 --metadata release.toml"


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/released/f8169d3", tmp_path / "copy"))


def command(arguments):
    return migflux(*arguments.split())


def test_any_changed_bit_of_a_new_panel_is_refused_or_harmless():
    command("prepare recipe.toml --out new")
    whole, rng = Path("new").read_bytes(), random.Random(0)
    # Without its key, the hash is only unused text.
    harmless = range(whole.index(b"sha256"), whole.index(b"sha256") + 6)
    for at in set(range(len(whole))) - set(harmless):
        damaged = bytearray(whole)
        damaged[at] ^= 1 << rng.randrange(8)
        Path("damaged").write_bytes(damaged)
        with pytest.raises(mf.errors.InvalidError, match="damaged: "):
            mf.Panel.load("damaged")


def test_a_panel_is_the_same_with_and_without_its_hash():
    command("synthetic --out new")
    run = "run --ensemble new/truth --stock-error 0.1 --births P01 --out out"
    whole = Path("new/panel.safetensors").read_bytes()
    at, length = whole.index(b'"sha256"'), int.from_bytes(whole[:8], "little")
    Path("plain").write_bytes((length - 80).to_bytes(8, "little") + whole[8:at] + whole[at + 80 :])
    manifest = json.loads(Path("new/truth/manifest.json").read_text())
    plain = shutil.copytree("new/truth", Path("plain-truth"))
    del manifest["sha256"]
    (plain / "manifest.json").write_text(json.dumps(manifest))
    command(f"{run.replace('new/truth', 'plain-truth')} --panel plain --draws 1")
    done = command(f"{run} --panel new/panel.safetensors --draws 2 --top-up")
    assert "Continuing from 1 sample" in done.stdout
    command("run --like out --panel plain --ensemble plain-truth --out again")


@pytest.mark.parametrize("name", ["member-00.onnx", "manifest.json"])
def test_a_changed_file_of_a_new_ensemble_is_refused(name):
    command("synthetic --out new")
    run = "run --panel new/panel.safetensors --ensemble new/truth --draws 0 --out out --overwrite"
    assert command(run).stderr == ""
    path = Path("new/truth", name)
    if name == "manifest.json":
        path.write_text(path.read_text().replace('"output_scale": 100', '"output_scale": 10'))
    else:
        weights = max(
            onnx.load(path).graph.initializer, key=lambda each: len(each.raw_data)
        ).raw_data
        path.write_bytes(path.read_bytes().replace(weights[:8], bytes(8)))
    message = f"{name}: damaged"
    assert message in refused(*run.split())
    assert message in refused("inspect", "new/truth")
    with pytest.raises(mf.errors.InvalidError, match=message):
        mf.Ensemble.load("new/truth")
    assert attempt(*PUBLISH.split(), "--ensemble", "new/truth").returncode == 3


@pytest.mark.parametrize("name", ["demo", "us-states", "world"])
def test_one_flipped_bit_in_a_shipped_member_is_refused(name):
    path = (
        shutil.copytree(ROOT / "examples" / name / "ensemble", Path("shipped")) / "member-03.onnx"
    )
    damaged = bytearray(path.read_bytes())
    weights = max(onnx.load(path).graph.initializer, key=lambda each: len(each.raw_data)).raw_data
    damaged[damaged.index(weights)] ^= 1
    path.write_bytes(damaged)
    assert "member-03.onnx: damaged" in refused("inspect", "shipped")


@pytest.mark.parametrize(
    ("tensor", "cause"),
    [
        ("covariates/Income", "other covariates"),
        ("births", "other covariates, demography"),
        ("observed_flows/values", "other observations"),
        ("observed_stocks/2010/weights", "other observations"),
    ],
)
def test_effects_are_refused_on_any_panel_but_their_own(tensor, cause):
    command("reconcile --panel panel.safetensors --ensemble ensemble --out effects")
    run = "run --panel other --ensemble effects --scenario scenario.toml --draws 0 --out out"
    header, tensors = read_panel("panel.safetensors")
    write_panel("other", header | {"names": list("abcd")}, tensors)
    command(run)
    tensors[tensor] *= 1.01
    write_panel("other", header, tensors)
    assert cause in refused(*run.split(), "--overwrite")


def test_a_report_goes_with_its_estimates_and_with_no_others():
    def report(estimates):
        command(f"report {estimates} --out out/report.html --overwrite")

    command(f"{RUN} --draws 1 --out out")
    report("estimates")
    done = attempt(*PUBLISH.split())
    assert (done.returncode, "of other estimates" in done.stderr) == (3, True)
    assert "report.html" in refused(*f"{RUN} --draws 2 --out out --top-up".split())
    report("out")
    command(f"{PUBLISH} --dry-run")
    assert "report.html went" in command(f"{RUN} --draws 2 --out out --top-up").stderr
    assert not Path("out/report.html").exists()


@pytest.mark.parametrize(
    "arguments",
    [
        "--help",
        "inspect panel.safetensors",
        "evaluate estimates --panel panel.safetensors --json",
        "verify releases/latest --json",
        "train --panel panel.safetensors --config train.toml --members 1 --out out",
    ],
)
def test_a_result_that_cannot_be_written_fails_the_command(arguments):
    with open(required("/dev/full", "/dev/full"), "w") as full:
        command = [BINARY, *arguments.split()]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert done.returncode == 1
    assert "standard output: No space" in done.stderr


def test_a_closed_pipe_is_no_failure():
    read, write = os.pipe()
    os.close(read)
    subprocess.run([BINARY, "inspect", "panel.safetensors"], stdout=write, check=True)
    os.close(write)


def test_a_run_that_cannot_fit_is_refused_with_its_size():
    header, tensors = read_panel("panel.safetensors")
    n, years = 100, 200
    sizes = {4: n, 3: years}
    large = {
        name: np.full([sizes[size] for size in values.shape], values.mean(), np.float32)
        for name, values in tensors.items()
        if not name.startswith(("observed", "edges"))
    }
    large |= {name: tensors[name][:0] for name in tensors if name.startswith("observed_")}
    edges = np.argwhere(np.ones((n, n, n))).astype(np.int32)
    large["edges"] = np.ascontiguousarray(edges[edges[:, 1] != edges[:, 2]])
    header |= {"places": [f"R{at}" for at in range(n)], "names": [], "regions": []}
    header |= {"last_year": 2009 + years, "stock_years": [], "stock_difference_years": []}
    write_panel("panel.safetensors", header, large)

    def one_gigabyte():
        resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))

    run = f"{RUN} --draws 0 --threads 1".split()
    message = refused(*run, out=Path("out").absolute(), preexec_fn=one_gigabyte)
    # 198 million edge-years at 20 bytes, the sums, and 15% of room.
    assert "needs about 4.8 GB of memory" in message


def test_an_empty_scenario_is_warned_of():
    Path("empty.toml").touch()
    assert "no changes" in command(f"{RUN} --draws 0 --scenario empty.toml --out out").stderr


@pytest.mark.parametrize(
    "arguments",
    [
        "export {0} --format csv --out out.csv",
        "report {0} --out out.html",
        "evaluate {0} --panel {0}/panel.safetensors",
        "inspect {0}/ensemble",
        "inspect {0}/panel.safetensors",
        "run --like {0} --panel {0}/panel.safetensors --ensemble {0}/ensemble --out out",
        "baseline --method mig_rate --panel {0}/panel.safetensors --out out",
        "publish {0} mirror --ensemble {0}/ensemble --include-panel --version 1.0.0"
        " --metadata release.toml",
    ],
)
def test_latest_works_wherever_a_release_does(arguments):
    said = []
    for release in ["releases/1.0.0", "releases/latest", "releases/latest/"]:
        said.append(command(arguments.format(release)).stdout.splitlines()[-1])
        subprocess.run("rm -rf out* mirror", shell=True, check=True)
    assert said[0] == said[1] == said[2]


def test_publishing_again_onto_an_earlier_versions_release_checks_it():
    again = "publish estimates releases --version 1.0.0 --metadata release.toml --include-panel"
    again += " --panel panel.safetensors"
    assert "already holds" in command(again).stdout
    next(Path("releases/1.0.0/flows").iterdir()).unlink()
    assert "repaired" in command(again).stderr
    command("verify releases/1.0.0")
    Path("releases/1.0.0/README.md").write_text("damaged")
    assert attempt(*again.split()).returncode == 3


def test_a_report_that_cannot_be_cleared_of_the_sources_figures_is_not_published():
    command(f"{RUN} --draws 1 --out out")
    command("report out --out out/report.html")
    page = Path("out/report.html").read_bytes()
    for other in [page[: page.rindex(b"<!-- migflux-report")], page.replace(b"Made by", b"By")]:
        Path("out/report.html").write_bytes(other)
        done = attempt(*PUBLISH.split())
        assert (done.returncode, "damaged or was edited" in done.stderr) == (3, True)


def quotes(content, number):
    """As text, or among the numbers that a report packs, with seven bits in a byte."""
    bits = [2 * number >> shift & 127 for shift in range(0, (2 * number).bit_length(), 7)]
    packed = bytes([*(own | 128 for own in bits[:-1]), bits[-1]])
    parts = re.findall(rb'"packed":"([^"]*)"', content)
    unpacked = (zlib.decompress(base64.b64decode(part)) for part in parts)
    return str(number).encode() in content or any(packed in part for part in unpacked)


def test_a_release_quotes_a_contradicted_observation_only_with_the_panel():
    header, tensors = read_panel("panel.safetensors")
    tensors["observed_flows/values"][0, 0] = 7654321
    write_panel("panel.safetensors", header, tensors)
    command("reconcile --panel panel.safetensors --ensemble ensemble --out effects")
    command("run --panel panel.safetensors --ensemble effects --draws 0 --out out")
    command("report out --out out/report.html")
    for version, flag in [("2.0.0", ""), ("3.0.0", "--include-panel")]:
        command(f"{PUBLISH.replace('2.0.0', version)} {flag}")
        files = [path for path in Path("releases", version).rglob("*") if path.is_file()]
        quoting = {path.name for path in files if quotes(path.read_bytes(), 7654321)}
        assert quoting == ({"report.html"} if flag else set())
    inputs = "--panel panel.safetensors --ensemble releases/2.0.0/ensemble"
    command(f"run --like releases/2.0.0 {inputs} --out again")
