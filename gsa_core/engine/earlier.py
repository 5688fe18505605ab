"""Beginning a job of an adaptive method with runs that exist.

They become the job's first batch, so a method sees them like any others and adds what is lacking.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gsa_core.arrays import Floats, Indices, Mask
from gsa_core.engine.earlier_checks import is_table_untested, table_findings, unreached_tails
from gsa_core.engine.respelling import respelled
from gsa_core.errors import StudyError
from gsa_core.inputs.distributions import Discrete
from gsa_core.inputs.space import InputSpace
from gsa_core.inputs.types import ChoiceInput, Value, VaryingInput
from gsa_core.methods.base import Method, Needs
from gsa_core.methods.surrogates.sample import combinations
from gsa_core.methods.surrogates.spans import BULK, spans_of
from gsa_core.models import FormulaModel, Model, RunningModel
from gsa_core.models.outcomes import Outcome, Outputs, Shaped
from gsa_core.results.document import Finding
from gsa_core.results.runs import PastBatch, Runs, merge_points
from gsa_core.study import Study
from gsa_core.wording import listing

MOST_EARLIER_RUNS = 10_000
_EFFORT = {"budget", "tolerance", "batch", "parallel"}
"""Options that say how far and how fast a method goes, and not what it is after."""
_ROUND_OFF = 1e-9
_LABELS = {"unit", "description", "group"}


@dataclass(frozen=True)
class Carried:
    """Those of another study's runs that are runs of this one too."""

    rows: Indices
    points: Floats
    """For each of `rows`, in this study's coordinates."""
    left_out: list[str]
    """A sentence for each reason."""
    memo: dict[str, Any] | None = None

    def batch(self, *, is_supplied: bool = False) -> PastBatch:
        origin = "supplied" if is_supplied else "solved"
        return PastBatch(len(self.rows), {**(self.memo or {}), "earlier": origin})


def left_out_findings(sentences: Sequence[str]) -> list[Finding]:
    return [Finding(code="earlier_runs_left_out", message=each) for each in sentences]


def is_same_study(old: Study, new: Study) -> bool:
    """Whether a job of one is a job of the other that went further, or less far."""

    def identity(study: Study) -> tuple[Any, ...]:
        inputs = [each.model_dump(exclude=_LABELS) for each in study.inputs]
        method = study.method.model_dump(exclude=_EFFORT)
        return inputs, study.correlation, study.correlation_type, method, study.seed

    return identity(old) == identity(new)


def carry(
    old: Study,
    runs: Runs,
    usable: Mask,
    new: Study,
    *,
    is_supplied: bool = False,
    most: int = MOST_EARLIER_RUNS,
) -> Carried:
    """Of the `usable` positions of `runs`, those that the new inputs can express."""
    space, columns = new.space, old.space.columns(runs.points)
    if is_supplied:
        columns = respelled(columns, space)
    _require_same_inputs(columns, space, is_supplied)
    kept, left_out = usable.copy(), list[str]()

    def keep(rows: Mask, cause: str) -> None:
        if count := len(np.unique(runs.ids[kept & ~rows])):
            left_out.append(f"{count:,} earlier runs are left out, because {cause}.")
        np.logical_and(kept, rows, out=kept)

    if contradictions(old, runs):
        keep(np.arange(len(runs)) >= runs.earlier, "the model contradicts the table that gave them")
    for name in (name for name in space.constants if name in columns):
        value = space.constants[name]
        hint = "; a narrow distribution in its place would use them" * (name in old.space.names)
        keep(_equals(columns[name], value), f"their {name} is not {value}{hint}")
    points = np.column_stack([_coordinates(each, columns[each.name]) for each in space.inputs])
    for each, column in zip(space.inputs, points.T, strict=True):
        keep(_is_possible(space, each, column), f"{each.name} can no longer have their value")
        if kept.any() and _is_far(each, column[kept]):
            keep(~kept, f"their {each.name} is nowhere near its distribution; check the units")
    lower, upper = np.transpose([(each.lower, each.upper) for each in space.marginals])
    is_inside = ((points >= lower) & (points <= upper)).all(axis=1)
    keep(runs.ok | is_inside, "they failed outside the inputs' new range")

    rows = np.flatnonzero(kept)
    if not old.method.is_adaptive or not runs.batches:
        # The first runs must stand for all, and those of a design or a table come in some order.
        rows = np.random.default_rng(0).permutation(rows)
        rows = rows[np.argsort(~runs.ok[rows], kind="stable")]
    if len(rows):
        rows = rows[np.unique(merge_points(points[:0], points[rows])[1], return_index=True)[1]]
    if len(rows) > most:
        left_out.append(f"Of {len(rows):,} earlier runs, {most:,} are used.")
        rows = np.random.default_rng(0).permutation(rows)[:most]
    is_whole = old.space.names == space.names and np.array_equal(rows, np.arange(len(runs)))
    memo = runs.batches[-1].memo if is_whole and old.method.is_adaptive and runs.batches else None
    return Carried(rows, points[rows], left_out, memo)


