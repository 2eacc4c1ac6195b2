"""Starts the Rust half of the benchmarks."""

import json
import subprocess
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
DEFAULTS = {"backend": "auto", "precision": "float32", "threads": 0, "samples": 0}


def timed_runs(panel: Path, ensemble: Path, cases: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each case that this processor can run, with the seconds of each of its samples."""
    cases = [DEFAULTS | case for case in cases]
    command = ["cargo", "bench", "--quiet", "--bench", "rollout", "--"]
    command += [str(panel.resolve()), str(ensemble.resolve()), *map(json.dumps, cases)]
    results = map(json.loads, subprocess.check_output(command, cwd=ROOT).splitlines())
    return [case | result for case, result in zip(cases, results, strict=True) if result]
