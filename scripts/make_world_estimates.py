"""Writes examples/world/estimates, and a fingerprint of the model that made them.

python scripts/make_world_estimates.py WORLD

WORLD is a folder from `migflux world` with its default options, made by the installed package's
version of migflux.
"""

import hashlib
import json
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import migflux

ROOT = Path(__file__).parents[1]
OUT, FINGERPRINT = ROOT / "examples/world/estimates", ROOT / "examples/world/fingerprint.json"


def fingerprint() -> dict[str, Any]:
    """The world's networks, and what the model makes of the demo, which takes seconds to fit."""
    networks = sorted((ROOT / "examples/world/ensemble").glob("*.onnx"))
    flows = migflux.run(*migflux.demo(), draws=8).table("flows").to_arrow().to_pandas()
    return {
        "networks": hashlib.sha256(b"".join(path.read_bytes() for path in networks)).hexdigest(),
        "demo": flows.groupby("origin")[["mean", "std"]].sum().round(1).to_dict("list"),
    }


def main() -> None:
    shutil.rmtree(OUT, ignore_errors=True)
    command = ["compact", str(Path(sys.argv[1], "estimates")), "--out", str(OUT)]
    subprocess.run([sys.executable, "-m", "migflux", *command], check=True)
    (OUT / ".migflux-outputs").unlink()
    FINGERPRINT.write_text(json.dumps(fingerprint()) + "\n")


if __name__ == "__main__":
    main()
