"""Telling the inputs of a table from outputs that nobody named.

If c = a + b then also a = c - b, so a fit alone shows no direction. But inputs are designed: they
are independent or plainly correlated, they often spread evenly, and they stand side by side. The
columns are taken in turn, and each is compared with the inputs before it. That is done in the
table's order and in three others, which must do better to overrule it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.errors import StudyError
from gsa_core.inputs.from_data import looks_designed
from gsa_core.io.columns import Column
from gsa_core.tables.dependence import (
    Dependence,
    Fit,
    constant_sum,
    constraint_text,
    distinct_rows,
    some_rows,
)
from gsa_core.wording import listing

EITHER_WAY = "or the other way round"

# Shares of a column's variance that other columns explain.
_FUNCTION, _NEARLY_A_FUNCTION, _MOSTLY = 0.99, 0.9, 0.5
_MAX_ROWS = 3000
_ROUNDING = 1e-5
"""What is left unexplained of an exact function that was printed with three digits."""
_CLEAR_OVERLAP = 20
"""A difference in `Dependence.overlap` that is not chance."""
_ASK = "name the inputs, or ignore the columns that are outputs"


@dataclass
class Split:
    inputs: list[int] = field(default_factory=list)
    outputs: dict[int, Fit] = field(default_factory=dict)
    dependent: dict[int, Fit] = field(default_factory=dict)
    """Those of the inputs that follow earlier ones in part."""


class Roles:
    def __init__(self, columns: Sequence[Column], values: Floats, first_output: int) -> None:
        self._names = [column.title for column in columns]
        self._values = values = some_rows(values[distinct_rows(values)], _MAX_ROWS)
        self._dependence = Dependence(values)
        self._is_designed = [looks_designed(each) for each in values.T]
        self._has_levels = [len(np.unique(each)) <= len(each) / 10 for each in values.T]
        has_inputs_first = columns[0].position < first_output
        self._is_late = [has_inputs_first and c.position > first_output for c in columns]
        every = list(range(len(columns)))
        # Other outputs stand next to the named ones.
        self._order = every if has_inputs_first else every[::-1]
        fits = {at: self._dependence.exact(at, every) for at in every}
        self._linked = {
            each for at, fit in fits.items() if fit.sources for each in (at, *fit.sources)
        }

    def find(self) -> tuple[dict[int, str], dict[int, str]]:
        """The columns that are outputs, and the inputs that might be, each with the reason.

        Raises `StudyError` where the table does not show which are which.
        """
        split, is_clear = self._best_split()
        doubts = self._doubts(split)
        reasons = {}
        for at, fit in split.outputs.items():
            is_twin = len(fit.sources) == 1 and self._is_like(at, fit.sources)
            is_close = not self._is_late[at] and (is_twin or not is_clear)
            ending = EITHER_WAY if is_close else "like an output"
            reasons[at] = f"follows from {self._listed(fit.sources)}, {ending}"
        return reasons, doubts

    def _listed(self, columns: Sequence[int]) -> str:
        return listing([self._names[at] for at in sorted(columns)])

    def _best_split(self) -> tuple[Split, bool]:
        """The split, and whether no other is about as good."""
        natural = best = self._split(self._order)
        self._refuse_constraint(natural)
        is_clear, overlap = True, self._dependence.overlap
        keys: list[Callable[[int], tuple[bool, float]]] = [
            lambda at: (self._is_late[at], overlap([at], self._order)),
            lambda at: (False, overlap([at], self._order)),
            lambda at: (not self._is_designed[at], self._is_late[at]),
        ]
        for key in keys if self._linked else ():
            other = self._split(sorted(self._order, key=key))
            gains = np.subtract(self._faults(best), self._faults(other))
            designed = [sum(self._is_designed[at] for at in s.inputs) for s in (best, other)]
            if designed[1] < min(designed[0], len(other.inputs)):
                continue
            if gains.max() >= 1 and gains.min() > -0.2:
                best = other
                is_clear = not any(self._is_late[at] for at in natural.outputs if at in best.inputs)
            elif gains.min() > -1 and not self._has_late_input(other):
                is_clear &= set(other.inputs) == set(best.inputs)
        if best is not natural and self._is_disputed(natural, best):
            disputed = self._listed(list(set(best.inputs) ^ set(natural.inputs)))
            raise StudyError(
                f"the table does not show whether to take {disputed} as input or as output, and "
                f"that decides the ranking; {_ASK}",
                "inputs",
            )
        return best, is_clear

    def _is_disputed(self, natural: Split, other: Split) -> bool:
        """The other split parts the inputs, or only does away with a plain correlation."""
        places = [at for at in other.inputs if not self._is_late[at]] or [0]
        amid = {at for at in other.outputs if min(places) < at < max(places)}
        is_plain = bool(natural.dependent) and all(
            self._is_correlated(at, fit) and self._is_like(at, fit.sources)
            for at, fit in natural.dependent.items()
        )
        is_more_even = self._faults(other)[1] < self._faults(natural)[1]
        return bool(amid - natural.outputs.keys()) or (is_plain and not is_more_even)

    def _has_late_input(self, split: Split) -> bool:
        return any(self._is_late[at] for at in split.inputs)

    def _faults(self, split: Split) -> tuple[float, float, float]:
        """Three ways in which a set of inputs can look undesigned. A difference of 1 is clear."""
        uneven = sum(not self._is_designed[at] for at in split.inputs)
        overlap = self._dependence.overlap(split.inputs, split.inputs) / _CLEAR_OVERLAP
        return len(split.dependent), uneven, overlap

    def _split(self, order: list[int]) -> Split:
        split = Split()
        for at in order:
            fit = Fit(0.0, [])
            if at in self._linked and split.inputs:
                fit = self._dependence.exact(at, split.inputs)
            if fit.sources and fit.share <= _FUNCTION and split.outputs:
                # One output may follow from another more simply than from the inputs.
                wider = self._dependence.exact(at, [*split.inputs, *split.outputs])
                fit = wider if wider.share > _FUNCTION and fit.share > _MOSTLY else fit
            if fit.sources and self._is_output(at, fit):
                split.outputs[at] = fit
                continue
            split.inputs.append(at)
            if fit.sources:
                split.dependent[at] = fit
        return split

    def _is_like(self, at: int, sources: Sequence[int]) -> bool:
        """Whether the column looks as much like an input as they do."""
        if self._has_levels[at] and not any(self._has_levels[each] for each in sources):
            return False
        return self._is_designed[at] or not all(self._is_designed[each] for each in sources)

    def _is_correlated(self, at: int, fit: Fit) -> bool:
        """A straight line and scatter, as against a formula."""
        left = 1 - fit.share
        return left > _ROUNDING and 1 - self._dependence.straight(at, fit.sources) < 2 * left

    def _needs_several(self, at: int, fit: Fit) -> bool:
        singly = (self._dependence.exact(at, [source]).share for source in fit.sources[:3])
        return 1 - max(singly) > 1.5 * (1 - fit.share)

    def _is_output(self, at: int, fit: Fit) -> bool:
        if fit.share <= _MOSTLY:
            return False
        is_correlated, is_like = self._is_correlated(at, fit), self._is_like(at, fit.sources)
        if (
            is_correlated
            and (is_like or not self._needs_several(at, fit))
            and not self._is_late[at]
        ):
            return False
        if self._is_late[at]:
            return not (is_correlated and is_like and not self._needs_several(at, fit))
        return fit.share > _FUNCTION or (fit.share > _NEARLY_A_FUNCTION and not is_like)

    def _refuse_constraint(self, split: Split) -> None:
        for at, fit in (split.outputs | split.dependent).items():
            if fit.share < _NEARLY_A_FUNCTION or self._is_late[at]:
                continue
            if members := constant_sum(self._values, at, split.inputs):
                raise StudyError(
                    f"{constraint_text(self._names, self._values, members)}, so none of them can "
                    "vary alone, and a ranking would depend on which is left out. Ignore the one "
                    "that makes up the balance or is an output, or replace them by ratios that "
                    "are independent",
                    "inputs",
                )

    def _doubts(self, split: Split) -> dict[int, str]:
        early = [at for at in self._order if at in split.inputs and not self._is_late[at]]
        # Between two or more designed inputs and the outputs, a column that is not designed is odd.
        uneven = [at for at in early if not self._is_designed[at]]
        designed = len(early) - len(uneven)
        odd = uneven if designed > 1 and uneven == early[designed:] else []
        doubts = dict.fromkeys(odd, "not spread evenly like the others")
        for at, fit in split.dependent.items():
            is_like, is_late = self._is_like(at, fit.sources), self._is_late[at]
            is_of_free = len(set(fit.sources) - split.dependent.keys()) > 1
            is_plain = is_like and self._is_correlated(at, fit) and fit.share < _NEARLY_A_FUNCTION
            is_formula = is_of_free and not is_plain and self._needs_several(at, fit)
            is_odd = at in odd or bool(split.outputs)
            doubt = f"follows from {self._listed(fit.sources)} in part"
            if (fit.share > _MOSTLY and (is_formula or is_late)) or (is_odd and not is_like):
                raise StudyError(
                    f"{self._names[at]} {doubt} ({fit.share:.0%} of its variance), so it may be an "
                    f"input or another output, and that decides the ranking; {_ASK}",
                    "inputs",
                )
            if is_late or not is_like:
                doubts[at] = doubt
        return doubts
