"""Numbers with a scale suffix, as circuit simulators write them: `4.7k`, `10meg`, `22u`."""

import re
from decimal import Decimal
from typing import Literal

Suffixes = Literal["spice", "si"]

_SMALL = {"f": "1e-15", "p": "1e-12", "n": "1e-9", "u": "1e-6", "µ": "1e-6", "μ": "1e-6"}
_SCALES = {
    "spice": {
        **_SMALL,
        **{"meg": "1e6", "mil": "25.4e-6", "m": "1e-3", "k": "1e3", "g": "1e9", "t": "1e12"},
    },
    "si": {**_SMALL, "m": "1e-3", "k": "1e3", "K": "1e3", "M": "1e6", "G": "1e9", "T": "1e12"},
}
_NUMBER = r"(?<![\w.])(\d+\.?\d*|\.\d+)((?:[eE][-+]?\d{1,3})?)"
_UNIT = r"(?i:hz|ohms?|[vawsfhΩ])?(?![\w.])"
# SPICE knows no case, so that its `M` is a thousandth.
_SUFFIXED = {
    kind: re.compile(rf"{_NUMBER}({'|'.join(scales)}){_UNIT}", re.I if kind == "spice" else 0)
    for kind, scales in _SCALES.items()
}


def scaled(text: str, suffixes: Suffixes | None) -> str:
    """The text with plain numbers in place of those with a suffix."""
    if suffixes is None:
        return text

    def plain(found: re.Match[str]) -> str:
        scale = _SCALES[suffixes][found[3].casefold() if suffixes == "spice" else found[3]]
        return f"{Decimal(found[1] + found[2]) * Decimal(scale):e}"

    return _SUFFIXED[suffixes].sub(plain, text)


def has_suffix(word: str) -> bool:
    return bool(_SUFFIXED["spice"].fullmatch(word.strip().lstrip("+-")))