def contradictions(study: Study, runs: Runs) -> list[Finding]:
    """Whether a job's own runs contradict the table that it began with."""
    return table_findings(as_method_sees(study, runs)[1], study.seed, runs)


def as_method_sees(
    study: Study, runs: Runs, *, is_choosing: bool = False
) -> tuple[Method, InputSpace]:
    """The method with its budget beyond the earlier runs, and a surrogate that spans those."""
    method, space = study.method, study.space
    if runs.earlier:
        options: dict[str, Any] = {"budget": method.count(space) + runs.earlier}
        # A table may be of another model, which only runs of this one can show.
        if is_choosing and (is_table_untested(runs) or unreached_tails(space, runs)):
            options["tolerance"] = 0
        method = method.model_copy(update=options)
    if method.needs == Needs.ANY_RUNS and (runs.earlier or not runs.batches):
        given = slice(runs.earlier or None)
        space = space.learnt_over(spans_of(space, runs.points[given][runs.ok[given]]))
    return method, space


def as_model_gives(model: Model, outputs: Outputs, values: Mapping[str, Value]) -> Outputs:
    """A table's row as a run of the model: its own outputs in their order, then the derived."""
    if lacking := [name for name in model.solved_names if name not in outputs]:
        raise StudyError(f"those runs have no output {listing(lacking)}", "start_from")
    for name, formulas in model.outputs.items() if isinstance(model, FormulaModel) else ():
        if isinstance(value := outputs[name], Shaped) or np.shape(value) != np.shape(formulas):
            raise StudyError(f"in those runs {name} has another length or kind", "start_from")
    outcome = Outcome({name: outputs[name] for name in model.solved_names})
    outcome = model.with_derived(outcome, values) if isinstance(model, RunningModel) else outcome
    if not outcome.outputs:
        raise StudyError(f"in one of those runs {outcome.reason}", "start_from")
    return outcome.outputs


def other_model(changes: Sequence[str]) -> StudyError:
    return StudyError(
        f"those runs are of another model ({listing(changes, most=5)}). If their results still "
        "hold, export them and start from that table",
        "start_from",
    )


def as_first_batch(runs: Runs, carried: Carried, space: InputSpace) -> Runs:
    """The carried runs under their old labels, as a job that began with them would see them."""
    # Coarse runs are in the old coordinates, so they serve only if those have kept their meaning.
    coarse = runs.coarse if np.array_equal(carried.points, runs.points) else None
    if coarse:
        pairs = zip(space.inputs, coarse.points.T, strict=True)
        coarse = coarse if all(_is_possible(space, *pair).all() for pair in pairs) else None
    first = (carried.batch(),)
    return replace(runs.take(carried.rows), points=carried.points, batches=first, coarse=coarse)


def _require_same_inputs(columns: Mapping[str, Any], new: InputSpace, is_supplied: bool) -> None:
    # A table need not have a column for what is constant, and may have constants of its own.
    had = [name for name, each in columns.items() if not is_supplied or (each != each[:1]).any()]
    needed = new.names if is_supplied else new.all_names
    if lacking := [name for name in needed if name not in columns]:
        raise StudyError(f"those runs have no value for {listing(lacking)}", "start_from")
    if extra := [name for name in had if name not in new.all_names]:
        raise StudyError(f"those runs also had {listing(extra)}; add it to inputs", "start_from")


def _equals(values: Any, constant: Value) -> Mask:
    if isinstance(constant, str) or values.dtype.kind not in "if":
        return np.asarray(values.astype(str) == str(constant))
    return np.asarray(np.isclose(values, constant, rtol=_ROUND_OFF, atol=0))


def _is_far(each: VaryingInput, values: Floats) -> bool:
    """Whether the gap between the runs and the distribution is wider than both together."""
    low, high = each.marginal.ppf(BULK)
    gap = max(low - values.max(), values.min() - high)
    return not each.marginal.discrete and bool(gap > high - low + np.ptp(values))


def _coordinates(each: VaryingInput, values: Any) -> Floats:
    """NaN for a value that is not one of this input's kind."""
    if isinstance(each, ChoiceInput) and each.is_text:
        positions = {str(value): position for position, value in enumerate(each.values)}
        return np.array([positions.get(str(value), np.nan) for value in values.tolist()], float)
    if values.dtype.kind in "if":
        return np.asarray(values, float)
    return np.array([np.nan if isinstance(v, str) else v for v in values.tolist()], float)


def _is_possible(space: InputSpace, each: VaryingInput, column: Floats) -> Mask:
    """A continuous input's runs count also beyond its range, where they still teach the model."""
    marginal = each.marginal
    if isinstance(marginal, Discrete) and (marginal.discrete or combinations(space) < np.inf):
        return np.isin(column, marginal.values)
    if marginal.discrete:
        is_within = (column >= marginal.lower) & (column <= marginal.upper)
        return np.asarray(is_within & (column == column.round()))
    with np.errstate(all="ignore"):
        return np.asarray(np.isfinite(column) & np.isfinite(marginal.to_normal(column)))
