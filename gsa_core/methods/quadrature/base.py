"""What the quadrature methods share: a fixed grid, then optional runs that test its fit."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import Field
from scipy.special import chdtri

from gsa_core.arrays import Floats
from gsa_core.errors import StudyError
from gsa_core.inputs.space import Feature, InputSpace
from gsa_core.methods.base import Analysis, Batch, Method
from gsa_core.methods.quadrature.expansion import Basis
from gsa_core.methods.quadrature.grid import Block, Grid, Rule
from gsa_core.methods.reach import ENOUGH_CORNERS
from gsa_core.methods.sobol_points import unit_pair
from gsa_core.results.document import Curve, GroupIndices, OutputResult, by_name
from gsa_core.results.runs import Runs
from gsa_core.results.vectors import estimate_outputs, flat_record
from gsa_core.results.verdicts import TOLERANCE
from gsa_core.schema import Whole

_FEWEST_CHECKS = 10
_WORST_MISFIT = 0.2
_WORST_GAP = 0.05
_SLACK = 0.01
_TAIL = 0.02
_CURVE_PROBABILITIES = np.linspace(_TAIL, 1 - _TAIL, 25)


class NoIndicesError(Exception):
    """The runs define no indices. The arguments are a warning's code and message."""


@dataclass(frozen=True)
class Fit:
    """A method's answer, with the function through its runs that the answer rests on."""

    record: OutputResult
    variance: float
    predict: Callable[[Floats], Floats]
    """Its change from the first run. Several rows, if the method rests on several functions."""
    remedy: str
    """How to get a closer fit, as the start of a sentence."""
    exact: Floats | None = None
    """That function's own indices, ordered as `_reported_indices`, if they are not those."""


class Scheme(ABC):
    """A method's grid for some inputs, worked out once for all outputs."""

    limits: tuple[int, ...] = ()
    """The highest degree and the most inputs in a term, if not all that the grid determines."""

    def __init__(
        self, space: InputSpace, rules: dict[int, Rule], centre: Floats, blocks: list[Block]
    ) -> None:
        self.space, self.rules, self.blocks = space, rules, blocks
        self.grid = Grid(rules, centre, blocks)

    @cached_property
    def basis(self) -> Basis:
        return Basis(self.space.marginals, self.rules, self.blocks, self.grid.rows, *self.limits)

    def points(self) -> Floats:
        return self.grid.points()

    @abstractmethod
    def fit(self, change: Floats, origin: float) -> Fit:
        """The indices of `origin + change`, where `origin` is the output at the first point."""

    def record(self, mean: float, variance: float, first: Floats, total: Floats) -> OutputResult:
        """Only check runs can earn it a better verdict."""
        record = OutputResult(verdict="unchecked", mean=mean, variance=variance)
        record.first, record.total = (by_name(self.space.names, each) for each in (first, total))
        return record

    def curves(self, effects: Callable[[Floats], Floats], mean: float) -> dict[str, Curve]:
        points, curves = self._curve_points, {}
        for name, x, y in zip(self.space.names, points.T, mean + effects(points).T, strict=True):
            values, firsts = np.unique(x, return_index=True)
            curves[name] = Curve(x=values.tolist(), y=y[firsts].tolist())
        return curves

    def groups(self, first: Floats, total: Floats) -> GroupIndices:
        names = list(self.space.groups)
        return GroupIndices(first=by_name(names, first), total=by_name(names, total))

    @cached_property
    def _curve_points(self) -> Floats:
        return np.column_stack(
            [marginal.ppf(_CURVE_PROBABILITIES) for marginal in self.space.marginals]
        )


def require_variance(variance: float, change: Floats, origin: float) -> None:
    round_off = 64 * np.finfo(float).eps * (abs(origin) + np.abs(change).max())
    if variance <= round_off**2:
        raise NoIndicesError(
            "no_variance_on_grid",
            f"The output varies, but this grid puts its variance at {variance:.3g}: it misses "
            "the interactions or the curvature that make it. Use a finer grid or the method auto.",
        )


def _check_points(space: InputSpace, count: int, seed: int) -> Floats:
    """Evenly spread points. The first few reach each input's tails, where nodes are missing."""
    unit, columns = unit_pair(space.size, count, seed)[0], np.arange(space.size)
    if count >= _FEWEST_CHECKS:
        lowest, highest = unit[:_FEWEST_CHECKS].argmin(axis=0), unit[:_FEWEST_CHECKS].argmax(axis=0)
        unit[lowest, columns], unit[highest, columns] = _TAIL, 1 - _TAIL
    return space.from_unit(unit)


