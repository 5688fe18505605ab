"""What one cell means: a number in any of its spellings, a missing value, or text."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

from gsa_core.errors import StudyError
from gsa_core.io.suffixes import has_suffix
from gsa_core.io.writing import unescaped

Cell = str | float
Row = Sequence[Cell]
MAX_CELLS = 10_000_000

_NAN = re.compile(r"[+-]?(?:nan(?:\(\w*\)|[qs])?|1\.#(?!inf)[a-z]+\d*)", re.IGNORECASE)
_MISSING = re.compile(
    r"|[-–—?.]|-{2,3}|n/?a|n\.a\.?|<na>|null|none|\*{3,}"
    r"|#[\w/ ]{2,15}[!?]|#n/a|#nv|#n/b|#n/d|#н/д|#{3,}|err:\d+|" + _NAN.pattern,
    re.IGNORECASE,
)
_INFINITE = re.compile(r"[+-]?(?:inf|infinity|∞|1\.#inf\d*)", re.IGNORECASE)
# Fortran writes D or Q for E, and drops the letter from an exponent of three digits.
_NUMBER = re.compile(
    r"(?P<sign>[+-]?)(?P<digits>[0-9.,][0-9.,' ]{0,400}?)"
    r"(?:(?:[eEdD]|(?P<quad>[qQ]))(?P<power>[+-]?[0-9]{1,4})|(?P<bare>[+-][0-9]{3}))?"
    r" ?(?P<percent>%?)"
)
_DIGITS = {
    ".": re.compile(r"(?:\d+|[1-9]\d{0,2}([,' ])\d{3}(?:\1\d{3})*)(?:\.\d*)?|\.\d+"),
    ",": re.compile(r"(?:\d+|[1-9]\d{0,2}([.' ])\d{3}(?:\1\d{3})*)(?:,\d+)?|,\d+"),
}
_PLAIN_SIGNS = str.maketrans("−–’", "--'")
_SUPERSCRIPTS = re.compile("[²³¹⁰-₉]")
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\xad\u200b\u200e\u200f\u2060]")


@dataclass
class Grid:
    """The rows of a file that are not empty, before any is taken for the header."""

    rows: list[Row]
    row_numbers: list[int]
    separator: str | None = None
    """A space for any whitespace, and None for a sheet."""
    notes: list[str] = field(default_factory=list)
    """Choices made while reading that the user should hear of."""
    starts_quoted: bool = False
    """The first cell of the last row stood in quotation marks."""
    may_hide_percentages: bool = False
    """A cell that shows 5% may have been read as plain 0.05."""


def text_of(cell: Cell) -> str:
    """A cell as text on one line, without stray spaces or invisible characters."""
    if not isinstance(cell, str):
        return repr(cell).removesuffix(".0")
    visible = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell))
    return " ".join(unescaped(visible.strip()).split())


def folded(text: str) -> str:
    """Text without the differences that people do not mean: case, width and a full stop."""
    return unicodedata.normalize("NFKC", text).casefold().strip().rstrip(".")


def keyword(text: str) -> str:
    """Only the letters and digits, so that `Std. Dev` and `std_dev` are one word."""
    return re.sub(r"[\W_]", "", folded(text))


def readings(cell: Cell) -> dict[str, float]:
    """The cell's value under each decimal mark that fits it: NaN if missing, none if text."""
    if not isinstance(cell, str):
        return dict.fromkeys(_DIGITS, cell)
    text = text_of(cell)
    if not text.isascii() and not _SUPERSCRIPTS.search(text):
        text = unicodedata.normalize("NFKC", text).translate(_PLAIN_SIGNS)
    if _MISSING.fullmatch(text):
        return dict.fromkeys(_DIGITS, math.nan)
    if _INFINITE.fullmatch(text):
        return dict.fromkeys(_DIGITS, -math.inf if text[0] == "-" else math.inf)
    parts = _NUMBER.fullmatch(text)
    # Without a point, 2024-001 is a label and 2024Q1 a quarter.
    if parts is None or ((parts["bare"] or parts["quad"]) and "." not in parts["digits"]):
        return {}
    power = int(parts["power"] or parts["bare"] or 0) - 2 * len(parts["percent"])
    marks = [mark for mark, form in _DIGITS.items() if form.fullmatch(parts["digits"])]
    if len(marks) > 1 and (parts["power"] or parts["bare"]):
        marks = [mark for mark in marks if mark in parts["digits"]] or marks
    plain = {mark: re.sub(rf"[^\d{mark}]", "", parts["digits"]).replace(",", ".") for mark in marks}
    return {mark: float(f"{parts['sign']}{digits}e{power}") for mark, digits in plain.items()}


def parse_number(word: str) -> float | None:
    """A number as C, Fortran or Python prints it. Alone, `1,5` may as well be two numbers."""
    if word.isascii() and "_" not in word:
        try:
            return float(word.replace("D", "E"))
        except ValueError:
            pass
    if _NAN.fullmatch(word.strip()):
        return math.nan
    value = readings(word).get(".", math.nan)
    return None if math.isnan(value) or re.search(r"[,'’%\s]", word.strip()) else value


def require_number(word: str, where: str) -> float:
    if (number := parse_number(word)) is not None:
        return number
    hint = "; have the solver write a plain number with a decimal point" * is_number(word)
    if set(word.strip()) == {"*"}:
        hint = "; the value was too wide for the solver's format"
    elif has_suffix(word):
        hint = "; set suffixes to spice, where M is a thousandth, or to si, where it is a million"
    raise StudyError(f"{where} is {word.strip()!r:.60}, not a number{hint}")


def is_number(cell: Cell) -> bool:
    return any(not math.isnan(value) for value in readings(cell).values())


def is_text(cell: Cell) -> bool:
    return not readings(cell)


def is_comment(row: Row) -> bool:
    """A row that starts with `#` or `%`, other than with `#N/A` or a label such as `#12`."""
    first = row[0]
    if not isinstance(first, str) or not first.lstrip().startswith(("#", "%")):
        return False
    return is_text(first) and not first.strip()[1:].isdigit()
