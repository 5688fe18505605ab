"""The posterior of an output's indices, from functions drawn from its processes.

All draws share a few integration points. One typical function is then integrated on many, which
tells the error that the few make, and that is taken off.
"""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy import stats

from gsa_core.arrays import Floats
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.surrogates.estimate import (
    Estimate,
    Uncertain,
    curve_points,
    has_curves,
    most_interacting,
)
from gsa_core.methods.surrogates.gp.basis import Column
from gsa_core.methods.surrogates.gp.fitting import Component
from gsa_core.methods.surrogates.gp.pick_freeze import Block, Blocks, Moments, evaluate, pair_shares
from gsa_core.methods.surrogates.gp.process import Process, Surfaces
from gsa_core.methods.surrogates.sample import Output
from gsa_core.methods.surrogates.tuning import Intervals


class Posterior:
    _tolerance_ratio: float = Intervals.TOLERANCE_RATIO
    _most_blocks = math.inf

    def __init__(
        self, space: InputSpace, seed: int, output: Output, components: Sequence[Component]
    ) -> None:
        self._space, self._seed, self._output, self._components = space, seed, output, components
        self._loadings = output.loadings
        self._widening = float(output.shares @ [each.widening for each in components])
        rng, count = np.random.default_rng([seed, 5]), max(each.state_count for each in components)
        pairs = min(Intervals.DRAWS // (2 * count), Intervals.MOST_PAIRS)
        self._draws = [[c.draw(i, pairs, rng) for c in components] for i in range(count)]
        self._weights = output.shares @ [each.processes[0].kernel.weights for each in components]
        is_small = len(output.scores) <= Intervals.FEW_POINTS_RUNS
        self._few = self._stream(0).next(Intervals.FEW_POINTS if is_small else Intervals.POINTS)
        self._integrate_draws(self._few)

    def _integrate_draws(self, block: Block) -> None:
        self._drawn = [self._moments(each, block) for each in self._draws]
        self._shares = np.array([each.shares(self._loadings) for each in self._drawn])
        medians = np.median(self._shares, axis=1)
        typical = ((medians - np.median(medians, axis=0)) ** 2).sum(axis=(1, 2, 3)).argmin()
        self._typical = [each.mean_function(typical) for each in self._components]
        self._coarse = self._moments(self._typical, block)

    def _look_closer(self, tolerance: float) -> None:
        """Few points make rough draws differ too much and miss long tails; a verdict needs more."""
        shares = Uncertain.of(np.concatenate(self._shares), self._widening)
        error = _largest(np.maximum(shares.below, shares.above))
        affordable = Intervals.CLOSER_WORK // (self._space.size * len(self._components))
        points = min(Intervals.CLOSER_POINTS, 2 ** (max(affordable, 1).bit_length() - 1))
        least, most = Intervals.CLOSE
        if least * tolerance < error < most * tolerance and points > Intervals.POINTS:
            self._integrate_draws(self._stream(0).next(points))

    def estimate(self, tolerance: float, *, in_full: bool) -> Estimate:
        """`in_full` adds the second-order indices and the main effects."""
        self._look_closer(tolerance)
        estimate = self._indices(tolerance)
        if in_full and self._space.size > 1 and not self._space.is_correlated:
            inputs = most_interacting(self._space, estimate.shares)
            estimate.pairs, estimate.second = list(combinations(inputs, 2)), self._second(inputs)
        if in_full and has_curves(self._output):
            block = self._stream(0).next(Intervals.CURVE_POINTS)
            estimate.curves = [
                self._main_effect(index, block).moved(estimate.mean, 0.0)
                for index in range(self._space.size)
            ]
        return estimate

    def _indices(self, tolerance: float) -> Estimate:
        loadings, drawn = self._loadings, np.concatenate(self._shares)
        coarse = self._coarse
        enough = _largest(stats.iqr(drawn, axis=0)) / Intervals.SPREAD_RATIO
        fine, error = self._integrate(max(enough, tolerance / self._tolerance_ratio))
        shift = (fine.shares(loadings) - coarse.shares(loadings))[0]
        shares = Uncertain.of(drawn, self._widening).moved(shift, error)
        misplaced = self._output.shares @ [_misplaced(each) for each in self._components]
        mean = np.median(np.concatenate([each.mean for each in self._drawn]), axis=0)
        variances = np.concatenate([m.variance(loadings) for m in self._drawn])
        variance = np.median(variances, axis=0)
        # The variance is integrated about as well as the worst of its shares.
        ratio = Uncertain.of(variances / variance, self._widening).moved(
            0.0, error.max(axis=(0, 1))
        )
        return Estimate(
            shares.moved(0.0, misplaced * np.sqrt(np.abs(shares.value * (1 - shares.value)))),
            (mean + fine.mean[0] - coarse.mean[0]) @ loadings,
            variance * (fine.variance(loadings) / coarse.variance(loadings))[0],
            *self._errors(),
            variance_error=np.maximum(ratio.below, ratio.above),
        )

    def _integrate(self, enough: float) -> tuple[Moments, Floats]:
        """Double the points until the indices settle; also returns their standard error."""
        columns = (2 * self._space.size + sum(map(len, self._few.moves))) / 3
        centres = sum(len(each.processes[0].weights) for each in self._components)
        cost = Intervals.STREAMS * Intervals.POINTS * columns * (centres + Intervals.OVERHEAD)
        streams = self._streams()
        parts: list[list[Moments]] = [[] for _ in streams]
        while True:
            for stream, own in zip(streams, parts, strict=True):
                blocks = (stream.next(Intervals.POINTS) for _ in range(len(own) or 1))
                own += [self._moments(self._typical, block) for block in blocks]
            means = [Moments.average(own) for own in parts]
            error = _standard_error([each.shares(self._loadings)[0] for each in means])
            is_spent = 2 * len(parts[0]) > min(Intervals.WORK / cost, self._most_blocks)
            if is_spent or _largest(error) < enough:
                return Moments.average(means), error

    def _moments(self, functions: Sequence[Surfaces], block: Block) -> Moments:
        return Moments.of(functions, block)

    def _pair_shares(
        self, functions: Sequence[Surfaces], block: Block, inputs: list[int]
    ) -> Floats:
        return pair_shares(functions, block, inputs, self._loadings)

    def _streams(self) -> list[Blocks]:
        """Blocks of one sequence share its flaws, so only independent sequences show the error."""
        return [self._stream(1 + number) for number in range(Intervals.STREAMS)]

    def _stream(self, number: int) -> Blocks:
        return Blocks(self._space, self._weights, [self._seed, 1, number])

    def _errors(self) -> tuple[Floats, Floats]:
        """Each element's mean squared error of cross-validation, and the part that is noise."""
        scores = self._output.scores
        left_out = np.column_stack([each.left_out for each in self._components])
        missed = (((scores[-len(left_out) :] - left_out) @ self._loadings) ** 2).mean(axis=0)
        pairs = zip(self._components, scores.T, strict=True)
        noise = [each.noise_variance(values) for each, values in pairs]
        return missed, np.minimum(noise @ self._loadings**2, missed)

    def _second(self, inputs: list[int]) -> Uncertain:
        blocks = [stream.next(Intervals.POINTS) for stream in self._streams()]
        fine = [self._pair_shares(self._typical, block, inputs) for block in blocks]
        coarse = self._pair_shares(self._typical, self._few, inputs)
        drawn = [self._pair_shares(each, self._few, inputs) for each in self._draws[::2]]
        shift, error = np.mean(fine, axis=0) - coarse, _standard_error(fine)
        return Uncertain.of(np.concatenate(drawn), self._widening).moved(shift[0], error[0])

    def _main_effect(self, index: int, block: Block) -> Uncertain:
        """The mean given each of the input's `curve_points`, less the overall mean."""
        moves = [
            block.held_at(index, value) for value in curve_points(self._space.marginals[index])
        ]
        means = [evaluate(each, block.base, moves).mean(axis=-1) for each in self._draws[::2]]
        table = np.concatenate(means, axis=1)
        return Uncertain.of(
            np.moveaxis((table[1:] - table[0]) @ self._loadings, 1, 0), self._widening
        )


def _misplaced(component: Component) -> float:
    """The share of the space that may lie on the wrong side of a jump, times the jump's size.

    The chains do not explore all the boundaries that separate the runs. One with d parameters
    that N runs agree with misplaces about d / N of the space.
    """
    shares = [_misplaced_by(process) for process in component.processes]
    return float(np.mean(shares)) / len(component.processes[0].weights)


def _misplaced_by(process: Process) -> float:
    kernel, shares = process.kernel, [0.0]
    parameters = [1] * len(process.centres) + [len(ridge.inputs) for ridge in kernel.ridges]
    for index, column in enumerate(kernel.with_ridges(process.centres)):
        basis, shape = column.basis, kernel.terms[index].shape
        if shape.jump:
            gap = min(2 * shape.width + Intervals.JUMP_GAPS[0], Intervals.JUMP_GAPS[1])
            sides = np.interp([shape.place - gap, shape.place + gap], basis.levels, basis.grid)
            moves = [{index: Column(basis, np.full(len(column.values), side))} for side in sides]
            _, below, above = process.mean_function()(process.centres, moves)[:, 0]
            near = np.argsort(np.abs(column.values - sides[0]))
            near = near[: len(below) // Intervals.NEAR_JUMP + 1]
            shares.append(parameters[index] * min(np.abs(above - below)[near].mean(), 1))
    return max(shares)


def _standard_error(estimates: Sequence[Floats]) -> Floats:
    """Of their mean, and enlarged as Student's t asks for so few."""
    return np.asarray(stats.sem(estimates) * stats.t.ppf(0.975, Intervals.STREAMS - 1) / 2)


def _largest(errors: Floats) -> float:
    """The largest error of any index, for a typical element."""
    return float(np.median(errors.max(axis=(0, 1))))
