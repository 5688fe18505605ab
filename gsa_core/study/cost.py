"""What a study would cost, and whether its method can take it, before any run."""

import math

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.errors import StudyError
from gsa_core.inputs.distributions import Continuous, Distribution, Moments
from gsa_core.inputs.space import InputSpace, model_values
from gsa_core.inputs.types import ChoiceInput, ConstantInput, Input, Value, VaryingInput
from gsa_core.methods import METHODS, able_methods
from gsa_core.methods.base import Method
from gsa_core.results.document import Notice, Record
from gsa_core.results.runs import Runs, merge_points
from gsa_core.study import Study
from gsa_core.study.timing import Timing, estimate_timing

MAX_RUNS = 2_000_000
MAX_DESIGN_VALUES = 100_000_000
_QUICK_DESIGN_VALUES = 1_000_000


class Density(Record):
    """A distribution for drawing: a curve, or bars for a list of values."""

    x: list[Value]
    y: list[float]
    bars: bool


class InputSummary(Record):
    """An input as it was understood. An unbounded end is absent."""

    name: str
    distribution: str
    unit: str | None = None
    group: str | None = None
    mean: float | None = None
    std: float | None = None
    lower: float | None = None
    upper: float | None = None
    central_range: tuple[float, float] | None = None
    """The range that holds the middle 95% of the values."""
    values: list[Value] | None = None
    density: Density | None = None


class Reuse(Record):
    """What would become of a study's runs, given those that the team has."""

    of: int
    """The runs that are counted: all, or the first of an adaptive or very large design."""
    reused: int = 0
    read_again: int = 0
    """Not solved; their outputs come from kept files or kept outputs."""
    solved_again: int = 0
    new: int = 0
    reasons: list[str] = []

    def explain(self, count: int, fate: str, causes: list[str]) -> None:
        more = f", and {len(causes) - 5:,} more" if len(causes) > 5 else ""
        self.reasons.append(f"{count:,} {fate}, because {', '.join(causes[:5])}{more}.")

    def lines(self, runs: int) -> list[str]:
        """In words, for a plan of so many runs. There are none if all is new."""
        which = "Of these" if self.of == runs else f"Of the first {self.of:,}"
        counts = (
            f"{which}: {self.reused:,} reused, {self.read_again:,} read again, "
            f"{self.solved_again:,} solved again, {self.new:,} new."
        )
        return [counts, *self.reasons] if self.new < self.of else []


class Start(Record):
    """The runs with which an adaptive method would begin."""

    job: str | None = None
    """Absent for a table that has not been sent yet."""
    runs: int
    free: int
    """Those that were made for something else, and do not count against the budget."""
    left_out: list[str] = []

    def lines(self) -> list[str]:
        source = f"job {self.job[:8]}" if self.job else "the table, marked as supplied"
        budget = "They count against the budget."
        if self.free:
            which = "They" if self.free == self.runs else f"The first {self.free:,}"
            budget = f"{which} do not count against the budget."
        begins = f"It begins with {self.runs:,} runs of {source}. {budget}"
        return [begins] * bool(self.runs) + self.left_out


class Plan(Record):
    runs: int
    """Distinct runs, before any are reused."""
    may_stop_early: bool
    method: dict[str, object]
    inputs: list[InputSummary]
    outputs: list[str] | None = None
    warnings: list[Notice] = []
    seconds_per_run: float | None = None
    """From earlier runs of the same model, where a server has any."""
    duration_spread: float | None = None
    """The standard deviation of the logarithm of their times."""
    timing: Timing | None = None
    """If the slots are known, and the model takes time."""
    reuse: Reuse | None = None
    """From a server, if workers run the model and its files are known."""
    start: Start | None = None

    def begin_with(self, start: Start) -> None:
        self.start, self.runs = start, self.runs + start.free

    def time_on(self, study: Study, slots: int) -> None:
        """Work out `timing`, once it is known which runs exist."""
        done = self.reuse.reused + self.reuse.read_again if self.reuse else 0
        if study.method.is_adaptive and self.start and not self.reuse:
            done = self.start.runs
        pace = self.seconds_per_run, self.duration_spread
        self.timing = estimate_timing(study, done, self.runs, slots, *pace)

    def timing_lines(self) -> list[str]:
        return self.timing.lines(self.may_stop_early) if self.timing else []

    def reuse_lines(self) -> list[str]:
        lines = self.reuse.lines(self.runs) if self.reuse else []
        if isinstance(coarse := self.method.get("coarse"), dict):
            values = ", ".join(f"{name} = {value}" for name, value in coarse.items())
            lines = [f"Coarse runs ({values}) count as their share of a full run's cost.", *lines]
        return [*(self.start.lines() if self.start else ()), *lines]


