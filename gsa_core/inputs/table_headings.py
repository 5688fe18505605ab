"""What each column in a table of inputs gives.

A column that could change a distribution is understood or refused, and never passed over.
"""

import re
import unicodedata
from dataclasses import dataclass, field

import numpy as np

from gsa_core.errors import StudyError, suggestion
from gsa_core.io.cells import folded, keyword
from gsa_core.io.columns import Column, is_named_like_run_id
from gsa_core.io.spellings import DISTRIBUTIONS, HEADERS, TRUTH_VALUES
from gsa_core.io.table import Table

LOG_WORDS = {
    **dict.fromkeys(("log", "log10", "log2", "ln", "logarithmic", "logscale"), True),
    **dict.fromkeys(("lin", "linear", "identity", "none"), False),
}
_IN_THE_INPUTS_UNIT = (
    "value",
    "mean",
    "mu",
    "std",
    "sigma",
    "lower",
    "upper",
    "mode",
    "tolerance",
    "plus",
    "minus",
)

_LEVEL = r"(\d+(?:[.,]\d+)?)"
_PERCENTILE = re.compile(
    rf"(?<![^\W_])(?:p|q|pct|perc|percentile|quantile|ci)[ _]?{_LEVEL}(?![^\W_])"
    rf"|{_LEVEL} ?(?:%|(?:st|nd|rd|th)?[ _]?(?:percentile|pctl?|perc|quantile|ci)|th\b)"
)
_INTERVAL = re.compile(r"(?<![a-z])ci(?![a-z])|confidence|credible|interval")
_POSITIONAL = re.compile(r"(?:dist|distribution)?(?:p|par|para|param|parameter|arg)([1-4])")
_SIDE = r"\+|-|−|plus|minus|upper|lower|pos|neg"
_ONE_SIDE = re.compile(
    rf"tol(?:erance)?\W*?_?({_SIDE})\W*|({_SIDE})[ _]?tol(?:erance)?|(plus|minus)"
)
_CHANGES_THE_NUMBERS = re.compile(
    r"(?<![a-z])(log|ln|lg|σ|sigmas?|sd|std|ci|rel|relative|factor|p\d+)(?![a-z])"
    r"|[x×] ?10|1e-?\d|10\^"
)
_NO_UNIT = re.compile(
    r"(worst|best|base)case|(in|ex)clusive|nominal|measured|assumed|estimated?|optional|required"
)
_TELLING_HEADING = re.compile(
    r"^log|log$|scal(e|ing)|dist|prior|toler|correl|trunc|bound|limit|^range|constrain|depends"
)
_SPREAD_CELL = re.compile(r"[±<>≤≥~]|\+/?-|[\[(] ?[-+.]?\d[^\])]*[,;]|\w+ ?\( ?[-+.]?\d[^)]*[,;]")
_NUMBER_CELL = re.compile(r"(?!\d+([-/.])\d+\1\d+\b|\d+(st|nd|rd|th)\b)[\[(]? ?[-+]?[.,]?\d")
"""It starts with a number that is no date and no ordinal."""
_RECORD_HEADING = re.compile(
    r"(last)?(date|updated|modified|changed|created|checked|reviewed|approved|verified)(by|on)?"
    r"|owner|author|login|responsible|supplier|distributor|revision|version|priority|standard"
    r"|(part|component|drawing)(no|number|name)?|justification|rationale|basis|direction|axis"
    r"|boundary(condition)?"
)
"""Headings of columns that keep records, whose words and numbers say nothing of a distribution."""


@dataclass
class Headings:
    columns: dict[str, Column] = field(default_factory=dict)
    """By meaning: one of `HEADERS`, `plus`, `minus`, a position (`1`) or a percentile (`P10`)."""
    remarks: list[Column] = field(default_factory=list)
    """Plain text under an unknown heading."""


def heading_of(column: Column) -> str:
    """With the unit, which may stand in a row of its own."""
    unit = column.unit or ""
    return column.header if unit in column.header else f"{column.header} {unit}"


def is_percent(key: str, column: Column) -> bool:
    """`CoV (%)` holds percentages, but `low (5%)` is a percentile."""
    return "%" in (
        re.sub(r"\d ?%", "", heading_of(column)) if key[0] == "P" else heading_of(column)
    )


def read_headings(table: Table) -> Headings:
    headings = Headings()
    found = headings.columns
    for column in sorted(table.columns, key=_precedence):
        meaning = _meaning(column, table)
        if meaning is None and "distribution" not in found and _names_distributions(column):
            meaning = "distribution"
        if meaning == "name" and "name" in found:
            meaning = "description"
        if meaning is None:
            if not (is_named_like_run_id(column) and (column.name or column.is_numeric)):
                headings.remarks.append(column)
        elif meaning not in found:
            found[meaning] = column
        elif meaning not in ("description", "source"):
            raise StudyError(
                f"columns {found[meaning].position} and {column.position} both give the "
                f"{meaning}; remove one"
            )
    found.pop("source", None)
    if "name" not in found:
        titles = ", ".join(column.title for column in table.columns[:20])
        header = (
            "there is no header"
            if titles.startswith("column 1, column 2")
            else f"the header has {titles}"
        )
        raise StudyError(
            f"no column names the inputs ({header}); give one row for each input, below a header "
            "such as name,min,max"
        )
    for column in headings.remarks:
        _require_plain_text(column)
    _require_plain_units(found)
    return headings


def _precedence(column: Column) -> tuple[bool, bool, bool]:
    """Of a symbol and a name, formulas use the symbol."""
    word = keyword(column.name)
    return word not in ("symbol", "parameterid"), word != "name", word not in HEADERS


