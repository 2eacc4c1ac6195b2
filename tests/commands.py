"""Runs the binary as a user would."""

import json
import os
import subprocess
import time
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[1]
BINARY = os.environ.get("MIGFLUX", ROOT / "target/debug/migflux")


def required(path, what):
    """Skips the test if `path` is absent, or fails it in CI."""
    if not Path(path).exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}, which is absent")
    return path


def attempt(*arguments, **options):
    command = [BINARY, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def migflux(*arguments):
    done = attempt(*arguments)
    assert done.returncode == 0, done.stderr
    return done


def refused(*arguments, out=None, **options):
    """The message of a command that must fail cleanly and leave nothing behind."""
    before = sorted(out.parent.iterdir()) if out else None
    done = attempt(*arguments, *(["--out", out] if out else []), **options)
    assert done.returncode == 1, done.stderr
    assert "error: " in done.stderr
    assert "panicked" not in done.stderr
    assert not out or sorted(out.parent.iterdir()) == before
    return done.stderr


def inputs(folder):
    return ["--panel", folder / "panel.safetensors", "--ensemble", folder / "ensemble"]


def table(folder, name):
    return pd.read_parquet(folder / name)


def started(arguments, out):
    """A run that has written a new checkpoint."""
    checkpoint = out.with_suffix(".checkpoint") / "checkpoint.bin"

    def stamp():
        return checkpoint.exists() and checkpoint.stat().st_mtime_ns

    before, more = stamp(), ["--checkpoint-every", 0, "--out", out]
    process = subprocess.Popen([BINARY, *map(str, arguments + more)])
    while stamp() == before:
        assert process.poll() is None
        time.sleep(0.002)
    return process


def kill(process):
    process.kill()
    assert process.wait() == -9


def allow_edits(ensemble):
    """Takes the hashes out of an ensemble's manifest."""
    manifest = json.loads((ensemble / "manifest.json").read_text())
    del manifest["sha256"]
    (ensemble / "manifest.json").write_text(json.dumps(manifest))
