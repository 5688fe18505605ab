"""CSV that a spreadsheet opens without executing any of it."""

import math
import re
from collections.abc import Iterable, Iterator

# The characters that start a formula, as listed by OWASP under "CSV injection". Apostrophes before
# them get one more, so that reading can always take exactly one off.
_EXECUTABLE = re.compile(r"'*(?:\s*[=+\-@]|[\t\r])")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^[#\s]')


def csv_lines(rows: Iterable[Iterable[object]]) -> Iterator[str]:
    """One line, with its ending, for each row. Floats read back exactly; None and NaN are empty."""
    for row in rows:
        yield ",".join(map(_cell, row)) + "\r\n"


def element_header(output: str, element: int) -> str:
    """The header of one element of a vector output."""
    return f"{output}[{element}]"


def unescaped(text: str) -> str:
    """A cell without the apostrophe that `csv_lines` gave it."""
    return text[1:] if text.startswith("'") and _EXECUTABLE.match(text) else text


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else float.__repr__(value)
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = "'" + value if _EXECUTABLE.match(value) else value
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
