"""The benchmark's studies and their exact indices.

`python -m benchmarks.accuracy.studies` works out the indices of any study in studies.jsonl or
rare.jsonl that has none yet, with SciPy's estimator on 2^20 base points.
"""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.accuracy import cantilever
from benchmarks.accuracy.bracket import peak_stress
from gsa_core.study import parse_study

FILE, RARE_FILE = (Path(__file__).with_name(name) for name in ("studies.jsonl", "rare.jsonl"))


@dataclass(frozen=True)
class Case:
    set: str
    """`classic` test functions, models used for `tuning`, or models `held-out` from it.

    Models with a rare regime are `rare-tuning` or `rare-held-out`.
    """
    study: dict
    exact: dict | None = None
    standard_error: float = 0.0
    """Of `exact`, which is also rounded to four decimals."""
    best_peer: int | None = None
    """The fewest runs that any peer needed when the target was set."""

    @property
    def name(self):
        return self.study["name"]

    @property
    def is_rare(self):
        return self.set.startswith("rare")

    @cached_property
    def parsed(self):
        return parse_study(self.study)

    @property
    def space(self):
        return self.parsed.space

    @cached_property
    def truth(self):
        """Shaped (first or total, inputs), as all indices are here."""
        return self.as_array(self.exact)

    def as_array(self, maps):
        return np.array([[maps[kind][n] for n in self.space.names] for kind in ("first", "total")])

    def run(self, points, *, is_reference=False):
        columns = self.space.columns(points)
        if self.name == "calculix-yield":
            return cantilever.tabulated(columns) if is_reference else cantilever.solved(columns)
        if self.name == "calculix-bracket":
            return peak_stress(columns)
        return self.parsed.model.evaluate(columns)["y"]


def load(file=FILE):
    return [Case(**json.loads(line)) for line in file.read_text().splitlines()]


def reference(case, repeats=16, points=2**16):
    """The mean of independent estimates, and the largest standard error of any index."""
    offset = case.run(case.space.nominal[None], is_reference=True)[0]
    estimates = []
    for seed in range(repeats):
        found = stats.sobol_indices(
            func=lambda unit: case.run(case.space.from_unit(unit.T), is_reference=True) - offset,
            n=points,
            dists=[stats.uniform()] * case.space.size,
            rng=seed,
        )
        estimates.append([found.first_order, found.total_order])
    return np.mean(estimates, axis=0), np.std(estimates, axis=0, ddof=1).max() / repeats**0.5


def complete(file):
    rows = [json.loads(line) for line in file.read_text().splitlines()]
    for row in (row for row in rows if "exact" not in row):
        case = Case(**row)
        indices, error = reference(case)
        row["standard_error"] = round(float(error), 5)
        row["exact"] = {
            kind: dict(zip(case.space.names, (values.round(4) + 0.0).tolist(), strict=True))
            for kind, values in zip(("first", "total"), indices, strict=True)
        }
    file.write_text("".join(json.dumps(row) + "\n" for row in rows))


if __name__ == "__main__":
    complete(FILE)
    complete(RARE_FILE)
