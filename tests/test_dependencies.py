import subprocess

from commands import ROOT


def test_the_runtime_stays_light():
    command = "cargo tree --locked --package migflux-runtime --edges no-dev --prefix none"
    tree = subprocess.check_output(command.split(), cwd=ROOT, text=True)
    crates = {line.split()[0] for line in tree.splitlines()}
    assert "rayon" in crates
    assert not crates & {"tch", "torch-sys", "tokio", "parquet", "hyper", "reqwest", "ureq", "curl"}
