"""The method `failure`: runs along a limit, until the probability of passing it is known."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from gsa_core.errors import StudyError, suggestion
from gsa_core.inputs.space import InputSpace
from gsa_core.methods import reach
from gsa_core.methods.base import Analysis, Batch
from gsa_core.methods.surrogates.active import design
from gsa_core.methods.surrogates.active.adaptive import Adaptive
from gsa_core.methods.surrogates.base import one_thread
from gsa_core.methods.surrogates.failure.assessment import Assessment
from gsa_core.methods.surrogates.failure.limit_state import LimitState
from gsa_core.methods.surrogates.failure.tuning import Budget, Draws
from gsa_core.methods.surrogates.gp.fitting import Fits, memo_of
from gsa_core.methods.surrogates.regimes.stored import store_regimes
from gsa_core.methods.surrogates.regimes.survey import Survey
from gsa_core.methods.surrogates.sample import FEWEST_RUNS, Sample
from gsa_core.methods.surrogates.tuning import Stopping
from gsa_core.results.document import Limit, OutputResult
from gsa_core.results.runs import Runs
from gsa_core.schema import Count, Name, Number

_TOLERANCE = 0.1


class Failure(Adaptive):
    """The probability that an output passes a limit, and which inputs cause that."""

    name: Literal["failure"]
    output: Name | None = None
    """The output that has the limit. It may be left out if there is only one."""
    below: Number | None = None
    """The part fails where the output is below this."""
    above: Number | None = None
    """The part fails where the output is above this."""
    budget: Count | None = Field(None, ge=FEWEST_RUNS)
    """The most runs. The default is 120, and 10 more for each input."""
    tolerance: Number = Field(_TOLERANCE, ge=0, le=1)
    """Stop when the probability has at most this relative error; 0 spends the budget."""
    unsolved_fails: bool = False
    """Count the region where the solver fails as failure, as when the part collapses there."""

    @model_validator(mode="after")
    def _has_one_limit(self) -> Self:
        if (self.below is None) == (self.above is None):
            raise ValueError("give the limit as exactly one of below and above")
        return self

    @property
    def _limit(self) -> Limit:
        if self.below is not None:
            return Limit(side="below", value=self.below)
        return Limit(side="above", value=self.above or 0.0)

    def check_outputs(self, names: Sequence[str]) -> None:
        if self.output not in names and (self.output or len(names) > 1):
            hint = suggestion(self.output or "", names)
            raise StudyError(f"name the output that has the limit; {hint}", "method.output")

    def batch_size(self, space: InputSpace, done: int) -> int:
        size = self.batch or max(Budget.LEAST_BATCH, done // Budget.BATCH_RATIO)
        return size if done else max(size, Budget.FIRST, space.size + Budget.FIRST_SPARE)

    def _default_budget(self, space: InputSpace) -> int:
        return Budget.RUNS + Budget.RUNS_PER_INPUT * space.size

    def _choose(self, space: InputSpace, seed: int, runs: Runs) -> Batch | None:
        name, sample, fits = self._learn(space, seed, runs)
        if not fits[name]:
            points = reach.corners(space, seed, runs.asked, Stopping.CONSTANT_RUNS)
            rest = Stopping.CONSTANT_RUNS - len(runs.asked) - len(points)
            filling = design.spread_out(space, seed, runs.asked, rest) if rest > 0 else points[:0]
            return Batch(np.vstack([points, filling]))
        found = self._assess(space, seed, runs, name, sample, fits)
        size = runs.room or self.batch_size(space, len(runs))
        shortfall = found.probability.error / found.tolerance
        if runs.room and shortfall > 1 and not (size := self._still_wanted(runs, shortfall)):
            return None
        may_grow = not (self.batch or runs.room)
        points = found.next_points(size, is_endless=not self.tolerance, may_grow=may_grow)
        if space.missing_choices(runs.with_pending(sample.points)):
            points = points if len(points) else design.spread_out(space, seed, runs.asked, size)
            points = design.with_unrun_choices(space, runs, points)
        if not len(points):
            self._stop_on(space, seed, runs, fits)
            return None
        memo = memo_of(fits, len(sample.points))
        return Batch(points, memo, {name: found.record(in_full=False)})

    @one_thread()
    def analyse(self, space: InputSpace, seed: int, runs: Runs) -> Analysis:
        name, sample, fits = self._learn(space, seed, runs)
        if fits[name]:
            record = self._assess(space, seed, runs, name, sample, fits).record(in_full=True)
        else:
            record = OutputResult.undefined(
                "constant_output",
                "The output had one value in every run, so nothing shows where the limit lies. "
                "Give a margin that varies, such as a stress less its allowed value.",
                float(runs.outputs[name][runs.ok][0]),
            )
        stop: Literal["tolerance", "budget"] = "tolerance"
        if len(runs) >= self.count(space) and record.verdict != "reliable":
            stop = "budget"
        return Analysis({name: record}, stop if runs.batches else None, store_regimes(sample, fits))

    def _learn(self, space: InputSpace, seed: int, runs: Runs) -> tuple[str, Sample, Fits]:
        self.check_outputs(list(runs.outputs))
        name = self.output or next(iter(runs.outputs))
        if runs.outputs[name].ndim > 1:
            raise StudyError("is a vector; derive its peak or one element", "method.output")
        sample = Sample.of(space, replace(runs, outputs={name: runs.outputs[name]}))
        return name, sample, self._fit(space, seed, runs, sample, Draws.EFFORT)

    def _assess(
        self, space: InputSpace, seed: int, runs: Runs, name: str, sample: Sample, fits: Fits
    ) -> Assessment:
        limit, output, survey = self._limit, sample.outputs[name], Survey(space, seed, runs)
        score = (limit.value - output.offset[0]) / output.spread[0] / output.loadings[0, 0]
        state = LimitState(
            space,
            [seed, len(runs)],
            fits[name][0],
            float(score),
            limit.sign,
            survey.failure_edge,
            self.unsolved_fails,
        )
        margins = limit.sign * (runs.outputs[name] - limit.value)
        return Assessment(state, survey, limit, margins, self.tolerance or _TOLERANCE)
