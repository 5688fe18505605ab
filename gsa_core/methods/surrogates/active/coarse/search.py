"""The coarse model, learnt from many runs as `auto` would learn any model."""

import json
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gsa_core.arrays import Floats, Mask
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.sobol_points import sobol
from gsa_core.methods.surrogates.active import batch
from gsa_core.methods.surrogates.active.coarse.tuning import Searching
from gsa_core.methods.surrogates.gp.basis import columns_of
from gsa_core.methods.surrogates.gp.fitting import Component, Fits, Memo, memo_of
from gsa_core.methods.surrogates.gp.method import report
from gsa_core.methods.surrogates.regimes.fitting import learn_regimes
from gsa_core.methods.surrogates.regimes.posterior import posterior_of
from gsa_core.methods.surrogates.regimes.split import Split
from gsa_core.methods.surrogates.regimes.survey import Survey
from gsa_core.methods.surrogates.reporting import Reporter
from gsa_core.methods.surrogates.sample import Sample
from gsa_core.results.document import OutputResult
from gsa_core.results.runs import PastBatch, Runs

_last: dict[str, "Search"] = {}
"""Several steps of a job ask for the same fit, which is the dearest part of each."""


def first_sample(space: InputSpace, seed: int, size: int) -> Floats:
    unit = sobol(space.size, size, [seed, 20])
    leaning = unit[Searching.LEANING_RATIO - 1 :: Searching.LEANING_RATIO]
    leaning[:] = (1 - np.cos(np.pi * leaning)) / 2
    return space.from_unit(Searching.EDGE + (1 - 2 * Searching.EDGE) * unit)


@dataclass(frozen=True)
class Search:
    survey: Survey
    sample: Sample
    fits: Fits
    tolerance: float

    @classmethod
    def of(
        cls, space: InputSpace, seed: int, runs: Runs, memo: Memo | None, tolerance: float
    ) -> "Search":
        tables = [each.tobytes().hex() for each in (runs.points, *runs.outputs.values())]
        inputs = [each.model_dump_json() for each in space.inputs]
        identity = [inputs, space.normal_correlation.tolist(), list(runs.outputs), tables]
        key = json.dumps([identity, seed, memo, tolerance], sort_keys=True)
        if (found := _last.get(key)) is None:
            runs = replace(runs, batches=(PastBatch(len(runs)),))  # They keep their order.
            sample = Sample.of(space, runs)
            fits = learn_regimes(space, seed, sample, memo, Searching.EFFORT)
            if any(each[0].error > Searching.POOR_FIT for each in fits.values() if each):
                # A short chain can stay with taking fine detail for noise.
                fits = learn_regimes(space, seed, sample, memo_of(fits, len(sample.points) // 2))
            found = cls(Survey(space, seed, runs), sample, fits, tolerance)
            _last.clear()
            _last[key] = found
        return found

    @cached_property
    def errors(self) -> dict[str, float]:
        """Of each output's indices in the coarse model itself."""
        return index_errors(self.survey, self.sample, self.fits, self.tolerance)

    @cached_property
    def jumping(self) -> set[str]:
        """A finer mesh moves a jump, and no smooth correction can follow that."""
        return {
            name
            for name, components in self.fits.items()
            if components
            and self.sample.outputs[name].shares @ list(map(self._jumps, components))
            > Searching.NOTABLE_JUMP
        }

    def _jumps(self, component: Component) -> float:
        """The mean square of what is left of a change, as chords are halved towards it."""
        space, function = self.survey.space, component.mean_function(0)
        rng = np.random.default_rng([self.survey.seed, 21])
        ends = Searching.WIDENING * rng.standard_normal((2, Searching.CHORDS, space.size))
        ends = ends @ np.linalg.cholesky(space.normal_correlation).T
        is_discrete = [marginal.discrete for marginal in space.marginals]
        ends[1][:, is_discrete] = ends[0][:, is_discrete]

        def value_at(scores: Floats) -> Floats:
            return np.asarray(
                function(columns_of(space.marginals, space.from_normal(scores)))[0, 0]
            )

        values, chords = np.array(list(map(value_at, ends))), np.arange(Searching.CHORDS)
        for _ in range(Searching.BISECTIONS):
            between = value_at(middle := ends.mean(axis=0))
            nearer = np.abs(values - between).argmin(axis=0)
            ends[nearer, chords], values[nearer, chords] = middle, between
        return float(((values[1] - values[0]) ** 2).mean())

    def regimes(self, name: str) -> list[tuple[Split, bool]]:
        """Each with whether its inside is the rarer side."""
        splits = [each for each in self.fits[name] if isinstance(each, Split)]
        return [(each, bool((each.edge.level(self.usual) > 0).mean() < 0.5)) for each in splits]

    @cached_property
    def usual(self) -> Floats:
        space = self.survey.space
        return space.from_unit(sobol(space.size, Searching.CHORDS, [self.survey.seed, 22]))

    def is_inside(self, split: Split, points: Floats) -> Mask:
        """By a coarse run's own side where there is one, and by the edge elsewhere."""
        sides = dict(zip(map(bytes, self.sample.points), split.inside, strict=False))
        guesses = split.edge.level(points) > 0
        return np.array([sides.get(bytes(p), g) for p, g in zip(points, guesses, strict=True)])

    def next_points(self, error: float, most: int) -> Floats:
        """Errors fall about as 1 / runs, and each sample costs a fit, so few samples are best."""
        made, (least, greatest) = len(self.survey.runs), Searching.GROWTH
        growth = min(max(error / (Searching.AIM * self.tolerance) - 1, least), greatest)
        size = min(math.ceil(growth * made), Searching.MOST - made, most)
        if size <= 0 or self.sample.is_complete:
            return self.sample.points[:0]
        return batch.next_points(self.survey, self.sample, self.fits, size, 1.0, may_shorten=False)


def index_errors(survey: Survey, sample: Sample, fits: Fits, tolerance: float) -> dict[str, float]:
    reporter = Reporter(survey.space, tolerance, ())
    records = report(reporter, survey.seed, sample, fits, in_full=False, posterior_of=posterior_of)
    return {name: index_error(record) for name, record in records.items()}


def index_error(record: OutputResult) -> float:
    """Of a typical element."""
    own = [(each.diagnostics or {}).get("index_error", 0.0) for each in record.series or [record]]
    return float(np.median([error for error in own if error] or [0.0]))
