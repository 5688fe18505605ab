"""From runs to processes: how much sampling each size of problem gets, and warm starts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.surrogates.gp.basis import Shape, columns_of
from gsa_core.methods.surrogates.gp.chains import first_states, sample
from gsa_core.methods.surrogates.gp.kernel import Kernel, Term
from gsa_core.methods.surrogates.gp.likelihood import Likelihood, State
from gsa_core.methods.surrogates.gp.process import Process
from gsa_core.methods.surrogates.gp.regression import Regression
from gsa_core.methods.surrogates.gp.warp import Warp
from gsa_core.methods.surrogates.sample import FEWEST_RUNS, Output, Sample
from gsa_core.methods.surrogates.tuning import Effort, Intervals

_UNROUND = 0.7071
"""A weight that leaves no factor of the kernel exactly zero, since factors are divided by."""


@dataclass(frozen=True)
class Component:
    """What is known of one column of an output's scores."""

    processes: list[Process]
    """One for each sampled set of hyperparameters."""
    states: list[State]
    """Where the chains ended."""
    left_out: Floats
    """What the other runs predict for each of the last runs."""
    error: float
    """The root mean square by which those miss."""
    surprise: float
    """The error on the latest runs before they were learnt, over the error that was expected."""

    @property
    def widening(self) -> float:
        """The factor on posterior errors. The model is never quite one that the prior expects."""
        return Intervals.WIDENING * math.sqrt(min(max(self.surprise, 1), Intervals.MOST_SURPRISE))


Fits = dict[str, list[Component]]


def memo_of(fits: Fits, points: int) -> dict[str, Any]:
    outputs = {
        name: [
            {"error": c.error, "states": [state.to_json() for state in c.states]}
            for c in components
        ]
        for name, components in fits.items()
    }
    return {"format": 1, "points": points, "outputs": outputs}


def learn(space: InputSpace, seed: int, runs: Sample, memo: dict[str, Any] | None) -> Fits:
    """Learn every output, going on from the `memo_of` what fewer of the same runs taught."""
    memo = memo if memo and memo.get("format") == 1 else {"points": 0, "outputs": {}}
    count = sum(len(output.loadings) for output in runs.outputs.values())
    fits: Fits = {}
    for name, output in runs.outputs.items():
        earlier = memo["outputs"].get(name, [])
        fits[name] = []
        for index in range(len(output.loadings)):
            rng = np.random.default_rng([seed, len(runs.points), index])
            effort = max(output.shares[index] ** Effort.SHARE_POWER, Effort.LEAST_FOR_SHARE)
            effort /= count**Effort.COMPONENTS_POWER
            fitter = _Fitter(space, runs, output, index, effort, rng)
            if runs.is_complete and len(runs.points) <= Effort.CENTRES:
                component = fitter.tabulate()
            elif index < len(earlier) and earlier[index]["states"]:
                fitter.relax(earlier[index]["error"])
                starts = list(map(State.from_json, earlier[index]["states"]))
                component = fitter.learn(starts, memo["points"])
            else:
                component = fitter.learn(*fitter.warm_up())
            fits[name].append(component)
    return fits


