"""The cells of one sheet of a workbook."""

import marshal
import re
import subprocess
import sys
from pathlib import Path

from gsa_core.errors import StudyError, suggestion
from gsa_core.io.cells import MAX_CELLS, Grid, Row, is_number

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PROGRAM = Path(__file__).with_name("workbook_process.py")
_MAX_SECONDS = 60
# The records FORMAT (number, length, width of characters) and XF (format, flags) of BIFF8.
_XLS_FORMAT = re.compile(rb"\x1e\x04.\0(..)(.)\0([\0\1])", re.DOTALL)
_XLS_CELL_STYLE = re.compile(rb"\xe0\0\x14\0..(..)(.)", re.DOTALL)


def read_workbook(content: bytes, sheet: str | None = None) -> Grid:
    names, sheets = _open(content, sheet.strip().casefold() if sheet else None)
    if sheet and not sheets:
        raise StudyError(f"no sheet is called {sheet!r:.60}; {suggestion(sheet, names)}", "sheet")
    grids = {name: _grid(rows) for name, rows in sheets.items()}
    tables = [name for name, grid in grids.items() if _holds_table(grid)]
    if len(tables) > 1:
        listed = ", ".join(map(repr, tables[:20]))
        raise StudyError(f"the sheets {listed} each hold a table; name one as sheet", "sheet")
    candidates = [grids[name] for name in tables or grids]
    grid = max(candidates, key=lambda grid: sum(map(len, grid.rows)), default=Grid([], []))
    grid.may_hide_percentages = _may_hide_percentages(content)
    return grid


def _may_hide_percentages(content: bytes) -> bool:
    """Calamine tells no cell's format in the binary workbooks, xls and xlsb."""
    if content.startswith(b"PK"):
        return b"xl/workbook.bin" in content
    custom = {
        found[1]
        for found in _XLS_FORMAT.finditer(content)
        if b"%" in content[found.end() : found.end() + found[2][0] * (1 + found[3][0])]
    }
    used = {found[1] for found in _XLS_CELL_STYLE.finditer(content) if not found[2][0] & 4}
    return bool(used & {b"\x09\0", b"\x0a\0", *custom})


def _open(content: bytes, sheet: str | None) -> tuple[list[str], dict[str, list[Row]]]:
    try:
        done = subprocess.run(
            [sys.executable, "-P", _PROGRAM],
            input=marshal.dumps((content, sheet, MAX_CELLS)),
            capture_output=True,
            timeout=_MAX_SECONDS,
        )
    except subprocess.TimeoutExpired:
        done = None
    if done is None or re.search(rb"memory allocation|limit exceeded", done.stderr):
        raise StudyError(
            f"the workbook is too large: it may span {MAX_CELLS:,} cells, empty ones included; "
            "delete stray cells far from the table, name one sheet, or save it as CSV"
        )
    if done.returncode:
        raise StudyError(
            "the file is damaged, has a password, or is not a workbook; save it again as xlsx "
            "or CSV"
        )
    names, sheets = marshal.loads(done.stdout)
    return names, sheets


def _grid(rows: list[Row]) -> Grid:
    filled = [
        number
        for number, row in enumerate(rows, start=1)
        if any(not isinstance(cell, str) or cell.strip() for cell in row)
    ]
    return Grid([rows[number - 1] for number in filled], filled)


def _holds_table(grid: Grid) -> bool:
    """Notes have a number here and there; a table has rows with several."""
    return any(sum(map(is_number, row[:100])) > 1 for row in grid.rows[:100])
