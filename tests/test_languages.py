"""The C library and the R package, against the command line and Python."""

import re
import shutil
import subprocess

import migflux as library
import numpy as np
import pytest
from commands import ROOT, migflux, required, table
from targets import local

ENSEMBLE = ROOT / "examples/demo/ensemble"
VALGRIND = ["valgrind", "--quiet", "--error-exitcode=9", "--leak-check=full"]


def output(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def rscript(code, *arguments, **options):
    required(ROOT / "target/r/lib/R/library/migflux", "R, from scripts/install-r")
    return output(ROOT / "target/r/bin/Rscript", "-e", code, *arguments, **options)


def numbers(text):
    return {name: np.array(rest, float) for name, *rest in map(str.split, text.splitlines())}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """Compiles a C program against the library, as an installation would lay it out."""
    folder = tmp_path_factory.mktemp("c")
    made = required(ROOT / "target/debug/libmigflux_c.so", "the C library for Linux")
    (folder / "libmigflux.so").symlink_to(shutil.copy(made, folder / "libmigflux.so.0"))

    def build(source):
        flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", f"-I{ROOT}/c/include", f"-L{folder}"]
        program = folder / source.stem
        output("cc", source, *flags, f"-Wl,-rpath,{folder}", "-lmigflux", "-o", program)
        return program

    return build


@pytest.fixture(scope="module")
def expected(demo, tmp_path_factory):
    """For the seed 7, the command's last moments, and Python's sample and step."""
    out = tmp_path_factory.mktemp("languages") / "estimates"
    flags = ["--ensemble", ENSEMBLE, "--draws", 2, "--seed", 7, "--members", "0,1", "--out", out]
    migflux("run", "--panel", demo / "panel.safetensors", *flags)
    net = table(out, "net_migration").query("year == year.max()")
    run = library.Run(*library.demo(reconcile=False), draws=2, seed=7, members=[0, 1])
    own = run.estimate().table("net_migration", years=int(net.year.max())).to_pandas()
    assert own["mean"].tolist() == net["mean"].tolist()
    stepper = run.stepper(0, 1)
    stepper.step()
    sample = list(run.samples())[1].flows[-1].ravel()
    moments = {name: net[name].to_numpy() for name in ["mean", "std"]}
    return moments | {"sample": sample, "stepped": stepper.stocks.ravel()}


def test_c_gives_the_same_numbers_and_refuses_bad_arguments(built, demo, expected):
    files = sorted(ENSEMBLE.glob("m*"))
    program = built(ROOT / "c/tests/calls.c")
    np.testing.assert_equal(numbers(output(program, demo / "panel.safetensors", *files)), expected)


def test_the_c_example_is_clean_under_valgrind(built, demo):
    required(shutil.which("valgrind") or "/absent", "valgrind")
    command = [*VALGRIND, built(ROOT / "c/examples/host_model.c"), demo / "panel.safetensors"]
    lines = output(*command, ENSEMBLE).splitlines()
    stepper = library.Run(*library.demo(reconcile=False), seed=1).stepper()
    stepper.set_births(0.015 * stepper.stocks.sum(axis=0))
    stepper.step()
    assert len(lines) == 11
    assert float(lines[2].split(",")[2]) == pytest.approx(stepper.stocks[:, 0].sum(), rel=1e-5)


def test_r_gives_the_same_numbers(expected):
    code = """library(migflux); w <- demo_world(reconcile = FALSE)
    seeded <- function(f, ...) f(w$panel, w$ensemble, ..., draws = 2, seed = 7, members = 0:1)
    show <- function(name, x) cat(name, sprintf("%.17g", t(x)), fill = 1e5)
    net <- get_table(seeded(run), "net_migration", years = max(w$panel$years))
    show("mean", net$mean); show("std", net$std)
    show("sample", seeded(samples)[[2]]$flows[length(w$panel$years), , ])
    show("stepped", state(advance(stepper(w$panel, w$ensemble, 0, 1, seed = 7)))$stocks)"""
    np.testing.assert_equal(numbers(rscript(code)), expected)


def test_c_and_r_give_the_same_arrivals_by_sex_and_age(built, by_age_sex):
    paths = [by_age_sex / "panel.safetensors", by_age_sex / "ensemble"]
    stepper = library.Run(library.Panel.load(paths[0]), library.Ensemble.load(paths[1])).stepper(
        0, 1
    )
    stepper.step()
    code = """library(migflux); paths <- commandArgs(TRUE)
    stepped <- advance(stepper(load_panel(paths[1]), load_ensemble(paths[2]), 0, 1))
    cat("arrivals", sprintf("%.17g", aperm(arrivals_by_age_sex(stepped))))"""
    for text in [output(built(ROOT / "c/tests/by_age_sex.c"), *paths), rscript(code, *paths)]:
        np.testing.assert_equal(numbers(text)["arrivals"], stepper.arrivals_by_age_sex().ravel())


def test_the_r_packages_own_tests():
    assert rscript(f"source('{ROOT}/r/tests/behaviour.R'); cat('done')") == "done"


def test_r_prepares_and_reconciles():
    code = f"""library(migflux); w <- demo_world(reconcile = FALSE)
    panel <- prepare("{ROOT}/examples/tutorial/recipe.toml")
    cat(panel$places, is.null(reconcile(w$panel, w$ensemble)$reconciliation))"""
    assert rscript(code) == "CAP EAS ISL NOR OUT SOU WES FALSE"


def test_r_reads_a_release_and_namibia_stays_namibia(estimates, tmp_path):
    local(tmp_path).publish(estimates)
    release, flows = tmp_path / "1.0.0", table(estimates, "flows")
    snippets = re.findall(r"```r\n(.*?)```", (release / "README.md").read_text(), re.DOTALL)
    own = 'table <- migflux::get_table(migflux::verify(migflux::open_release(".")), "flows")\n'
    assert [
        name in code for name, code in zip(["arrow", "nanoparquet"], snippets, strict=True)
    ] == [True] * 2
    for code in [*snippets, own]:
        show = 'cat(nrow(table), sum(table$origin == "NA"), sprintf("%.17g", sum(table$mean)))'
        found = list(map(float, rscript(code + show, cwd=release).split()))
        assert found == pytest.approx(
            [len(flows), (flows.origin == "NA").sum(), flows["mean"].sum()]
        )
    assert (flows.origin == "NA").any()
