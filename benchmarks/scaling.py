"""How a sample's time grows with edges and years, and falls with threads."""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from panel_file import Tensors, read_panel, write_panel
from timed_runs import timed_runs

# As in runtime/src/model/rollout.rs.
EDGES_PER_TASK = 4096


def resized(header: dict[str, Any], tensors: Tensors, edges: int, years: int, path: Path) -> None:
    """The panel's first years, with this many random edges and no observations."""
    n, span = len(header["places"]), header["last_year"] - header["first_year"] + 1
    cells = np.sort(np.random.default_rng(0).choice(n * n * (n - 1), edges, replace=False))
    birth, origin, other = np.unravel_index(cells, (n, n, n - 1))
    kept = {
        name: values[:0] if name.startswith("observations/") else values
        for name, values in tensors.items()
        if not name.startswith("observed_stock")
    }
    kept = {
        name: values[:years] if len(values) == span else values for name, values in kept.items()
    }
    kept["edges"] = np.stack([birth, origin, other + (other >= origin)], 1).astype(np.int32)
    header = header | {"last_year": header["first_year"] + years - 1}
    header |= {"stock_years": [], "stock_difference_years": []}
    write_panel(path, header, kept)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panel", type=Path)
    parser.add_argument("ensemble", type=Path)
    arguments = parser.parse_args()
    panel, ensemble = arguments.panel, arguments.ensemble
    header, tensors = read_panel(panel)
    sizes, case = np.bincount(tensors["edges"][:, 0]), {"births": header["places"], "samples": 3}

    print(
        f"The largest birth country has {sizes.max() / sizes.sum():.1%} of {sizes.sum():,} edges."
    )
    tasks = int(np.ceil(sizes / EDGES_PER_TASK).sum())
    print(f"A year is {tasks} tasks, none over {EDGES_PER_TASK / sizes.sum():.2%} of the edges.")
    cases = [case | {"threads": threads} for threads in [1, 2]]
    one, two = (np.array(run["seconds"]) for run in timed_runs(panel, ensemble, cases))
    gains = one / two
    print(f"One thread takes {np.median(one):.1f} s, and two {np.median(two):.1f} s:", end=" ")
    print(f"{np.median(gains):.2f} times as fast ({gains.min():.2f} to {gains.max():.2f}).\n")

    print("| Edges | Years | Seconds | Nanoseconds an edge-year | Peak memory, GB |")
    print("|--:|--:|--:|--:|--:|")
    span = header["last_year"] - header["first_year"] + 1
    for times, years in [(1, span // 4), (1, span), (10, span // 4), (10, span)]:
        with tempfile.TemporaryDirectory() as folder:
            edges, path = times * int(sizes.sum()), Path(folder) / "panel.safetensors"
            resized(header, tensors, edges, years, path)
            [run] = timed_runs(path, ensemble, [case | {"samples": 1 if times > 1 else 3}])
        seconds, memory = np.median(run["seconds"]), run["peak_memory"] or np.nan
        each = seconds / edges / years * 1e9
        print(f"| {edges:,} | {years} | {seconds:.1f} | {each:.0f} | {memory / 1e9:.1f} |")


if __name__ == "__main__":
    main()
