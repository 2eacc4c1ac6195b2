"""Writes publish/vendor/countries.json: each country's outline and common names, for the report.

python scripts/make_report_countries.py countries-110m.json

That file is Natural Earth's public-domain outline, as the npm package world-atlas 2.0.2 has it.
"""

import json
import math
import sys
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
# The first names in names.tsv are the English one and those in the most used languages.
NAMES = 6
WITHOUT_A_NUMBER = {"Kosovo": "XKX", "Somaliland": "SOM", "N. Cyprus": "CYP"}
Point = tuple[float, float]


def equal_earth(longitude: float, latitude: float) -> tuple[int, int]:
    """The projection of Savric, Patterson & Jenny (2019), 1,000 units wide."""
    a1, a2, a3, a4 = 1.340264, -0.081106, 0.000893, 0.003796
    t = math.asin(math.sqrt(3) / 2 * math.sin(math.radians(latitude)))
    slope = a1 + 3 * a2 * t**2 + 7 * a3 * t**6 + 9 * a4 * t**8
    x = 2 * math.sqrt(3) * math.radians(longitude) * math.cos(t) / (3 * slope)
    y = a1 * t + a2 * t**3 + a3 * t**7 + a4 * t**9
    return round(500 + 184 * x), round(245 - 184 * y)


def ring(topology: Any, arcs: list[int]) -> list[Point]:
    (sx, sy), (tx, ty) = (topology["transform"][key] for key in ["scale", "translate"])
    points: list[Point] = []
    for number in arcs:
        steps = zip(*topology["arcs"][max(number, ~number)], strict=True)
        xs, ys = (accumulate(axis) for axis in steps)
        arc = [(x * sx + tx, y * sy + ty) for x, y in zip(xs, ys, strict=True)]
        points += arc if number >= 0 else arc[::-1]
    return points


def path(points: list[Point]) -> str:
    """A ring that crosses the date line becomes one on each side."""
    crosses = any(abs(a[0] - b[0]) > 180 for a, b in pairwise(points))
    sides = [[p for p in points if (p[0] < 0) == west] for west in [True, False]]
    rings = [
        dict.fromkeys(equal_earth(*p) for p in side) for side in (sides if crosses else [points])
    ]
    return "".join("M" + " ".join(f"{x} {y}" for x, y in each) + "Z" for each in rings if each)


def lines(name: str) -> list[str]:
    text = (ROOT / "prepare/data" / name).read_text(encoding="utf-8")
    return [line for line in text.splitlines() if line[:1].isupper()]


def main() -> None:
    rows = [line.split("\t") for line in lines("names.tsv")]
    names = {row[0]: [row[1], *row[3 : 3 + NAMES], *row[-2:]] for row in rows}
    for code, aliases in (line.split(" = ") for line in lines("aliases.txt")):
        names.get(code, []).extend(alias for alias in aliases.split("; ") if not alias.isdigit())
    codes, topology = {row[2]: row[0] for row in rows}, json.loads(Path(sys.argv[1]).read_text())
    outlines = dict.fromkeys(names, "")
    for shape in topology["objects"]["countries"]["geometries"]:
        code = codes.get(shape.get("id")) or WITHOUT_A_NUMBER[shape["properties"]["name"]]
        polygons = shape["arcs"] if shape["type"] == "MultiPolygon" else [shape["arcs"]]
        if code != "ATA":
            outlines[code] += "".join(path(ring(topology, arcs)) for p in polygons for arcs in p)
    countries = {code: {"names": names[code], "outline": outlines[code]} for code in names}
    text = json.dumps(countries, ensure_ascii=False, separators=(",", ":"))
    (ROOT / "publish/vendor/countries.json").write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
