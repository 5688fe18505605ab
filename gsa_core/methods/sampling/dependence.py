"""Measures of the output's dependence on one input at a time, from any random sample.

Sources: RBD-FAST, here in its given-data form, Tarantola et al. (2006); Cramér–von Mises, Gamboa,
Klein & Lagnoux (2018); Chatterjee (2021); delta, Borgonovo (2007); PAWN, Pianosi & Wagener (2018).
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy.fft import dct, dctn, idctn
from scipy.ndimage import uniform_filter

from gsa_core.arrays import Floats
from gsa_core.methods.sampling.given_data import DependenceMethod, Sample, Statistic
from gsa_core.methods.sampling.slices import Ordering, output_cells
from gsa_core.schema import Whole

_CRAMER_THRESHOLDS = 32
_PAWN_THRESHOLDS = 1024
_MOST_CELLS = 128
_STRONG = 0.45


class SliceSums(NamedTuple):
    sums: Floats
    """Of centred values: one row for each slice, one column for each quantity."""
    sizes: Floats
    squares: float
    """The sum of squares of all those values."""


def slice_count(rows: int) -> int:
    """Slices must be almost equally full, which takes either one row in each or many."""
    return rows if rows < 4096 else rows // 8 if rows < 8192 else 1024


def explained_share(
    summed: Callable[[Ordering], SliceSums],
    harmonics: Callable[[int], int],
    *,
    extend: bool = False,
) -> Statistic:
    """The share of variance that one input explains, from a cosine series in its rank.

    `harmonics` says how many terms of the series to use for a number of rows. With `extend`,
    further terms are used as far as they clearly stand out from the noise.
    """

    def spectrum(ordering: Ordering) -> tuple[Floats, int, float]:
        sums, sizes, squares = summed(ordering)
        terms = dct(sums / np.sqrt(sizes)[:, None], axis=0, norm="ortho")[1:]
        power = (terms**2).sum(axis=1) / (squares or 1.0)
        used = min(harmonics(len(ordering)), len(sizes) // 4)
        if extend:
            further = power[used : min(len(ordering) // 16, len(sizes) // 4)]
            gains = np.cumsum(further / _noise(power[:used], len(ordering)) - 3)
            used += int(gains.argmax()) + 1 if gains.max(initial=0) > 10 else 0
        return power, used, _noise(power[:used], len(ordering))

    def value(ordering: Ordering) -> float:
        if ordering.levels is not None:
            return _share_of_levels(*summed(ordering))
        power, used, noise = spectrum(ordering)
        # Sobol' points put less noise in low harmonics than random ones; the next ones show it.
        return float(power[:used].sum() - used * min(noise, power[used : 3 * used].mean()))

    def unresolved(ordering: Ordering) -> float:
        if ordering.levels is not None:
            return 0.0
        power, used, noise = spectrum(ordering)
        higher = np.cumsum(power[used : max(4 * used, len(ordering) // 16)])
        counts = np.arange(1, len(higher) + 1)
        return float((higher - noise * (counts + 3 * np.sqrt(2 * counts))).max(initial=0))

    return Statistic(value, unresolved)


def _noise(power: Floats, rows: int) -> float:
    """What is unexplained spreads evenly over all harmonics (Tissot & Prieur 2012)."""
    return max(1 - float(power.sum()), 1e-12) / (rows - 1 - len(power))


def _share_of_levels(sums: Floats, sizes: Floats, squares: float) -> float:
    """For an input with few values, the adjusted R² of their means."""
    if not squares or len(sizes) == sizes.sum():
        return 0.0
    unexplained = 1 - ((sums**2).sum(axis=1) / sizes).sum() / squares
    return float(1 - unexplained * (sizes.sum() - 1) / (sizes.sum() - len(sizes)))


class RbdFast(DependenceMethod):
    """First-order indices of any number of inputs from one sample; no total indices."""

    name: Literal["rbd_fast"]
    harmonics: Whole | None = Field(None, ge=1, le=250)
    """Terms in the series of a main effect; by default as many as the runs support."""

    measure = "first"

    def statistic(self, sample: Sample, y: Floats) -> Statistic:
        scaled = (y - y.mean()) / np.ptp(y)

        def summed(ordering: Ordering) -> SliceSums:
            values, slices = scaled[ordering.rows], ordering.slices(slice_count(len(ordering)))
            values -= values.mean()
            sizes = np.bincount(slices).astype(float)
            sums = np.asarray(np.bincount(slices, values), float)
            return SliceSums(sums[:, None], sizes, float(values @ values))

        harmonics = self.harmonics or max(6, round(len(y) ** (1 / 3)))
        # In high harmonics the lattice of Sobol' points would pass for an effect.
        extend = not (self.harmonics or sample.is_quasi_random)
        return explained_share(summed, lambda _: harmonics, extend=extend)


class CramerVonMises(DependenceMethod):
    """How far an input moves the output's distribution function, from 0 to 1; outliers cannot."""

    name: Literal["cramer_von_mises"]

    measure = "cramer_von_mises"

    def statistic(self, sample: Sample, y: Floats) -> Statistic:
        return distribution_share(y)


