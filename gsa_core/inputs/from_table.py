"""The inputs of a study from a table with one row for each."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from gsa_core.errors import StudyError, suggestion
from gsa_core.inputs.from_parameters import checked_input, distribution_of
from gsa_core.inputs.salib import DISTS, grouped, salib_distribution
from gsa_core.io.cells import (
    Grid,
    folded,
    is_comment,
    is_number,
    is_text,
    keyword,
    readings,
    text_of,
)
from gsa_core.io.columns import Column, is_named_like_run_id
from gsa_core.io.decoding import naming_file
from gsa_core.io.header import Header
from gsa_core.io.spellings import DISTRIBUTIONS, HEADERS
from gsa_core.io.table import Table, read_grid, table_of

_MAX_ROWS = 2000
_TEXTS = ("name", "unit", "description", "group")
_LISTS = ("values", "weights", "samples", "means", "stds")
_FILE_COLUMNS = ["name", "first bound", "second bound", "group", "distribution"]


def read_inputs(
    content: bytes,
    filename: str = "",
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> list[dict[str, Any]]:
    """The `inputs` of a study, from a table or a SALib parameter file."""
    with naming_file(filename):
        grid = read_grid(content, sheet, encoding, may_guess=False)
        if len(grid.rows) > _MAX_ROWS:
            raise StudyError(f"{len(grid.rows):,} rows are too many; give one row for each input")
        start = _first_parameter_row(grid)
        if start is not None and not _has_commented_header(grid):
            return _parameter_file_inputs(grid, start, decimal)
        table = table_of(grid, filename, decimal)
        columns = _meanings(table)
        return [_input(columns, row) for row in range(len(table)) if not _is_remark(table, row)]


def _has_commented_header(grid: Grid) -> bool:
    """SALib would read `# name, mean, std` as a comment, and the numbers below it as bounds."""
    comments = [[keyword(text_of(cell)) for cell in row] for row in grid.rows if is_comment(row)]
    named = [[HEADERS.get(word) for word in words if word] for words in comments]
    return any(all(meanings) and "mean" in meanings for meanings in named)


def _is_remark(table: Table, row: int) -> bool:
    """A heading or a footnote: several words in the first column, and nothing else."""
    first, *others = (column.text(row) for column in table.columns)
    return " " in first and not any(others) and bool(re.search(r"[:*]|^\W", first))


def _meanings(table: Table) -> dict[str, Column]:
    found: dict[str, Column] = {}
    for column in sorted(table.columns, key=_precedence):
        meaning = HEADERS.get(keyword(column.name))
        words = [keyword(text) for text in column.texts if text]
        if not column.is_numeric and words and all(word in DISTRIBUTIONS for word in words):
            meaning = meaning or ("distribution" if "distribution" not in found else None)
        if column is table.columns[0] and not (column.name or column.is_numeric):
            meaning = "name"
        if meaning == "name" and "name" in found:
            meaning = "description"
        if meaning is None:
            # Other text is a remark, but other numbers may be a parameter that would be lost.
            if column.is_numeric and not is_named_like_run_id(column):
                advice = suggestion(column.name, dict.fromkeys(HEADERS.values()))
                raise column.error(
                    int(np.flatnonzero(~np.isnan(column.numbers))[0]),
                    f"unknown column of numbers; {advice} (rename or remove it)",
                )
        elif meaning not in found:
            found[meaning] = column
        elif meaning != "description" and keyword(column.name) != "type":
            raise StudyError(
                f"columns {found[meaning].position} and {column.position} both give the "
                f"{meaning}; remove one"
            )
    if "name" not in found:
        titles = ", ".join(column.title for column in table.columns[:20])
        raise StudyError(f"no column names the inputs (the header has {titles}); call one name")
    return found


def _precedence(column: Column) -> tuple[bool, bool, bool]:
    """Of a symbol and a name, formulas use the symbol. `type` yields to `distribution`."""
    word = keyword(column.name)
    return word != "symbol", word != "name", word == "type" or word not in HEADERS


def _input(columns: dict[str, Column], row: int) -> dict[str, Any]:
    filled = {key: column for key, column in columns.items() if _is_filled(key, column, row)}
    if "name" not in filled:
        raise columns["name"].error(row, "the input has no name; add one, or remove the row")
    try:
        distribution = _distribution(columns.get("distribution"), row, set(filled))
        given = {
            key: _parameter(key, column, row)
            for key, column in filled.items()
            if key not in (*_TEXTS, "distribution")
        }
        marginal = distribution_of(distribution, _with_relative_spread(given, filled, row))
        texts = {key: filled[key].text(row) for key in _TEXTS if key in filled}
        return checked_input({"name": texts["name"], **marginal, **texts}, given)
    except StudyError as error:
        key, message = error.problems[0]
        column = columns.get(key) or columns["name"]
        about = f"{key}: " if key and key not in columns else ""
        raise column.error(row, about + message) from None


def _is_filled(key: str, column: Column, row: int) -> bool:
    """A dash or n/a means that a parameter does not apply; a spreadsheet's error does not."""
    text = column.text(row)
    if key == "name" or (key == "unit" and text == "-") or text.startswith("#"):
        return bool(text)
    return bool(column.is_text[row]) or not math.isnan(column.numbers[row])


