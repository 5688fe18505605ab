"""Sobol' indices of surrogate functions, by pick-freeze on scrambled Sobol' points."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Self

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from gsa_core.arrays import Floats
from gsa_core.inputs.distributions.base import TAIL
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.surrogates.estimate import sets_of
from gsa_core.methods.surrogates.gp.basis import Column, basis_of, columns_of
from gsa_core.methods.surrogates.gp.process import Functions, Move


class Block:
    """Two independent samples, and the moves that carry a set of inputs from one to the other."""

    def __init__(self, space: InputSpace, unit: Floats) -> None:
        self._space, self._correlation = space, space.normal_correlation
        self._size = len(unit)
        self.base = columns_of(space.marginals, space.from_unit(unit[:, 0::2]))
        self.other = columns_of(space.marginals, space.from_unit(unit[:, 1::2]))
        if space.is_correlated:
            scores, root = (
                ndtri(np.clip(unit, TAIL, 1 - TAIL)),
                np.linalg.cholesky(self._correlation),
            )
            self._scores = scores[:, 0::2] @ root.T
            self._change = scores[:, 1::2] @ root.T - self._scores
        self.moves = [self._full_move(inputs) for inputs in sets_of(space)]
        if space.is_correlated:
            precision = np.linalg.inv(self._correlation).astype(float)
            self.moves += [self._uncorrelated_move(inputs, precision) for inputs in sets_of(space)]

    @cached_property
    def trends(self) -> Floats:
        """Both samples' standardised inputs, where they are independent; otherwise zeros."""
        samples = (self.base, self.other)
        standard = np.array([[each.standard(logged=False) for each in s] for s in samples])
        return np.zeros_like(standard) if self._space.is_correlated else standard

    @cached_property
    def unmoved(self) -> Floats:
        """For each move, 1 for the inputs that it leaves alone and 0 for the others."""
        return np.array(
            [[i not in move for i in range(self._space.size)] for move in self.moves], float
        )

    def held_at(self, index: int, value: float) -> Move:
        """The move to the distribution of the inputs given that one of them has this value."""
        marginal, values = self._space.marginals[index], np.full(self._size, value)
        move = {index: Column(basis_of(marginal), values)}
        if self._space.is_correlated:
            move |= self._followers(
                [index], (marginal.to_normal(values) - self._scores[:, index])[:, None]
            )
        return move

    def _full_move(self, inputs: list[int]) -> Move:
        """The set takes the other sample's values (Mara et al. 2015)."""
        move = {index: self.other[index] for index in inputs}
        if self._space.is_correlated:
            move |= self._followers(inputs, self._change[:, inputs])
        return move

    def _followers(self, inputs: list[int], change: Floats) -> dict[int, Column]:
        """The inputs correlated with a set follow the change in its normal scores."""
        rows = self._correlation[inputs]
        slopes = np.linalg.solve(rows[:, inputs], rows)
        followers = [
            int(index) for index in np.flatnonzero(rows.any(axis=0)) if index not in inputs
        ]
        return {index: self._shifted(index, change @ slopes[:, index]) for index in followers}

    def _uncorrelated_move(self, inputs: list[int], precision: Floats) -> Move:
        """Only the part of the set that the other inputs do not explain is exchanged."""
        slopes = np.linalg.solve(precision[np.ix_(inputs, inputs)], precision[inputs])
        changes = slopes @ self._change.T
        return {index: self._shifted(index, by) for index, by in zip(inputs, changes, strict=True)}

    def _shifted(self, index: int, change: Floats) -> Column:
        marginal = self._space.marginals[index]
        return Column(basis_of(marginal), marginal.from_normal(self._scores[:, index] + change))


