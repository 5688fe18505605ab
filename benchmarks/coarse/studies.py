"""Models that are hard to learn, each with a coarse form and with an unrelated one.

`python -m benchmarks.coarse.studies` works out the finite-element models' exact indices.
"""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from benchmarks.accuracy.studies import RARE_FILE, Case, load, reference
from benchmarks.coarse import meshes

FILE = Path(__file__).with_name("studies.jsonl")
COST = 1 / 30
USUAL = (
    "bracket",
    "board",
    "robot-arm",
    "absorber",
    "hot-spot",
    "coupled-15",
    "dose",
    "many-weak-30",
)
_MISPLACED_EDGES = ("backlash", "curved-yield", "ply-cracks")
_MESHED = {
    "bracket": (meshes.bracket, meshes.BRACKET_MESHES),
    "bracket-reversing": (meshes.bracket, meshes.BRACKET_MESHES),
    "bracket-swaying": (meshes.bracket, meshes.BRACKET_MESHES),
    "board": (meshes.board, meshes.BOARD_MESHES),
}
_DISPLACEMENT = 0.05
"""Of a coarse formula's kinks and peaks, in standard deviations."""


@dataclass(frozen=True)
class TwoForms(Case):
    def run(self, points, **options):
        if self.name in _MESHED:
            model, (fine, _) = _MESHED[self.name]
            return model(self.space.columns(points), fine)
        return super().run(points, **options)

    def coarse(self, points):
        """A coarser mesh. A formula is displaced, a tenth too low, and has a smooth error."""
        if self.name in _MESHED:
            model, (_, coarse) = _MESHED[self.name]
            return model(self.space.columns(points), coarse)
        z = self.space.to_normal(points)
        direction = (-1.0) ** np.arange(self.space.size) / self.space.size**0.5
        displaced = self.run(self.space.from_normal(z + _DISPLACEMENT * direction))
        return 0.9 * displaced + 0.1 * self._spread * (z[:, 0] - z[:, -1] + 0.2 * z[:, 1] ** 2)

    def unrelated(self, points):
        z = self.space.to_normal(points)
        return np.sin(2 * z[:, 0] + 1) * z[:, -1] + np.cos(z[:, 1] + z[:, 2]) + 0.5 * z[:, -2]

    @cached_property
    def _spread(self):
        unit = np.random.default_rng(0).random((4096, self.space.size))
        return self.run(self.space.from_unit(unit)).std()


def cases():
    names = (*USUAL, *_MISPLACED_EDGES)
    formulas = [case for case in (*load(), *load(RARE_FILE)) if case.name in names]
    return [TwoForms(case.set, case.study, case.exact) for case in (*load(FILE), *formulas)]


def main():
    rows = [json.loads(line) for line in FILE.read_text().splitlines()]
    for row in rows:
        case = TwoForms(**row)
        indices, error = reference(case, repeats=8, points=2**13)
        row["standard_error"] = round(float(error), 5)
        row["exact"] = {
            kind: dict(zip(case.space.names, (values.round(4) + 0.0).tolist(), strict=True))
            for kind, values in zip(("first", "total"), indices, strict=True)
        }
    FILE.write_text("".join(json.dumps(row) + "\n" for row in rows))


if __name__ == "__main__":
    main()
