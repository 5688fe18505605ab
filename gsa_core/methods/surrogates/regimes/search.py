"""A quick search for runs that do not fit the rest, with a few fixed kernels.

It is least trimmed squares (Rousseeuw & Van Driessen 2006) for a Gaussian process: fit a core of
the runs, take the runs that fit it best as the next core, and at last add all that agree with it.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.special import entr, gammaln

from gsa_core.arrays import Floats, Mask
from gsa_core.methods.surrogates.gp.chains import plain_state
from gsa_core.methods.surrogates.gp.likelihood import Likelihood, State
from gsa_core.methods.surrogates.gp.prior import Shared, changed
from gsa_core.methods.surrogates.gp.process import factorise
from gsa_core.methods.surrogates.tuning import Splits


class Division(NamedTuple):
    evidence: float
    """A rough figure for the log evidence of all the runs."""
    rest: float
    """The part of that which the runs inside and the edge contribute."""
    inside: Mask
    state: State | None = None
    """The one that explains the other runs."""
    size: float = 0.0
    """The most by which that misses a run inside."""


def normaliser(runs: int) -> float:
    """What `Likelihood.fit` leaves out of the log evidence, as it is the same for all states."""
    return float(gammaln((runs - 1) / 2)) - (runs - 1) / 2 * math.log(math.pi)


def vague_evidence(excess: Floats) -> float:
    """Of values about which nothing is known but their size."""
    size = max(math.sqrt(np.mean(excess**2)), Splits.LEAST_SPREAD)
    return -len(excess) * (math.log(size) + 1.42)


def flat_side(values: Floats) -> Division | None:
    """Many runs at the very lowest or highest value: a gap that is open, or a limit reached."""
    tied = max(values == values.min(), values == values.max(), key=np.count_nonzero)
    if tied.sum() < max(Splits.TIED_RUNS, Splits.TIED_SHARE * len(values)):
        return None
    return Division(math.inf, 0.0, ~tied)


def best_division(likelihood: Likelihood, states: Sequence[State]) -> Division | None:
    """The likeliest way to set some runs apart, if that explains the runs better than not to."""
    inputs, every = len(likelihood.columns), np.ones(len(likelihood.values), bool)
    plain = [plain_state(inputs, *s, wild) for s in Splits.STARTS for wild in Splits.WILDNESS]
    plain = [s._replace(shared=changed(s.shared, {Shared.NOISE: 0.0})) for s in plain]
    kernels = [_Trimmer(likelihood, state) for state in [*plain, *states]]
    found = [division for kernel in kernels for division in kernel.divisions(kernels[: len(plain)])]
    best = max(found, key=lambda each: each.evidence, default=None)
    whole = max(kernel.test(every)[0] for kernel in kernels[: len(plain)])
    return best if best and best.evidence > whole + Splits.QUICK_GAIN else None


class _Trimmer:
    def __init__(self, likelihood: Likelihood, state: State) -> None:
        kernel, self._warp = likelihood.kernel(state), likelihood.warp(state.shared)
        features = kernel.features(likelihood.columns)
        self._matrix, self._noise = kernel.between(features, features), kernel.noise
        self._state, self._values = state, likelihood.values
        self._warped = self._warp.forward(self._values)[0]
        self._log_slopes = np.log(self._warp.slope(self._values))

    def divisions(self, others: Sequence["_Trimmer"]) -> Iterator[Division]:
        seen: set[bytes] = set()
        for core in self._cores():
            for _ in range(Splits.GROWTHS):
                evidence, scores, predicted = self.test(core)
                grown = np.abs(scores) < Splits.OUTLYING
                if core.tobytes() in seen or grown.sum() < len(grown) / 3:
                    break
                seen.add(core.tobytes())
                excess = (self._values - self._warp.inverse(predicted))[~core]
                if (size := float(np.abs(excess).max(initial=0))) > Splits.LEAST_SIZE:
                    rest = _rest(excess, ~core, others[:2])
                    yield Division(evidence + rest, rest, ~core, self._state, size)
                core = grown

    def _cores(self) -> Iterator[Mask]:
        """All but the worst few runs; then the low, the high and the central ones, trimmed."""
        size = len(self._values)
        core = np.ones(size, bool)
        scores = self.test(core)[1]
        for _ in range(Splits.TRIMS + 2):
            core = core.copy()
            core[np.where(core, np.abs(self.test(core)[1]), 0).argmax()] = False
            yield core
        kept = max(round(Splits.CORE * size), 4)
        for order in (self._values, -self._values, scores, -scores, self._matrix.diagonal()):
            for _ in range(Splits.TRIMS):
                order = np.abs(self.test(_least(order, kept))[1])
            yield _least(order, kept)

    def test(self, core: Mask, values: Floats | None = None) -> tuple[float, Floats, Floats]:
        """The core's log evidence, and each run's standard score and value from the core's rest."""
        warped, size = self._warped if values is None else values, int(core.sum())
        cross = self._matrix[core]
        whiten = dtrtri(factorise(cross[:, core], self._noise), lower=1)[0]
        ones, solved = whiten.sum(axis=1), whiten @ warped[core]
        level = ones @ ones
        mean = ones @ solved / level
        solved -= mean * ones
        squares, explained = max(solved @ solved, 1e-300), whiten @ cross
        predicted = mean + solved @ explained
        variance = self._matrix.diagonal() + self._noise - (explained**2).sum(axis=0)
        variance = np.maximum(variance, self._noise) + (1 - ones @ explained) ** 2 / level
        variance *= squares / (size - 1)
        # The core's own runs are left out one by one (Dubrule 1983), from the scale too.
        precision = np.maximum((whiten**2).sum(axis=0) - (ones @ whiten) ** 2 / level, 1e-300)
        errors = solved @ whiten / precision
        predicted[core] = warped[core] - errors
        left = np.maximum(squares - errors**2 * precision, 1e-12 * squares)
        variance[core] = left / max(size - 2, 1) / precision
        evidence = np.log(whiten.diagonal()).sum() - math.log(level) / 2 + normaliser(size)
        evidence -= (size - 1) / 2 * math.log(squares)
        if values is None:
            evidence -= self._log_slopes[core].sum() * (1 - 1 / size)
        return float(evidence), (warped - predicted) / np.sqrt(variance + 1e-300), predicted


def _rest(excess: Floats, inside: Mask, kernels: Sequence[_Trimmer]) -> float:
    evidence = vague_evidence(excess)
    if len(excess) >= Splits.FITTED_RUNS:
        values = np.zeros(len(inside))
        values[inside] = excess
        evidence = max(evidence, kernels[-1].test(inside, values)[0])
    # An edge is taken to explain half of which runs lie inside.
    return evidence - len(inside) * float(entr(inside.mean()) + entr(1 - inside.mean())) / 2


def _least(order: Floats, count: int) -> Mask:
    return np.asarray(np.argsort(np.argsort(order, kind="stable")) < count)
