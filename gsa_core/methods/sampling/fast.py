"""The extended Fourier amplitude sensitivity test (Saltelli, Tarantola & Chan 1999)."""

from itertools import compress
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from gsa_core.arrays import Floats, Indices
from gsa_core.errors import StudyError
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.base import OneShotMethod
from gsa_core.methods.sampling.verdict import require_runs
from gsa_core.results.checks import note_negligible
from gsa_core.results.document import OutputResult, by_name
from gsa_core.results.runs import Runs
from gsa_core.schema import Whole

_WORST_DISAGREEMENT = 0.25
_MOST_FILLED = 0.05


class Fast(OneShotMethod):
    """First and total indices from one periodic curve for each input, with no error estimate."""

    name: Literal["fast"]
    samples: Whole = Field(1025, ge=17, le=10**9)
    """Runs for each input; more than 4·harmonics²."""
    harmonics: Whole = Field(4, ge=2, le=32)
    """How many multiples of an input's frequency count as its own effect."""

    tolerates_failures = True
    extrapolates = True

    @model_validator(mode="after")
    def _check_samples(self) -> Self:
        if self.samples <= 4 * self.harmonics**2:
            fewest = 4 * self.harmonics**2 + 1
            raise StudyError(f"must be at least {fewest} for {self.harmonics} harmonics", "samples")
        return self

    @property
    def _frequency(self) -> int:
        """That of the input under study, whose last harmonic the samples can just resolve."""
        return (self.samples - 1) // (2 * self.harmonics)

    @property
    def _highest_other(self) -> int:
        return self._frequency // (2 * self.harmonics)

    def count(self, space: InputSpace) -> int:
        return self.samples * space.size

    def design(self, space: InputSpace, seed: int) -> Floats:
        size, others = space.size, _slow_frequencies(self._highest_other, space.size - 1)
        frequencies = np.array([np.insert(others, i, self._frequency) for i in range(size)])
        phases = np.random.default_rng(seed).random((size, 1, size))
        steps = np.arange(self.samples)[:, None] * frequencies[:, None] % self.samples
        triangle = np.abs(2 * ((steps / self.samples + phases) % 1) - 1)
        return space.from_unit(triangle.reshape(-1, size))

    def estimate(self, space: InputSpace, seed: int, runs: Runs, y: Floats) -> OutputResult:
        mean = float(np.nanmean(y))
        curves = np.array([_filled(curve) for curve in (y - mean).reshape(space.size, -1)])
        variances = curves.var(axis=1)
        power = 2 * np.abs(np.fft.rfft(curves)[:, : (self.samples + 1) // 2] / self.samples) ** 2
        shares = power / np.where(variances > 0, variances, 1.0)[:, None]
        first = shares[:, self._frequency :: self._frequency][:, : self.harmonics].sum(axis=1)
        total = (variances > 0) - shares[:, 1 : self._frequency // 2 + 1].sum(axis=1)
        record = OutputResult(
            verdict="rough",
            mean=mean,
            variance=variances.mean(),
            first=by_name(space.names, first),
            total=by_name(space.names, total),
        )
        self._note_faults(record, variances, int(np.isnan(y).sum()))
        # The others' high harmonics leak a little into every total index.
        note_negligible(record, list(compress(space.names, (first < 0.001) & (total < 0.01))))
        return record

    def _note_faults(self, record: OutputResult, variances: Floats, failed: int) -> None:
        disagreement = float(np.abs(variances / variances.mean() - 1).max())
        record.diagnostics = {"variance_disagreement": disagreement}
        if len(variances) - 1 > self._highest_other:
            fewest = 4 * self.harmonics**2 * (len(variances) - 1) + 1
            record.warn(
                "shared_frequencies",
                "With so few samples some inputs share a frequency and move together, which "
                f"distorts the indices. Raise samples to {fewest:,} or more.",
            )
        if disagreement > _WORST_DISAGREEMENT:
            record.warn(
                "curves_disagree",
                f"The search curves differ by {disagreement:.0%} on the output's variance, so they "
                "do not cover the inputs well. Raise samples, or use saltelli.",
                "unreliable",
            )
        if failed:
            record.warn(
                "filled_runs",
                f"A curve cannot have gaps, so {failed:,} failed runs were interpolated from their "
                "neighbours. That adds a little to small total indices.",
                "unreliable" if failed > _MOST_FILLED * self.samples * len(variances) else "rough",
            )


def _slow_frequencies(highest: int, count: int) -> Indices:
    """Primes first, since frequencies with a common factor trace a curve that leaves gaps."""
    numbers = np.arange(highest, 0, -1)
    is_prime = np.ones(highest + 1, bool)
    for factor in range(2, int(highest**0.5) + 1):
        is_prime[factor * factor :: factor] = False
    return np.resize(numbers[np.argsort(~is_prime[numbers], kind="stable")], count)


def _filled(curve: Floats) -> Floats:
    known = np.flatnonzero(np.isfinite(curve))
    require_runs(len(known), len(curve) // 2, "successful runs on each curve")
    return np.interp(np.arange(len(curve)), known, curve[known], period=len(curve))
