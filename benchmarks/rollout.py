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


def row(result: dict[str, Any], flop: int, ours: dict[str, Any]) -> str:
    """The medians over a case's samples."""
    seconds, peak, share = np.median(result["seconds"]), "", ""
    if result["peaks"]:
        shares = flop / np.multiply(result["seconds"], result["peaks"])
        peak = f"{np.median(result['peaks']) / 1e9:.0f}"
        share = f"{np.median(shares):.0%}"
        if len(shares) > 1:
            share += f" ({shares.min():.0%} to {shares.max():.0%})"
    against = np.median(np.divide(result["seconds"], ours["seconds"]))
    return (
        f"| {result['backend']} {result['precision']} | {len(result['births'])} | {seconds:.1f} "
        f"| {flop / seconds / 1e9:.0f} | {peak} | {share} | {against:.2f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("imported", type=Path, help="the --out of `migflux import`")
    parser.add_argument("--every", type=int, default=8, help="compare on every Nth birth country")
    parser.add_argument("--samples", type=int, default=3, help="of the whole world, in each case")
    arguments = parser.parse_args()
    panel, ensemble = (arguments.imported / name for name in ("panel.safetensors", "ensemble"))
    model = Model(panel, ensemble)
    places = model.header["places"]
    edges = np.bincount(model.tensors["edges"][:, 0], minlength=len(places))
    births = sorted(range(0, len(places), arguments.every), key=lambda birth: -edges[birth])
    weights = onnx.load(model.member).graph.initializer
    flop = 2 * sum(int(np.prod(tensor.dims)) for tensor in weights if len(tensor.dims) == 2)

    world = [
        {"backend": backend, "precision": precision, "births": places, "samples": arguments.samples}
        for backend in VECTOR
        for precision in ["float32", "int16"]
    ]
    labels = [places[birth] for birth in births]
    part = [{"backend": backend, "births": labels} for backend in [*VECTOR, "portable", "tract"]]
    whole, results = timed_runs(panel, ensemble, world), timed_runs(panel, ensemble, part)
    results.append(time_plain("PyTorch", model, with_pytorch(model.member), births))
    results.append(time_plain("onnxruntime", model, with_onnxruntime(model.member), births))

    totals = [result["last_year_flow"] for result in results]
    if not np.allclose(totals, totals[0], rtol=1e-3):
        raise SystemExit(f"the rollouts disagree: {totals}")
    print(f"{flop:,} FLOP an edge-year, {os.cpu_count()} threads\n")
    print("| Rollout | Births | Seconds | GFLOP/s | Peak | Share (range) | Time against ours |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for group, count in [(whole, edges.sum()), (results, edges[births].sum())]:
        for result in group:
            print(row(result, flop * model.years * int(count), group[0]))


if __name__ == "__main__":
    main()
