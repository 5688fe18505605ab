"""What the methods share that can analyse any random sample of the inputs."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from pydantic import Field
from scipy.special import stdtrit

from gsa_core.arrays import Floats
from gsa_core.inputs.space import Feature, InputSpace
from gsa_core.methods.base import Analysis, Batch, Method, Needs
from gsa_core.methods.sampling.slices import Ordering, main_effects, orderings
from gsa_core.methods.sampling.verdict import note_heavy_tail, note_noise, require_runs
from gsa_core.methods.sobol_points import base_sample
from gsa_core.results.checks import note_negligible
from gsa_core.results.document import OutputResult, by_name, set_with_reach
from gsa_core.results.runs import Runs
from gsa_core.results.vectors import estimate_outputs
from gsa_core.schema import Whole
from gsa_core.wording import listing

FEWEST_RUNS = 16
_REPEATS = 24
_RUNS_PER_VALUE = 10


@dataclass(frozen=True)
class Statistic:
    """A measure of one output's dependence on the input that orders its rows."""

    value: Callable[[Ordering], float]
    unresolved: Callable[[Ordering], float] = lambda _: 0.0
    """How much dependence there seems to be on scales finer than `value` looks at."""


@dataclass(frozen=True)
class Sample:
    """The successful runs' points, with their order along each input."""

    space: InputSpace
    points: Floats
    inputs: list[Ordering]
    seed: int

    @cached_property
    def is_quasi_random(self) -> bool:
        """Whether neighbours in one input avoid each other in another, as Sobol' points do."""
        rows = [each.rows for each in self.inputs if each.levels is None][:8]
        size, lowest = len(self.inputs[0]), 0.0
        ranks = (np.argsort(rows, axis=-1) + 0.5) / size - 0.5
        for order in rows:
            products = ranks[:, order[1:]] * ranks[:, order[:-1]]
            lowest = min(lowest, 12 * products.mean(axis=1).min())
        return bool(lowest < -4 / np.sqrt(size))


class GivenDataMethod(Method):
    samples: Whole = Field(1024, ge=FEWEST_RUNS, le=10**9)
    """The number of runs."""

    supports = frozenset({Feature.CORRELATION, Feature.DISCRETE, Feature.TEXT})
    needs = Needs.RANDOM_SAMPLE
    tolerates_failures = True
    sobol_inputs: ClassVar[float] = math.inf
    """With more inputs it draws random points: pairs of Sobol' columns form patterns, the more so
    the more there are, which an estimator that sorts by one input would take for an effect."""

    @abstractmethod
    def add_measures(self, record: OutputResult, sample: Sample, y: Floats) -> None:
        """Fill in a record that starts as `reliable`, and lower its verdict as needed."""

    def count(self, space: InputSpace) -> int:
        return self.samples

    def next_batch(self, space: InputSpace, seed: int, runs: Runs) -> Batch | None:
        if len(runs):
            return None
        if space.size <= self.sobol_inputs:
            return Batch(base_sample(space, self.samples, seed))
        unit = np.random.default_rng(seed).random((self.samples, space.size))
        return Batch(space.from_unit(unit))

    def analyse(self, space: InputSpace, seed: int, runs: Runs) -> Analysis:
        good = runs.take(runs.ok)
        require_runs(len(good), FEWEST_RUNS, "successful runs")
        sample = Sample(space, good.points, orderings(space, good.points, seed), seed)

        def estimate(y: Floats) -> OutputResult:
            record = OutputResult(verdict="reliable", mean=y.mean(), variance=y.var())
            record.main_effects = main_effects(space, sample.points, sample.inputs, y)
            self.add_measures(record, sample, y)
            return record

        return Analysis(estimate_outputs(good, estimate))


class DependenceMethod(GivenDataMethod):
    """A method whose one measure looks at the output against a single input at a time."""

    sobol_inputs = 5
    measure: ClassVar[str]
    """The map of the result that it fills."""
    has_intervals: ClassVar[bool] = True

    @abstractmethod
    def statistic(self, sample: Sample, y: Floats) -> Statistic: ...

    def add_measures(self, record: OutputResult, sample: Sample, y: Floats) -> None:
        names, statistic = sample.space.names, self.statistic(sample, y)
        rng = np.random.default_rng([sample.seed, 2])
        values = np.array([statistic.value(each) for each in sample.inputs])
        reach = self._reach(statistic, sample.inputs, values, rng)
        if self.has_intervals:
            set_with_reach(record, self.measure, names, np.array([values, reach]))
        else:
            setattr(record, self.measure, by_name(names, values))
        note_noise(record, float(reach.max()), len(y))
        if self.measure == "first":
            note_heavy_tail(record, y)
        if not self.has_intervals:
            _note_thin_levels(record, sample)
        floors = _noise_floors(statistic, sample.inputs, rng)
        note_negligible(record, [names[i] for i in np.flatnonzero(values <= floors)])
        if sample.space.is_correlated:
            record.warn(
                "correlated_inputs",
                "Each value includes what the input shares with those it is correlated with, so "
                "the values do not add up. The method shapley shares the variance out.",
            )

    def _reach(
        self, statistic: Statistic, inputs: list[Ordering], values: Floats, rng: np.random.Generator
    ) -> Floats:
        """How far each value may be off."""
        size = len(inputs[0])
        # A statistic of half the rows scatters about that of all as that does about the truth.
        masks = [rng.permutation(size) < size // 2 for _ in range(_REPEATS)]
        halves = np.array([[statistic.value(each.within(m)) for each in inputs] for m in masks])
        scatter = stdtrit(_REPEATS - 1, 0.975) * halves.std(axis=0, ddof=1)
        # Bias shows as a drift with the number of rows. One that falls as 1/√rows is 2.4 drifts.
        drift = np.abs(halves.mean(axis=0) - values) * (1 if self.has_intervals else 2.4)
        unresolved = [statistic.unresolved(each) for each in inputs]
        return np.asarray(scatter + np.maximum(drift, unresolved))


def _note_thin_levels(record: OutputResult, sample: Sample) -> None:
    """A distribution cannot be told from a few runs, and halving the sample does not show that."""
    names = [
        name
        for name, each in zip(sample.space.names, sample.inputs, strict=True)
        if each.levels is not None and len(each) < _RUNS_PER_VALUE * (each.levels[-1] + 1)
    ]
    if names:
        record.warn(
            "few_runs_per_value",
            f"The values of {listing(names)} have fewer than {_RUNS_PER_VALUE} runs each, too few "
            "to compare distributions. Raise samples, or use rbd_fast.",
            "unreliable",
        )


def _noise_floors(statistic: Statistic, inputs: list[Ordering], rng: np.random.Generator) -> Floats:
    """What each input could score by chance, from the same rows in random orders."""

    def floor(like: Ordering) -> float:
        shuffled = (Ordering(rng.permutation(like.rows), like.levels) for _ in range(_REPEATS))
        values = np.array([statistic.value(each) for each in shuffled])
        return float(values.mean() + 3 * values.std())

    smooth = floor(Ordering(inputs[0].rows))
    return np.array([smooth if each.levels is None else floor(each) for each in inputs])
