"""A Gaussian process on a fixed sample, and the analysis that `auto` shares with it."""

from collections.abc import Callable
from typing import ClassVar, Literal

from gsa_core.inputs.space import Feature, InputSpace
from gsa_core.methods.base import Analysis
from gsa_core.methods.surrogates.base import SampledSurrogate, one_thread
from gsa_core.methods.surrogates.design_checks import design_flaws
from gsa_core.methods.surrogates.gp.fitting import Component, Fits, learn
from gsa_core.methods.surrogates.gp.posterior import Posterior
from gsa_core.methods.surrogates.gp.stored import store_processes
from gsa_core.methods.surrogates.reporting import Reporter
from gsa_core.methods.surrogates.sample import Output, Sample
from gsa_core.methods.surrogates.tuning import Intervals
from gsa_core.results.document import OutputResult
from gsa_core.results.runs import Runs
from gsa_core.results.verdicts import TOLERANCE

FEATURES = frozenset(Feature) - {Feature.MOMENTS}


class GaussianProcess(SampledSurrogate):
    """The surrogate of `auto` on one random sample, which other methods can analyse too."""

    name: Literal["gp"]

    supports: ClassVar[frozenset[Feature]] = FEATURES

    @one_thread()
    def analyse(self, space: InputSpace, seed: int, runs: Runs) -> Analysis:
        sample = Sample.of(space, runs)
        fits = learn(space, seed, sample, None)
        reporter = Reporter(space, TOLERANCE, design_flaws(space, runs, sample))
        outputs = report(reporter, seed, sample, fits, in_full=True)
        return Analysis(outputs, surrogate=store_processes(sample, fits))


def report(
    reporter: Reporter,
    seed: int,
    sample: Sample,
    fits: Fits,
    *,
    in_full: bool,
    posterior_of: Callable[[InputSpace, int, Output, list[Component]], Posterior] = Posterior,
) -> dict[str, OutputResult]:
    # With every point run, integration is the only error left, and cheap to make small.
    precision = Intervals.COMPLETE_TOLERANCE if sample.is_complete else reporter.tolerance
    records = {}
    for name, output in sample.outputs.items():
        estimate = None
        if fits[name]:
            posterior = posterior_of(reporter.space, seed, output, fits[name])
            estimate = posterior.estimate(precision, in_full=in_full)
        records[name] = reporter.record(output, estimate)
    return records
