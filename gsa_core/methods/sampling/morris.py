"""Screening by elementary effects (Morris 1991), with μ* of Campolongo et al. (2007)."""

import math
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import stdtrit

from gsa_core.arrays import Floats, Indices
from gsa_core.errors import StudyError
from gsa_core.inputs.distributions import Discrete, Distribution
from gsa_core.inputs.space import Feature, InputSpace
from gsa_core.methods.base import OneShotMethod
from gsa_core.methods.input_sets import inputs_and_groups
from gsa_core.methods.sampling.verdict import require_runs
from gsa_core.results.document import GroupIndices, OutputResult, by_name, set_with_reach
from gsa_core.results.runs import Runs
from gsa_core.schema import Whole
from gsa_core.wording import listing

_TAIL = 0.01
_FEWEST_FOR_INTERVALS = 10


class Morris(OneShotMethod):
    """trajectories·(n + 1) runs that rank inputs and find the idle ones; no shares of variance."""

    name: Literal["morris"]
    trajectories: Whole = Field(20, ge=2, le=10**9)
    """Paths that move each input once."""
    levels: Whole = Field(4, ge=2, le=1000, multiple_of=2)
    """Values of each input, equally spaced in probability. Only an even number favours none."""

    supports = frozenset({Feature.DISCRETE, Feature.TEXT, Feature.GROUPS})
    tolerates_failures = True

    def check(self, space: InputSpace) -> None:
        for name, marginal in zip(space.names, space.marginals, strict=True):
            if not marginal.ordered and (values := len(marginal.atoms()[0])) > self.levels:
                raise StudyError(
                    f"{name!r} has {values} values and some would never run; raise levels to "
                    f"{values + values % 2}",
                    "method.levels",
                )

    def count(self, space: InputSpace) -> int:
        return self.trajectories * (1 + len(inputs_and_groups(space)))

    def design(self, space: InputSpace, seed: int) -> Floats:
        """A trajectory is its start, a step for each input, then the start with a group moved."""
        starts, ends, turns = self._paths(space.size, seed)
        moved = turns[:, None] < np.arange(space.size + 1)[:, None]
        for columns in inputs_and_groups(space)[space.size :]:
            together = np.isin(np.arange(space.size), columns)
            moved = np.concatenate([moved, np.broadcast_to(together, moved[:, :1].shape)], axis=1)
        levels = np.where(moved, ends[:, None], starts[:, None]).reshape(-1, space.size)
        values = np.array([_levels(marginal, self.levels)[1] for marginal in space.marginals])
        return np.asarray(values[np.arange(space.size), levels])

    def _paths(self, size: int, seed: int) -> tuple[Indices, Indices, Indices]:
        """For each trajectory and input: its level before and after, and its turn to move."""
        draws = np.random.default_rng(seed).random((self.trajectories, 2, size))
        starts = (draws[:, 0] * self.levels).astype(np.intp)
        return starts, (starts + self.levels // 2) % self.levels, draws[:, 1].argsort(axis=1)

    def estimate(self, space: InputSpace, seed: int, runs: Runs, y: Floats) -> OutputResult:
        starts, ends, turns = self._paths(space.size, seed)
        table, jump = y.reshape(self.trajectories, -1), self.levels / 2 / (self.levels - 1)
        steps = np.take_along_axis(np.diff(table), turns, axis=1)
        places = np.array([_levels(marginal, self.levels)[0] for marginal in space.marginals])
        columns = np.arange(space.size)
        effects = steps / (places[columns, ends] - places[columns, starts])
        joint = (table[:, space.size + 1 :] - table[:, :1]) / jump
        sizes = np.abs(np.hstack([effects, joint]))
        require_runs(int(np.isfinite(sizes).sum(axis=0).min()), 2, "complete steps of each input")
        record = OutputResult(
            verdict="rough",
            mu=by_name(space.names, np.nanmean(effects, axis=0)),
            sigma=by_name(space.names, np.nanstd(effects, axis=0, ddof=1)),
        )
        _add_mean_sizes(record, space, sizes)
        _note_cut_tails(record, space)
        if dropped := int(np.isnan(sizes).sum()):
            record.warn(
                "dropped_blocks",
                f"{dropped:,} of {sizes.size:,} steps touch a failed run and were dropped.",
            )
        return record


def _is_cut(marginal: Distribution) -> bool:
    return not math.isfinite(marginal.upper - marginal.lower)


def _levels(marginal: Distribution, count: int) -> tuple[Floats, Floats]:
    """Places from 0 to 1, in probability or in a discrete input's order, and the values there."""
    places = np.linspace(0, 1, count)
    if not marginal.discrete:
        kept = _TAIL + (1 - 2 * _TAIL) * places if _is_cut(marginal) else places
        return places, marginal.ppf(kept)
    # Spacing by probability could make a step leave a likely value where it is.
    listed = marginal.values if isinstance(marginal, Discrete) else None
    if listed is not None and _is_cut(marginal):
        low, high = np.searchsorted(listed, marginal.ppf(np.array([_TAIL, 1 - _TAIL])))
        listed = listed[low : max(high, low + 1) + 1]
    last = marginal.upper - marginal.lower if listed is None else len(listed) - 1
    steps = np.rint(places * last)
    return steps / last, marginal.lower + steps if listed is None else listed[steps.astype(np.intp)]


def _add_mean_sizes(record: OutputResult, space: InputSpace, sizes: Floats) -> None:
    counts = np.isfinite(sizes).sum(axis=0)
    reach = stdtrit(counts - 1, 0.975) * np.nanstd(sizes, axis=0, ddof=1) / np.sqrt(counts)
    estimate = np.array([np.nanmean(sizes, axis=0), reach])
    set_with_reach(record, "mu_star", space.names, estimate[:, : space.size])
    if space.groups:
        sets = inputs_and_groups(space)
        record.groups = GroupIndices()
        places = [sets.index(columns) for columns in space.groups.values()]
        set_with_reach(record.groups, "mu_star", list(space.groups), estimate[:, places])
    if counts.min() < _FEWEST_FOR_INTERVALS:
        record.intervals = None
        if record.groups:
            record.groups.intervals = None
        record.warn(
            "few_trajectories",
            f"{counts.min()} steps of an input can miss an effect that shows only in places. "
            f"Raise trajectories to {_FEWEST_FOR_INTERVALS} or more, which also gives intervals.",
        )


def _note_cut_tails(record: OutputResult, space: InputSpace) -> None:
    ranges = [
        "{} from {:.4g} to {:.4g}".format(name, *marginal.ppf(np.array([_TAIL, 1 - _TAIL])))
        for name, marginal in zip(space.names, space.marginals, strict=True)
        if _is_cut(marginal)
    ]
    if ranges:
        record.warn(
            "tails_cut",
            f"The tails of unbounded inputs were cut at the {_TAIL:.0%} and {1 - _TAIL:.0%} "
            f"quantiles: {listing(ranges)}.",
        )
