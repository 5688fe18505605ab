"""The default method: run a batch, learn the model, and stop when the indices are known."""

from typing import Any, ClassVar, Literal

from pydantic import Field

from gsa_core.inputs.space import Feature, InputSpace
from gsa_core.methods.base import Analysis, Batch, Method, Needs
from gsa_core.methods.surrogates.active import batch, design
from gsa_core.methods.surrogates.base import default_runs, one_thread
from gsa_core.methods.surrogates.design_checks import design_flaws
from gsa_core.methods.surrogates.gp.fitting import Fits, memo_of
from gsa_core.methods.surrogates.gp.method import FEATURES, report
from gsa_core.methods.surrogates.pce.method import expand, is_polynomial
from gsa_core.methods.surrogates.regimes.findings import add_regimes, add_survey
from gsa_core.methods.surrogates.regimes.fitting import learn_regimes
from gsa_core.methods.surrogates.regimes.posterior import posterior_of
from gsa_core.methods.surrogates.regimes.stored import store_regimes
from gsa_core.methods.surrogates.regimes.survey import Survey
from gsa_core.methods.surrogates.reporting import Reporter
from gsa_core.methods.surrogates.sample import FEWEST_RUNS, Sample, combinations
from gsa_core.methods.surrogates.tuning import Design, Stopping
from gsa_core.results.document import OutputResult
from gsa_core.results.runs import Runs
from gsa_core.results.verdicts import TOLERANCE
from gsa_core.schema import Count, Number

_last_fit: dict[tuple[int, int, int], tuple[Fits, InputSpace, Runs]] = {}
"""The fit on which a job stopped, for `analyse`. It holds the objects whose ids are its key."""


class Auto(Method):
    """Learns the model from batches of runs until every index is within the tolerance."""

    name: Literal["auto"]
    budget: Count | None = Field(None, ge=FEWEST_RUNS)
    """The most runs. The default is 80, and 12 more for each input."""
    tolerance: Number = Field(TOLERANCE, ge=0, le=1)
    """Stop when every first and total index is known this well; 0 spends the budget."""
    batch: Count | None = Field(None, le=10_000)
    """Runs to make at once, such as the number of workers. The default grows with the runs made."""

    supports: ClassVar[frozenset[Feature]] = FEATURES
    needs: ClassVar[Needs] = Needs.ANY_RUNS
    tolerates_failures: ClassVar[bool] = True
    is_adaptive: ClassVar[bool] = True
    extrapolates: ClassVar[bool] = True

    def count(self, space: InputSpace) -> int:
        return int(min(self.budget or default_runs(space), combinations(space)))

    def random_sample(self, space: InputSpace, runs: Runs) -> Runs | None:
        return None  # The runs are chosen, and lean to the edges.

    @one_thread()
    def next_batch(self, space: InputSpace, seed: int, runs: Runs) -> Batch | None:
        # Only the last line looks at the budget, so a larger one asks for the same runs first.
        left = self.count(space) - len(runs)
        if left <= 0:
            return None
        size = self._batch_size(space, len(runs))
        if runs.earlier and not self.batch:
            # Little may be lacking, so batches start small again.
            own = len(runs) - runs.earlier
            size = min(
                size, max(Design.FIRST_ADDED, own // 2, runs.earlier // Design.EARLIER_RATIO)
            )
        memo, outputs = _last_memo(runs), None
        if not len(runs):
            points = design.first_points(space, seed, size)
        elif runs.ok.sum() < FEWEST_RUNS:
            points = design.spread_out(space, seed, runs.points, size)
        else:
            sample, survey = Sample.of(space, runs), Survey(space, seed, runs)
            fits = learn_regimes(space, seed, sample, memo)
            outputs = self._report(survey, sample, fits, in_full=False).outputs
            if self._is_known(survey, sample, outputs):
                _last_fit.clear()
                _last_fit[id(space), seed, id(runs)] = fits, space, runs
                return None
            memo = memo_of(fits, len(sample.points))
            shortfall = _largest_error(outputs) / max(self.tolerance, TOLERANCE)
            points = batch.next_points(
                survey, sample, fits, size, shortfall, may_shorten=not self.batch
            )
            add_survey(survey, outputs)
        return Batch(points[:left], memo, outputs) if len(points) else None

    @one_thread()
    def analyse(self, space: InputSpace, seed: int, runs: Runs) -> Analysis:
        sample, kept = Sample.of(space, runs), _last_fit.pop((id(space), seed, id(runs)), None)
        fits = kept[0] if kept else learn_regimes(space, seed, sample, _last_memo(runs))
        survey = Survey(space, seed, runs)
        found = self._report(survey, sample, fits, in_full=True)
        outputs, surrogate = found.outputs, found.surrogate or store_regimes(sample, fits)
        is_known = sample.is_complete or self._is_known(survey, sample, outputs)
        add_survey(survey, outputs)
        if not runs.batches:
            return Analysis(outputs, None, surrogate)
        return Analysis(outputs, "tolerance" if is_known else "budget", surrogate)

    def _batch_size(self, space: InputSpace, done: int) -> int:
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
        if survey.space.missing_choices(sample.points):
            return False
        # An output that has not varied yet may only be waiting for a rare case.
        has_looked = len(sample.points) >= Stopping.CONSTANT_RUNS
        final = {"reliable", "undefined"} if has_looked else {"reliable"}
        if not self.tolerance or any(each.verdict not in final for each in outputs.values()):
            return False
        return not len(survey.probes) and not survey.is_failure_in_doubt


def _largest_error(outputs: dict[str, OutputResult]) -> float:
    """Of the elements that keep their output from being `reliable`, if any do."""
    errors = [0.0]
    for whole in outputs.values():
        own = [(each.diagnostics or {}).get("index_error", 0) for each in whole.series or [whole]]
        errors.append(
            max(own) if whole.has_warning("wide_intervals") or not whole.series else min(own)
        )
    return max(errors)


def _last_memo(runs: Runs) -> dict[str, Any] | None:
    return runs.batches[-1].memo if runs.batches else None
