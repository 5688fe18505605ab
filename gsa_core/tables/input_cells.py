"""The cells of a column as the values of a study's input, allowing for rounding."""

import math

import numpy as np

from gsa_core.arrays import Floats, Mask
from gsa_core.errors import suggestion
from gsa_core.inputs.types import ChoiceInput, EmpiricalInput, Value, VaryingInput
from gsa_core.io.cells import folded, text_of
from gsa_core.io.columns import Column
from gsa_core.tables.outputs import with_truth_as_numbers


def coordinates(each: VaryingInput, column: Column) -> Floats:
    """NaN where a cell is missing, or is not one of a text choice's values."""
    if isinstance(each, ChoiceInput) and each.is_text:
        return _positions_among(each.values, column)
    numbers = with_truth_as_numbers(column).numbers
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _positions_among(values: list[Value], column: Column) -> Floats:
    """Letter case counts only where it tells two values apart."""
    exact: dict[Value, int] = {
        text_of(value) if isinstance(value, str) else value: at for at, value in enumerate(values)
    }
    loose = {folded(value): at for value, at in exact.items() if isinstance(value, str)}
    if len(loose) < sum(isinstance(value, str) for value in values):
        loose = {}
    cells = dict(zip(column.texts, column.numbers.tolist(), strict=True))
    found = {
        text: exact.get(text, exact.get(number, loose.get(folded(text), math.nan)))
        for text, number in cells.items()
    }
    return np.array([found[text] for text in column.texts], float)


def rounding(numbers: Floats) -> Floats:
    """How far each number may be from the one that a spreadsheet rounded to give it.

    A column is cut either to some decimals or to some significant digits. The cell that shows
    the most of each tells how many, since trailing zeros are dropped from the others.
    """
    shown = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    if not len(shown):
        return np.full(len(numbers), 0.5)
    parts = [f"{value:.14e}".split("e") for value in shown[:: 1 + len(shown) // 2000].tolist()]
    digits = np.array([len(mantissa.rstrip("0")) - 2 for mantissa, _ in parts])
    last_place = min(0, (np.array([int(power) for _, power in parts]) - digits).min())
    with np.errstate(divide="ignore"):
        own_place = np.floor(np.log10(np.abs(numbers))) - digits.max()
    return np.asarray(0.501 * 10.0 ** np.fmax(own_place, last_place))


def differs_from(value: Value, column: Column) -> Mask:
    """The cells that contradict a constant; missing ones do not."""
    if isinstance(value, str):
        return np.isnan(_positions_among([value], column)) & column.is_text
    column = with_truth_as_numbers(column)
    slack = np.clip(rounding(column.numbers), 1e-12 * abs(value), 0.005 * abs(value))
    return np.asarray((np.abs(column.numbers - value) > slack) | column.is_text)


def checked_coordinates(each: VaryingInput, column: Column) -> Floats:
    """As `coordinates`, but a cell that cannot be a value of the input is an error."""
    column = with_truth_as_numbers(column) if each.marginal.ordered else column
    for row in np.flatnonzero(column.is_text & each.marginal.ordered)[:1].tolist():
        raise column.error(row, f"{column.shown(row)} is not a number; correct or empty the cell")
    values = coordinates(each, column)
    if not each.marginal.discrete:
        return values
    if each.marginal.ordered:
        nearest = _nearest(each, values)
        slack = np.minimum(rounding(values), 1e-3 * np.abs(nearest))
        wrong, values = np.abs(values - nearest) > slack, nearest
    else:
        wrong = np.isnan(values) & column.is_text & ~np.char.startswith(column.texts, "#")
    for row in np.flatnonzero(wrong)[:1].tolist():
        advice = (
            suggestion(column.text(row), map(str, each.values))
            if isinstance(each, ChoiceInput)
            else "use a whole number"
        )
        raise column.error(row, f"{column.shown(row)} is not a value of {each.name}; {advice}")
    return values


def _nearest(each: VaryingInput, values: Floats) -> Floats:
    if not isinstance(each, ChoiceInput):
        return np.round(values)
    levels = np.sort(np.array(each.values, float))
    nearest = levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, values)]
    return np.where(np.isnan(values), np.nan, nearest)


def clip_to_support(each: VaryingInput, values: Floats) -> Mask:
    """Move values that rounding put past an end back onto it, and return those further out."""
    if isinstance(each, EmpiricalInput):
        return np.zeros(len(values), bool)
    inside = np.clip(values, each.marginal.lower, each.marginal.upper)
    outside = np.abs(values - inside) > np.minimum(rounding(values), 0.01 * each.marginal.std)
    values[:] = inside
    return np.asarray(outside)