def _distribution(column: Column | None, row: int, filled: set[str]) -> str:
    if column is not None and "distribution" in filled:
        word = keyword(column.text(row)).removesuffix("distribution")
        if word not in DISTRIBUTIONS:
            advice = suggestion(word, dict.fromkeys(DISTRIBUTIONS.values()))
            raise StudyError(f"unknown distribution {column.shown(row)}; {advice}", "distribution")
        if word.startswith("trunc") and not filled & {"lower", "upper"}:
            raise StudyError("a truncated distribution needs min or max; add one", "distribution")
        return DISTRIBUTIONS[word]
    parameters = filled - set(_TEXTS)
    if parameters in ({"value"}, {"mean"}):
        return "constant"
    if column is None:
        if parameters & {"std", "cov", "sigma", "variance"}:
            return "normal"
        if {"lower", "upper"} <= parameters:
            return "triangular" if "mode" in parameters else "uniform"
        if "values" in parameters:
            return "choice"
    raise StudyError("is missing; add one, such as normal or uniform", "distribution")


def _parameter(key: str, column: Column, row: int) -> Any:
    text = column.text(row)
    if key in _LISTS:
        return [_item(item, key) for item in _items(text)]
    if key == "value" and column.is_text[row]:
        return text
    number = float(column.numbers[row])
    if text.startswith(("±", "+/-")) and key in ("std", "cov", "sigma"):
        number = _item(text.removeprefix("±").removeprefix("+/-"), key)
    if isinstance(number, str) or math.isnan(number):
        raise StudyError(f"{column.shown(row)} is not a number; correct it", key)
    return number / 100 if "%" in _heading(column) and "%" not in text else number


def _heading(column: Column) -> str:
    return f"{column.header} {column.unit or ''}"


def _items(text: str) -> list[str]:
    inner = text.strip("[]{}()")
    separator = next((mark for mark in (";", "|", ", ", ",") if mark in inner), " ")
    return [item.strip(" '\"") for item in inner.split(separator) if item.strip()]


def _item(text: str, key: str) -> Any:
    values = readings(text)
    number = values.get(".", values.get(",", math.nan))
    if math.isnan(number):
        return text
    if "," in text and len(set(values.values())) > 1:
        raise StudyError(f"{text!r} has two readings; write it with a decimal point", key)
    return int(number) if re.fullmatch(r"[+-]?\d{1,15}", text) else number


def _with_relative_spread(
    given: dict[str, Any], columns: dict[str, Column], row: int
) -> dict[str, Any]:
    """A standard deviation of 5% is a share of the mean. Other percentages must be plain."""
    percent = {key for key in given if "%" in columns[key].text(row) + _heading(columns[key])}
    centres = given.keys() & {"mean", "mu", "value"}
    if given.get("cov", 0) > 1 and "cov" not in percent:
        cov = given["cov"]
        raise StudyError(f"{cov:g} may mean {cov:g}% or {100 * cov:g}%; write one of those", "cov")
    for key in percent & {"lower", "upper"} if centres - percent else ():
        raise StudyError("a percentage may be a value or a share of the mean; write the bound", key)
    for key in percent & {"std", "sigma"}:
        if centres & percent or "cov" in given:
            raise StudyError(
                "a percentage may be a value or a share of the mean; write a plain number, or "
                "give only cov",
                key,
            )
        given["cov"] = given.pop(key)
    return given


def _first_parameter_row(grid: Grid) -> int | None:
    """Where a parameter file starts: with a name and two numbers, below no header."""
    for position, row in enumerate(grid.rows):
        if not is_comment(row) and any(map(text_of, row[1:])):
            is_parameter = len(row) > 2 and is_text(row[0]) and any(map(is_number, row[1:3]))
            return position if is_parameter else None
    return None


def _parameter_file_inputs(grid: Grid, start: int, decimal: str | None) -> list[dict[str, Any]]:
    """SALib's rows have a name, two bounds, and perhaps a group and a distribution."""
    grid = replace(grid, rows=grid.rows[start:], row_numbers=grid.row_numbers[start:])
    # SALib reads its files with Python's float, so there a point is never between thousands.
    has_commas = any("," in str(cell) for row in grid.rows for cell in row[1:3])
    mark = decimal or (None if has_commas else ".")
    table = table_of(grid, "", mark, Header(_FILE_COLUMNS, [], -1))
    names, first, second, groups, dists, *extra = table.columns
    for column in extra:
        row = next(row for row, text in enumerate(column.texts) if text)
        raise column.error(row, f"a SALib parameter file has only: {', '.join(_FILE_COLUMNS)}")
    last = len(table) - 1
    if folded(names.text(last)) in ("total", "sum") and np.isclose(
        2 * second.numbers[last], second.numbers.sum(), atol=0
    ):
        raise names.error(last, "this row sums up the others; remove it")
    inputs = []
    for row, name in enumerate(names.texts):
        for column in (first, second):
            if not np.isfinite(column.numbers[row]):
                raise column.error(row, f"the bound is {column.shown(row)}; write a number")
        group = groups.text(row)
        # A number in the group's place may be a bound: `x,0,1,5`, or `x 0 1 0.5`.
        may_be_bound = is_number(group) and (grid.separator == "," or not group.isdigit())
        if not dists.text(row) and (folded(group) in DISTS or may_be_bound):
            raise groups.error(
                row,
                f"{group!r} stands where SALib expects a group; put NA before a distribution, "
                "and write decimals with a point",
            )
        try:
            marginal = salib_distribution(
                dists.text(row) or "unif", [first.numbers[row], second.numbers[row]]
            )
        except StudyError as error:
            [(key, message)] = error.problems
            raise (dists if key == "dists" else first).error(row, message) from None
        inputs.append({"name": name, **marginal})
    return grouped(inputs, groups.texts)
