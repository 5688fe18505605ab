"""What the quadrature methods share: a fixed grid, then optional runs that test its fit."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from pydantic import Field

from gsa_core.arrays import Floats
from gsa_core.errors import StudyError
from gsa_core.inputs.space import Feature, InputSpace
from gsa_core.methods.base import Analysis, Batch, Method
from gsa_core.methods.quadrature.expansion import Basis
from gsa_core.methods.quadrature.grid import Block, Grid, Rule
from gsa_core.methods.quadrature.verdict import FEWEST_CHECKS, Fit, checked_record
from gsa_core.methods.sobol_points import unit_pair
from gsa_core.results.document import Curve, GroupIndices, OutputResult, by_name
from gsa_core.results.runs import Runs
from gsa_core.results.vectors import estimate_outputs
from gsa_core.schema import Whole

_TAIL = 0.02
_CURVE_PROBABILITIES = np.linspace(_TAIL, 1 - _TAIL, 25)


class NoIndicesError(Exception):
    """The runs define no indices. The arguments are a warning's code and message."""


class Scheme(ABC):
    """A method's grid for some inputs, worked out once for all outputs."""

    def __init__(
        self, space: InputSpace, rules: dict[int, Rule], centre: Floats, blocks: list[Block]
    ) -> None:
        self.space, self.rules, self.blocks = space, rules, blocks
        self.grid = Grid(rules, centre, blocks)

    @cached_property
    def basis(self) -> Basis:
        return Basis(self.space.marginals, self.rules, self.blocks, self.grid.rows)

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
    if count >= FEWEST_CHECKS:
        lowest, highest = unit[:FEWEST_CHECKS].argmin(axis=0), unit[:FEWEST_CHECKS].argmax(axis=0)
        unit[lowest, columns], unit[highest, columns] = _TAIL, 1 - _TAIL
    return space.from_unit(unit)


class QuadratureMethod(Method):
    checks: Whole = Field(0, ge=0, le=10_000)
    """Extra runs at random points, to test the fit. The verdict `reliable` needs at least 10."""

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
            return checked_record(fit, runs.points[size:], change[size:])

        return Analysis(estimate_outputs(runs, estimate))
