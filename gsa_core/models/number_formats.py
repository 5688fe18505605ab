"""Numbers as text for a solver, with as many digits as its fields take."""

import re
from collections.abc import Iterator
from decimal import Decimal

NUMBER_WIDTH = 20
"""CalculiX and others cut a number after this many characters, exponent or not."""

_EXACT_DIGITS = 17
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[-+])")


def number_text(value: float) -> str:
    """As many digits as fit `NUMBER_WIDTH`, and the decimal point that some solvers insist on."""
    text, digits = repr(value), _EXACT_DIGITS
    while True:
        if "." not in text:
            text = text.replace("e", ".0e") if "e" in text else f"{text}.0"
        # A template may put its own minus sign in front.
        if len(text.removeprefix("-")) < NUMBER_WIDTH:
            return text
        digits -= 1
        text = f"{value:.{digits}g}"


def fitted_text(value: float, width: int, *, nastran: bool) -> str:
    """The nearest number of exactly this width. Raises `ValueError` if there is none.

    It always has a point: without one Nastran sees an integer, and Fortran's `F8.3` divides by
    1,000.
    """
    fitting = [text for text in _spellings(value, width, nastran) if len(text) <= width]
    return min(fitting, key=lambda text: abs(value_of(text) - value)).rjust(width)


def value_of(text: str) -> float:
    """A number in any format that a placeholder writes."""
    return float(_BARE_EXPONENT.sub("e", text))


def _spellings(value: float, width: int, nastran: bool) -> Iterator[str]:
    """The more usual first. Moving the point may shorten the exponent, and so gain a digit."""
    exact = Decimal(repr(value))
    leading = exact.adjusted() if exact else 0
    shifted = [leading + 1, 9, -9, 99, -99]
    for keeps_zero in (True, False):
        for power in dict.fromkeys([0, leading, *([] if keeps_zero else shifted)]):
            exponent = "" if not power else f"{power:+d}" if nastran else f"e{power}"
            for decimals in range(width - len(exponent) - 1, -1, -1):
                whole, _, fraction = f"{exact.scaleb(-power):.{decimals}f}".partition(".")
                if not keeps_zero and fraction and whole.lstrip("-") == "0":
                    whole = whole[:-1]
                if len(text := f"{whole}.{fraction}{exponent}") <= width:
                    yield text
                    break
