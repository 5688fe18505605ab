"""What the methods of this family share."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import ClassVar

from pydantic import Field
from threadpoolctl import ThreadpoolController

from gsa_core.inputs.space import InputSpace
from gsa_core.methods.base import Batch, Method, Needs
from gsa_core.methods.sobol_points import sobol
from gsa_core.methods.surrogates.sample import FEWEST_RUNS, combinations
from gsa_core.methods.surrogates.tuning import Stopping
from gsa_core.results.runs import Runs
from gsa_core.schema import Count, Whole


@contextmanager
def one_thread() -> Iterator[None]:
    """The matrices are small, so threads get in each other's way. They also change last digits."""
    with _libraries().limit(limits=1):
        yield


_libraries = cache(ThreadpoolController)


def default_runs(space: InputSpace) -> int:
    return Stopping.BUDGET + Stopping.BUDGET_PER_INPUT * space.size


class SampledSurrogate(Method):
    samples: Count | None = Field(None, ge=FEWEST_RUNS, le=2_000_000)
    """Runs, on scrambled Sobol' points. The default is 80, and 12 more for each input."""
    checks: Whole | None = Field(None, ge=0, le=10_000)
    """The most runs to add at the inputs' extremes, to test the fit there; 16 are enough."""

    needs: ClassVar[Needs] = Needs.ANY_RUNS
    tolerates_failures: ClassVar[bool] = True
    extrapolates: ClassVar[bool] = True

    @property
    def most_corners(self) -> int:
        return self.checks or 0

    def count(self, space: InputSpace) -> int:
        return int(min(self.samples or default_runs(space), combinations(space)))

    def next_batch(self, space: InputSpace, seed: int, runs: Runs) -> Batch | None:
        size = self.samples or default_runs(space)
        return None if len(runs) else Batch(space.from_unit(sobol(space.size, size, seed)))
