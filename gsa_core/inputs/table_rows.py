"""One input from its row in a table."""

import math
import re
from typing import Any

from gsa_core.errors import StudyError
from gsa_core.inputs.from_parameters import by_position, checked_input, distribution_of
from gsa_core.inputs.petab import petab_prior
from gsa_core.inputs.table_headings import LOG_WORDS, Headings, is_percent
from gsa_core.io.cells import folded, keyword, readings
from gsa_core.io.columns import Column
from gsa_core.io.spellings import DISTRIBUTIONS, TRUTH_VALUES, unknown_distribution

_TEXTS = ("name", "unit", "description", "group")
_LISTS = ("values", "weights", "samples", "means", "stds", "edges")
_PRIORS = {"petab_prior": "petab_parameters", "petab_start": "petab_start_parameters"}
_WORDS = ("distribution", "type", "log", "scaling", "integer", "vary", "fixed", *_PRIORS)
_REAL_TYPES = re.compile(r"(float|real|double|continuous|numeric|number|decimal)(32|64)?")
_WHOLE_TYPES = re.compile(r"u?int(eger)?(8|16|32|64)?|long|whole")
_WITH_TOLERANCE = re.compile(r"(.+?) ?((?:±|\+/?-).+|(?<= )[+-].+/ ?[+-]?.+)")
_LIKE_A_SPREAD = re.compile(
    r"[\[(]?[-+]?[\d.]\S*( ?(-|–|\.\.|:|to|,|;) ?[-+]?[\d.]| (?![A-Z]\d+$)\D|\[)|\w+ ?\(.*\d"
)


def read_row(headings: Headings, row: int) -> dict[str, Any]:
    columns = headings.columns
    filled = {key: column for key, column in columns.items() if _is_filled(key, column, row)}
    if "name" not in filled:
        raise columns["name"].error(row, "the input has no name; add one, or remove the row")
    texts = {key: filled[key].text(row) for key in _TEXTS if key in filled}
    remarks = [f"{c.title}: {c.text(row)}" for c in headings.remarks if keyword(c.text(row))]
    if remarks:
        texts["description"] = "; ".join(filter(None, [texts.get("description"), *remarks]))
    try:
        words = {key: filled[key].text(row) for key in _WORDS if key in filled}
        given = _parameters(filled, row)
        distribution, given = _distribution(words, given, columns)
        marginal = distribution_of(distribution, given)
        return checked_input({"name": texts["name"], **marginal, **texts}, given)
    except StudyError as error:
        key, message = error.problems[0]
        column = columns.get(key) or columns["name"]
        about = f"{key}: " if key and key not in columns else ""
        raise column.error(row, f"{about}{message} (input {texts['name']!r:.60})") from None


def _is_filled(key: str, column: Column, row: int) -> bool:
    """A dash or n/a means that a parameter does not apply; a spreadsheet's error does not."""
    text = column.text(row)
    if key == "name" or (key == "unit" and text == "-") or text.startswith("#"):
        return bool(text)
    return bool(column.is_text[row]) or not math.isnan(column.numbers[row])


def _switch(words: dict[str, str], key: str) -> bool | None:
    if key not in words:
        return None
    known = {**TRUTH_VALUES, "1": True, "1.0": True, "0": False, "0.0": False, "x": True}
    known |= LOG_WORDS if key in ("log", "scaling") else {}
    if (word := folded(words[key])) not in known:
        choices = "log or linear" if key == "scaling" else "true or false"
        raise StudyError(f"{words[key]!r:.60} is not understood; write {choices}", key)
    return known[word]


def _distribution(
    words: dict[str, str], given: dict[str, Any], columns: dict[str, Column]
) -> tuple[str, dict[str, Any]]:
    """What the row's words and parameters say together."""
    kind = keyword(words.get("type", "")).removesuffix("distribution")
    if _switch(words, "vary") is False or _switch(words, "fixed"):
        return "constant", {key: given[key] for key in ("value", "mean") if key in given}
    priors = {key: given.pop(numbers, []) for key, numbers in _PRIORS.items()}
    for key in (key for key in _PRIORS if key in words):
        bounds: dict[str, float] = {end: given[end] for end in ("lower", "upper") if end in given}
        return petab_prior(words[key], priors[key], keyword(words.get("scaling", "")), bounds)
    if any(priors.values()):
        raise StudyError("the parameters of a prior need its type; add it")
    if keyword(columns["name"].name) == "parameterid" and "vary" in words:
        given.pop("value", None)  # PEtab's nominal value is for parameters that are not estimated.
    is_whole = bool(_WHOLE_TYPES.fullmatch(kind) or _switch(words, "integer"))
    logs = {_switch(words, key) for key in ("log", "scaling")} | {LOG_WORDS.get(kind)}
    if "distribution" in words:
        name = _named(words["distribution"], given, "distribution")
        if DISTRIBUTIONS.get(kind, name) != name and not (is_whole or kind == "discrete"):
            raise StudyError(f"{words['type']!r} contradicts the {name}; correct one", "type")
    elif kind in ("bool", "boolean", "binary", "logical") and "values" not in given:
        return "choice", {"values": [0, 1]}
    elif kind and not (
        is_whole or _REAL_TYPES.fullmatch(kind) or kind in LOG_WORDS or kind == "str"
    ):
        name = _named(words["type"], given, "type")
    else:
        name = _implied(given, may_vary="distribution" not in columns or bool(kind and is_whole))
    return _on_its_scale(name, logs - {None}, is_whole=is_whole), by_position(name, given)


