"""What one run gave, and how many of those become arrays."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.results.run_warnings import RunWarning

MAX_OUTPUT_VALUES = 20_000
DEFAULT_RETRIES = 1

Outputs = dict[str, float | list[float]]
_Run = TypeVar("_Run")


@dataclass(slots=True)
class Outcome:
    """Either `outputs`, finite and in the model's order, or the `reason` that there are none."""

    outputs: Outputs | None = None
    reason: str | None = None
    retryable: bool = True
    """False if another try would surely fail in the same way."""
    exit_status: int | None = None
    log_tail: str | None = None
    solved: Outputs | None = None
    """What the model itself gave, if the run failed only in its derived outputs."""
    was_reread: bool = False
    """The outcome came from kept files or outputs, with no new solve."""
    warnings: Sequence[RunWarning] = ()
    """Doubts about the outputs, which the result repeats."""

    def deserves_retry(self, earlier_failures: int, retries: int) -> bool:
        # Kept files may show a failure that has passed, such as a missing licence: they are no try.
        has_tries_left = self.was_reread or earlier_failures < retries
        return self.outputs is None and self.retryable and has_tries_left


def outcome_of(returned: Any, names: Sequence[str]) -> Outcome:
    """Judge what a model returned: a number, a list of numbers, or a map of them by name."""
    if not isinstance(returned, Mapping):
        if len(names) > 1:
            return Outcome(reason=f"the model must return a dict with the keys {', '.join(names)}")
        returned = {names[0]: returned}
    outputs: Outputs = {}
    for name in names:
        if name not in returned:
            found = ", ".join(map(str, returned))[:200] or "nothing"
            return Outcome(reason=f"output {name!r} is missing; the model gave {found}")
        value = _as_numbers(returned[name])
        if value is None:
            return Outcome(
                reason=f"output {name!r} is {returned[name]!r:.80}, not a number or a list of "
                f"at most {MAX_OUTPUT_VALUES:,} numbers"
            )
        for element in value if isinstance(value, list) else (value,):
            if not math.isfinite(element):
                kind = "NaN" if math.isnan(element) else f"infinite ({element})"
                return Outcome(reason=f"output {name!r} is {kind}", retryable=False)
        outputs[name] = value
    return Outcome(outputs)


def output_arrays(
    runs: Sequence[_Run | None],
    names: Sequence[str],
    lengths_of: Callable[[_Run], Hashable],
    columns_of: Callable[[list[_Run]], Mapping[str, Floats]],
) -> tuple[dict[str, Floats], list[int]]:
    """Each output with a row for every run, and the rows whose lengths are not the usual ones.

    Those rows are NaN, like the rows of failed runs, which are given as None.
    """
    lengths = [None if run is None else lengths_of(run) for run in runs]
    counts = Counter(each for each in lengths if each is not None)
    if not counts:
        return {name: np.full(len(runs), np.nan) for name in names}, []
    usual = counts.most_common(1)[0][0]
    fits = np.array([each == usual for each in lengths])
    columns = columns_of([run for run, ok in zip(runs, fits, strict=True) if run and ok])
    arrays = {name: np.full((len(runs), *columns[name].shape[1:]), np.nan) for name in names}
    for name in names:
        arrays[name][fits] = columns[name]
    return arrays, [row for row in np.flatnonzero(~fits).tolist() if runs[row]]


def _as_numbers(value: Any) -> float | list[float] | None:
    if type(value) is float:
        return value
    try:
        array = np.asarray(value)
    except ValueError:
        return None
    if array.dtype.kind not in "fiub" or array.ndim > 1 or not 0 < array.size <= MAX_OUTPUT_VALUES:
        return None
    numbers: float | list[float] = array.astype(float).tolist()
    return numbers
