"""Writes a long table in the many forms that users have."""

import csv
import gzip
import io

import pandas as pd
import xlwt

SPELLINGS = {
    "NAM": ["NA", "516", "Namibia", "Namibie"],
    "GRC": ["EL", "300", "Greece*", "Grèce"],
    "CIV": ["CI", "384", "Côte d'Ivoire", "Côte d’Ivoire"],
    "KOR": ["KR", "410", "Korea, Rep.", "République de Corée"],
    "SDN": ["SD", "736", "SUDAN", "Soudan"],
}


def write(frame, path, rng, places=(), widen=True):
    """`frame` has `year` (perhaps), the columns in `places`, and one column of values."""
    frame, value = frame.sample(frac=1, random_state=rng.randrange(9999)), frame.columns[-1]
    style = rng.randrange(5)
    spelled = {code: [code, *others][style] for code, others in SPELLINGS.items()}
    for column in places:
        frame[column] = frame[column].map(lambda label: spelled.get(label, label))
    across = rng.choice([None, *frame.columns[:-1]]) if widen and len(frame.columns) > 2 else None
    if across:
        rest = [column for column in frame.columns if column not in (across, value)]
        frame = frame.pivot(index=rest, columns=across, values=value).reset_index()
    frame.columns = [rng.choice([str, str.upper, str.title])(str(name)) for name in frame.columns]

    kind = rng.choice(["text", "text", "text", "parquet", "xlsx", "xls"])
    if kind == "parquet":
        return frame.to_parquet(path, index=False)
    rows = [
        [None if pd.isna(cell) else cell for cell in row] for row in frame.itertuples(index=False)
    ]
    missing = rng.choice([None, "..", ":"])
    rows = [list(frame.columns)] + [
        [missing if cell is None else cell for cell in row] for row in rows
    ]
    if rng.random() < 0.5:
        rows.insert(rng.randrange(1, len(rows)), [])
        rows = [["Table 7: people on the move"], [], *rows, [], ["Source: made up, 2024"]]
    if kind == "xlsx":
        with open(path, "wb") as file:
            return pd.DataFrame(rows, dtype=object).to_excel(file, header=False, index=False)
    if kind == "xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("Data")
        for at, row in enumerate(rows):
            for column, cell in enumerate(row):
                sheet.write(at, column, cell)
        return book.save(path)
    return write_text(rows, path, rng)


def write_text(rows, path, rng):
    delimiter, group = rng.choice(",;\t"), rng.choice(["", " ", "\u00a0"])

    def shown(cell):
        if not isinstance(cell, float):
            return cell
        text = f"{cell:,.2f}".replace(",", group)
        return text.replace(".", ",") if delimiter == ";" else text

    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=rng.choice(["\n", "\r\n"]))
    writer.writerows([shown(cell) for cell in row] for row in rows)
    data = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    path.write_bytes(gzip.compress(data) if rng.random() < 0.3 else data)
