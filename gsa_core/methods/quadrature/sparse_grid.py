"""The two-stage sparse grid, for independent or correlated inputs.

Zhou, Zhang & Wang (undated), "Global sensitivity analysis for structural models by sparse grid
integration". docs/quadrature.md has pictures and the paper's figures.

Q_l is the Gauss rule with 2l + 1 nodes. With s = l_1 + … + l_d, Smolyak's grid of level L is

    A(L, d) = Σ_(L − d < s ≤ L) (−1)^(L − s) binom(d − 1, L − s) Q_l1 ⊗ … ⊗ Q_ld

A(L, n) gives the mean and V. For input i, each node p of Q_L is crossed with each point t of
A(L, n − 1), whose weights are W_t. With the outputs Y_pt, and Var_i taken over p:

    S_i = Var_i[Σ_t W_t Y_pt] / V      T_i = Σ_t W_t Var_i[Y_pt] / V

Correlated normal scores are C·z, with C the Cholesky factor for the order (i, i + 1, …, i − 1).
The first z gives the full indices of input i, and the last the uncorrelated ones of input i − 1.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field

from gsa_core.arrays import Floats, Indices
from gsa_core.inputs.distributions import Distribution, Normal
from gsa_core.inputs.space import Feature, InputSpace
from gsa_core.methods.correlated import cyclic_factors
from gsa_core.methods.input_sets import subsets
from gsa_core.methods.quadrature.base import Fit, QuadratureMethod, Scheme, require_variance
from gsa_core.methods.quadrature.expansion import Basis
from gsa_core.methods.quadrature.grid import Block, Rule, count_by_order, variance_of
from gsa_core.results.document import OutputResult, by_name
from gsa_core.schema import Whole

_QUICK_TO_BUILD = 20_000
_BEYOND_ANY_LIMIT = 10**9
_REMEDY = "Raise level"


class SparseGrid(QuadratureMethod):
    """Smolyak grids of Gauss rules: 2n² + 1 runs at level 1 for symmetric, independent inputs."""

    name: Literal["sparse_grid"]
    level: Whole = Field(1, ge=1, le=20)
    """An axis has up to 2·level + 1 points, and up to level + 1 inputs move at once."""

    supports = frozenset({Feature.CORRELATION})

    def grid_size(self, space: InputSpace) -> int:
        most = self._most_runs(space)
        # Some grids drop out when the inputs are few, and rules and orders may share points.
        return most if most > _QUICK_TO_BUILD else len(self.scheme(space).grid)

    def _most_runs(self, space: InputSpace) -> int:
        level, size = self.level, space.size
        symmetric = np.tile(2 * np.arange(1, level + 1), (size, 1))
        if space.is_correlated:
            whole, others = (sum(count_by_order(m, level)) for m in (symmetric, symmetric[1:]))
            return size * (whole + 2 * 2 * level * others)
        if _count(symmetric) > _BEYOND_ANY_LIMIT:
            return _count(symmetric + 1)
        rules = _gauss_rules(space, level).values()
        return _count(np.column_stack([rule.moves(space.means) for rule in rules]))

    def scheme(self, space: InputSpace) -> "_Independent | _Correlated":
        return (_Correlated if space.is_correlated else _Independent)(space, self.level)


def _count(moves: Indices) -> int:
    """The points of all grids, given each input's nodes off the centre at each level."""
    level = moves.shape[1]
    # Past the level itself, a point has an input on the finest rule.
    coarse = count_by_order(moves[:, :-1], 2 * level)[level + 1 :]
    return sum(count_by_order(moves, 2 * level)) - sum(coarse)


def _gauss_rules(space: InputSpace, level: int) -> dict[int, Rule]:
    return {size: Rule.gauss(space, size) for size in range(3, 2 * level + 2, 2)}


def _smolyak(axes: Indices, level: int) -> list[Block]:
    count, blocks = len(axes), []
    for total in range(max(0, level - count + 1), level + 1):
        factor = (-1) ** (level - total) * math.comb(count - 1, level - total)
        for moving in range(1, min(total, count) + 1):
            chosen = axes[subsets(count, moving)]
            for cuts in itertools.combinations(range(1, total), moving - 1):
                levels = np.diff([0, *cuts, total])
                blocks.append(Block(chosen, tuple((2 * levels + 1).tolist()), factor))
    if count > level or not count:
        centre = (-1) ** level * math.comb(count - 1, level) if count else 1
        blocks.append(Block(subsets(count, 0), (), centre))
    return blocks


def _crossed(size: int, axis: int, level: int) -> list[Block]:
    """The finest rule of one axis, crossed with the sparse grid of the others."""
    return [
        Block(np.insert(each.axes, 0, axis, axis=1), (2 * level + 1, *each.sizes), each.factor)
        for each in _smolyak(np.delete(np.arange(size), axis), level)
    ]


@dataclass(frozen=True)
class _Stage:
    """Blocks with the design positions of their cells."""

    rules: dict[int, Rule]
    blocks: list[Block]
    rows: list[Indices]

    def moments(self, y: Floats) -> tuple[float, float]:
        weights = np.concatenate([block.weights(self.rules).ravel() for block in self.blocks])
        values = y[np.concatenate([rows.ravel() for rows in self.rows])]
        return float(weights @ values), float(variance_of(values, weights))

    def partial_variances(self, y: Floats) -> tuple[float, float]:
        """Var E[y | x] and E Var[y | others], for the axis x that leads every block."""
        finest = self.blocks[0].sizes[0]
        outer = self.rules[finest].weights[self.blocks[0].axes[0, 0]]
        rest = [Block(each.axes[:, 1:], each.sizes[1:], each.factor) for each in self.blocks]
        inner = np.concatenate([block.weights(self.rules).ravel() for block in rest])
        table = y[np.concatenate([np.moveaxis(r, 1, -1).reshape(-1, finest) for r in self.rows])]
        return float(variance_of(inner @ table, outer)), float(inner @ variance_of(table, outer))


