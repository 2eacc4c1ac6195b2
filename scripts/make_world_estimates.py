"""Writes examples/world/estimates, a compact part of a whole run of `migflux world`.

python scripts/make_world_estimates.py world/estimates "THE COMMAND THAT MADE THEM"
"""

import hashlib
import json
import sys
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd

OUT = Path(__file__).parents[1] / "examples/world/estimates"
LEAST_FLOW = 1
FROM_THE_RUN = ["software", "first_year", "last_year", "places", "names", "samples", "members"]
FROM_THE_RUN += ["draws", "seed", "sampling", "reconciled", "warnings", "credits"]
FROM_THE_RUN += ["panel_sha256", "ensemble_sha256"]


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def networks(estimates: Path) -> dict[str, str]:
    """The hash of each network that the run used."""
    with zipfile.ZipFile(estimates / "ensemble.zip") as ensemble:
        names = [name for name in ensemble.namelist() if name.endswith(".onnx")]
        return {name: sha256(ensemble.read(name)) for name in names}


def write(name: str, rows: pd.DataFrame) -> dict[str, Any]:
    """Whole persons are exact enough, and pack far smaller."""
    path = OUT / name / f"{name}.parquet"
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = rows.drop(columns="std_between_members").round()
    rows.to_parquet(path, index=False, compression="zstd", compression_level=19)
    return {"path": f"{name}/{path.name}", "rows": len(rows), "sha256": sha256(path.read_bytes())}


def main() -> None:
    estimates, command = Path(sys.argv[1]), sys.argv[2]
    run = json.loads((estimates / "manifest.json").read_text())
    flows, net = (pd.read_parquet(estimates / name) for name in ["flows", "net_migration"])
    is_kept = flows["mean"] >= LEAST_FLOW
    manifest = {
        "format": "migflux-compact-estimates",
        "version": 1,
        "command": command,
        "networks_sha256": networks(estimates),
        "least_flow": LEAST_FLOW,
        "share_of_rows_left_out": 1 - is_kept.mean(),
        "share_of_moves_left_out": flows["mean"][~is_kept].sum() / flows["mean"].sum(),
        "files": [write("flows", flows[is_kept]), write("net_migration", net)],
        **{key: run[key] for key in FROM_THE_RUN},
    }
    text = json.dumps(manifest, indent=1, ensure_ascii=False)
    (OUT / "manifest.json").write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