def _named(written: str, given: dict[str, Any], key: str) -> str:
    word = keyword(written).removesuffix("distribution")
    if word not in DISTRIBUTIONS:
        raise StudyError(unknown_distribution(written), key)
    if word.startswith("trunc") and not given.keys() & {"lower", "upper"}:
        raise StudyError("a truncated distribution needs min or max; add one", key)
    return DISTRIBUTIONS[word]


def _implied(given: dict[str, Any], *, may_vary: bool) -> str:
    keys = set(given)
    if keys in ({"value"}, {"mean"}):
        if isinstance(text := given.get("value"), str) and _LIKE_A_SPREAD.match(text):
            raise StudyError(
                f"{text!r:.60} would be constant text; give its numbers in columns such as min, "
                "max and unit, or call its distribution constant",
                "value",
            )
        return "constant"
    if may_vary:
        if keys & {"std", "cov", "sigma", "variance"}:
            return "normal"
        if {"lower", "upper"} <= keys or "tolerance" in keys:
            return "triangular" if "mode" in keys else "uniform"
        if keys & {"values", "edges"}:
            return "choice" if "values" in keys else "histogram"
    raise StudyError("is missing; add one, such as normal or uniform", "distribution")


def _on_its_scale(name: str, logs: set[bool | None], *, is_whole: bool) -> str:
    if name in ("constant", "choice"):
        return name
    if logs == {True} and name == "uniform":
        name = "loguniform"
    if logs - {name.startswith("log")}:
        raise StudyError(
            f"the scale is unclear for a {name}; write uniform, loguniform or lognormal as the "
            "distribution, and empty the cell that gives the scale",
            "distribution",
        )
    if is_whole and name not in ("uniform", "integer", "poisson"):
        raise StudyError(
            f"a {name} does not give whole numbers; use a choice, or round it in the model", "type"
        )
    return "integer" if is_whole and name == "uniform" else name


def _parameters(filled: dict[str, Column], row: int) -> dict[str, Any]:
    given = {
        key: _parameter(key, column, row)
        for key, column in filled.items()
        if key not in (*_TEXTS, *_WORDS)
    }
    percent = {k for k in given if "%" in filled[k].text(row) or is_percent(k, filled[k])}
    if isinstance(text := given.get("value"), str) and (parts := _WITH_TOLERANCE.fullmatch(text)):
        if "tolerance" in given:
            raise StudyError("holds a second tolerance; keep one", "value")
        given |= {"value": _item(parts[1], "value"), "tolerance": parts[2]}
    if sides := given.keys() & {"plus", "minus"}:
        if len(sides) < 2 or "tolerance" in given:
            raise StudyError("give one tolerance, or both of its sides", min(sides))
        up, down = (str(given.pop(side)) for side in ("plus", "minus"))
        given["tolerance"] = f"{_signed(up, '+')}/{_signed(down, '-')}"
    if "tolerance" in given and percent & {"value", "mean"} and "%" in str(given["tolerance"]):
        raise StudyError(
            "a percentage may be a value or a share of the nominal; write a plain number",
            "tolerance",
        )
    if levels := [key for key in given if key[0] == "P"]:
        given["percentiles"] = {key[1:]: given.pop(key) for key in levels}
    return _with_relative_spread(given, percent)


def _signed(text: str, sign: str) -> str:
    return text if text.startswith(("+", "-")) else sign + text


def _parameter(key: str, column: Column, row: int) -> Any:
    text = column.text(row)
    if key in (*_LISTS, *_PRIORS.values()):
        items = _items(text)
        is_switch = key == "values" and {item.lower() for item in items} == {"true", "false"}
        return [int(item.lower() == "true") if is_switch else _item(item, key) for item in items]
    if key == "percentiles":
        pairs = (re.split(r" ?[:=] ?", item, maxsplit=1) for item in _items(text))
        return {pair[0]: _item(pair[-1], key) for pair in pairs}
    if key == "value" and column.is_text[row]:
        return text
    number = float(column.numbers[row])
    if key in ("tolerance", "plus", "minus"):
        if column.is_text[row] or "%" in text:
            return text + "%" * (is_percent(key, column) and "%" not in text)
        if math.isfinite(number) and key != "tolerance":
            # Both deviations of a fit may lie on one side, as in +0.035/+0.022.
            is_signed = text.startswith("+") or (column.numbers < 0).any()
            return f"{number:{'+' * bool(is_signed)}.15g}" + "%" * is_percent(key, column)
        if math.isfinite(number):
            return f"{number:.15g}%" if is_percent(key, column) else number
    if text.startswith(("±", "+/-")) and key in ("std", "cov", "sigma"):
        number = _item(text.removeprefix("±").removeprefix("+/-"), key)
    if isinstance(number, str) or math.isnan(number):
        raise StudyError(f"{column.shown(row)} is not a number; correct it", key)
    return number / 100 if is_percent(key, column) and "%" not in text else number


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


def _with_relative_spread(given: dict[str, Any], percent: set[str]) -> dict[str, Any]:
    """A standard deviation of 5% is a share of the mean. Other percentages must be plain."""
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
