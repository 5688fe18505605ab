"""The columns of a table: reading their numbers, and finding them by name."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from gsa_core.arrays import Floats, Indices, Mask
from gsa_core.errors import StudyError, suggestion
from gsa_core.io.cells import Cell, folded, keyword, readings, text_of

# Cells with a point or a comma in them, apart from those that read both ways, such as 1,234.
_MARKED = {
    mark: re.compile(
        r"(?m)^(?![ +-]*[1-9]\d{0,2}[.,]\d{3} *%? *$)"
        rf"[^\w\n.,]*+(?:\d[\d.,'’ \xa0\u202f]{{0,40}})?[{mark}]\d.*"
    )
    for mark in ".,"
}
_GROUPED = re.compile(r"(?m)^[ +-]*[1-9]\d{0,2}(?:(?:,\d{3})+\.|(?:\.\d{3})+,)\d+ *$")
_EITHER_WAY = re.compile(r"(?m)^[ +-]*[1-9]\d{0,2}[.,]\d{3} *$")
_RUN_ID = re.compile(
    r"(run|eval|evaluation|sim|simulation|sample|case|job|trial|design|point|row|)"
    r"(id|no|nr|num|number|index|idx|)"
)


@dataclass(frozen=True, eq=False)
class Column:
    header: str
    name: str
    """The header without its unit; empty if the column has none."""
    unit: str | None
    position: int
    """From 1, as in the file."""
    rows: Indices
    """The file's number for each row."""
    cells: Sequence[Cell]
    numbers: Floats
    """NaN where a cell is missing or is text."""
    is_text: Mask

    @property
    def title(self) -> str:
        return self.name or f"column {self.position}"

    @cached_property
    def is_numeric(self) -> bool:
        return bool((~np.isnan(self.numbers)).sum() >= max(1, self.is_text.sum()))

    @cached_property
    def varies(self) -> bool:
        return any(cell != self.cells[0] for cell in self.cells)

    @cached_property
    def texts(self) -> list[str]:
        cleaned = {cell: text_of(cell) for cell in set(self.cells)}
        return [cleaned[cell] for cell in self.cells]

    def take(self, rows: Indices) -> "Column":
        cells = [self.cells[row] for row in rows.tolist()]
        numbers, is_text = self.numbers[rows], self.is_text[rows]
        return replace(self, rows=self.rows[rows], cells=cells, numbers=numbers, is_text=is_text)

    def text(self, row: int) -> str:
        return text_of(self.cells[row])

    def shown(self, row: int) -> str:
        """A cell as a message quotes it."""
        return f"{self.text(row)!r:.80}" if self.text(row) else "empty"

    def error(self, row: int, message: str) -> StudyError:
        return StudyError(f"{place(self.rows[row], self.position, self.name)}: {message}")


def place(row: Any, position: int, name: str = "") -> str:
    return f"row {row}, column {position}" + (f" ({name:.60})" if name else "")


class AmbiguousError(ValueError):
    """A cell has two readings. The arguments are its position and what they are."""


