"""The edge between runs that lie in a region and runs that do not, with its uncertainty.

The region is where a level, a weighted sum of `Terms`, is above zero. Expectation propagation
(Rasmussen & Williams 2006, section 3.6) gives the weights a normal posterior, and the evidence by
which straight and curved edges are compared.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import log_ndtr, ndtr

from gsa_core.arrays import Floats, Mask
from gsa_core.inputs.distributions import Distribution
from gsa_core.methods.surrogates.gp.basis import basis_of
from gsa_core.methods.surrogates.regimes.box import box_around
from gsa_core.methods.surrogates.regimes.terms import Terms, coordinates, owners
from gsa_core.methods.surrogates.tuning import Edges

_Kind = tuple[float, float, float]
_BOX_BLUR = 0.05  # Of the narrowest gap.


@dataclass(frozen=True)
class Edge:
    marginals: Sequence[Distribution]
    terms: Terms
    weights: Floats
    root: Floats
    """A square root of the covariance of the weights."""
    blur: float
    """The standard deviation of what the terms leave out of the level."""
    evidence: float = 0.0
    """The log of the probability that the runs would lie on their sides."""
    left_out: Floats = field(default_factory=lambda: np.empty(0))
    """For each run, the probability that the others give it of lying inside."""

    @classmethod
    def fit(cls, marginals: Sequence[Distribution], points: Floats, inside: Mask) -> "Edge":
        """Learn the edge from runs in any order. Both sides need at least one."""
        fitter = _Fitter(marginals, points, inside)
        scales = [False, True][: 1 + any(basis_of(marginals[i]).has_log for i in fitter.inputs)]
        fitter.fit(Edges.KINDS[1], logged=False)  # Only to find which inputs matter.
        found = [max((fitter.fit(Edges.KINDS[0], each) for each in scales), key=_evidence)]
        logged = found[0].terms.logged
        for kind in Edges.KINDS[1:]:
            found.append(fitter.fit(kind, logged))
            if found[-1].evidence < max(map(_evidence, found)) - Edges.HOPELESS:
                break
        # While the runs cannot tell, the edge that assumes less has the honest uncertainty.
        enough = max(map(_evidence, found)) - Edges.TIE
        best = [each for each in found[:2] if each.evidence >= enough][-1:]
        sharp, blurred = (best or [max(found, key=_evidence)])[0], fitter.fit(Edges.BLURRED, logged)
        smooth = blurred if blurred.evidence > sharp.evidence + Edges.TIE else sharp
        boxed = max(_boxed(marginals, points, inside), key=_evidence, default=smooth)
        return boxed if boxed.evidence > smooth.evidence + Edges.BOX_LEAD else smooth

    def level(self, points: Floats) -> Floats:
        """The posterior mean, which is above zero inside."""
        return np.asarray(self.weights @ self.terms.at(self.marginals, points))

    def probability(self, points: Floats) -> Floats:
        """That each point lies inside."""
        terms = self.terms.at(self.marginals, points)
        variance = ((self.root.T @ terms) ** 2).sum(axis=0) + self.blur**2
        return np.asarray(ndtr(self.weights @ terms / np.sqrt(variance)))

    @cached_property
    def draws(self) -> Floats:
        """Weights from the posterior, shaped (draws, terms); neighbours are opposite pairs."""
        scores = np.random.default_rng(0).standard_normal((Edges.DRAWS // 2, len(self.weights)))
        changes = np.stack([scores, -scores], axis=1).reshape(Edges.DRAWS, -1) @ self.root.T
        # What the terms leave out may move the whole edge.
        changes[:, 0] += self.blur * np.outer(scores[::-1, 0], [1, -1]).ravel()
        return np.asarray(self.weights + changes)

    def drawn_levels(self, points: Floats) -> Floats:
        """Shaped (draws, points)."""
        return np.asarray(self.draws @ self.terms.at(self.marginals, points))


def _evidence(edge: Edge) -> float:
    return edge.evidence


def _boxed(marginals: Sequence[Distribution], points: Floats, inside: Mask) -> Iterator[Edge]:
    """A box around the runs inside, and one around the others. Each face is anywhere in its gap."""
    for sign, members in ((1, inside), (-1, ~inside)):
        if box := box_around(marginals, points, members):
            faces = np.column_stack([box.signs, box.limits]).tolist()
            weights, root = np.append([0, sign], 0 * box.gaps), np.diag([0, 0, *box.gaps / 12**0.5])
            terms, blur = Terms(box.inputs, False, faces=faces), _BOX_BLUR * float(box.gaps.min())
            edge = Edge(marginals, terms, weights, root, blur, box.evidence)
            yield replace(edge, left_out=edge.probability(points))


class _Fitter:
    """Fits one kind of edge after another, each starting from what the last has found."""

    def __init__(self, marginals: Sequence[Distribution], points: Floats, inside: Mask) -> None:
        self._marginals, self._points, self._signs = marginals, points, np.where(inside, 1.0, -1.0)
        self.inputs = _most_shifted(marginals, points, inside)
        size = len(owners(marginals, self.inputs))
        self._relevance = np.full(size, 1 / size)
        self._trust = 1 - math.exp(-min(inside.sum(), (~inside).sum()) / Edges.TRUST_RUNS)
        self._sites = np.zeros((2, len(points)))
        """The precision that each run adds to its level, and that times the mean it adds."""

    def fit(self, kind: _Kind, logged: bool) -> Edge:
        bend, wave, blur = kind
        terms = self._terms(logged, wave > 0)
        table = terms.at(self._marginals, self._points)
        membership = terms.membership(len(self._relevance))
        for remaining in range(Edges.ROUNDS)[::-1]:
            sizes = np.sqrt(terms.variances(self._relevance, Edges.OFFSET, bend, wave))
            mean, root, evidence, left_out = self._propagate(sizes[:, None] * table, blur)
            if remaining:
                self._reweigh(membership @ mean**2, membership @ (1 - (root**2).sum(axis=1)))
        root = sizes[:, None] * root
        return Edge(self._marginals, terms, sizes * mean, root, blur, evidence, left_out)

    def _terms(self, logged: bool, has_waves: bool) -> Terms:
        crossed = sorted(np.argsort(-self._relevance, kind="stable")[: Edges.CROSSED].tolist())
        rng, count = np.random.default_rng(0), Edges.WAVES * has_waves
        frequencies = rng.standard_normal((count, len(self._relevance))) * np.sqrt(self._relevance)
        waves = np.column_stack([2 * np.pi * rng.random(count), Edges.FREQUENCY * frequencies])
        return Terms(self.inputs, logged, list(combinations(crossed, 2)), waves.tolist())

    def _reweigh(self, squares: Floats, determined: Floats) -> None:
        """MacKay's update of each coordinate's relevance, trusted as far as the runs allow."""
        found = self._relevance * (squares + Edges.PULL) / (np.maximum(determined, 0) + Edges.PULL)
        found = np.maximum(found / found.sum(), Edges.LEAST_RELEVANCE)
        self._relevance = self._trust * found / found.sum() + (1 - self._trust) / len(found)

    def _propagate(self, table: Floats, blur: float) -> tuple[Floats, Floats, float, Floats]:
        """Update all sites at once, for weights with a standard normal prior."""
        identity = np.eye(len(table))
        for remaining in range(Edges.STEPS)[::-1]:
            precision, pull = self._sites
            factor = cholesky(identity + (table * precision) @ table.T, lower=True)
            whitened = solve_triangular(factor, table, lower=True, check_finite=False)
            solved = whitened @ pull
            level, variance = solved @ whitened, (whitened**2).sum(axis=0)
            kept = np.maximum(1 - precision * variance, 1e-6)
            free, free_variance = (level - pull * variance) / kept, variance / kept
            spread = np.sqrt(free_variance + blur**2)
            scores = self._signs * free / spread
            logs = log_ndtr(scores)
            if remaining:
                hazard = np.exp(-(scores**2) / 2 - logs) / math.sqrt(2 * math.pi)
                bent = np.clip(hazard * (scores + hazard), 0, 1) / spread**2
                gained = bent / np.maximum(1 - free_variance * bent, 1e-9)
                slope = self._signs * hazard / spread
                sites = np.array([gained, gained * free + slope * (1 + gained * free_variance)])
                self._sites = self._sites + Edges.DAMPING * (sites - self._sites)
        own = logs - np.log(kept) / 2 + (free**2 / free_variance - level**2 / variance) / 2
        evidence = float(own.sum() - np.log(factor.diagonal()).sum() + solved @ solved / 2)
        root = solve_triangular(factor, identity, lower=True).T
        return root @ solved, root, min(evidence, 0.0), ndtr(free / spread)


def _most_shifted(marginals: Sequence[Distribution], points: Floats, inside: Mask) -> list[int]:
    """Of very many inputs, those that differ most between the sides."""
    every = range(len(marginals))
    rows, shifts = coordinates(marginals, points, every), np.zeros(len(marginals))
    gaps = np.abs(rows[:, inside].mean(axis=1) - rows[:, ~inside].mean(axis=1))
    np.maximum.at(shifts, owners(marginals, every), gaps)
    return sorted(np.argsort(-shifts, kind="stable")[: Edges.MOST_INPUTS].tolist())
