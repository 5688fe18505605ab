"""The indices of functions with a rare regime, which few of a block's points would enter.

Write f = b + e, with e zero outside the regime, and u = f + b. Each mean of products of f is that
of b, plus a mean of e times a change of u. Only points inside add to the latter, so it is taken
over an importance sample of them.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.surrogates.estimate import Uncertain, curve_points
from gsa_core.methods.surrogates.gp.basis import Column
from gsa_core.methods.surrogates.gp.fitting import Component
from gsa_core.methods.surrogates.gp.pick_freeze import (
    Block,
    Blocks,
    Moments,
    evaluate,
    joint_changes,
    of_elements,
    products,
)
from gsa_core.methods.surrogates.gp.posterior import Posterior
from gsa_core.methods.surrogates.gp.process import Move, Surfaces
from gsa_core.methods.surrogates.regimes.edge import Edge
from gsa_core.methods.surrogates.regimes.region import Region
from gsa_core.methods.surrogates.regimes.split import Piecewise, Split
from gsa_core.methods.surrogates.sample import Output
from gsa_core.methods.surrogates.tuning import Intervals, Splits


def posterior_of(
    space: InputSpace, seed: int, output: Output, components: list[Component]
) -> Posterior:
    has_split = any(isinstance(each, Split) for each in components)
    return (_SplitPosterior if has_split else Posterior)(space, seed, output, components)


class _RareBlock(Block):
    """A block, and two more whose first or second sample may lie inside an edge."""

    def __init__(self, space: InputSpace, unit: Floats, region: Region, edges: list[Edge]) -> None:
        super().__init__(space, unit[: len(unit) // 2])
        sample = region.weighted(unit[:, 0::2])
        reach = np.max([edge.drawn_levels(sample.points).max(axis=0) for edge in edges], axis=0)
        rows = np.flatnonzero((reach > 0) | (reach == reach.max()))
        pair = np.stack([sample.unit[rows], unit[rows, 1::2]], axis=-1)
        self.leaving = Block(space, pair.reshape(len(rows), -1))
        self.entering = Block(space, pair[..., ::-1].reshape(len(rows), -1), self.leaving)
        self.weights = sample.weights[rows] * len(rows)


class _RareBlocks(Blocks):
    region: Region
    edges: list[Edge]

    def next(self, size: int) -> Block:
        return _RareBlock(self._space, self.rows(2 * size), self.region, self.edges)


class _SplitPosterior(Posterior):
    _tolerance_ratio = Splits.TOLERANCE_RATIO
    _most_blocks = Splits.MOST_BLOCKS

    @cached_property
    def _edges(self) -> list[Edge]:
        return [each.edge for each in self._components if isinstance(each, Split)]

    @cached_property
    def _region(self) -> Region:
        return Region(self._space, self._edges)

    def _stream(self, number: int) -> Blocks:
        blocks = _RareBlocks(self._space, self._weights, [self._seed, 1, number])
        blocks.region, blocks.edges = self._region, self._edges
        return blocks

    def _integrate(self, enough: float) -> tuple[Moments, Floats]:
        if enough < Splits.HOPELESS / Intervals.SPREAD_RATIO:
            return super()._integrate(enough)
        return self._coarse, np.full_like(self._coarse.shares(self._loadings)[0], enough)

    def _moments(self, functions: Sequence[Surfaces], block: Block) -> Moments:
        assert isinstance(block, _RareBlock)
        usual = Moments.of(list(map(_base_of, functions)), block)
        excess, sums = _parts(functions, block.leaving.base, block.leaving.moves)
        excess = excess[0] * block.weights
        entered = _parts(functions, block.entering.base, block.entering.moves)[1]
        return Moments(
            usual.mean + excess.mean(axis=-1),
            usual.square + products(excess, sums[0]),
            usual.first + products(excess, entered[1:] - entered[0]),
            usual.total + products(excess, sums[0] - sums[1:]),
        )

    def _pair_shares(
        self, functions: Sequence[Surfaces], block: Block, inputs: list[int]
    ) -> Floats:
        assert isinstance(block, _RareBlock)
        bases, loadings = list(map(_base_of, functions)), self._loadings
        other = evaluate(bases, block.other, ())[0]
        other -= other.mean(axis=-1, keepdims=True)
        excess = _parts(functions, block.entering.other, ())[0][0] * block.weights
        joint = joint_changes([_Sum(each) for each in functions], block.entering, inputs)
        both = products(other, joint_changes(bases, block, inputs)) + products(excess, joint)
        variance = self._moments(functions, block).variance(loadings)
        return np.moveaxis(of_elements(both, loadings) / variance, 1, 0)

    def _main_effect(self, index: int, block: Block) -> Uncertain:
        """The draws' curve, less the error that their few points make on the typical function."""
        values, curves = curve_points(self._space.marginals[index]), []
        for each in (self._many, block):
            moves = [each.held_at(index, value) for value in values]
            means = evaluate(self._typical, each.base, moves).mean(axis=-1)[:, 0]
            curves.append((means[1:] - means[0]) @ self._loadings)
        return super()._main_effect(index, block).moved(curves[0] - curves[1], 0.0)

    @cached_property
    def _many(self) -> Block:
        return super()._stream(1).next(Splits.CURVE_POINTS)

    def _errors(self) -> tuple[Floats, Floats]:
        missed, noise = super()._errors()
        sample = self._region.sample([self._seed])
        for each, loadings in zip(self._components, self._loadings, strict=True):
            if isinstance(each, Split) and each.excess.states:
                probability = sample.weights @ (each.edge.level(sample.points) > 0)
                own = each.excess.noise_variance(each.excess.left_out)
                noise = noise + probability * own * loadings**2
        return missed, noise


class _Sum:
    """A function plus its base."""

    def __init__(self, function: Surfaces) -> None:
        self._function = function

    def __call__(self, base: Sequence[Column], moves: Sequence[Move] = ()) -> Floats:
        return _parts([self._function], base, moves)[1][:, :, 0]


def _base_of(function: Surfaces) -> Surfaces:
    return function.base if isinstance(function, Piecewise) else function


def _parts(
    functions: Sequence[Surfaces], base: Sequence[Column], moves: Sequence[Move]
) -> tuple[Floats, Floats]:
    """The functions less their bases, and plus them, shaped as by `evaluate`."""
    pairs = [
        each.with_base(base, moves) if isinstance(each, Piecewise) else (each(base, moves),) * 2
        for each in functions
    ]
    whole, usual = (np.stack(part, axis=2) for part in zip(*pairs, strict=True))
    return whole - usual, whole + usual
