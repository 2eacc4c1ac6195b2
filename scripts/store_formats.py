"""Stores a small file of every format for tests/test_compatibility.py.

Run it once for a release, in an empty folder, with that release's wheel installed and its command
and trainer given by MIGFLUX and MIGFLUX_TRAINER. Its argument is a mirror of the world's sources.
It needs strace, to kill runs at a known point.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import migflux
import numpy as np
from safetensors import safe_open
from safetensors.numpy import save_file

COMMAND = os.environ["MIGFLUX"]
PLACES, YEARS = 4, 3
RUN = (
    "run --panel panel.safetensors --ensemble ensemble --scenario scenario.toml --seed 7"
    " --keep-samples 2 --backend portable --threads 1"
)
TRAIN = "train --panel panel.safetensors --config train.toml --members 2 --jobs 1 --device cpu"
# Goes on from the recipe's last covariate.
FOLLOWING = 'returns_to = 30000\n\n[projection]\nfill = ["last"]\n' + "".join(
    f'{name} = {{ file = "people.csv", value = "{name}" }}\n'
    for name in ("population", "births", "deaths")
)
TEXTS = {
    "train.toml": "network = { widths = [5], latent = 2 }\n"
    'schedule = { steps = 40, rounds = 4, pairs = 6, window = "all" }\n',
    "scenario.toml": 'version = 1\nname = "More unrest"\n\n'
    '[[changes]]\ncovariate = "Unrest"\nplaces = ["P03"]\nscale = 2\n',
    "release.toml": 'format_version = 1\ntitle = "Four synthetic places"\n'
    'description = "Made-up data."\nlicence = "CC0-1.0"\n\n[[creators]]\nname = "migflux"\n',
    "places.csv": "place,region\nP01,North\nP02,East\n",
    "people.csv": "year,place,population,births,death_rate\n"
    + "".join(f"{y},P0{p},{p}000,{p}0,0.01\n" for y in (2010, 2011, 2012) for p in (1, 2)),
    "stocks.csv": "year,birth,residence,stock\n"
    + "".join(f"{y},P01,P02,{y - 1990}\n{y},P02,P01,{y - 2000}\n" for y in (2010, 2012)),
    "recipe.toml": 'version = 1\nyears = [2010, 2011]\n\n[places]\nkind = "regions"\n'
    'file = "places.csv"\nlabel = "place"\n\n[demography]\n'
    + "".join(
        f'{name} = {{ file = "people.csv", places = ["place"], value = "{name}" }}\n'
        for name in ("population", "births", "death_rate")
    )
    + '\n[stocks]\ntiming = "start_of_year"\ntables = [{ file = "stocks.csv", value = "stock" }]\n',
}


def run(arguments: str) -> str:
    return subprocess.check_output([COMMAND, *arguments.split()], text=True)


def kill_at_rename(number: int, arguments: str) -> None:
    fault = f"inject=rename,renameat,renameat2:signal=KILL:when={number}"
    strace = ["strace", "-f", "-o", os.devnull, "-e", fault]
    assert subprocess.run([*strace, COMMAND, *arguments.split()], check=False).returncode != 0
    for partial in list(Path().rglob(".migflux-partial-*")):
        shutil.rmtree(partial)


def store_panel() -> None:
    """A corner of the synthetic world, since the whole would make checkpoints of megabytes."""
    run("synthetic --noisy --out whole")
    with safe_open("whole/panel.safetensors", "numpy") as file:
        header = json.loads(file.metadata()["migflux"])
        whole = {name: file.get_tensor(name) for name in list(file.keys())}
    sizes = {len(header["places"]): PLACES, header["last_year"] - header["first_year"] + 1: YEARS}
    end = header["first_year"] + YEARS
    cut = {
        name: values[tuple(slice(sizes.get(size)) for size in values.shape)]
        for name, values in whole.items()
    }
    cut["edges"] = whole["edges"][(whole["edges"] < PLACES).all(axis=1)]
    keys = whole["observations/keys"]
    kept = (keys[:, 2] <= 1000 * end) & (keys[:, 3:6] < PLACES).all(axis=1)
    cut |= {name: whole[name][kept] for name in ("observations/keys", "observations/values")}
    header |= {key: header[key][:PLACES] for key in ("places", "names", "regions")}
    header["last_year"] = end - 1
    header["stock_years"] = [year for year in header["stock_years"] if year <= end]
    header["stock_difference_years"] = [s for s in header["stock_difference_years"] if s[1] <= end]
    cut = {name: np.ascontiguousarray(values) for name, values in cut.items()}
    save_file(cut, "whole/cut", {"migflux": json.dumps(header)})
    migflux.Panel.load("whole/cut").save("panel.safetensors")
    shutil.rmtree("whole")


def store_stepper() -> None:
    panel, ensemble = migflux.Panel.load("panel.safetensors"), migflux.Ensemble.load("ensemble")
    stepper = migflux.Run(panel, ensemble, draws=2, seed=7, backend="portable").stepper(1, 1)
    stepper.step()
    stepper.set_covariate("Unrest", 2 * stepper.covariate("Unrest"))
    Path("stepper.bin").write_bytes(stepper.save())
    stepper.step()
    Path("stepper-next-stocks.json").write_text(json.dumps(stepper.stocks.tolist()) + "\n")


def store_reconciled() -> None:
    """Ensembles with effects, and with dynamics too, and what is made from them."""
    run("reconcile --panel panel.safetensors --ensemble ensemble --out reconciled")
    adaptive = RUN.replace("ensemble ensemble", "ensemble reconciled") + " --sampling adaptive"
    run(f"{adaptive} --draws 10 --out adaptive")
    run(f"{adaptive} --draws 11 --no-checkpoint --out eleven-draws")
    run("report adaptive --out adaptive/report.html")
    shutil.copytree(Path(__file__).parents[1] / "examples/tutorial", "tutorial")
    with Path("tutorial/recipe.toml").open("a") as recipe:
        recipe.write(FOLLOWING)
    Path("tutorial/train.toml").write_text(TEXTS["train.toml"])
    inputs = "--panel tutorial/panel.safetensors"
    run("prepare tutorial/recipe.toml --until 2021 --out tutorial/panel.safetensors")
    run(f"train {inputs} --config tutorial/train.toml --members 1 --out tutorial/networks")
    shutil.rmtree("tutorial/networks.work")
    run(f"reconcile {inputs} --ensemble tutorial/networks --out tutorial/reconciled")
    forecast = f"run {inputs} --ensemble tutorial/reconciled --backend portable --no-checkpoint"
    run(f"{forecast} --draws 2 --out tutorial/forecast")
    settings = "--cut 2018 --members 1 --draws 2 --config tutorial/train.toml"
    run(f"backtest tutorial/recipe.toml {settings} --out tutorial/backtest")
    shutil.rmtree("tutorial/backtest.work")


def store_world(mirror: str) -> None:
    """Only its records and networks."""
    run(f"world --from {mirror} --no-reconcile --members 0 --births ISL --draws 0 --out whole")
    Path("world/data").mkdir(parents=True)
    for name in ["steps.json", "data/manifest.json", "data/credits.toml"]:
        shutil.copy(f"whole/{name}", f"world/{name}")
    shutil.copytree("whole/ensemble", "world/ensemble")
    shutil.rmtree("whole")
    shutil.copy(Path(__file__).parents[1] / "examples/world/recipe.toml", "world-recipe.toml")


def main() -> None:
    for name, text in TEXTS.items():
        Path(name).write_text(text)
    store_panel()
    run("prepare recipe.toml --out prepared.safetensors")
    run(f"{TRAIN} --out ensemble")
    shutil.rmtree("ensemble.work")
    kill_at_rename(3, f"{TRAIN} --out killed-training")
    run(f"{RUN} --draws 2 --out estimates")
    run(f"{RUN} --draws 3 --no-checkpoint --out three-draws")
    kill_at_rename(8, f"{RUN} --draws 3 --checkpoint-every 0 --out killed-run")
    for shard in (1, 2):
        run(f"{RUN} --draws 2 --shard {shard}/2 --out shard-{shard}")
    run("baseline --method da_min_open --panel panel.safetensors --out baseline")
    run("export estimates --format hive --tables net_migration --out hive")
    run("export estimates --format csv --tables net_migration --out csv")
    run("publish estimates releases --version 1.0.0 --metadata release.toml --include-panel")
    store_stepper()
    store_reconciled()
    store_world(sys.argv[1])


if __name__ == "__main__":
    main()
