"""Shapley effects (Owen 2014), by the estimator of Goda (2021) on an emulator of the runs."""

import copy
import math
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from gsa_core.arrays import Floats, Indices
from gsa_core.errors import StudyError
from gsa_core.inputs.distributions import Normal
from gsa_core.inputs.space import Feature, InputSpace
from gsa_core.methods.sampling.emulator import Emulator, emulate
from gsa_core.methods.sampling.given_data import FEWEST_RUNS, GivenDataMethod, Sample
from gsa_core.methods.sampling.pick_freeze import Block, Bootstrap, add_indices
from gsa_core.methods.sampling.verdict import note_error, note_heavy_tail, note_hidden_scores
from gsa_core.methods.sobol_points import unit_pair
from gsa_core.results.document import OutputResult, set_with_reach
from gsa_core.results.verdicts import TOLERANCE
from gsa_core.schema import Whole

_MOST_INPUTS = 100
_VALUES_AT_ONCE = 2**21
_EVALUATIONS = (2**17, 2**19, 2**22)
"""Of the emulator: each is tried only if the one before was too noisy."""


class Shapley(GivenDataMethod):
    """Shares of the variance that sum to 1, also when inputs are correlated or interact."""

    name: Literal["shapley"]
    samples: Whole = Field(2048, ge=FEWEST_RUNS, le=10**9)
    """The number of runs."""

    supports = GivenDataMethod.supports | {Feature.GROUPS}

    def check(self, space: InputSpace) -> None:
        if space.size > _MOST_INPUTS:
            raise StudyError(
                f"shapley takes at most {_MOST_INPUTS} inputs; find the idle ones with morris and "
                "make them constant",
                "method.name",
            )

    def add_measures(self, record: OutputResult, sample: Sample, y: Floats) -> None:
        emulator = emulate(sample.space, sample.points, y, sample.seed)
        missed = emulator.unexplained
        record.diagnostics = {"unexplained_variance": missed}
        # What the fit misses may belong to any input, and it also jolts the fitted coefficients.
        allowance = missed + 4 * math.sqrt(missed / len(y))
        space = _in_normal_scores(sample.space)
        for evaluations in _EVALUATIONS:
            error = _add_effects(record, space, emulator, allowance, evaluations, sample.seed)
            if error <= max(TOLERANCE, 2 * allowance):
                break
        note_error(
            record,
            error,
            "poor_fit",
            f"The function fitted to the runs misses {missed:.1%} of the variance, and with the "
            f"noise of averaging over it an index may be off by {error:.2g}. Raise samples, or "
            "use the method auto.",
        )
        note_heavy_tail(record, y)
        note_hidden_scores(record, sample.space)


def _in_normal_scores(space: InputSpace) -> InputSpace:
    scores = copy.copy(space)
    scores.marginals = [Normal(0, 1)] * space.size
    return scores


def _add_effects(
    record: OutputResult,
    space: InputSpace,
    emulator: Emulator,
    allowance: float,
    evaluations: int,
    seed: int,
) -> float:
    """Fill in the emulator's Shapley and Sobol' indices, and return the widest half-width."""
    block = Block(space, second_order=False)
    rows = 2 ** (evaluations // block.size).bit_length()
    a, b = unit_pair(space.size, rows, seed)
    orders = np.random.default_rng([seed, 4]).random(a.shape).argsort(axis=1)
    parts = np.array_split(np.arange(rows), 1 + a.size * block.size // _VALUES_AT_ONCE)
    table = np.concatenate([emulator(block.points(a[part], b[part])) for part in parts])
    if not np.ptp(table):
        # Nothing was learnt, so every input is as likely as any other to carry the variance.
        set_with_reach(
            record, "shapley", space.names, np.tile([[1 / space.size], [1.0]], space.size)
        )
        return 1.0
    table -= table[:, :2].mean()
    every = np.ones(rows, bool)
    bootstrap = Bootstrap((table[:, :2] ** 2).mean(axis=1), every, seed, allowance)
    error = add_indices(record, block, table, bootstrap)
    gains = np.concatenate([_gains(space, emulator, a[p], b[p], orders[p]) for p in parts])
    effects = Bootstrap(gains.sum(axis=1), every, seed, allowance).shares(gains)
    set_with_reach(record, "shapley", space.names, effects)
    return max(error, float(effects[1].max()))


def _gains(space: InputSpace, emulator: Emulator, a: Floats, b: Floats, orders: Indices) -> Floats:
    """For each row and input, the variance explained by learning it after those before it.

    A row walks from B to A in its order of the inputs. Each step swaps one independent variable
    of that order's Cholesky factor, so the inputs still to come follow their conditional
    distribution.
    """
    places = orders.argsort(axis=1)
    factors = np.linalg.cholesky(space.normal_correlation[orders[:, :, None], orders[:, None, :]])
    moves = np.take_along_axis(factors, places[:, :, None], axis=1).transpose(0, 2, 1)
    end, start = (np.take_along_axis(ndtri(each), orders, axis=1)[:, :, None] for each in (a, b))
    steps = np.concatenate([(moves * start).sum(axis=1, keepdims=True), moves * (end - start)], 1)
    y = emulator(np.cumsum(steps, axis=1))
    return np.take_along_axis(-np.diff((y - y[:, -1:]) ** 2 / 2), places, axis=1)
