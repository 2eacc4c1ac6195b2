"""How much of the large flows and the new stocks networks capture.

python benchmarks/shortfalls.py PANEL ENSEMBLE
"""

import argparse
from pathlib import Path

import migflux
import numpy as np
from panel_file import corridor_flows, observations, read_panel, twelve_month_counts

LARGE_FLOW, SMALL_STOCK, GROWN_STOCK = 50_000, 1_000, 10_000


def captured(path: Path, panel: migflux.Panel, ensemble: migflux.Ensemble) -> None:
    (header, tensors), first = read_panel(path), panel.years[0]
    samples = list(migflux.Run(panel, ensemble, draws=0, stock_offset=False).samples())
    flows = np.mean([np.asarray(sample.flows) for sample in samples], axis=0)
    counts = twelve_month_counts(header, corridor_flows(observations(tensors)))
    large = counts[(counts.value > LARGE_FLOW) & (counts.year < first + len(flows))]
    ratios = flows[large.year - first, large.origin, large.destination] / large.value
    print(f"Median share of observed flows over {LARGE_FLOW:,}: {np.median(ratios):.2f}")

    last = header["stock_years"][-1]
    start, end = (f"observed_stocks/{year}" for year in [first, last])
    before, after = tensors[f"{start}/values"], tensors[f"{end}/values"]
    small = (before < SMALL_STOCK) & (tensors[f"{end}/weights"] > 0)
    growth = np.mean([each.stocks[last - first] - each.stocks[0] for each in samples], axis=0)
    for name, cells in [("all", small), ("those that grew large", small & (after > GROWN_STOCK))]:
        share = growth[cells].sum() / (after - before)[cells].sum()
        print(
            f"Share of the growth of stocks that began under {SMALL_STOCK:,}, {name}: {share:.2f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panel", type=Path)
    parser.add_argument("ensemble", type=Path)
    paths = parser.parse_args()
    panel, ensemble = migflux.Panel.load(paths.panel), migflux.Ensemble.load(paths.ensemble)
    captured(paths.panel, panel, ensemble)


if __name__ == "__main__":
    main()
