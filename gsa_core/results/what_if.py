"""The answer to "what if this input had another distribution?", beside a job's own result."""

import math
from typing import Any

from gsa_core.results.document import OutputResult, Record
from gsa_core.results.figures.measures import TITLES, Cell, IndexTable, cell
from gsa_core.results.verdicts import Verdict, worst
from gsa_core.wording import chance, percent

Changes = dict[str, dict[str, Any]]
"""By input: `spread` and `shift`, or parameters to replace, or a whole `distribution`."""


class Comparison(Record):
    before: OutputResult
    after: OutputResult

    @property
    def sentence(self) -> str:
        before, after = self.before, self.after
        if before.probability is not None and after.probability is not None:
            odds = f"{chance(before.probability)} to {chance(after.probability)}"
            return f"The probability of failure goes from {odds}."
        if not (before.variance and after.variance) or after.series:
            return f"{after.ranking()[0]} would matter most." if after.ranking() else ""
        ratio = math.sqrt(after.variance / before.variance)
        verb = "falls" if ratio < 1 else "rises"
        change = percent(1 - ratio) if ratio < 1 else f"{ratio - 1:.0%}"
        moved = f"{verb} by {change}" if abs(ratio - 1) >= 0.005 else "stays as it is"
        leader = f", and {after.ranking()[0]} would matter most" if after.ranking() else ""
        return f"The standard deviation {moved}{leader}."

    def tables(self) -> list[IndexTable]:
        """The output's spread, then the indices, each as it is and as it would be."""
        both = (self.before, self.after)
        moments = zip(_MOMENTS, *map(_moments, both), strict=True)
        rows = [(title, list(cells)) for title, *cells in moments if cells[1].value]
        kinds = [kind for kind in ("total", "first") if kind in self.after.measures]
        columns = [f"{TITLES[kind]}, {when}" for kind in kinds for when in ("now", "revised")]
        indices = [
            (name, [cell(record, kind, name) for kind in kinds for record in both])
            for name in self.after.ranking()
        ]
        tables = [
            IndexTable("Output", ["Now", "Revised"], rows),
            IndexTable("Input", columns, indices),
        ]
        return [table for table in tables if table.rows]


class WhatIf(Record):
    inputs: list[dict[str, Any]]
    """All the inputs, with the changed ones, as a study writes them."""
    changed: list[str]
    """Each change in words."""
    outputs: dict[str, Comparison]
    runs: int
    """How many of the job's runs the answer rests on."""
    next_runs: list[dict[str, int | float | str]] = []
    """Unless the answer is `reliable`, the runs with which a job would begin to settle it."""

    @property
    def verdict(self) -> Verdict:
        return worst(each.after.verdict for each in self.outputs.values())


_MOMENTS = ("Probability of failure", "Standard deviation", "Mean")


def _moments(record: OutputResult) -> list[Cell]:
    odds = Cell("", "")
    if record.probability is not None:
        limits = " to ".join(map(chance, record.probability_interval or ()))
        odds = Cell(chance(record.probability), limits)
    if record.series or record.mean is None:
        return [odds, Cell("", ""), Cell("", "")]
    std, error = math.sqrt(record.variance or 0), (record.diagnostics or {}).get("std_error")
    reach = "" if error is None else f"{max(std - error, 0):.4g} to {std + error:.4g}"
    spread = Cell("" if record.variance is None else f"{std:.4g}", reach)
    return [odds, spread, Cell(f"{record.mean:.6g}", "")]
