"""Sobol' indices by pick-freeze sampling on scrambled Sobol' points."""

from typing import Literal

import numpy as np
from pydantic import Field

from gsa_core.arrays import Floats, Indices
from gsa_core.errors import StudyError
from gsa_core.inputs.space import Feature, InputSpace
from gsa_core.methods.base import OneShotMethod
from gsa_core.methods.sampling.pick_freeze import Block, Bootstrap, add_indices
from gsa_core.methods.sampling.slices import main_effects, orderings
from gsa_core.methods.sampling.verdict import (
    note_heavy_tail,
    note_hidden_scores,
    note_noise,
    require_runs,
)
from gsa_core.methods.sobol_points import unit_pair
from gsa_core.results.document import OutputResult
from gsa_core.results.runs import Runs
from gsa_core.results.vectors import flat_record
from gsa_core.schema import Whole

_FEWEST_BLOCKS = 4
_HAIR = 0.01  # Of an input's standard deviation.
_FEWEST_CLOSE_PAIRS, _MOST_CLOSE_PAIRS = 8, 256


class Saltelli(OneShotMethod):
    """samples·(n + 2) runs; it assumes nothing about the model, and so suits cheap ones."""

    name: Literal["saltelli"]
    samples: Whole = Field(1024, ge=_FEWEST_BLOCKS, le=10**9)
    """The base sample size, best a power of two."""
    second_order: bool = False
    """Also estimate the indices of pairs, for samples·n more runs."""

    supports = frozenset({Feature.CORRELATION, Feature.DISCRETE, Feature.TEXT, Feature.GROUPS})
    tolerates_failures = True

    def check(self, space: InputSpace) -> None:
        if self.second_order and space.is_correlated:
            raise StudyError(
                "pairs have no index of their own when inputs are correlated; remove it, or put "
                "the pair in a group",
                "method.second_order",
            )

    def count(self, space: InputSpace) -> int:
        return self.samples * Block(space, self.second_order).size

    def design(self, space: InputSpace, seed: int) -> Floats:
        a, b = unit_pair(space.size, self.samples, seed)
        return Block(space, self.second_order).points(a, b).reshape(-1, space.size)

    def random_sample(self, space: InputSpace, runs: Runs) -> Runs | None:
        return runs.take(np.arange(len(runs)) % (len(runs) // self.samples) < 2)

    def close_runs(self, space: InputSpace, runs: Runs) -> list[Indices] | None:
        """In a large sample, some of the moves from B happen to be tiny."""
        starts, pairs = np.arange(1, len(runs), len(runs) // self.samples), []
        for column, marginal in enumerate(space.marginals):
            if not marginal.discrete:
                both = np.array([starts, starts + 1 + column])
                moves = np.ptp(runs.points[both, column], axis=0)
                close = np.flatnonzero((moves < _HAIR * marginal.std) & runs.ok[both].all(axis=0))
                if len(close) < _FEWEST_CLOSE_PAIRS:
                    return None
                pairs.append(both[:, close[np.argsort(moves[close])[:_MOST_CLOSE_PAIRS]]])
        return pairs

    def estimate(self, space: InputSpace, seed: int, runs: Runs, y: Floats) -> OutputResult:
        block = Block(space, self.second_order)
        table = y.reshape(self.samples, block.size)
        complete = np.asarray(np.isfinite(table).all(axis=1))
        require_runs(int(complete.sum()), _FEWEST_BLOCKS, "blocks without a failed run")
        base = table[complete, :2].ravel()
        if undefined := flat_record(base):
            return undefined
        record = OutputResult(verdict="reliable", mean=base.mean(), variance=base.var())
        scaled = np.where(complete[:, None], table - base.mean(), 0.0) / np.ptp(base)
        bootstrap = Bootstrap((scaled[:, :2] ** 2).mean(axis=1), complete, seed)
        error = add_indices(record, block, scaled, bootstrap)
        points = runs.points.reshape(*table.shape, -1)[complete, :2].reshape(-1, space.size)
        record.main_effects = main_effects(space, points, orderings(space, points, seed), base)
        note_noise(record, error, self.samples)
        note_heavy_tail(record, base)
        note_hidden_scores(record, space)
        if not complete.all():
            record.warn(
                "dropped_blocks",
                f"{(~complete).sum():,} of {self.samples:,} blocks of {block.size} runs hold a "
                "failed run and were dropped whole.",
            )
        return record