class _Fitter:
    def __init__(
        self,
        space: InputSpace,
        runs: Sample,
        output: Output,
        index: int,
        effort: float,
        rng: np.random.Generator,
    ) -> None:
        self._marginals, self._points = space.marginals, runs.points
        self._values = output.scores[:, index]
        self._bounds = (self._values.min(), self._values.max(), float(output.zeros[index]))
        self._noise = float(output.scatter.mean()) / max(runs.repeats - 1, 1)
        self._effort, self._rng = effort, rng
        self._is_settled, self._need = False, 1.0
        size, subset = len(runs.points), max(Effort.SUBSET, Effort.SUBSET_PER_INPUT * space.size)
        self._sampled = size if size <= Effort.CENTRES else min(subset, Effort.CENTRES)
        """How many runs the hyperparameters are learnt from."""

    def tabulate(self) -> Component:
        """Every point is known, so any kernel that can tell them all apart is exact."""
        terms = (Term(1.0, _UNROUND, Shape(unordered=True)),) * len(self._marginals)
        kernel = Kernel(terms, 1.0, (1e-14 + self._noise) * 2.0 ** len(terms))
        columns = columns_of(self._marginals, self._points)
        process = Process.fit(kernel, Warp(), columns, self._values)
        return Component([process], [], self._values, 0.0, 1.0)

    def warm_up(self) -> tuple[list[State], int]:
        """Find the region of the posterior on growing parts of the runs, where steps are cheap."""
        inputs, stages = len(self._marginals), range(Effort.WARM_STAGES, 0, -1)
        states, fewest = first_states(inputs), max(inputs, Effort.WARM_RUNS)
        sizes = [round(self._sampled / Effort.WARM_GROWTH**stage) for stage in stages]
        for size in [each for each in sizes if each >= fewest] or [self._sampled]:
            part = self._likelihood(size)
            states = self._sample(part, states)[1]
            if size < self._sampled:
                self.relax(_error(part.values, part.process(states[0]).left_out(part.values)))
        return states, size

    def learn(self, starts: Sequence[State], known: int) -> Component:
        size = len(self._points)
        if size > Effort.CENTRES:
            ends = list(starts)
            if known < self._sampled:
                ends = self._sample(self._likelihood(self._sampled), starts)[1]
            start = self._likelihood(Effort.CENTRES).process(ends[0])
            whole = Regression.extend(start, self._marginals, self._points, self._values)
            return Component([whole], ends, whole.tested, _error(self._values, whole.tested), 1.0)
        likelihood = self._likelihood(size)
        states, ends = self._sample(likelihood, starts)
        processes = [likelihood.process(state) for state in states]
        validated = processes[: Effort.VALIDATED_STATES]
        left_out = np.median([each.left_out(self._values) for each in validated], axis=0)
        error = _error(self._values, left_out)
        return Component(processes, ends, left_out, error, self._surprise(starts, known))

    def relax(self, error: float) -> None:
        """What is already known this well needs little more sampling."""
        self._is_settled = error < Effort.SETTLED_ERROR
        self._need = min(max(error / Effort.FULL_ERROR, Effort.LEAST_FOR_ERROR), 1)

    def _surprise(self, states: Sequence[State], known: int) -> float:
        if not FEWEST_RUNS <= known < len(self._points):
            return 1.0
        earlier, latest = self._likelihood(known), columns_of(self._marginals, self._points[known:])
        ratios = []
        for state in states:
            process = earlier.process(state)
            view = process.predict(latest)
            errors = process.warp.forward(self._values[known:])[0] - view.mean
            expected = view.variance + process.scale * process.kernel.noise
            ratios.append(math.sqrt((errors**2).sum() / expected.sum()))
        return float(np.median(ratios))

    def _sample(self, part: Likelihood, starts: Sequence[State]) -> tuple[list[State], list[State]]:
        size, inputs = len(part.values), len(part.columns)
        chains, kept = next(row[1:] for row in Effort.CHAINS if size <= row[0])
        is_large = size > max(Effort.SEARCHED_RUNS, Effort.SEARCHED_PER_INPUT * inputs)
        sweeps = Effort.SWEEPS * min(1, (Effort.FULL_RUNS / size) ** Effort.RUNS_POWER)
        sweeps = max(round(sweeps * self._effort * self._need), Effort.FEWEST_SWEEPS)
        is_settled = self._is_settled or is_large
        return sample(part, starts[:chains], sweeps, kept, self._rng, is_settled=is_settled)

    def _likelihood(self, size: int) -> Likelihood:
        columns = columns_of(self._marginals, self._points[:size])
        return Likelihood(columns, self._values[:size], self._bounds)


def _error(values: Floats, left_out: Floats) -> float:
    return math.sqrt(np.mean((values[-len(left_out) :] - left_out) ** 2))