class QuadratureMethod(Method):
    checks: Whole = Field(0, ge=0, le=10_000)
    """Extra runs at random points, to test the fit. The verdict `reliable` needs at least 10,
    and a fit that passes those is also tested by up to 16 runs at the inputs' extremes."""

    @property
    def may_repeat_runs(self) -> bool:
        return self.checks > 0

    @property
    def most_corners(self) -> int:
        return ENOUGH_CORNERS if self.checks >= _FEWEST_CHECKS else 0

    def needs_corners(self, space: InputSpace, seed: int, runs: Runs) -> bool:
        outputs = self.analyse(space, seed, runs).outputs.values()
        return any(record.verdict == "reliable" for record in outputs)

    @abstractmethod
    def grid_size(self, space: InputSpace) -> int: ...

    @abstractmethod
    def scheme(self, space: InputSpace) -> Scheme: ...

    def check(self, space: InputSpace) -> None:
        if self.checks and Feature.MOMENTS in space.features:
            raise StudyError(
                "random points cannot be drawn for an input given by its moments; remove "
                "checks, or give the input a distribution",
                "method.checks",
            )

    def count(self, space: InputSpace) -> int:
        return self.grid_size(space) + self.checks

    def next_batch(self, space: InputSpace, seed: int, runs: Runs) -> Batch | None:
        if len(runs):
            return None
        points = self.scheme(space).points()
        if self.checks:
            points = np.concatenate([points, _check_points(space, self.checks, seed)])
        return Batch(points)

    def analyse(self, space: InputSpace, seed: int, runs: Runs) -> Analysis:
        scheme, size = self.scheme(space), len(runs) - self.checks

        def estimate(y: Floats) -> OutputResult:
            # Working with changes from one run keeps the digits of an output with a large mean.
            change = y - y[0]
            try:
                fit = scheme.fit(change[:size], float(y[0]))
            except NoIndicesError as error:
                return OutputResult.undefined(*error.args)
            return _checked_record(fit, runs.points[size:], change[size:])

        def fitted(y: Floats, points: Floats) -> Floats:
            if y.ndim > 1:
                return np.column_stack([fitted(element, points) for element in y.T])
            changes = np.zeros(len(points))
            if not flat_record(y):
                with suppress(NoIndicesError):
                    changes = scheme.fit(y[:size] - y[0], float(y[0])).predict(points)
            return np.asarray(y[0] + np.atleast_2d(changes).mean(axis=0))

        return Analysis(
            estimate_outputs(runs, estimate),
            predict=lambda points: {name: fitted(y, points) for name, y in runs.outputs.items()},
        )


def _reported_indices(record: OutputResult) -> Floats:
    tables = [record.first, record.total, record.first_uncorrelated, record.total_uncorrelated]
    if record.groups:
        tables += [record.groups.first, record.groups.total]
    return np.array([value for table in tables if table for value in table.values()])


def _checked_record(fit: Fit, points: Floats, change: Floats) -> OutputResult:
    """The record with its verdict, given the model's `change` at the check `points`."""
    record, reported = fit.record, _reported_indices(fit.record)
    exact = reported if fit.exact is None else fit.exact
    gaps = np.abs(reported - exact)
    if finding := _impossible_indices(record):
        record.warn(
            "impossible_indices",
            f"{finding}, which no model allows. {fit.remedy}, or use the method auto.",
            "unreliable",
        )
    elif gaps.max() > _WORST_GAP:
        record.warn(
            "inconsistent_indices",
            f"The polynomial through the same runs has indices that differ by {gaps.max():.2g}. "
            f"{fit.remedy}, or use the method auto.",
            "unreliable",
        )
    if len(points):
        _weigh_checks(fit, exact, gaps, fit.predict(points) - change)
    return record


def _impossible_indices(record: OutputResult) -> str | None:
    first, total = record.first or {}, record.total or {}
    for name in first:
        low, high = sorted((first[name], total[name]))
        if low < -_SLACK or high > 1 + _SLACK:
            return f"An index of {name} is {low if low < -_SLACK else high:.3g}"
        if total[name] < first[name] - _SLACK:
            return f"The total index of {name} is below its first-order index"
    if not record.first_uncorrelated and sum(first.values()) > 1 + _SLACK:
        return f"The first-order indices sum to {sum(first.values()):.3g}"
    return None


def _weigh_checks(fit: Fit, exact: Floats, gaps: Floats, residuals: Floats) -> None:
    record, checks = fit.record, residuals.shape[-1]
    misfit = math.sqrt(np.mean(residuals**2, axis=-1).max() / fit.variance)
    # The 99% upper limit of a root mean square that was measured on so few runs.
    limit = misfit * math.sqrt(checks / chdtri(checks, 0.99))
    error = float((gaps + _largest_shift(exact, limit)).max())
    record.diagnostics = {**(record.diagnostics or {}), "check_error": misfit, "error_bound": error}
    if record.verdict == "unchecked":
        record.verdict = "reliable"
    finding = f"At {checks} random points the fit misses the model by {misfit:.1%} of its spread"
    if misfit > _WORST_MISFIT:
        message = f"{finding}. {fit.remedy}, or use the method auto."
        record.warn("check_failed", message, "unreliable")
    elif error > TOLERANCE:
        if gaps.max() > error / 2:
            finding = "The method's indices differ from those of its own fit, which the checks test"
        message = f"{finding}, so an index may be off by {error:.3f}. {fit.remedy} to narrow that."
        record.warn("tolerance_not_met", message, "rough")
    elif checks < _FEWEST_CHECKS:
        message = f"{checks} checks can miss a lot; set checks to {_FEWEST_CHECKS} or more."
        record.warn("few_checks", message, "rough")


def _largest_shift(indices: Floats, misfit: float) -> Floats:
    """How far each index can move when a function changes by `misfit` of its spread.

    An index is the squared cosine of the angle between the centred function and a subspace, and
    the change turns the function by at most asin(misfit).
    """
    angles, turn = np.arccos(np.sqrt(np.clip(indices, 0, 1))), math.asin(min(misfit, 1))
    turned = np.clip([angles - turn, angles + turn], 0, math.pi / 2)
    return np.asarray(np.abs(np.cos(turned) ** 2 - indices).max(axis=0))
