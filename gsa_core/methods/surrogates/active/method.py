"""The default method: run a batch, learn the model, and stop when the indices are known."""

from collections.abc import Mapping
from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from gsa_core.errors import StudyError
from gsa_core.inputs.space import InputSpace
from gsa_core.inputs.types import ConstantValue, Value
from gsa_core.methods.base import Analysis, Batch
from gsa_core.methods.surrogates.active import batch
from gsa_core.methods.surrogates.active.adaptive import CONVERGENCE, Adaptive
from gsa_core.methods.surrogates.active.coarse.job import CoarseJob
from gsa_core.methods.surrogates.base import default_runs, one_thread
from gsa_core.methods.surrogates.design_checks import design_flaws
from gsa_core.methods.surrogates.gp.fitting import Fits, memo_of
from gsa_core.methods.surrogates.gp.method import report
from gsa_core.methods.surrogates.pce.method import expand, is_polynomial
from gsa_core.methods.surrogates.regimes.findings import add_regimes, add_survey
from gsa_core.methods.surrogates.regimes.posterior import posterior_of
from gsa_core.methods.surrogates.regimes.stored import store_regimes
from gsa_core.methods.surrogates.regimes.survey import Survey
from gsa_core.methods.surrogates.reporting import Reporter
from gsa_core.methods.surrogates.sample import FEWEST_RUNS, Sample
from gsa_core.methods.surrogates.tuning import Design, Stopping
from gsa_core.results.document import OutputResult
from gsa_core.results.runs import Runs
from gsa_core.results.verdicts import TOLERANCE
from gsa_core.schema import Count, Name, Number

_INTERIM_EFFORT = 0.4  # Of the usual sweeps, for the many fits while runs are under way.
_UNEXPLAINED_SHORTFALL = 1.8  # Stands in if something other than the error keeps a job going.


