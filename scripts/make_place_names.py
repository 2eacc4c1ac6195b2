"""Writes prepare/data/names.tsv from the Unicode CLDR and ISO 3166-1. Needs babel and pycountry."""

from pathlib import Path

import pycountry
from babel import Locale

LANGUAGES = "fr es de it pt nl sv da nb fi pl cs sk hu ro bg el et lv lt sl hr tr ru uk ar zh ja"
HEADER = """\
# Made by scripts/make_place_names.py. Names are from the Unicode CLDR, copyright Unicode, Inc.,
# under the Unicode License v3; codes and formal English names are those of ISO 3166-1.
# alpha-3 (or * for a world region), alpha-2, M49, then names with English first.
"""


def main() -> None:
    locales = [Locale(language).territories for language in ["en", *LANGUAGES.split()]]
    rows: list[tuple[list[str], str, list[str]]] = [(["XKX", "XK", "412"], "XK", [])]
    for country in pycountry.countries:
        formal = [country.name, getattr(country, "official_name", country.name)]
        rows.append(([country.alpha_3, country.alpha_2, country.numeric], country.alpha_2, formal))
    rows += [(["*", "", code], code, []) for code in map(str, locales[0]) if code.isdigit()]
    rows += [(["*", code, ""], code, []) for code in ("EU", "EZ", "ZZ")]
    lines = []
    for codes, key, formal in rows:
        names = [names[key] for names in locales if key in names] + formal
        lines.append("\t".join([*codes, *dict.fromkeys(names)]) + "\n")
    path = Path(__file__).parents[1] / "prepare/data/names.tsv"
    path.write_text(HEADER + "".join(sorted(lines)), encoding="utf-8")


if __name__ == "__main__":
    main()
