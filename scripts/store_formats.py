"""Stores a small file of every format, and the public names, for tests/test_compatibility.py.

Run it once for a release, in an empty folder, with that release's wheel installed and its command
and trainer given by MIGFLUX and MIGFLUX_TRAINER. It needs strace, to kill runs at a known point.
"""

import inspect
import json
import os
import re
import shutil
import subprocess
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
    for name, places in [("observed_flows", [1, 2]), ("observed_net", [1])]:
        keys = whole[f"{name}/keys"]
        kept = (keys[:, 0] < end) & (keys[:, places] < PLACES).all(axis=1)
        cut |= {f"{name}/{part}": whole[f"{name}/{part}"][kept] for part in ("keys", "values")}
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


def python_names() -> list[str]:
    """Each public name, and each parameter of those that can be called."""
    found: dict[str, object] = {name: getattr(migflux, name) for name in migflux.__all__}
    for name, value in list(found.items()):
        if inspect.isclass(value) or inspect.ismodule(value):
            parts = [part for part in vars(value) if not part.startswith("_")]
            found |= {f"{name}.{part}": getattr(value, part) for part in parts}
    names = list(found)
    for name, value in found.items():
        if callable(value) and not name.startswith("errors"):
            names += [f"{name}({key})" for key in inspect.signature(value).parameters]
    return sorted(name for name in names if not name.endswith(("(self)", "(args)", "(kwargs)")))


def flags() -> list[str]:
    commands = re.findall(r"^  ([a-z]+) ", run("--help"), re.MULTILINE)
    return [
        f"{command} {flag}"
        for command in commands
        if command != "help"
        for flag in re.findall(r"^ +(?:-\w, )?(--[a-z-]+)", run(f"{command} --help"), re.MULTILINE)
    ]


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
    Path("flags.txt").write_text("\n".join(flags()) + "\n")
    Path("python-names.txt").write_text("\n".join(python_names()) + "\n")


if __name__ == "__main__":
    main()