class Auto(Adaptive):
    """Learns the model from batches of runs until every index is within the tolerance."""

    name: Literal["auto"]
    budget: Count | None = Field(None, ge=FEWEST_RUNS)
    """The most runs. The default is 80, and 12 more for each input."""
    tolerance: Number = Field(TOLERANCE, ge=0, le=1)
    """Stop when every first and total index is known this well; 0 spends the budget."""
    coarse: dict[Name, ConstantValue] | None = Field(None, min_length=1)
    """Values of constant inputs with which the same model is cheaper, such as {mesh: 8}."""
    coarse_cost: Number | None = Field(None, gt=0, le=1)
    """The cost of such a run, as a share of a full one's. The default is measured."""

    extrapolates: ClassVar[bool] = True

    @model_validator(mode="after")
    def _check_coarse(self) -> Self:
        if self.coarse_cost and not self.coarse:
            raise StudyError("needs coarse too, as in coarse: {mesh: 8}", "coarse_cost")
        if self.coarse and self.parallel:
            raise StudyError("cannot be combined with coarse; use batch instead", "parallel")
        return self

    @property
    def coarse_constants(self) -> Mapping[str, Value] | None:
        return self.coarse

    @one_thread()
    def next_batch(self, space: InputSpace, seed: int, runs: Runs) -> Batch | None:
        if self.coarse:
            return self._with_coarse(space, seed, runs).next_batch()
        return super().next_batch(space, seed, runs)

    def _with_coarse(self, space: InputSpace, seed: int, runs: Runs) -> CoarseJob:
        plain, budget = self.model_copy(update={"coarse": None}), self.budget or default_runs(space)
        options = budget, self.tolerance, self.batch, self.coarse_cost
        return CoarseJob(plain, *options, space, seed, runs)

    def _default_budget(self, space: InputSpace) -> int:
        return default_runs(space)

    def _choose(self, space: InputSpace, seed: int, runs: Runs) -> Batch | None:
        sample, survey = Sample.of(space, runs), Survey(space, seed, runs)
        fits = self._fit(space, seed, runs, sample, _INTERIM_EFFORT if len(runs.pending) else 1)
        outputs = self._report(survey, sample, fits, in_full=False).outputs
        if self._is_known(survey, sample, outputs):
            self._stop_on(space, seed, runs, fits)
            return None
        shortfall = _largest_error(outputs) / max(self.tolerance, TOLERANCE)
        shortfall *= (len(runs) / len(runs.asked)) ** CONVERGENCE  # When all have ended.
        size = self._next_size(space, runs)
        if runs.room and not (size := self._to_start(survey, sample, outputs, shortfall)):
            return None
        may_shorten = not (self.batch or runs.room)
        points = batch.next_points(survey, sample, fits, size, shortfall, may_shorten=may_shorten)
        add_survey(survey, outputs)
        return Batch(points, memo_of(fits, len(sample.points)), outputs)

    def _next_size(self, space: InputSpace, runs: Runs) -> int:
        size = self.batch_size(space, len(runs))
        if runs.earlier and not self.batch:
            # Little may be lacking, so batches start small again.
            own = len(runs) - runs.earlier
            size = min(
                size, max(Design.FIRST_ADDED, own // 2, runs.earlier // Design.EARLIER_RATIO)
            )
        return size

    _spread = _next_size

    def _to_start(
        self, survey: Survey, sample: Sample, outputs: dict[str, OutputResult], expected: float
    ) -> int:
        """How many runs to add to those under way. `expected` is the shortfall after them."""
        runs = survey.runs
        fewest = max(Stopping.FEWEST_RUNS, survey.space.size + Stopping.SPARE_RUNS)
        shortfall = _largest_error(outputs) / (self.tolerance or TOLERANCE)
        is_settled = self._is_settled(survey, sample, outputs) and not survey.is_failure_in_doubt
        if shortfall <= 1 and len(sample.points) >= fewest and not is_settled:
            shortfall = _UNEXPLAINED_SHORTFALL
        size = self._still_wanted(runs, shortfall, fewest + runs.failures)
        return min(max(size, len(survey.probes)), runs.room or 0) if expected <= 1 else size

    @one_thread()
    def analyse(self, space: InputSpace, seed: int, runs: Runs) -> Analysis:
        if self.coarse and runs.batches:
            return self._with_coarse(space, seed, runs).analyse()
        sample = Sample.of(space, runs)
        fits = self._fit(space, seed, runs, sample)
        survey = Survey(space, seed, runs)
        found = self._report(survey, sample, fits, in_full=True)
        outputs, surrogate = found.outputs, found.surrogate or store_regimes(sample, fits)
        is_known = sample.is_complete or self._is_known(survey, sample, outputs)
        add_survey(survey, outputs)
        if not runs.batches:
            return Analysis(outputs, None, surrogate)
        return Analysis(outputs, "tolerance" if is_known else "budget", surrogate)

    def batch_size(self, space: InputSpace, done: int) -> int:
        if self.batch:
            # Each batch costs a fit, so thousands of tiny ones would be mostly fitting.
            return max(self.batch, done // Design.LEAST_BATCH_RATIO if done else FEWEST_RUNS)
        # Batches end at 8, 12, 16, 24, 32, 48, …, so the error falls by a like factor with each.
        end = Design.FIRST_BATCH
        while end <= max(done, space.size + 1):
            end += 2 ** (end.bit_length() - 2) if end < Design.MOST_CHOSEN else end
        return end - done

    def _report(self, survey: Survey, sample: Sample, fits: Fits, in_full: bool) -> Analysis:
        space, seed, runs = survey.space, survey.seed, survey.runs
        reporter = Reporter(space, self.tolerance or TOLERANCE, design_flaws(space, runs, sample))
        outputs = report(reporter, seed, sample, fits, in_full=in_full, posterior_of=posterior_of)
        # A process is slow to find inputs that act only together; a sparse expansion is not.
        may_expand = runs.batches and len(sample.points) <= Stopping.MOST_EXPANDED
        if (
            may_expand
            and _largest_error(outputs) > reporter.tolerance
            and is_polynomial(space, sample)
        ):
            return expand(reporter, sample)
        add_regimes(survey, sample, fits, outputs)
        return Analysis(outputs)

    def _is_known(self, survey: Survey, sample: Sample, outputs: dict[str, OutputResult]) -> bool:
        is_settled = self._is_settled(survey, sample, outputs)
        return is_settled and not len(survey.probes) and not survey.is_failure_in_doubt

    def _is_settled(self, survey: Survey, sample: Sample, outputs: dict[str, OutputResult]) -> bool:
        if survey.space.missing_choices(sample.points):
            return False
        # An output that has not varied yet may only be waiting for a rare case.
        has_looked = len(sample.points) >= Stopping.CONSTANT_RUNS
        final = {"reliable", "undefined"} if has_looked else {"reliable"}
        return bool(self.tolerance) and all(each.verdict in final for each in outputs.values())


def _largest_error(outputs: dict[str, OutputResult]) -> float:
    """Of the elements that keep their output from being `reliable`, if any do."""
    errors = [0.0]
    for whole in outputs.values():
        own = [(each.diagnostics or {}).get("index_error", 0) for each in whole.series or [whole]]
        errors.append(
            max(own) if whole.has_warning("wide_intervals") or not whole.series else min(own)
        )
    return max(errors)