class MethodCost(Record):
    """A method's runs with its default options, or with the study's if it is the study's method."""

    method: str
    runs: int | None = None
    may_stop_early: bool
    refusal: str | None = None


def require_support(method: Method, space: InputSpace) -> None:
    """Refuse inputs that the method cannot take, and name the methods that can."""
    if lacking := space.features - method.supports:
        able = able_methods(space)
        remedy = f"use {', '.join(able)}" if able else "no method takes this mix of inputs"
        raise StudyError(
            f"{method.name} cannot take {' or '.join(sorted(lacking))}; {remedy}", "method.name"
        )


def checked_count(method: Method, space: InputSpace, max_runs: int = MAX_RUNS) -> int:
    """The most runs that the method may ask for; `StudyError` if it cannot start."""
    require_support(method, space)
    count = method.count(space) + method.most_corners
    limit = min(max_runs, MAX_DESIGN_VALUES // space.size)
    if count > limit:
        size = f"{count:,}" if count < 10**18 else "more than 10^18"
        raise StudyError(
            f"the design has {size} runs, and the limit for {space.size} inputs is {limit:,}; "
            "ask for fewer points or choose a cheaper method such as auto",
            "method",
        )
    method.check(space)
    return count


def plan(study: Study, max_runs: int = MAX_RUNS) -> Plan:
    method, space = study.method, study.space
    count = checked_count(method, space, max_runs)
    if not method.is_adaptive and (points := first_points(study, count)) is not None:
        count = len(points) + method.most_corners
    return Plan(
        runs=count,
        may_stop_early=method.is_adaptive or method.most_corners > 0,
        method=method.model_dump(mode="json", exclude_none=True),
        inputs=[summarise(each) for each in study.inputs],
        outputs=study.output_names or None,
    )


def first_points(study: Study, runs: int) -> Floats | None:
    """The distinct points that a job would start with, unless they take long to work out."""
    method, space = study.method, study.space
    if runs * space.size > _QUICK_DESIGN_VALUES:
        return None
    batch = method.next_batch(space, study.seed, Runs.none(space.size))
    return merge_points(batch.points[:0], batch.points)[0] if batch else None


def method_costs(study: Study, max_runs: int = MAX_RUNS) -> list[MethodCost]:
    costs = []
    for name, kind in METHODS.items():
        cost = MethodCost(method=name, may_stop_early=kind.is_adaptive)
        method = study.method if name == study.method.name else kind(name=name)
        try:
            cost.runs = checked_count(method, study.space, max_runs)
            cost.may_stop_early |= method.most_corners > 0
        except StudyError as error:
            cost.refusal = error.problems[0].message
        costs.append(cost)
    return costs


def summarise(each: Input, *, with_density: bool = False) -> InputSummary:
    summary = InputSummary(**each.model_dump(include={"name", "distribution", "unit", "group"}))
    if isinstance(each, ConstantInput):
        summary.values = [each.value]
        if not isinstance(each.value, str):
            summary.mean, summary.std = each.value, 0.0
    elif isinstance(each, VaryingInput):
        marginal = each.marginal
        summary.values = each.values if isinstance(each, ChoiceInput) else None
        summary.density = _density(each, marginal) if with_density else None
        if marginal.ordered:
            summary.mean, summary.std = marginal.mean, marginal.std
            summary.lower = marginal.lower if math.isfinite(marginal.lower) else None
            summary.upper = marginal.upper if math.isfinite(marginal.upper) else None
        if marginal.ordered and not isinstance(marginal, Moments):
            low, high = marginal.ppf(np.array([0.025, 0.975])).tolist()
            summary.central_range = (low, high)
    return summary


def _density(each: VaryingInput, marginal: Distribution) -> Density:
    if isinstance(marginal, Continuous):
        low, high = marginal.ppf(np.array([0.001, 0.999]))
        grid = np.linspace(low, high, 80)
        heights = np.nan_to_num(marginal.pdf(grid), posinf=0.0)
        return Density(x=grid.tolist(), y=heights.tolist(), bars=False)
    values, weights = marginal.atoms()
    if len(values) > 40 and marginal.ordered:
        heights, edges = np.histogram(values, 30, weights=weights)
        return Density(x=((edges[1:] + edges[:-1]) / 2).tolist(), y=heights.tolist(), bars=True)
    return Density(x=model_values(each, values).tolist(), y=weights.tolist(), bars=True)
