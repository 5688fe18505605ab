"""What the methods of this family share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import ClassVar

import numpy as np
from pydantic import Field
from scipy.stats import qmc
from threadpoolctl import ThreadpoolController

from gsa_core.arrays import Floats
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.base import Batch, Method, Needs
from gsa_core.methods.surrogates.sample import FEWEST_RUNS, combinations
from gsa_core.results.runs import Runs
from gsa_core.schema import Count


@contextmanager
def one_thread() -> Iterator[None]:
    """The matrices are small, so threads get in each other's way. They also change last digits."""
    with _libraries().limit(limits=1):
        yield


_libraries = cache(ThreadpoolController)


def sobol(inputs: int, size: int, seed: int | list[int]) -> Floats:
    """The first points of a scrambled Sobol' sequence, so a larger size keeps a smaller one's."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return np.asarray(qmc.Sobol(inputs, rng=np.random.default_rng(seed)).random(size))


def default_runs(space: InputSpace) -> int:
    return 80 + 12 * space.size


class SampledSurrogate(Method):
    samples: Count | None = Field(None, ge=FEWEST_RUNS, le=2_000_000)
    """Runs, on scrambled Sobol' points. The default is 80, and 12 more for each input."""

    needs: ClassVar[Needs] = Needs.ANY_RUNS
    tolerates_failures: ClassVar[bool] = True

    def count(self, space: InputSpace) -> int:
        return int(min(self.samples or default_runs(space), combinations(space)))

    def next_batch(self, space: InputSpace, seed: int, runs: Runs) -> Batch | None:
        size = self.samples or default_runs(space)
        return None if len(runs) else Batch(space.from_unit(sobol(space.size, size, seed)))
