"""From runs to processes: how much sampling each size of problem gets, and warm starts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.inputs.distributions import Distribution
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.surrogates.gp.basis import Shape, columns_of
from gsa_core.methods.surrogates.gp.chains import first_states, sample
from gsa_core.methods.surrogates.gp.kernel import Kernel, Term
from gsa_core.methods.surrogates.gp.likelihood import Likelihood, State
from gsa_core.methods.surrogates.gp.process import Process, Surfaces
from gsa_core.methods.surrogates.gp.regression import Regression
from gsa_core.methods.surrogates.gp.warp import Warp
from gsa_core.methods.surrogates.sample import FEWEST_RUNS, Sample
from gsa_core.methods.surrogates.tuning import Effort, Intervals

_UNROUND = 0.7071
"""A weight that leaves no factor of the kernel exactly zero, since factors are divided by."""

Memo = dict[str, Any]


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

    @property
    def state_count(self) -> int:
        return len(self.processes)

    def draw(self, state: int, pairs: int, rng: np.random.Generator) -> Surfaces:
        return self.processes[state % len(self.processes)].draw(pairs, rng)

    def mean_function(self, state: int) -> Surfaces:
        return self.processes[state % len(self.processes)].mean_function()

    def noise_variance(self, values: Floats) -> float:
        return float(np.median([process.noise_variance(values) for process in self.processes]))

    def to_memo(self) -> Memo:
        return {"error": self.error, "states": [state.to_json() for state in self.states]}


Fits = dict[str, list[Component]]


def memo_of(fits: Fits, points: int) -> Memo:
    outputs = {name: [each.to_memo() for each in components] for name, components in fits.items()}
    return {"format": 1, "points": points, "outputs": outputs}


def learn(
    space: InputSpace,
    seed: int,
    runs: Sample,
    memo: Memo | None,
    fit: Callable[["Fitter", Memo, int], Component] | None = None,
) -> Fits:
    """Learn every output, going on from the `memo_of` what fewer of the same runs taught.

    `fit` takes the place of `Fitter.fit`.
    """
    memo = memo if memo and memo.get("format") == 1 else {"points": 0, "outputs": {}}
    count = sum(len(output.loadings) for output in runs.outputs.values())
    fits: Fits = {}
    for name, output in runs.outputs.items():
        earlier = dict(enumerate(memo["outputs"].get(name, [])))
        noise = float(output.scatter.sum()) / (len(output.scatter) or 1) / max(runs.repeats - 1, 1)
        fits[name] = []
        for index, values in enumerate(output.scores.T):
            rng = np.random.default_rng([seed, len(runs.points), index])
            share = output.shares[index]
            effort = max(share**Effort.SHARE_POWER, Effort.LEAST_FOR_SHARE)
            effort /= count**Effort.COMPONENTS_POWER
            zero = float(output.zeros[index])
            fitter = Fitter(space.marginals, runs.points, values, zero, effort, rng, share)
            if runs.is_complete and len(runs.points) <= Effort.CENTRES:
                component = fitter.tabulate(noise)
            else:
                component = (fit or Fitter.fit)(fitter, earlier.get(index, {}), memo["points"])
            fits[name].append(component)
    return fits


@dataclass
class Fitter:
    marginals: list[Distribution]
    points: Floats
    values: Floats
    """With mean 0 and variance 1."""
    zero: float
    """The value at which the raw output is zero."""
    effort: float
    rng: np.random.Generator
    share: float = 1.0
    """Of the output's variance."""
    most_chains: int = Effort.CHAINS[0][1]
    most_states: int = Effort.CHAINS[0][2]
    _is_settled: bool = False
    _need: float = 1.0

    @property
    def _sampled(self) -> int:
        """How many runs the hyperparameters are learnt from."""
        size = len(self.points)
        subset = max(Effort.SUBSET, Effort.SUBSET_PER_INPUT * len(self.marginals))
        return size if size <= Effort.CENTRES else min(subset, Effort.CENTRES)

    def fit(self, earlier: Memo, known: int) -> Component:
        """Go on from the `Component.to_memo` of the first `known` runs, if there is one."""
        if not earlier.get("states"):
            return self.learn(*self.warm_up())
        self.relax(earlier["error"])
        return self.learn(list(map(State.from_json, earlier["states"])), known)

    def tabulate(self, noise: float) -> Component:
        """Every point is known, so any kernel that can tell them all apart is exact."""
        terms = (Term(1.0, _UNROUND, Shape(unordered=True)),) * len(self.marginals)
        kernel = Kernel(terms, 1.0, (1e-14 + noise) * 2.0 ** len(terms))
        columns = columns_of(self.marginals, self.points)
        process = Process.fit(kernel, Warp(), columns, self.values)
        return Component([process], [], self.values, 0.0, 1.0)

    def warm_up(self) -> tuple[list[State], int]:
        """Find the region of the posterior on growing parts of the runs, where steps are cheap."""
        inputs, stages = len(self.marginals), range(Effort.WARM_STAGES, 0, -1)
        states, fewest = first_states(inputs), max(inputs, Effort.WARM_RUNS)
        sizes = [round(self._sampled / Effort.WARM_GROWTH**stage) for stage in stages]
        for size in [each for each in sizes if each >= fewest] or [self._sampled]:
            part = self.likelihood(size)
            states = self._sample(part, states)[1]
            if size < self._sampled:
                self.relax(_error(part.values, part.process(states[0]).left_out(part.values)))
        return states, size

    def learn(self, starts: Sequence[State], known: int) -> Component:
        size = len(self.points)
        if size > Effort.CENTRES:
            ends = list(starts)
            if known < self._sampled:
                ends = self._sample(self.likelihood(self._sampled), starts)[1]
            start = self.likelihood(Effort.CENTRES).process(ends[0])
            whole = Regression.extend(start, self.marginals, self.points, self.values)
            return Component([whole], ends, whole.tested, _error(self.values, whole.tested), 1.0)
        likelihood = self.likelihood(size)
        states, ends = self._sample(likelihood, starts)
        processes = [likelihood.process(state) for state in states]
        validated = processes[: Effort.VALIDATED_STATES]
        left_out = np.median([each.left_out(self.values) for each in validated], axis=0)
        error = _error(self.values, left_out)
        return Component(processes, ends, left_out, error, self._surprise(starts, known))

    def relax(self, error: float) -> None:
        """What is already known this well needs little more sampling."""
        self._is_settled = error < Effort.SETTLED_ERROR
        self._need = min(max(error / Effort.FULL_ERROR, Effort.LEAST_FOR_ERROR), 1)

    def _surprise(self, states: Sequence[State], known: int) -> float:
        if not FEWEST_RUNS <= known < len(self.points):
            return 1.0
        earlier, latest = self.likelihood(known), columns_of(self.marginals, self.points[known:])
        ratios = []
        for state in states:
            process = earlier.process(state)
            view = process.predict(latest)
            errors = process.warp.forward(self.values[known:])[0] - view.mean
            expected = view.variance + process.scale * process.kernel.noise
            ratios.append(math.sqrt((errors**2).sum() / expected.sum()))
        return float(np.median(ratios))

    def _sample(self, part: Likelihood, starts: Sequence[State]) -> tuple[list[State], list[State]]:
        size, inputs = len(part.values), len(part.columns)
        chains, kept = next(row[1:] for row in Effort.CHAINS if size <= row[0])
        chains, kept = min(chains, self.most_chains), min(kept, self.most_states)
        is_large = size > max(Effort.SEARCHED_RUNS, Effort.SEARCHED_PER_INPUT * inputs)
        sweeps = Effort.SWEEPS * min(1, (Effort.FULL_RUNS / size) ** Effort.RUNS_POWER)
        sweeps = max(round(sweeps * self.effort * self._need), Effort.FEWEST_SWEEPS)
        is_settled = self._is_settled or is_large
        return sample(part, starts[:chains], sweeps, kept, self.rng, is_settled=is_settled)

    def likelihood(self, size: int) -> Likelihood:
        columns = columns_of(self.marginals, self.points[:size])
        bounds = (self.values.min(), self.values.max(), self.zero)
        return Likelihood(columns, self.values[:size], bounds)


def _error(values: Floats, left_out: Floats) -> float:
    return math.sqrt(np.mean((values[-len(left_out) :] - left_out) ** 2))
