"""The next runs of a `failure` job: along the limit, and in search of further modes.

A mode is about a half-space u·z > t of the normal scores. A safe run with u·z = r shows that there
is none along u with t < r. A run that fails shows no such thing, since one mode hides another.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from gsa_core.arrays import Floats, Mask
from gsa_core.methods import reach
from gsa_core.methods.surrogates.failure.limit_state import LimitState, Probability
from gsa_core.methods.surrogates.failure.tuning import NEGLIGIBLE, Budget, Search
from gsa_core.methods.surrogates.regimes.region import most_telling, resample
from gsa_core.methods.surrogates.regimes.survey import Survey


def along_limit(state: LimitState, probability: Probability, survey: Survey, size: int) -> Floats:
    """Of likely points on whose side the draws disagree, those that tell most about the others."""
    sample, margins = probability.sample, probability.margins
    share = (margins < 0).mean(axis=0)
    # Where all draws agree everywhere, the points nearest to the limit stand in.
    nearness = 1 / (1 + (margins.mean(axis=0) / (margins.std(axis=0) + 1e-12)) ** 2) ** 8
    doubt = (share * (1 - share) + 1e-6 * nearness) * sample.weights * survey.allows(sample.points)
    rng = np.random.default_rng([survey.seed, len(survey.runs)])
    rows = resample(doubt / max(doubt.max(), 1e-300), max(Budget.TARGETS, 2 * size), rng)
    if not rows:
        return sample.points[:0]
    pending, margins = survey.runs.pending, margins[:, rows]
    if len(pending):
        margins = np.hstack([state.drawn(state.columns(pending))[0], margins])
    changes = margins - margins.mean(axis=0)
    changes /= np.linalg.norm(changes, axis=0) + 1e-300
    chosen = most_telling(changes.T @ changes, Budget.NOISE, size, len(pending))
    return np.asarray(sample.points[[rows[each - len(pending)] for each in chosen]])


@dataclass(frozen=True)
class ModeSearch:
    state: LimitState
    survey: Survey
    is_safe: Mask
    """For each run, whether it succeeded and stayed within the limit."""
    probability: float

    @property
    def rarest(self) -> float:
        """The probability of the rarest further mode that is looked for."""
        return max(Search.MISSED_SHARE * self.probability, NEGLIGIBLE)

    @cached_property
    def _distance(self) -> float:
        return max(-float(ndtri(self.rarest)), Search.NEAREST)

    def _scores(self, points: Floats) -> Floats:
        return reach.scores_of(self.state.space, points, Search.BEYOND * self._distance)

    def _is_expected_safe(self, scores: Floats) -> Mask:
        """Nearly every draw must agree, or a probe near a known mode would often be wasted."""
        columns = self.state.columns(self.state.space.from_independent(scores))
        margins = self.state.with_unsolved(self.state.drawn(columns), columns)[0]
        return np.asarray((margins > 0).mean(axis=0) > 0.75)

    @cached_property
    def _open(self) -> tuple[Floats, Floats]:
        """The directions in which a mode could hide: some common ones, and the unsolved runs'."""
        runs = self.survey.runs
        unsolved = self._scores(runs.points[~runs.ok])
        unsolved /= np.linalg.norm(unsolved, axis=1, keepdims=True) + 1e-300
        common = reach.directions(self.state.space.size).T[: Search.DIRECTIONS]
        every = np.vstack([common, unsolved])
        # A pending run that turns out not to be safe opens its directions again.
        safe = runs.with_pending(runs.points[self.is_safe])
        reached = (self._scores(safe) @ every.T).max(axis=0, initial=0)
        is_open = reached < self._distance
        is_open &= self._is_expected_safe(Search.BEYOND * self._distance * every)
        return common[is_open[: len(common)]], unsolved[is_open[len(common) :]]

    @property
    def is_complete(self) -> bool:
        common, unsolved = self._open
        return len(common) <= Search.LEFT_OPEN and not len(unsolved)

    @cached_property
    def probes(self) -> Floats:
        """The fewest points found that close the open directions, the most useful first."""
        space, (common, unsolved) = self.state.space, self._open
        if self.is_complete:
            return self.survey.runs.points[:0]
        far, rng = Search.BEYOND * self._distance, np.random.default_rng(self.state.seed)
        signs = rng.choice([-1.0, 1.0], (Search.CORNERS, space.size))
        # Some corners leave inputs out, since a full one often lies in a mode that is known.
        moved = rng.random(signs.shape) < np.linspace(0.5, 1.5, len(signs))[:, None]
        scores = far * np.vstack([signs * moved, common[: Search.CORNERS]])
        points = space.from_independent(scores)
        points = points[self._is_expected_safe(scores) & self.survey.allows(points)]
        chosen = reach.covering(self._scores(points) @ common.T >= self._distance, Search.LEFT_OPEN)
        retried = space.from_independent(far * unsolved)
        return np.vstack([retried[self.survey.allows(retried)], points[chosen]])
