"""Univariate reduced quadrature: three nodes for each input, which match its first four moments.

Chen, Molina-Cristóbal, Guenov & Riaz (2019), "Efficient method for variance-based sensitivity
analysis", doi 10.1016/j.ress.2018.06.016. docs/quadrature.md has pictures and the paper's figures.

With skewness γ and kurtosis κ, an input's nodes are μ, μ + h₊σ and μ + h₋σ:

    h± = γ/2 ± √(κ − 3γ²/4)      w₀ = 1 + 1/(h₊h₋)      w± = ±1/(h±(h₊ − h₋))

E_i and Var_i are taken over the nodes of input i, and f₀ is the output at the means:

    d_i = f(i moved) − f₀        e_ij = f(i and j moved) − f₀ − d_i − d_j
    m_i = E_i[d_i]      v_i = Var_i[d_i]      M = Σ m_i      V = Σ v_i

The options estimate the closed variance C_u of a set u. Here i runs inside u and j outside it,
b = Σ m_j and g_i = d_i + Σ_j E_j[e_ij]. These forms equal the paper's nested sums:

    1: C_u = Σ v_i − Σ_ij (E_i Var_j[d_j + e_ij] − v_j)
    2: C_u = Σ E_i[g_i²] + 2(f₀ + b) Σ (E_i[g_i] − m_i) − (M − b)²
    3: C_u = Σ Var_i[g_i]
    4: C_u = Σ (v_i + m_i²) − M²

    S_i = C_i/V      S_ij = C_ij/V − S_i − S_j      T_i = 1 − C_(all but i)/V

Options 1 to 3 take 2n² + 1 runs. Option 4 needs no e_ij, and takes 2n + 1.
"""

from typing import Literal

import numpy as np
from pydantic import Field

from gsa_core.arrays import Floats, Indices, Mask
from gsa_core.errors import StudyError
from gsa_core.inputs.distributions import Discrete, Distribution, Moments
from gsa_core.inputs.distributions.discrete import three_point_rule
from gsa_core.inputs.space import Feature, InputSpace
from gsa_core.methods.input_sets import by_set, group_members, subsets
from gsa_core.methods.quadrature.base import Fit, QuadratureMethod, Scheme, require_variance
from gsa_core.methods.quadrature.expansion import Expansion
from gsa_core.methods.quadrature.grid import Rule, reduced_blocks, variance_of
from gsa_core.results.document import OutputResult
from gsa_core.results.verdicts import TOLERANCE
from gsa_core.schema import Whole

_WORST_INTERACTION = 0.05
_REMEDY = "Try pdd, which takes more points on each axis"


class Urq(QuadratureMethod):
    """2n² + 1 runs for a smooth, nearly additive model; it needs only four moments of an input."""

    name: Literal["urq"]
    option: Whole = Field(1, ge=1, le=4)
    """Which of the paper's four estimators to use. Option 4 takes only 2n + 1 runs."""

    supports = frozenset({Feature.MOMENTS, Feature.GROUPS})

    def check(self, space: InputSpace) -> None:
        super().check(space)
        for name, marginal in zip(space.names, space.marginals, strict=True):
            if marginal.max_degree < 2:
                raise StudyError(f"{name!r} has two values and urq needs three; use auto", "method")
            if marginal.kurtosis == float("inf"):
                raise StudyError(
                    f"urq needs the kurtosis of {name!r}, which is infinite; use auto", "method"
                )
            # A list of values holds its ends, which a continuous distribution need not.
            ends = (marginal.lower, marginal.upper) if isinstance(marginal, Discrete) else ()
            for node in _rule(marginal)[0]:
                if not marginal.lower < node < marginal.upper and node not in ends:
                    raise StudyError(
                        f"urq would run {name!r} at {node:.4g}, outside its range of "
                        f"{marginal.lower:g} to {marginal.upper:g}; use auto, pdd or "
                        "sparse_grid, whose points stay inside",
                        "method.name",
                    )

    def grid_size(self, space: InputSpace) -> int:
        return 2 * space.size ** (1 if self.option == 4 else 2) + 1

    def scheme(self, space: InputSpace) -> Scheme:
        return _UrqScheme(space, self.option)


def _rule(marginal: Distribution) -> tuple[Floats, Floats]:
    steps, weights = three_point_rule(marginal.skewness, marginal.kurtosis)
    nodes = marginal.mean + marginal.std * steps
    if isinstance(marginal, Moments) or abs(marginal.skewness) > 1e-9:
        return nodes, weights
    # With symmetry these are the Gauss nodes. With the very same floats, methods share their runs.
    gauss = marginal.gauss_rule(3)
    return gauss if gauss[0][1] == marginal.mean else (nodes, weights)


