"""Derivatives at the inputs' means, by central differences."""

from typing import Literal

import numpy as np
from pydantic import Field

from gsa_core.arrays import Floats
from gsa_core.errors import StudyError
from gsa_core.inputs.space import Feature, InputSpace
from gsa_core.methods.base import OneShotMethod
from gsa_core.results.document import OutputResult, by_name
from gsa_core.results.runs import Runs
from gsa_core.schema import Number
from gsa_core.wording import listing

_WORST_BEND = 0.5


class Local(OneShotMethod):
    """2n + 1 runs for the slopes at one point; it says nothing of the rest of the range."""

    name: Literal["local"]
    step: Number = Field(0.01, ge=1e-12, le=3)
    """How far each input moves either way, in its standard deviations."""

    supports = frozenset({Feature.MOMENTS})

    @property
    def may_repeat_runs(self) -> bool:
        return False  # Its steps are so short that they show noise themselves.

    def check(self, space: InputSpace) -> None:
        for name, marginal in zip(space.names, space.marginals, strict=True):
            room = (
                min(marginal.mean - marginal.lower, marginal.upper - marginal.mean) / marginal.std
            )
            if self.step >= room:
                raise StudyError(
                    f"would move {name!r} outside its range; use a step below {room:.3g}",
                    "method.step",
                )
            if self.step * marginal.std < 1e-13 * abs(marginal.mean):
                raise StudyError(f"is lost in the round-off of {name!r}; raise it", "method.step")

    def count(self, space: InputSpace) -> int:
        return 2 * space.size + 1

    def design(self, space: InputSpace, seed: int) -> Floats:
        steps = np.diag([self.step * marginal.std for marginal in space.marginals])
        return np.vstack([space.means, space.means + steps, space.means - steps])

    def estimate(self, space: InputSpace, seed: int, runs: Runs, y: Floats) -> OutputResult:
        above, below = np.split(y[1:] - y[0], 2)
        spans = np.diag(np.subtract(*np.split(runs.points[1:], 2)))
        slopes = (above - below) / spans
        record = OutputResult(
            verdict="unchecked",
            derivative=by_name(space.names, slopes),
            scaled_derivative=by_name(
                space.names, slopes * [marginal.std for marginal in space.marginals]
            ),
        )
        bent = np.abs(above + below) > _WORST_BEND * np.abs(above - below).max() / 2
        if bent.any():
            record.warn(
                "not_linear_at_step",
                "The slope differs on the two sides of the mean for "
                f"{listing([space.names[i] for i in np.flatnonzero(bent)])}: a turning point, a "
                "kink, or solver noise. Change step, or use the method auto.",
                "unreliable",
            )
        return record
