"""The multiplicative dimensional reduction method: the model as a product of one-input factors.

Zhang & Pandey (2014), "An effective approximation for variance-based global sensitivity analysis",
doi 10.1016/j.ress.2013.07.010. docs/quadrature.md has pictures and the paper's figures.

h₀ is the output at the cut point, and h_i the output when only input i moves. E_i is a Gauss rule:

    f(x) ≈ h₀ Π h_i(x_i)/h₀      ρ_i = E_i[h_i]      θ_i = E_i[h_i²]
    q_i = 1 − ρ_i²/θ_i           D = 1 − Π (1 − q_i)      V = h₀² D Π θ_i/h₀²
    S_u = Π_(i in u) q_i · Π_(j not in u) (1 − q_j) / D      T_i = q_i/D

`_Product` works with the odds q_i/(1 − q_i) and with logarithms. So h₀ⁿ never overflows, and a
small q_i is not lost beside 1. With N points there are at most nN + 1 runs.
"""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from gsa_core.arrays import Floats, Indices, Mask
from gsa_core.errors import StudyError, suggestion
from gsa_core.inputs.space import Feature, InputSpace
from gsa_core.methods.input_sets import by_set, group_members, subsets
from gsa_core.methods.quadrature.base import (
    Fit,
    NoIndicesError,
    QuadratureMethod,
    Scheme,
    require_variance,
)
from gsa_core.methods.quadrature.grid import Rule, reduced_blocks, variance_of
from gsa_core.results.document import OutputResult, by_name
from gsa_core.schema import Name, Number, Whole

_INTERACTING_INPUTS = 40
_WORST_INTERACTION = 0.25


class Mdrm(QuadratureMethod):
    """n·points + 1 runs for a model that is close to a product of one-input factors."""

    name: Literal["mdrm"]
    points: Whole = Field(5, ge=2, le=61)
    """Gauss points on each axis."""
    cut_point: dict[Name, Number] | None = None
    """Where the other inputs stay while one moves. An input left out stays at its mean."""

    supports = frozenset({Feature.GROUPS})

    def check(self, space: InputSpace) -> None:
        marginals = dict(zip(space.names, space.marginals, strict=True))
        for name, value in (self.cut_point or {}).items():
            field = f"method.cut_point.{name}"
            if name not in marginals:
                raise StudyError(f"no input {name!r} varies; {suggestion(name, marginals)}", field)
            if not marginals[name].lower <= value <= marginals[name].upper:
                raise StudyError(
                    f"{value:g} is outside the range of {name!r}; choose a value from "
                    f"{marginals[name].lower:g} to {marginals[name].upper:g}",
                    field,
                )

    def grid_size(self, space: InputSpace) -> int:
        return 1 + int(Rule.gauss(space, self.points).moves(self.centre(space)).sum())

    def scheme(self, space: InputSpace) -> Scheme:
        return _MdrmScheme(space, self)

    def centre(self, space: InputSpace) -> Floats:
        given = {**by_name(space.names, space.means), **(self.cut_point or {})}
        return np.array([given[name] for name in space.names])


class _MdrmScheme(Scheme):
    def __init__(self, space: InputSpace, method: Mdrm) -> None:
        self.is_checked, self.rule = bool(method.checks), Rule.gauss(space, method.points)
        blocks = reduced_blocks(space.size, 1, method.points)
        super().__init__(space, {method.points: self.rule}, method.centre(space), blocks)

    def fit(self, change: Floats, origin: float) -> Fit:
        cuts, weights = change[self.grid.rows[1]], self.rule.weights
        _require_nonzero(origin, cuts)
        require_variance(float(variance_of(cuts, weights).sum()), change, origin)
        product = _Product(
            (weights * cuts).sum(axis=1) / origin, variance_of(cuts / origin, weights)
        )
        sums = self.basis.fit(change / origin)

        def predict(points: Floats) -> Floats:
            factors = 1 + product.shifts + sums.main_effects(points)
            return np.asarray(origin * (factors.prod(axis=1) - 1))

        record = self._record(product, origin)
        scales = origin * product.mean_of_others()
        record.main_effects = self.curves(lambda x: scales * sums.main_effects(x), record.mean or 0)
        remedy = "Raise points if the model is a product of one-input factors; if not, try pdd"
        return Fit(record, record.variance or math.inf, predict, remedy)

    def _record(self, product: "_Product", origin: float) -> OutputResult:
        names = self.space.names
        first, total = product.indices(np.eye(len(names), dtype=bool))
        mean = origin * float(np.prod(1 + product.shifts))
        record = self.record(mean, origin * origin * product.variance, first, total)
        record.second, record.third = (by_set(names, *product.interactions(n)) for n in (2, 3))
        if self.space.groups:
            record.groups = self.groups(*product.indices(group_members(self.space)))
        if not self.is_checked and 1 - first.sum() > _WORST_INTERACTION:
            record.warn(
                "assumed_interactions",
                f"{1 - first.sum():.0%} of this variance is interaction that no run has seen: it "
                "follows from taking the model for a product. Add checks: 10 to test that.",
            )
        return record


def _require_nonzero(origin: float, cuts: Floats) -> None:
    scale = np.abs(origin + cuts).max(axis=1)
    if abs(origin) <= 1e-12 * scale.max() or scale.min() <= 1e-12 * abs(origin):
        raise NoIndicesError(
            "zero_at_cut_point",
            "The output is zero at the cut point, or at every node of one input, and mdrm divides "
            "by it. Set a cut_point where the output is typical, or use the method auto.",
        )


class _Product:
    """A product of independent factors with means 1 + `shifts` and the given variances."""

    def __init__(self, shifts: Floats, variances: Floats) -> None:
        self.shifts = shifts
        # The floor lets a factor with mean zero go through the logarithms.
        squares = np.maximum((1 + shifts) ** 2, 1e-100 * variances)
        self._odds = variances / squares
        self._logs = np.log1p(self._odds)
        self._varying = -math.expm1(-self._logs.sum())
        self.variance = float(np.exp(np.log(variances + squares).sum())) * self._varying

    def indices(self, members: Mask) -> tuple[Floats, Floats]:
        """First and total indices of the sets in the rows of `members`."""
        total = -np.expm1(members @ -self._logs) / self._varying
        return total * np.exp(~members @ -self._logs), total

    def interactions(self, order: int) -> tuple[Indices, Floats]:
        inputs = np.sort(np.argsort(-self._odds, kind="stable")[:_INTERACTING_INPUTS])
        sets = inputs[subsets(len(inputs), order)]
        return sets, self._odds[sets].prod(axis=1) * math.exp(-self._logs.sum()) / self._varying

    def mean_of_others(self) -> Floats:
        means = np.where(np.eye(len(self.shifts), dtype=bool), 1.0, 1 + self.shifts)
        return np.asarray(means.prod(axis=1))