def distribution_share(y: Floats) -> Statistic:
    """∫ Var P(y ≥ t | x) dF(t) ÷ ∫ Var 1(y ≥ t) dF(t), with F the distribution of y."""
    cells = output_cells(y, _CRAMER_THRESHOLDS)

    def summed(ordering: Ordering) -> SliceSums:
        table = ordering.table(slice_count(len(ordering)), cells)
        sizes, masses = table.sum(axis=1), table.sum(axis=0) / len(ordering)
        below, share = np.cumsum(table, axis=1)[:, :-1], np.cumsum(masses)[:-1]
        sums = (below - sizes[:, None] * share) * np.sqrt(masses[1:])
        return SliceSums(sums, sizes, len(ordering) * float(masses[1:] @ (share * (1 - share))))

    return explained_share(summed, lambda rows: round(math.sqrt(rows)))


class Chatterjee(DependenceMethod):
    """0 if the output is independent of an input, 1 if it is any function of that input alone."""

    name: Literal["chatterjee"]

    measure = "chatterjee"
    sobol_inputs = 0

    def statistic(self, sample: Sample, y: Floats) -> Statistic:
        # The coefficient compares neighbours, and neighbouring Sobol' points differ by design.
        # It tends to the Cramér–von Mises index, whose estimator does not mind.
        if sample.is_quasi_random:
            return distribution_share(y)
        levels = np.unique(y, return_inverse=True)[1]

        def coefficient(ordering: Ordering) -> float:
            own, rows = levels[ordering.rows], len(ordering)
            repeats = np.bincount(own).astype(float)
            at_most = np.cumsum(repeats)
            below = at_most - repeats
            spread = 2 * float(repeats @ (below * (rows - below)))
            return 1 - rows * float(np.abs(np.diff(at_most[own])).sum()) / spread if spread else 0.0

        return Statistic(coefficient)


class Delta(DependenceMethod):
    """Half the area by which knowing an input is expected to shift the output's density."""

    name: Literal["delta"]

    measure = "delta"
    has_intervals = False
    sobol_inputs = 0

    def statistic(self, sample: Sample, y: Floats) -> Statistic:
        # No rising transform of the output changes the index, so ranks will do; they tame outliers.
        ranks = np.argsort(Ordering.of(y, np.random.default_rng([sample.seed, 3])).rows)

        def index(ordering: Ordering) -> float:
            """The largest excess of probability, over independence, that any region has."""
            side = min(_MOST_CELLS, round(2 * math.sqrt(len(ordering))))
            table = ordering.table(side, ranks * side // len(y))
            expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / len(ordering)
            excess = table - expected
            scores = excess / np.sqrt(np.maximum(expected, 1e-9))

            def largest_excess(finest: float) -> float:
                denser = _denoised(scores, finest, is_smooth=ordering.levels is None) > 0
                return max(0.0, float(excess[denser].sum()) / len(ordering))

            # Sobol' points form a fine lattice, which would pass for a weak input's effect.
            if sample.is_quasi_random and (coarse := largest_excess(len(ordering) / 16)) < _STRONG:
                return coarse
            return largest_excess(math.inf)

        return Statistic(index)


def _denoised(scores: Floats, finest: float, *, is_smooth: bool) -> Floats:
    """A table of standard scores, less the cosine terms that chance would explain."""
    axes = (0, 1) if is_smooth else (1,)
    terms = dctn(scores, axes=axes, norm="ortho")
    across, along = np.indices(scores.shape)
    fineness = np.maximum(across if is_smooth else len(scores) - 1, 1) * np.maximum(along, 1)
    stands_out = terms**2 > 8 + 2.5 * np.log(fineness)
    in_strong_patch = uniform_filter(terms**2, 3) > 4
    kept = (stands_out | in_strong_patch) & (fineness <= finest)
    return np.asarray(idctn(terms * kept, axes=axes, norm="ortho"))


class Pawn(DependenceMethod):
    """The Kolmogorov–Smirnov distance of the output in slices of an input from all of it."""

    name: Literal["pawn"]
    slices: Whole = Field(10, ge=2, le=1000)
    """Equally full slices of each input. An input with few values has one for each."""
    summary: Literal["median", "mean", "max"] = "median"
    """How the slices' distances become one index."""

    measure = "pawn"
    has_intervals = False

    def statistic(self, sample: Sample, y: Floats) -> Statistic:
        cells = output_cells(y, _PAWN_THRESHOLDS)

        def index(ordering: Ordering) -> float:
            below = np.cumsum(ordering.table(self.slices, cells), axis=1)
            distances = np.abs(below / below[:, -1:] - below.sum(axis=0) / len(ordering))
            largest = distances.max(axis=1)
            if ordering.levels is None or self.summary == "max":
                return float(getattr(np, self.summary)(largest))
            # A rare value, such as a high count, weighs only as much as it is likely.
            order = np.argsort(largest)
            shares = below[order, -1] / len(ordering)
            median = np.interp(0.5, np.cumsum(shares) - shares / 2, largest[order])
            return float(shares @ largest[order] if self.summary == "mean" else median)

        return Statistic(index)
