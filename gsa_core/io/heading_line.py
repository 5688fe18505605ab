"""Splitting a header whose names hold the separator, as COMSOL and printed tables write them."""

import re

from gsa_core.io.cells import Grid, Row, is_comment, is_number, is_text
from gsa_core.io.header import is_all_units, is_detail

_SEARCHED_ROWS = 200
_GAP = re.compile(r"\s{2,}|\t")
_GAP_OR_UNIT = re.compile(r"\s{2,}|\t|(?<=[)\]]) (?=\w)")
# In `Stress, x component (Pa)` and `Point: (1, 0)` the commas part no columns.
_PARTING_COMMA = re.compile(r",(?! )(?![^()]*\))")


def split_header_again(grid: Grid, text: str) -> None:
    """Give the last line of names above the numbers as many cells as they have, if it can."""
    rows = grid.rows[:_SEARCHED_ROWS]
    first = next((at for at, row in enumerate(rows) if _is_data(row)), 0)
    if not first or grid.separator not in (" ", ","):
        return
    width, last_number = len(rows[first]), grid.row_numbers[first]
    lines = text.split("\n", last_number)[:last_number]
    for at in reversed(range(max(0, first - 2), first)):
        old, line = rows[at], lines[grid.row_numbers[at] - 1].rstrip()
        size = len(old) - (old[0] in ("#", "%") and grid.separator == " ")
        if is_all_units(old) or is_detail(old):
            continue
        for names in _splits(line, lines[-1], grid.separator) if size > width else ():
            if len(names) == width:
                mark = line.lstrip()[0] + " " if is_comment(old) else ""
                new = (mark + names[0], *names[1:])
                grid.rows[:] = [new if row == old else row for row in grid.rows]
                return
        return


def _is_data(row: Row) -> bool:
    cells = row[:60]
    return not is_comment(row) and 0 < sum(map(is_number, cells)) >= sum(map(is_text, cells))


def _splits(line: str, below: str, separator: str) -> list[list[str]]:
    bare = line.lstrip("#% \t")
    if separator == ",":
        return [[name.strip('" ') for name in _PARTING_COMMA.split(bare)]]
    found = [_GAP.split(bare)]
    # A name that fills its column leaves one space, but starts where its numbers do.
    starts = [word.start() for word in re.finditer(r"\S+", below)][1:]
    if all(re.fullmatch(r" \S", line[start - 1 : start + 1]) for start in starts):
        cuts = zip([0, *starts], [*starts, len(line)], strict=True)
        found.append([line[start:end].strip().lstrip("#% ") for start, end in cuts])
    return [*found, _GAP_OR_UNIT.split(bare)]