class _UrqScheme(Scheme):
    def __init__(self, space: InputSpace, option: int) -> None:
        self.option, self.rule = option, Rule.of([_rule(marginal) for marginal in space.marginals])
        blocks = reduced_blocks(space.size, 1 if option == 4 else min(2, space.size), 3)
        super().__init__(space, {3: self.rule}, space.means, blocks)

    def fit(self, change: Floats, origin: float) -> Fit:
        cuts, names = self._cuts(change, origin), self.space.names
        variance, mean = float(cuts.variances.sum()), origin + float(cuts.means.sum())
        require_variance(variance, change, origin)
        first, total = cuts.indices(np.eye(len(names), dtype=bool))
        pairs, expansion = subsets(len(names), 2), self.basis.fit(change)
        second = cuts.closed_of_pairs(pairs) / variance - first[pairs].sum(axis=1)
        record = self.record(mean, variance, first, total)
        record.second = by_set(names, pairs, second)
        record.main_effects = self.curves(expansion.main_effects, origin + expansion.mean)
        exact = [expansion.first, expansion.total]
        if self.space.groups:
            members = group_members(self.space)
            record.groups = self.groups(*cuts.indices(members))
            exact += expansion.of_groups(members)
        _note_interactions(record, cuts.interaction / variance, second, expansion)
        return Fit(record, expansion.variance, expansion.predict, _REMEDY, np.concatenate(exact))

    def _cuts(self, change: Floats, origin: float) -> "_Cuts":
        size, singles = self.space.size, change[self.grid.rows[1]]
        joint = np.zeros((size, size, 3, 3))
        if len(self.blocks) > 2:
            i, j = self.blocks[2].axes.T
            joint[i, j] = change[self.grid.rows[2]] - singles[i, :, None] - singles[j, None, :]
            joint[j, i] = joint[i, j].transpose(0, 2, 1)
        return _Cuts(self.option, origin, self.rule.weights, singles, joint)


class _Cuts:
    """The model along each axis (d_i), and what two joint moves add to that (e_ij)."""

    def __init__(self, option: int, origin: float, weights: Floats, d: Floats, e: Floats) -> None:
        self.option, self.origin, self.weights, self.singles = option, origin, weights, d
        self.means, self.variances = (weights * d).sum(axis=1), variance_of(d, weights)
        self.interaction = float(np.einsum("ip,jq,ijpq->", weights, weights, e**2)) / 2
        # What leaving j out of a set does to the term of i, at each node of i.
        if option == 1:
            spread = variance_of(d[None, :, None] + e, weights[None, :, None])
            self.effects = spread - self.variances[None, :, None]
        else:
            self.effects = np.einsum("jq,ijpq->ijp", weights, e)

    def indices(self, members: Mask) -> tuple[Floats, Floats]:
        """First and total indices of the sets in the rows of `members`."""
        variance = self.variances.sum()
        return self._closed(members) / variance, 1 - self._closed(~members) / variance

    def closed_of_pairs(self, pairs: Indices) -> Floats:
        outside = self.effects.sum(axis=1)[pairs] - self.effects[pairs, pairs[:, ::-1]]
        inner_mean = self.means[pairs].sum(axis=1)
        terms = self._terms(pairs, outside, inner_mean)
        return np.asarray(terms.sum(axis=1) - self._offset(inner_mean))

    def _closed(self, members: Mask) -> Floats:
        outside = np.tensordot(1.0 - members, self.effects, (1, 1))
        inner_mean = members @ self.means
        terms = self._terms(np.arange(len(self.means))[None], outside, inner_mean)
        return np.asarray((terms * members).sum(axis=1) - self._offset(inner_mean))

    def _terms(self, inputs: Indices, outside: Floats, inner_mean: Floats) -> Floats:
        """Each input's part of a set's closed variance, by Chen et al.'s nested rules unrolled."""
        weights, means = self.weights[inputs], self.means[inputs]
        shift, g = (weights * outside).sum(axis=-1), self.singles[inputs] + outside
        if self.option == 1:
            return np.asarray(self.variances[inputs] - shift)
        if self.option == 2:
            level = self.origin + self.means.sum() - inner_mean
            return np.asarray((weights * g**2).sum(axis=-1) + 2 * level[:, None] * shift)
        return variance_of(g, weights) if self.option == 3 else self.variances[inputs] + means**2

    def _offset(self, inner_mean: Floats) -> Floats | float:
        if self.option == 2:
            return inner_mean**2
        return float(self.means.sum()) ** 2 if self.option == 4 else 0.0


def _note_interactions(
    record: OutputResult, share: float, second: Floats, expansion: Expansion
) -> None:
    sets, exact = expansion.interactions(2)
    if len(sets):
        record.diagnostics = {"interaction_share": share}
    if share > _WORST_INTERACTION:
        record.warn(
            "strong_interactions",
            f"Pairs of inputs add {share:.0%} to a variance that urq takes to be additive. "
            "Use pdd or the method auto.",
            "unreliable",
        )
    elif np.abs(second - (exact if len(sets) else 0)).max(initial=0) > TOLERANCE:
        record.warn(
            "second_order_inaccurate",
            "The second-order indices disagree with the polynomial through the same runs. "
            "Take them from pdd with variate 2.",
        )