def _meaning(column: Column, table: Table) -> str | None:
    word, name = keyword(column.name), folded(column.name)
    if column is table.columns[0] and not (column.name or column.is_numeric):
        return "name"
    words = {keyword(each.name) for each in table.columns}
    if (place := _POSITIONAL.fullmatch(word)) and (len(word) > 2 or {"p1", "p2"} <= words):
        return place[1]
    if (level := _percentile(column, table)) is not None:
        return f"P{level:.12g}"
    if re.fullmatch(r"(tol(erance)?)? ?(±|\+/?-) ?(tol(erance)?)? ?%?", name):
        return "tolerance"
    if side := _ONE_SIDE.fullmatch(name):
        return "plus" if {"+", "plus", "upper", "pos"} & set(side.groups()) else "minus"
    cells = {keyword(text) for text in column.texts} - {""}
    if word == "scale" and cells and cells <= LOG_WORDS.keys():
        return "scaling"
    if HEADERS.get(word) == "fixed":
        # The column holds either the values of constants, or a mark for each of them.
        has_values = any(HEADERS.get(each) in ("value", "mean") for each in words)
        is_marks = cells <= {*TRUTH_VALUES, "x"} or (
            set(column.texts) <= {"", "0", "1"} and (has_values or all(column.texts))
        )
        return "fixed" if is_marks else "value"
    return HEADERS.get(word)


def _level(column: Column) -> float | None:
    heading = folded(heading_of(column))
    if keyword(column.name) == "median":
        return 50
    if not (match := _PERCENTILE.search(heading)):
        return None
    rest = keyword(_INTERVAL.sub("", heading.replace(match[0], "").partition("[")[0]))
    bare = keyword(_INTERVAL.sub("", folded(column.name).replace(match[0], "")))
    ends = ("lower", "upper", "value")
    if not any(HEADERS.get(w) in ends or w in ("", "percentile", "quantile") for w in (rest, bare)):
        return None
    level = float((match[1] or match[2]).replace(",", "."))
    if match[0].startswith("q") and match[1] in ("1", "2", "3"):
        return 25 * level
    is_fraction = level < 1 and "%" not in match[0] and "q" in match[0]
    return 100 * level if is_fraction else level


def _percentile(column: Column, table: Table) -> float | None:
    """Two columns with one level, as in `lower (95%)` and `upper (95%)`, are a central interval."""
    level = _level(column)
    if level is None:
        return None
    heading = folded(heading_of(column))
    is_lower, is_upper = (bool(re.search(end, heading)) for end in ("low|min", "upp|high|max"))
    twins = [each for each in table.columns if _level(each) == level]
    if len(twins) == 2 and is_lower != is_upper:
        return (100 - level) / 2 if is_lower else (100 + level) / 2
    return level


def _names_distributions(column: Column) -> bool:
    words = {keyword(text) for text in column.texts if text}
    is_switch = words <= {*TRUTH_VALUES, *LOG_WORDS}
    return bool(words) and words <= DISTRIBUTIONS.keys() and not is_switch


def _require_plain_text(column: Column) -> None:
    known = [name for name in HEADERS.values() if not name.startswith("petab")]
    advice = f"{suggestion(column.name, dict.fromkeys(known))} (rename or remove it)"
    if column.is_numeric:
        row = int(np.flatnonzero(~np.isnan(column.numbers))[0])
        raise column.error(row, f"unknown column of numbers; {advice}")
    filled = [row for row, text in enumerate(column.texts) if keyword(text)]
    words = {keyword(column.text(row)) for row in filled}
    is_telling = _TELLING_HEADING.search(keyword(column.name)) or words <= {*TRUTH_VALUES, "x"}
    is_record = _RECORD_HEADING.fullmatch(keyword(column.name))
    for row in filled:
        text = column.text(row)
        is_word = len(text) > 1 and keyword(text) in {*DISTRIBUTIONS, *LOG_WORDS} - {"none"}
        may_tell = is_telling or is_word or _NUMBER_CELL.match(text)
        if _SPREAD_CELL.match(text) or (may_tell and not is_record):
            raise column.error(
                row,
                f"{column.shown(row)} might change the distribution, but the column is unknown; "
                f"{advice}. If it is a remark, call the column note",
            )


def _require_plain_units(found: dict[str, Column]) -> None:
    """Nothing is converted, so `min (log10)` or a mean in GPa with a std in MPa would mislead."""
    units: dict[str, Column] = {}
    for key, column in found.items():
        unit = column.unit or ""
        # `Std (σ)` and `Low (min)` only name the column twice.
        word = re.sub(r"^1(?=σ|sigma|sd)", "", keyword(unit))
        is_name = HEADERS.get(word) in (key, {"std": "sigma", "mean": "mu"}.get(key, key))
        is_name |= (key, word) in (("lower", "a"), ("upper", "b")) and unit.islower()
        if key not in _IN_THE_INPUTS_UNIT or not word or is_name or _NO_UNIT.fullmatch(word):
            continue
        if _CHANGES_THE_NUMBERS.search(folded(unit)):
            raise StudyError(
                f"column {column.position} ({heading_of(column):.60}): {unit!r} changes what its "
                "numbers mean; write the values of the input itself, and take that out"
            )
        units.setdefault(re.sub(r"[\s^]", "", unicodedata.normalize("NFKC", unit)), column)
    if len(units) > 1:
        first, second = (heading_of(column) for column in list(units.values())[:2])
        raise StudyError(f"{first!r:.60} and {second!r:.60} differ in units; convert one of them")
