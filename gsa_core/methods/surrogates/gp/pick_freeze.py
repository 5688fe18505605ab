"""Sobol' indices of surrogate functions, by pick-freeze on scrambled Sobol' points."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Self

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.correlated import CorrelatedMoves
from gsa_core.methods.sobol_points import sobol_sequence
from gsa_core.methods.surrogates.estimate import sets_of
from gsa_core.methods.surrogates.gp.basis import Column, basis_of, columns_of
from gsa_core.methods.surrogates.gp.process import Move, Surfaces


class Block:
    """Two independent samples, and the moves that carry a set of inputs from one to the other."""

    def __init__(self, space: InputSpace, unit: Floats, mirror: "Block | None" = None) -> None:
        """`mirror` is a block of the same two samples in the other order, if there is one."""
        self._space, self._size = space, len(unit)
        samples = (columns_of(space.marginals, space.from_unit(unit[:, i::2])) for i in (0, 1))
        self.base: list[Column]
        self.other: list[Column]
        self.base, self.other = (mirror.other, mirror.base) if mirror else samples
        sets = sets_of(space)
        if space.is_correlated:
            self._correlated = correlated = CorrelatedMoves(space, unit[:, 0::2], unit[:, 1::2])
            self.moves = [
                *(self._move(correlated.partners(inputs), inputs) for inputs in sets),
                *(self._move(correlated.own_part(inputs)) for inputs in sets),
            ]
        else:
            self.moves = [self._move({}, inputs) for inputs in sets]

    @cached_property
    def trends(self) -> Floats:
        """Both samples' standardised inputs, where they are independent; otherwise zeros."""
        marginals = self._space.marginals
        samples = [
            [
                Column(basis_of(marginal.stated), each.values) if marginal.span else each
                for marginal, each in zip(marginals, sample, strict=True)
            ]
            for sample in (self.base, self.other)
        ]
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
        values = {index: np.full(self._size, value)}
        if self._space.is_correlated:
            scores = self._space.marginals[index].to_normal(values[index])
            change = scores - self._correlated.scores[:, index]
            values |= self._correlated.partners([index], change[:, None])
        return self._move(values)

    def _move(self, values: dict[int, Floats], exchanged: Sequence[int] = ()) -> Move:
        """Some inputs take the other sample's columns, and some take these values."""
        moved = {i: Column(basis_of(self._space.marginals[i]), x) for i, x in values.items()}
        return {index: self.other[index] for index in exchanged} | moved


class Blocks:
    """One Sobol' sequence, a block at a time. Its best dimensions go to the weightiest inputs."""

    def __init__(self, space: InputSpace, weights: Floats, seed: list[int]) -> None:
        self._space = space
        self._sequence = sobol_sequence(2 * space.size, seed)
        ranks = np.argsort(np.argsort(-weights, kind="stable"))
        self._order = (2 * ranks[:, None] + [0, 1]).ravel()

    def next(self, size: int) -> Block:
        return Block(self._space, self.rows(size))

    def rows(self, size: int) -> Floats:
        """The next rows of the unit cube, with the two samples' columns alternating."""
        return np.asarray(self._sequence.random(size)[:, self._order])


def evaluate(components: Sequence[Surfaces], base: list[Column], moves: Sequence[Move]) -> Floats:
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
    def of(cls, components: Sequence[Surfaces], block: Block) -> Self:
        """The estimators of Saltelli et al. (2010) and Jansen (1999), with control variates.

        Products of the linear trends of independent inputs have mean zero, and would otherwise
        be most of the integration error.
        """
        values = evaluate(components, block.base, block.moves)
        both = np.stack([values[0], evaluate(components, block.other, ())[0]])
        change, mean = values[1:] - values[0], both.mean(axis=(0, -1))
        centred, trends = both - mean[..., None], block.trends
        slopes = products(centred, trends[:, None]).mean(axis=0)
        overlaps = products(trends, trends).mean(axis=0) * (1 - np.eye(trends.shape[1]))
        square = products(both, both).mean(axis=0) - slopes @ overlaps @ slopes.swapaxes(-1, -2)
        idle = (block.unmoved[:, None, None] * slopes) @ trends[1]
        moved = (1 - block.unmoved)[:, None, None] * slopes
        echo = moved * (trends[0] * trends[1]).mean(axis=-1) @ moved.swapaxes(-1, -2)
        first, total = products(centred[1] - idle, change), products(change, change) / 2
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
    components: Sequence[Surfaces], block: Block, inputs: Sequence[int], loadings: Floats
) -> Floats:
    """Second-order indices of the pairs among `inputs`, shaped (functions, pairs, elements)."""
    joint = joint_changes(components, block, inputs)
    other = evaluate(components, block.other, ())[0]
    other -= other.mean(axis=-1, keepdims=True)
    variance = np.maximum(of_elements(products(other, other), loadings), 1e-300)
    return np.moveaxis(of_elements(products(other, joint), loadings) / variance, 1, 0)


def joint_changes(components: Sequence[Surfaces], block: Block, inputs: Sequence[int]) -> Floats:
    """What moving both of a pair changes, beyond what moving each alone does."""
    pairs = list(combinations(range(len(inputs)), 2))
    moves = [block.moves[index] for index in inputs]
    values = evaluate(components, block.base, moves + [{**moves[i], **moves[j]} for i, j in pairs])
    left, right = np.transpose(pairs) + 1
    return np.asarray(values[1 + len(inputs) :] - values[left] - values[right] + values[0])


def of_elements(matrices: Floats, loadings: Floats) -> Floats:
    """From covariances of the components to variances of the elements."""
    return np.asarray((matrices @ loadings * loadings).sum(axis=-2))


def products(left: Floats, right: Floats) -> Floats:
    return np.asarray(left @ np.swapaxes(right, -1, -2) / left.shape[-1])
