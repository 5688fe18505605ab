"""Designs made of tensor grids over a few axes each, with every other axis at the centre."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from gsa_core.arrays import Floats, Indices
from gsa_core.errors import StudyError
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.input_sets import subsets


@dataclass(frozen=True)
class Rule:
    """Nodes and weights, one row for each axis."""

    nodes: Floats
    weights: Floats

    @classmethod
    def of(cls, rows: Sequence[tuple[Floats, Floats]]) -> Self:
        return cls(np.array([nodes for nodes, _ in rows]), np.array([w for _, w in rows]))

    @classmethod
    def gauss(cls, space: InputSpace, points: int) -> Self:
        for name, marginal in zip(space.names, space.marginals, strict=True):
            if points > marginal.max_degree + 1:
                raise StudyError(
                    f"the distribution of {name!r} allows at most {marginal.max_degree + 1} "
                    f"points on its axis, and these options need {points}; lower them or use auto",
                    "method",
                )
        return cls.of([marginal.gauss_rule(points) for marginal in space.marginals])

    def moves(self, centre: Floats) -> Indices:
        """How many nodes of each axis lie off the centre."""
        return np.asarray((self.nodes != centre[:, None]).sum(axis=1))


@dataclass(frozen=True)
class Block:
    """One tensor grid for each row of `axes`, with `sizes` nodes along them."""

    axes: Indices
    sizes: tuple[int, ...]
    factor: float = 1.0
    """What the grids count for in the sum of blocks that approximates the model."""

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.axes), *self.sizes)

    def along(self, place: int, tables: Mapping[int, Floats | Indices]) -> Floats | Indices:
        """Entries by rule size, axis and node, shaped to broadcast along one side of the grids."""
        shape = [size if side == place else 1 for side, size in enumerate(self.sizes)]
        return tables[self.sizes[place]][self.axes[:, place]].reshape(len(self.axes), *shape)

    def weights(self, rules: Mapping[int, Rule]) -> Floats:
        tables = {size: rule.weights for size, rule in rules.items()}
        weights = np.full(self.shape, self.factor, float)
        for place in range(len(self.sizes)):
            weights *= self.along(place, tables)
        return weights


def reduced_blocks(inputs: int, order: int, points: int) -> list[Block]:
    """The grids over at most `order` inputs, with their factors in reduced integration."""
    blocks = []
    for size in range(order + 1):
        lack = order - size
        factor = (-1) ** lack * math.comb(inputs - order + lack - 1, lack) if lack else 1
        blocks.append(Block(subsets(inputs, size), (points,) * size, factor))
    return blocks


def distinct_cells(
    blocks: Sequence[Block], codes: Mapping[int, Indices]
) -> tuple[Indices, list[Indices]]:
    """The different sets of codes in the blocks' cells, and for each cell the row of its set.

    The code 0 stands for nothing, and fills the start of a row. The empty set comes first.
    """
    width = max(1, *(len(block.sizes) for block in blocks))
    ends = np.cumsum([np.prod(block.shape) for block in blocks])
    cells = np.zeros((ends[-1], width), np.int32)
    for block, part in zip(blocks, np.split(cells, ends[:-1]), strict=True):
        for place in range(len(block.sizes)):
            part.reshape(*block.shape, width)[..., place] = block.along(place, codes)
    cells.sort(axis=1)
    packed, base = np.zeros(len(cells), np.int64), int(cells.max()) + 1
    for column in cells.T:
        if int(packed.max()) * base >= 2**62:
            packed = np.unique(packed, return_inverse=True)[1]
        packed = packed * base + column
    _, firsts, rows = np.unique(packed, return_index=True, return_inverse=True)
    parts = zip(blocks, np.split(rows, ends[:-1]), strict=True)
    return cells[firsts].astype(np.intp), [part.reshape(block.shape) for block, part in parts]


class Grid:
    """The distinct points of some blocks. `rows` gives each block's cells their design position."""

    def __init__(self, rules: Mapping[int, Rule], centre: Floats, blocks: Sequence[Block]) -> None:
        self.centre = centre
        nodes = np.concatenate([rule.nodes for rule in rules.values()], axis=1)
        # Rules may share a node off the centre, such as the median of a lognormal distribution.
        places = np.array([(row[:, None] == row).argmax(axis=1) for row in nodes])
        starts = 1 + nodes.shape[1] * np.arange(len(nodes))
        codes = (starts[:, None] + places) * (nodes != centre[:, None])
        tables = np.split(codes, np.cumsum(list(rules))[:-1], axis=1)
        self._nodes = nodes
        self._moves, self.rows = distinct_cells(blocks, dict(zip(rules, tables, strict=True)))

    def __len__(self) -> int:
        return len(self._moves)

    def points(self, directions: Floats | None = None) -> Floats:
        """The design. With `directions`, an axis moves along its row of them from the origin."""
        start = self.centre if directions is None else np.zeros(directions.shape[1])
        points = np.tile(start, (len(self), 1))
        for codes in self._moves.T:
            moved = np.flatnonzero(codes)
            axes, nodes = np.divmod(codes[moved] - 1, self._nodes.shape[1])
            if directions is None:
                points[moved, axes] = self._nodes[axes, nodes]
            else:
                points[moved] += directions[axes] * self._nodes[axes, nodes, None]
        return points


def count_by_order(counts: Indices, highest: int) -> list[int]:
    """How many points have each order up to `highest`, given each axis's nodes of order 1, 2, …"""
    # Python's integers, since the counts of absurd designs outgrow every fixed width.
    totals = np.array([1] + [0] * highest, object)
    for row in counts.tolist():
        totals = np.convolve(totals, np.array([1, *row], object))[: highest + 1]
    return list(totals)


def variance_of(values: Floats, weights: Floats) -> Floats:
    """The weighted variance along the last axis."""
    mean = (weights * values).sum(axis=-1, keepdims=True)
    return np.asarray((weights * (values - mean) ** 2).sum(axis=-1))
