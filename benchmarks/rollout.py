"""Measures the FMA peak and the rollout on every backend, PyTorch and onnxruntime, in one run."""

import argparse
import os
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from plain_rollout import Model, Network, with_onnxruntime, with_pytorch
from timed_runs import timed_runs

VECTOR = ["avx512", "avx2", "neon"]


def time_plain(name: str, model: Model, network: Network, births: list[int]) -> dict[str, Any]:
    """One birth country for each thread, as in migflux."""
    start = time.perf_counter()
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        total = sum(pool.map(lambda birth: float(model.roll_out(network, birth)[-1].sum()), births))
    seconds = [time.perf_counter() - start]
    case = {"backend": name, "precision": "float32", "births": births}
    return case | {"seconds": seconds, "peaks": [], "last_year_flow": total}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("imported", type=Path, help="the --out of `migflux import`")
    parser.add_argument("--every", type=int, default=8, help="compare on every Nth birth country")
    arguments = parser.parse_args()
    panel, ensemble = (arguments.imported / name for name in ("panel.safetensors", "ensemble"))
    model = Model(panel, ensemble)
    places = model.header["places"]
    edges = np.bincount(model.tensors["edges"][:, 0], minlength=len(places))
    births = sorted(range(0, len(places), arguments.every), key=lambda birth: -edges[birth])
    weights = onnx.load(model.member).graph.initializer
    flop = 2 * sum(int(np.prod(tensor.dims)) for tensor in weights if len(tensor.dims) == 2)

    world = [
        {"backend": backend, "precision": precision, "births": places, "draws": 1}
        for backend in VECTOR
        for precision in ["float32", "int16"]
    ]
    labels = [places[birth] for birth in births]
    part = [{"backend": backend, "births": labels} for backend in [*VECTOR, "portable", "tract"]]
    results = timed_runs(panel, ensemble, world + part)
    results.append(time_plain("PyTorch", model, with_pytorch(model.member), births))
    results.append(time_plain("onnxruntime", model, with_onnxruntime(model.member), births))

    compared = [result for result in results if not result.get("draws")]
    totals = [result["last_year_flow"] for result in compared]
    if not np.allclose(totals, totals[0], rtol=1e-3):
        raise SystemExit(f"the rollouts disagree: {totals}")
    print(f"{flop:,} FLOP an edge-year, {os.cpu_count()} threads\n")
    print(
        "| Rollout | Births | Seconds | GFLOP/s | Peak, mean (best) | Share | Time against ours |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|")
    for result in results:
        whole, [seconds] = result not in compared, result["seconds"]
        rate = flop * model.years * (edges if whole else edges[births]).sum() / seconds
        # A shared machine's peak drifts, so it is probed before and after each vector rollout.
        peaks = np.array(result["peaks"] or results[0]["peaks"] or [np.nan])
        [ours] = (results if whole else compared)[0]["seconds"]
        print(
            f"| {result['backend']} {result['precision']} | {len(result['births'])} "
            f"| {seconds:.1f} | {rate / 1e9:.1f} "
            f"| {peaks.mean() / 1e9:.1f} ({peaks.max() / 1e9:.1f}) "
            f"| {rate / peaks.mean():.0%} ({rate / peaks.max():.0%}) | {seconds / ours:.2f} |"
        )


if __name__ == "__main__":
    main()