class NumberReader:
    """Reads the cells of one column, with as little work for each cell as its spelling allows."""

    def __init__(self, cells: Sequence[Any]) -> None:
        self._cells = cells
        try:
            self._joined = "\n".join(cells)
        except TypeError:
            self._joined = "\n".join([cell for cell in cells if isinstance(cell, str)])

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks that some cell proves."""
        samples = (
            islice(form.finditer(self._joined), 50)
            for mark, form in _MARKED.items()
            if mark in self._joined
        )
        read = [readings(cell[0]) for sample in samples for cell in sample]
        return {mark for values in read if len(values) == 1 for mark in values}

    @property
    def shows_grouping(self) -> bool:
        """Some cell has both marks, as 1,234.5 does."""
        return "," in self._joined and "." in self._joined and bool(_GROUPED.search(self._joined))

    def read(self, mark: str | None, likely: str | None) -> tuple[Floats, Mask]:
        """The numbers and which cells are text.

        `mark` is known to be the decimal mark. `likely` is only trusted where it shows in a cell.
        """
        mark = mark or (next(iter(self.marks)) if len(self.marks) == 1 else None)
        plain = self._plain_cells(mark or likely)
        numbers, is_text = list[float](), np.zeros(len(self._cells), bool)
        known: dict[Cell, float | None] = {}
        remaining = map(float, plain)
        while len(numbers) < len(plain):
            try:
                numbers.extend(remaining)  # keeps what it had when `float` refuses a cell
            except ValueError:
                row, cell = len(numbers), self._cells[len(numbers)]
                if cell not in known:
                    known[cell] = _number(cell, row, mark, likely)
                is_text[row] = (value := known[cell]) is None
                numbers.append(math.nan if value is None else value)
        return np.array(numbers), is_text

    def _plain_cells(self, mark: str | None) -> Sequence[Any]:
        """The cells, spelled so that `float` is right about any that it accepts."""
        cells, joined = self._cells, self._joined
        if "_" in joined or (mark != "." and "." in joined and _EITHER_WAY.search(joined)):
            doubtful = "_" if mark == "." else "_."
            cells = [
                "" if isinstance(c, str) and any(s in c for s in doubtful) else c for c in cells
            ]
        if re.search(r"D[-+]\d", joined[:1000]):
            cells = [cell.replace("D", "E") if isinstance(cell, str) else cell for cell in cells]
        if mark == "," and "," in joined:
            return [cell.replace(",", ".") if isinstance(cell, str) else cell for cell in cells]
        return cells


def _number(cell: Cell, row: int, mark: str | None, likely: str | None) -> float | None:
    values = readings(cell)
    if len(values) < 2 or not abs(values["."] - values[","]) > 0:
        return next(iter(values.values()), None)
    if chosen := mark or (likely if likely and likely in str(cell) else None):
        return values[chosen]
    low, high = sorted(values.values(), key=abs)
    raise AmbiguousError(row, f"{text_of(cell)!r} may be {low:g} or {high:g}")


def is_named_like_run_id(column: Column) -> bool:
    return is_run_id_name(column.name)


def is_run_id_name(name: str) -> bool:
    return bool(_RUN_ID.fullmatch(keyword(name))) or keyword(name) == "unnamed0"


def match_columns(columns: Sequence[Column], names: Iterable[str]) -> dict[str, Column]:
    """The column of each name that has one. Letter case counts only where it tells two apart."""
    free, found, wanted = list(columns), dict[str, Column](), list(dict.fromkeys(names))
    for spelling in (text_of, loosely):
        index: dict[str, list[Column]] = {}
        for column in free:
            for key in {spelling(column.header), spelling(column.title)}:
                index.setdefault(key, []).append(column)
        keys = {name: spelling(name) for name in wanted if name not in found}
        uses = Counter(keys.values())
        for name, key in keys.items():
            matches = index.get(key, [])
            if len(matches) > 1:
                raise called_alike(matches[0], matches[1])
            if matches and uses[key] == 1:
                found[name] = matches[0]
        taken = set(found.values())
        free = [column for column in free if column not in taken]
    return {name: found[name] for name in wanted if name in found}


def loosely(name: str) -> str:
    """A name without its letter case, and with one space for each gap between its words."""
    return re.sub(r"[\s_,]+", " ", folded(name))


def no_such_column(name: str, columns: Sequence[Column], field: str = "") -> StudyError:
    titles = [column.title for column in columns]
    if titles and all(column.title == f"column {column.position}" for column in columns):
        return StudyError(
            f"no row names the columns, so none is called {name!r:.80}; give its position, such as "
            f"{columns[-1].position}, or add a header with the same separator as the numbers",
            field,
        )
    return StudyError(f"no column is called {name!r:.80}; {suggestion(name, titles)}", field)


def called_alike(first: Column, second: Column) -> StudyError:
    return StudyError(
        f"columns {first.position} and {second.position} are both called {first.title!r:.80}; "
        "rename one"
    )