def _stages(
    rules: dict[int, Rule], plans: Sequence[list[Block]], rows: Sequence[Indices]
) -> list[_Stage]:
    remaining = iter(rows)
    return [_Stage(rules, plan, list(itertools.islice(remaining, len(plan)))) for plan in plans]


class _Independent(Scheme):
    def __init__(self, space: InputSpace, level: int) -> None:
        size, self.level = space.size, level
        plans = [_smolyak(np.arange(size), level), *(_crossed(size, i, level) for i in range(size))]
        super().__init__(space, _gauss_rules(space, level), space.means, [*itertools.chain(*plans)])
        self.whole, *self.crosses = _stages(self.rules, plans, self.grid.rows)

    @cached_property
    def basis(self) -> Basis:
        """The sparse interpolant, plus what each cross adds. At level 1 two hold the same pair."""
        share = 0.5 if self.level == 1 else 1.0
        shares = [1 - share * len(self.crosses), *[share] * len(self.crosses)]
        blocks = [
            replace(block, factor=block.factor * part)
            for stage, part in zip([self.whole, *self.crosses], shares, strict=True)
            for block in stage.blocks
        ]
        return Basis(self.space.marginals, self.rules, blocks, self.grid.rows)

    def fit(self, change: Floats, origin: float) -> Fit:
        mean, variance = self.whole.moments(change)
        require_variance(variance, change, origin)
        first, total = np.array([each.partial_variances(change) for each in self.crosses]).T
        expansion = self.basis.fit(change)
        record = self.record(origin + mean, variance, first / variance, total / variance)
        record.main_effects = self.curves(expansion.main_effects, origin + expansion.mean)
        exact = np.concatenate([expansion.first, expansion.total])
        return Fit(record, expansion.variance, expansion.predict, _REMEDY, exact)


class _Correlated(Scheme):
    """The same grids in independent normal variables, once for each cyclic order of the inputs."""

    def __init__(self, space: InputSpace, level: int) -> None:
        size, self.factors = space.size, cyclic_factors(space.normal_correlation)
        self.marginals: list[Distribution] = [Normal(0, 1)] * size
        # Orders often move along the same direction. Giving it one axis makes equal points equal.
        columns = self.factors.transpose(0, 2, 1).reshape(-1, size)
        _, firsts, axes = np.unique(
            columns.round(10) + 0.0, axis=0, return_index=True, return_inverse=True
        )
        self.directions = columns[firsts]
        rules = {
            points: Rule.of([self.marginals[0].gauss_rule(points)] * len(firsts))
            for points in range(3, 2 * level + 2, 2)
        }
        plans = [
            _smolyak(np.arange(size), level),
            *(_crossed(size, i, level) for i in (0, size - 1)),
        ]
        blocks = [
            replace(block, axes=order[block.axes])
            for order in axes.reshape(size, size)
            for block in itertools.chain(*plans)
        ]
        super().__init__(space, rules, np.zeros(len(firsts)), blocks)
        stages = _stages(self.rules, plans * size, self.grid.rows)
        self.wholes, self.leads, self.lasts = stages[::3], stages[1::3], stages[2::3]

    @cached_property
    def bases(self) -> list[Basis]:
        size = self.space.size
        rules = {k: Rule(rule.nodes[:size], rule.weights[:size]) for k, rule in self.rules.items()}
        return [Basis(self.marginals, rules, stage.blocks, stage.rows) for stage in self.wholes]

    def points(self) -> Floats:
        return self.space.from_normal(self.grid.points(self.directions))

    def fit(self, change: Floats, origin: float) -> Fit:
        means, variances = np.array([stage.moments(change) for stage in self.wholes]).T
        require_variance(float(variances.min()), change, origin)
        full, alone = (
            np.array([stage.partial_variances(change) for stage in stages]).T / variances
            for stages in (self.leads, self.lasts)
        )
        record = OutputResult(verdict="unchecked", mean=origin + means[0], variance=variances[0])
        # The last variable of the order that starts at an input belongs to the input before it.
        alone, names = np.roll(alone, -1, axis=1), self.space.names
        parts = {"": full, "_uncorrelated": alone, "_correlated": full - alone}
        for suffix, table in parts.items():
            setattr(record, f"first{suffix}", by_name(names, table[0]))
            setattr(record, f"total{suffix}", by_name(names, table[1]))
        expansions = [basis.fit(change) for basis in self.bases]
        own = np.array([(each.first, each.total) for each in expansions])
        exact = np.concatenate([own[:, :, 0].T, np.roll(own[:, :, -1].T, -1, axis=1)]).ravel()

        def predict(points: Floats) -> Floats:
            variables = np.linalg.solve(self.factors, self.space.to_normal(points).T)
            return np.array([e.predict(z.T) for e, z in zip(expansions, variables, strict=True)])

        return Fit(record, min(each.variance for each in expansions), predict, _REMEDY, exact)
