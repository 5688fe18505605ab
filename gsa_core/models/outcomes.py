"""What one run gave, and how many of those become arrays."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.errors import StudyError
from gsa_core.results.curves.solved import SolvedCurve
from gsa_core.results.fields.solved import SolvedField, StoredField
from gsa_core.results.run_warnings import RunWarning
from gsa_core.results.runs import Ragged
from gsa_core.results.shaped import is_shaped, shaped_value

MAX_OUTPUT_VALUES = 20_000
DEFAULT_RETRIES = 1

Shaped = SolvedCurve | SolvedField | StoredField
Outputs = dict[str, float | list[float] | Shaped]
Blame = Literal["run", "disk", "worker", "suspect", "wait"]
_Run = TypeVar("_Run")


@dataclass(slots=True)
class Outcome:
    """Either `outputs`, finite and in the model's order, or the `reason` that there are none."""

    outputs: Outputs | None = None
    reason: str | None = None
    retryable: bool = True
    """False if another try would surely fail in the same way."""
    has_wrong_type: bool = False
    """An output was text or the like. In a study's first run that is a slip in the model's code."""
    exit_status: int | None = None
    log_tail: str | None = None
    solved: Outputs | None = None
    """What the model itself gave, if the run failed only in its derived outputs."""
    was_reread: bool = False
    """The outcome came from kept files or outputs, with no new solve."""
    blame: Blame = "run"
    """Of a failure. The model could not start here for the state of the `disk`, or for something
    that the `worker` lacks. It is `suspect` if it started and seems to have lacked something here.
    It is to `wait` if `wait_if` matched."""
    warnings: Sequence[RunWarning] = ()
    """Doubts about the outputs, which the result repeats."""

    def deserves_retry(self, earlier_failures: int, retries: int) -> bool:
        # Kept files may show a failure that has passed, such as a missing licence: they are no try.
        has_tries_left = self.was_reread or earlier_failures < retries
        return self.outputs is None and self.retryable and has_tries_left


def outcome_of(returned: Any, names: Sequence[str]) -> Outcome:
    """Judge what a model returned: a number, a list, a curve, a field, or a map of them by name."""
    if not isinstance(returned, Mapping) or (is_shaped(returned) and names[0] not in returned):
        if len(names) > 1:
            return Outcome(reason=f"the model must return a dict with the keys {', '.join(names)}")
        returned = {names[0]: returned}
    outputs: Outputs = {}
    for name in names:
        if name not in returned:
            found = ", ".join(map(str, returned))[:200] or "nothing"
            return Outcome(reason=f"output {name!r} is missing; the model gave {found}")
        try:
            if type(returned[name]) is not float and (shaped := shaped_value(returned[name])):
                outputs[name] = shaped
                continue
        except StudyError as error:
            return Outcome(reason=f"output {name!r} {error}", retryable=False)
        value = _as_numbers(returned[name])
        if value is None:
            has_wrong_type = not _stands_for_failure(returned[name])
            return Outcome(
                reason=f"output {name!r} is {returned[name]!r:.80}, not a number or a list of "
                f"at most {MAX_OUTPUT_VALUES:,} numbers",
                retryable=not has_wrong_type,
                has_wrong_type=has_wrong_type,
            )
        for element in value if isinstance(value, list) else (value,):
            if not math.isfinite(element):
                kind = "NaN" if math.isnan(element) else f"infinite ({element})"
                return Outcome(reason=f"output {name!r} is {kind}", retryable=False)
        outputs[name] = value
    return Outcome(outputs)


def as_json(outputs: Outputs) -> dict[str, float | list[float] | dict[str, Any]]:
    """As people are shown them: a curve as solved, and of a field only a summary."""
    return {name: y.to_dict() if isinstance(y, Shaped) else y for name, y in outputs.items()}


def as_plain(outputs: Outputs) -> dict[str, float | list[float]]:
    """With a vector of one element in the place of each curve and field."""
    return {name: [0.0] if isinstance(y, Shaped) else y for name, y in outputs.items()}


def output_arrays(
    runs: Sequence[_Run | None],
    names: Sequence[str],
    lengths_of: Callable[[_Run], Hashable],
    columns_of: Callable[[list[_Run]], Mapping[str, Floats]],
) -> tuple[dict[str, Floats], dict[str, Ragged]]:
    """The outputs of one length, with a row for every run, and the others.

    Failed runs are given as None, and their rows are NaN. `columns_of` gets runs of equal lengths.
    """
    alike: dict[Hashable, tuple[list[int], list[_Run]]] = {}
    for row, run in enumerate(runs):
        if run is not None:
            if (key := lengths_of(run)) not in alike:
                alike[key] = ([], [])
            alike[key][0].append(row)
            alike[key][1].append(run)
    parts = [(rows, columns_of(group)) for rows, group in alike.values()]
    arrays, ragged = {}, {}
    for name in names:
        lengths, counts = np.full(len(runs), -1, np.intp), Counter[tuple[int, ...]]()
        for rows, columns in parts:
            lengths[rows] = sum(columns[name].shape[1:])
            counts[columns[name].shape[1:]] += len(rows)
        usual = counts.most_common(1)[0][0] if counts else ()
        values = np.full((len(runs), *usual), np.nan)
        for rows, columns in parts:
            if columns[name].shape[1:] == usual:
                values[rows] = columns[name]
        if len(counts) > 1:
            ragged[name] = Ragged(lengths, values)
        else:
            arrays[name] = values
    return arrays, ragged


def _stands_for_failure(value: Any) -> bool:
    """What a sound model may give where it has no answer: nothing, or JSON's spelling of NaN."""
    if isinstance(value, list | tuple):
        return not value or any(map(_stands_for_failure, value))
    if isinstance(value, str):
        return value.lower().lstrip("+-") in ("nan", "inf", "infinity")
    # A negative number to a fractional power is complex in Python.
    return value is None or isinstance(value, complex) or getattr(value, "size", 1) == 0


def _as_numbers(value: Any) -> float | list[float] | None:
    if type(value) is float:
        return value
    try:
        array = np.asarray(value)
    except ValueError:
        return None
    if array.dtype.kind not in "fiub" or not 0 < array.size <= MAX_OUTPUT_VALUES:
        return None
    numbers: float | list[float] = (array.ravel() if array.ndim else array).astype(float).tolist()
    return numbers
