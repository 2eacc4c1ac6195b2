"""What migflux costs to build from cold, at an earlier commit and at the last one.

It builds the README's first command, and a new crate that embeds the runtime without its default
features. Times are the processor seconds of cargo and all that it starts, without downloads.
"""

import argparse
import os
import resource
import shutil
import subprocess
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
HOST = """\
[package]
name = "host"
edition = "2024"

[dependencies]
csv = "1"
migflux-runtime = { path = "../source/runtime", default-features = false }
statrs = { version = "0.19", default-features = false, features = ["std"] }

[profile.release]
strip = true
"""


def cargo(arguments: str, folder: Path) -> str:
    environment = os.environ | {"CARGO_TARGET_DIR": str(folder / "target")}
    command = ["cargo", "--quiet", *arguments.split()]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True)


def core_minutes(folder: Path) -> float:
    cargo("fetch", folder)
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    cargo("build --release --timings", folder)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return (after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime) / 60


def make_host(source: Path, host: Path) -> None:
    """With the repository's settings for tract, which the manual tells a host to copy."""
    profile = tomllib.loads((source / "Cargo.toml").read_text())["profile"]["release"]["package"]
    settings = [
        f"package.{name}.opt-level = {keys['opt-level']}\n"
        for name, keys in profile.items()
        if name.startswith("tract")
    ]
    (host / "src").mkdir(parents=True)
    (host / "Cargo.toml").write_text(HOST + "".join(settings))
    shutil.copy(source / "Cargo.lock", host)
    shutil.copy(source / "runtime/examples/imported_cases.rs", host / "src/main.rs")


def measure(commit: str, work: Path) -> dict[str, float]:
    source, host = work / "source", work / "host"
    subprocess.run(["git", "clone", "--quiet", ROOT, source], check=True)
    subprocess.run(["git", "checkout", "--quiet", commit], cwd=source, check=True)
    make_host(source, host)
    tree = "tree --package migflux-runtime --edges normal,build --prefix none"
    crates = {tuple(line.split()[:2]) for line in cargo(tree, host).splitlines()}
    return {
        "The first command, core-minutes": core_minutes(source),
        "The embedding program, core-minutes": core_minutes(host),
        "The embedding program, MB": (host / "target/release/host").stat().st_size / 1e6,
        "The runtime's crates": len(crates),
        "C compilers needed": sum(name == "cc" for name, _ in crates),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("before", help="the commit to compare with")
    parser.add_argument("--keep", type=Path, help="a folder for the builds and cargo's timings")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        work = arguments.keep or Path(temporary)
        before = measure(arguments.before, work / "before")
        after = measure("HEAD", work / "after")
    print("| | Before | After | Ratio |\n|---|--:|--:|--:|")
    for name, old in before.items():
        print(f"| {name} | {old:.3g} | {after[name]:.3g} | {after[name] / (old or 1):.2f} |")


if __name__ == "__main__":
    main()
