"""Polynomial dimensional decomposition: orthonormal polynomials of a few inputs at a time.

Rahman (2011), "Global sensitivity analysis by polynomial dimensional decomposition", Reliability
Engineering & System Safety. docs/quadrature.md has pictures and the paper's figures.

ψ_ij is the orthonormal polynomial of degree j for input i. A set u has at most R = `variate`
inputs, and each j_i goes from 1 to `degree`:

    f(x) ≈ f_∅ + Σ_u Σ_j C_uj Π_(i in u) ψ_(i, j_i)(x_i)

Q_v is the tensor Gauss rule over a set v of at most R inputs, with the others at their means.
With r = R − |v|:

    C_uj = Σ_(v ⊇ u) (−1)^r binom(n − R + r − 1, r) Q_v[f · Π_(i in u) ψ_(i, j_i)]
    V_u = Σ_j C_uj²      V = Σ V_u      S_u = V_u/V      T_i = Σ_(u ∋ i) S_u

With K nodes off the mean on each axis, there are Σ_(s ≤ R) binom(n, s) K^s runs.
"""

from typing import Literal, Self

from pydantic import Field, model_validator

from gsa_core.arrays import Floats
from gsa_core.errors import StudyError
from gsa_core.inputs.space import Feature, InputSpace
from gsa_core.methods.input_sets import by_set, group_members, subsets
from gsa_core.methods.quadrature.base import Fit, QuadratureMethod, Scheme, require_variance
from gsa_core.methods.quadrature.grid import Block, Rule, count_by_order, reduced_blocks
from gsa_core.schema import Whole


class Pdd(QuadratureMethod):
    """An expansion in orthonormal polynomials of a few inputs at a time, from Gauss grids."""

    name: Literal["pdd"]
    variate: Whole = Field(2, ge=1, le=20)
    """The most inputs in one interaction. More than there are inputs means all of them."""
    degree: Whole = Field(4, ge=1, le=60)
    """The highest degree in each input."""
    points: Whole | None = Field(None, ge=2, le=61)
    """Gauss points on each axis; by default `degree` + 1."""
    integration: Literal["reduced", "full"] = "reduced"
    """`reduced` moves at most `variate` inputs at once; `full` runs the whole tensor grid."""

    supports = frozenset({Feature.GROUPS})

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        if self.axis_points <= self.degree:
            raise StudyError(f"must exceed degree ({self.degree}); raise or remove it", "points")
        return self

    @property
    def axis_points(self) -> int:
        return self.points or self.degree + 1

    def is_full(self, space: InputSpace) -> bool:
        return self.integration == "full" or self.variate >= space.size

    def grid_size(self, space: InputSpace) -> int:
        moves = Rule.gauss(space, self.axis_points).moves(space.means)
        if self.is_full(space):
            return int(self.axis_points**space.size)
        return sum(count_by_order(moves[:, None], self.variate))

    def scheme(self, space: InputSpace) -> Scheme:
        return _PddScheme(space, self)


class _PddScheme(Scheme):
    def __init__(self, space: InputSpace, method: Pdd) -> None:
        self.limits, size, points = (method.degree, method.variate), space.size, method.axis_points
        if method.is_full(space):
            blocks = [Block(subsets(size, size), (points,) * size)]
        else:
            blocks = reduced_blocks(size, method.variate, points)
        super().__init__(space, {points: Rule.gauss(space, points)}, space.means, blocks)

    def fit(self, change: Floats, origin: float) -> Fit:
        expansion, names = self.basis.fit(change), self.space.names
        require_variance(expansion.variance, change, origin)
        mean = origin + expansion.mean
        record = self.record(mean, expansion.variance, expansion.first, expansion.total)
        record.second, record.third = (by_set(names, *expansion.interactions(n)) for n in (2, 3))
        record.main_effects = self.curves(expansion.main_effects, mean)
        if self.space.groups:
            record.groups = self.groups(*expansion.of_groups(group_members(self.space)))
        return Fit(record, expansion.variance, expansion.predict, "Raise degree or variate")