class Blocks:
    """One Sobol' sequence, a block at a time. Its best dimensions go to the weightiest inputs."""

    def __init__(self, space: InputSpace, weights: Floats, seed: list[int]) -> None:
        self._space = space
        self._sequence = qmc.Sobol(2 * space.size, rng=np.random.default_rng(seed))
        ranks = np.argsort(np.argsort(-weights, kind="stable"))
        self._order = (2 * ranks[:, None] + [0, 1]).ravel()

    def next(self, size: int) -> Block:
        return Block(self._space, self._sequence.random(size)[:, self._order])


def evaluate(components: Sequence[Functions], base: list[Column], moves: Sequence[Move]) -> Floats:
    """Values shaped (1 + moves, functions, components, points)."""
    return np.stack([each(base, moves) for each in components], axis=2)


@dataclass(frozen=True)
class Moments:
    """Means of products, as matrices over the components, for each function."""

    mean: Floats
    square: Floats
    first: Floats
    total: Floats

    @classmethod
    def of(cls, components: Sequence[Functions], block: Block) -> Self:
        """The estimators of Saltelli et al. (2010) and Jansen (1999), with control variates.

        Products of the linear trends of independent inputs have mean zero, and would otherwise
        be most of the integration error.
        """
        values = evaluate(components, block.base, block.moves)
        both = np.stack([values[0], evaluate(components, block.other, ())[0]])
        change, mean = values[1:] - values[0], both.mean(axis=(0, -1))
        centred, trends = both - mean[..., None], block.trends
        slopes = _products(centred, trends[:, None]).mean(axis=0)
        overlaps = _products(trends, trends).mean(axis=0) * (1 - np.eye(trends.shape[1]))
        square = _products(both, both).mean(axis=0) - slopes @ overlaps @ slopes.swapaxes(-1, -2)
        idle = (block.unmoved[:, None, None] * slopes) @ trends[1]
        moved = (1 - block.unmoved)[:, None, None] * slopes
        echo = moved * (trends[0] * trends[1]).mean(axis=-1) @ moved.swapaxes(-1, -2)
        first, total = _products(centred[1] - idle, change), _products(change, change) / 2
        return cls(mean, square, first + echo, total + echo)

    @classmethod
    def average(cls, parts: Sequence[Self]) -> Self:
        names = ("mean", "square", "first", "total")
        return cls(*(np.mean([getattr(part, name) for part in parts], axis=0) for name in names))

    def variance(self, loadings: Floats) -> Floats:
        """Shaped (functions, elements)."""
        return np.maximum(of_elements(self.square, loadings) - (self.mean @ loadings) ** 2, 1e-300)

    def shares(self, loadings: Floats) -> Floats:
        """Shaped (functions, first or total, moves, elements)."""
        parts = of_elements(np.stack([self.first, self.total]), loadings) / self.variance(loadings)
        return np.moveaxis(parts, 2, 0)


def pair_shares(
    components: Sequence[Functions], block: Block, inputs: Sequence[int], loadings: Floats
) -> Floats:
    """Second-order indices of the pairs among `inputs`, shaped (functions, pairs, elements)."""
    pairs = list(combinations(range(len(inputs)), 2))
    moves = [block.moves[index] for index in inputs]
    values = evaluate(components, block.base, moves + [{**moves[i], **moves[j]} for i, j in pairs])
    left, right = np.transpose(pairs) + 1
    joint = values[1 + len(inputs) :] - values[left] - values[right] + values[0]
    other = evaluate(components, block.other, ())[0]
    other -= other.mean(axis=-1, keepdims=True)
    variance = np.maximum(of_elements(_products(other, other), loadings), 1e-300)
    return np.moveaxis(of_elements(_products(other, joint), loadings) / variance, 1, 0)


def of_elements(matrices: Floats, loadings: Floats) -> Floats:
    """From covariances of the components to variances of the elements."""
    return np.asarray((matrices @ loadings * loadings).sum(axis=-2))


def _products(left: Floats, right: Floats) -> Floats:
    return np.asarray(left @ np.swapaxes(right, -1, -2) / left.shape[-1])
