"""What `auto` and `failure` share: a budget, batches, runs under way, and the last fit."""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar, NamedTuple

from pydantic import Field

from gsa_core.arrays import Floats
from gsa_core.inputs.space import Feature, InputSpace
from gsa_core.methods.base import Batch, Method, Needs
from gsa_core.methods.surrogates.active import design
from gsa_core.methods.surrogates.base import one_thread
from gsa_core.methods.surrogates.gp.fitting import Fits
from gsa_core.methods.surrogates.gp.method import FEATURES
from gsa_core.methods.surrogates.regimes.fitting import learn_regimes
from gsa_core.methods.surrogates.sample import FEWEST_RUNS, Sample, combinations
from gsa_core.results.runs import Runs, merge_points
from gsa_core.schema import Count

CONVERGENCE = 2  # The error is taken to fall as 1/runs to this power.
_AHEAD_RATIO, _LEAST_AHEAD_RATIO = 4, 32  # 1/this of `parallel` wait, or 1/this of the runs made.
_MARGIN = 1.1  # On the runs that are forecast: too few cost another round of solves.
_LEAST_ROUND = 4  # So many are started if all have ended and the forecast was too low.
_MOST_SHORTFALL = 100


class _LastFit(NamedTuple):
    method: "Adaptive"
    space: InputSpace
    seed: int
    runs: Runs
    fits: Fits


_last_fit: list[_LastFit] = []
"""The fit on which a job stopped, for `analyse`."""


class Adaptive(Method):
    """Learns the model from the runs so far, and chooses more until the answer is known."""

    budget: Count | None = None
    tolerance: float
    batch: Count | None = Field(None, le=10_000)
    """Runs to choose at once. The default grows with the runs made."""
    parallel: Count | None = Field(None, le=10_000)
    """Runs to keep under way, such as the number of slots. No run then waits for a batch to end."""

    supports: ClassVar[frozenset[Feature]] = FEATURES
    needs: ClassVar[Needs] = Needs.ANY_RUNS
    tolerates_failures: ClassVar[bool] = True
    is_adaptive: ClassVar[bool] = True

    @property
    def may_run_in_parallel(self) -> bool:
        return True

    @property
    def runs_at_once(self) -> int | None:
        return self.parallel if self.may_run_in_parallel else None

    def runs_ahead(self, done: int) -> int:
        # Each choice costs a fit, so thousands of tiny ones would be mostly fitting.
        usual = self.batch or math.ceil((self.parallel or 1) / _AHEAD_RATIO)
        return max(usual, done // _LEAST_AHEAD_RATIO)

    def count(self, space: InputSpace) -> int:
        return int(min(self.budget or self._default_budget(space), combinations(space)))

    def random_sample(self, space: InputSpace, runs: Runs) -> Runs | None:
        return None  # The runs are chosen, and lean to the edges.

    @one_thread()
    def next_batch(self, space: InputSpace, seed: int, runs: Runs) -> Batch | None:
        # Only the last line looks at the budget, so a larger one asks for the same runs first.
        left = self.count(space) - len(runs.asked)
        if left <= 0:
            return None
        opening = self._opening(space, seed, runs)
        batch = self._choose(space, seed, runs) if opening is None else Batch(opening)
        if batch is None or not len(batch.points):
            return None
        _last_fit.clear()
        points = merge_points(runs.asked, batch.points)[0]
        return replace(batch, points=points[:left]) if len(points) else None

    @abstractmethod
    def _default_budget(self, space: InputSpace) -> int: ...

    @abstractmethod
    def _choose(self, space: InputSpace, seed: int, runs: Runs) -> Batch | None:
        """The next points, once there are runs to learn from."""

    def _opening(self, space: InputSpace, seed: int, runs: Runs) -> Floats | None:
        """The next points while there is too little to learn from; None after that."""
        first, asked, successes = self.batch_size(space, 0), runs.asked, runs.ok.sum()
        if not len(asked):
            return design.first_points(space, seed, max(first, runs.room or 0))
        if runs.room and len(runs.pending) and successes < first and not runs.earlier:
            longer = design.first_points(space, seed, len(asked) + runs.room)
            return merge_points(asked, longer)[0][: runs.room]
        if successes < FEWEST_RUNS:
            return design.spread_out(space, seed, asked, runs.room or self._spread(space, runs))
        return None

    def _spread(self, space: InputSpace, runs: Runs) -> int:
        """How many runs follow when nearly all have failed."""
        return max(self.batch_size(space, 0), self.batch_size(space, len(runs)))

    def _still_wanted(self, runs: Runs, shortfall: float, fewest: int = 0) -> int:
        """How much of the room to fill, if the error is `shortfall` times the tolerance.

        Once the pending runs should bring it within the tolerance, more would most likely be
        solved in vain.
        """
        assert runs.room is not None
        if not self.tolerance:
            return runs.room
        growth = min(shortfall, _MOST_SHORTFALL) ** (1 / CONVERGENCE)
        needed = max(math.ceil(_MARGIN * growth * len(runs)), fewest)
        least = 0 if len(runs.pending) else _LEAST_ROUND
        return min(max(needed - len(runs.asked), least), runs.room)

    def _fit(
        self, space: InputSpace, seed: int, runs: Runs, sample: Sample, effort: float = 1.0
    ) -> Fits:
        """`effort` applies where the chains go on from the last batch."""
        if _last_fit:
            last = _last_fit.pop()
            is_same = last.method == self and last.seed == seed
            if is_same and last.runs is runs and last.space is space:
                return last.fits
        memo = runs.batches[-1].memo if runs.batches else None
        memo = memo if memo and "points" in memo else None
        return learn_regimes(space, seed, sample, memo, effort if memo else 1.0)

    def _stop_on(self, space: InputSpace, seed: int, runs: Runs, fits: Fits) -> None:
        """Keep the fit for `analyse`, which follows unless runs are still under way."""
        _last_fit[:] = [] if len(runs.pending) else [_LastFit(self, space, seed, runs, fits)]
