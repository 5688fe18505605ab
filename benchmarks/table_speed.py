"""How long a table of 100,000 rows by 30 columns takes to read and to analyse.

Times are CPU seconds, child processes included. pandas reads the same bytes for comparison.
"""

import argparse
import io
import os
from collections.abc import Callable
from functools import partial

import numpy as np
import openpyxl
import pandas as pd

from gsa_core.tables import analyze_table, csv_lines, existing_runs, read_table

INPUTS = 28


def seconds(work: Callable[[], object]) -> float:
    start = sum(os.times()[:4])
    work()
    return sum(os.times()[:4]) - start


def table_rows(count: int) -> list[list]:
    """A run number, the inputs, and the Ishigami function of the first three."""
    x = np.random.default_rng(0).uniform(-np.pi, np.pi, (count, INPUTS))
    y = np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2
    body = [[run, *row] for run, row in enumerate(np.column_stack([x, y]).tolist(), start=1)]
    for row in body[::200]:
        row[-1] = "#N/A"
    return [["run", *(f"x{i + 1}" for i in range(INPUTS)), "y"], *body]


def as_workbook(rows: list[list]) -> bytes:
    book, saved = openpyxl.Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000)
    parser.add_argument("--xlsx", action="store_true", help="also xlsx, which is slow to write")
    parser.add_argument("--methods", nargs="*", default=["auto", "delta"])
    options = parser.parse_args()
    rows = table_rows(options.rows)
    text = "".join(csv_lines(rows))
    forms = {
        "CSV": (text.encode(), pd.read_csv),
        "semicolons, decimal commas, UTF-16": (
            text.replace(",", ";").replace(".", ",").encode("utf-16"),
            partial(pd.read_csv, sep=";", decimal=",", encoding="utf-16"),
        ),
        "spaces": (text.replace(",", "  ").encode(), partial(pd.read_csv, sep=r"\s+")),
    }
    if options.xlsx:
        forms["xlsx"] = as_workbook(rows), partial(pd.read_excel, engine="calamine")
    del rows
    print(f"{'read':36} {'seconds':>8} {'÷ pandas':>9}")
    for name, (content, peer) in forms.items():
        ours = seconds(partial(read_table, content))
        print(f"{name:36} {ours:8.1f} {ours / seconds(partial(peer, io.BytesIO(content))):9.1f}")
    content = forms["CSV"][0]
    sorting = seconds(partial(existing_runs, read_table(content), outputs=["y"]))
    print(f"{'roles, marginals and checks':36} {sorting:8.1f}")
    for method in options.methods:
        whole = seconds(partial(analyze_table, content, "y", method=method))
        print(f"{'from bytes to indices, ' + method:36} {whole:8.1f}")


if __name__ == "__main__":
    main()
