"""Filling a solver's input files. Every byte outside a placeholder stays as it is."""

import math
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import NamedTuple

from gsa_core.errors import StudyError, suggestion
from gsa_core.io.decoding import UNKNOWN_CODE_PAGE, decode_exactly
from gsa_core.models.expressions import CONSTANTS, NAME, Formula
from gsa_core.models.number_formats import fitted_text, number_text
from gsa_core.models.shell_text import escaped

MAX_DELIMITERS = 200_000

_LONGEST_PLACEHOLDER = 300
_FORMAT = re.compile(
    r"(?:[ -~]?[<>^=])?[-+ ]?#?0?(?P<width>\d\d?)?(?:\.\d\d?)?[eEfFgGds]?"
    r"| *(?P<style>fit|nastran)(?P<field>[1-9]\d{0,2})",
    re.ASCII,
)
_DEFAULT = re.compile(rf"(?P<name>{NAME.pattern})\s*=(?!=)(?P<value>.+)")


class NoValueError(StudyError):
    """A formula gives no finite number at this point."""


class Placeholder(NamedTuple):
    name: str
    """A name or a formula."""
    format: str

    @property
    def width(self) -> int:
        """The width that the format asks for but does not enforce, or 0."""
        parts = _FORMAT.fullmatch(self.format)
        return int(parts["width"] or 0) if parts else 0

    def overflows(self, text: str) -> bool:
        return 1 < self.width < len(text)

    def text(self, value: float | str) -> str:
        if not self.format:
            return number_text(value) if isinstance(value, float) else str(value)
        parts = _FORMAT.fullmatch(self.format)
        try:
            if parts and parts["style"] and not isinstance(value, str):
                return fitted_text(value, int(parts["field"]), nastran=parts["style"] == "nastran")
            return format(value, self.format)
        except (ValueError, OverflowError):
            raise StudyError(
                f"the format {self.format!r} cannot write {value!r:.60}, a value of "
                f"{self.name!r}; change or remove the format"
            ) from None


class Template:
    """A file with placeholders such as `{{E}}`, `{{E:.6e}}` and `{{t/2}}`, each within one line.

    `\\{{` and a following `\\}}` stand for the delimiters themselves. Raises `StudyError` for a
    placeholder that needs more than `names`. With `takes_defaults`, `{{w=1.0}}` gives `w` that
    value unless it is among the names.
    """

    def __init__(
        self,
        content: bytes,
        delimiters: tuple[str, str],
        names: Collection[str],
        *,
        takes_defaults: bool = False,
        is_shell: bool = False,
    ) -> None:
        self._text, self._encoding = decode_exactly(content)
        self._open, self._close = delimiters
        self._names = dict.fromkeys(names)
        self._takes_defaults, self._is_shell = takes_defaults, is_shell
        self._formulas: dict[str, Formula] = {}
        self._defaults: dict[str, Formula] = {}
        self._parts: list[str | Placeholder] = []
        self._parse()
        self.placeholders = list(dict.fromkeys(p for p in self._parts if not isinstance(p, str)))

    @property
    def used_names(self) -> set[str]:
        formulas = [*self._formulas.values(), *self._defaults.values()]
        return {each.name for each in self.placeholders}.union(*(f.names for f in formulas))

    def fill(self, values: Mapping[str, float | str]) -> bytes:
        found = {each: self.value_of(each, values) for each in self.placeholders}
        texts = {each: self.text_of(each, value) for each, value in found.items()}
        pieces: list[str] = []
        for part in self._parts:
            if isinstance(part, str):
                pieces.append(part)
            elif self._is_shell and isinstance(found[part], str):
                pieces.append(escaped(texts[part], "".join(pieces)))
            else:
                pieces.append(texts[part])
        return "".join(pieces).encode(self._encoding)

    def value_of(self, placeholder: Placeholder, values: Mapping[str, float | str]) -> float | str:
        if self._defaults and placeholder.name not in values:
            values = with_definitions(values, self._defaults)
        formula = self._formulas.get(placeholder.name)
        value = formula.value_at(values) if formula else values[placeholder.name]
        if isinstance(value, float) and not math.isfinite(value):
            raise NoValueError(f"{placeholder.name!r} is {value}, which no solver can take")
        return value

    def text_of(self, placeholder: Placeholder, value: float | str) -> str:
        text = placeholder.text(value)
        if self._encoding == UNKNOWN_CODE_PAGE and not text.isascii():
            raise StudyError(
                f"is in an unknown code page, so {value!r:.60} cannot be written; save it as UTF-8"
            )
        return text

    def _parse(self) -> None:
        text, copied, position, in_escape = self._text, 0, 0, False
        marks = re.compile(f"{re.escape(self._open)}|\\\\{re.escape(self._close)}")
        if text.count(self._open) + text.count(f"\\{self._close}") > MAX_DELIMITERS:
            raise StudyError(f"has over {MAX_DELIMITERS:,} delimiters; choose other delimiters")
        while mark := marks.search(text, position):
            start, position = mark.span()
            if mark[0] != self._open:
                if in_escape:
                    self._parts.append(text[copied:start])
                    copied, in_escape = start + 1, False
                else:
                    position = start + 1
            elif found := self._placeholder_at(position, text[start - 1 : start] == "\\"):
                self._parts += [text[copied:start], found[0]]
                copied = position = found[1]
            elif start > copied and text[start - 1] == "\\":
                self._parts.append(text[copied : start - 1])
                copied, in_escape = start, self._open != self._close
            elif text.startswith(self._open, start + 1):
                position = start + 1
            else:
                self._refuse_mistake(start, position)
        self._parts.append(text[copied:])

    def _line_from(self, position: int) -> str:
        rest = self._text[position : position + _LONGEST_PLACEHOLDER]
        return rest.partition("\n")[0].partition("\r")[0]

    def _placeholder_at(self, position: int, only_name: bool) -> tuple[Placeholder, int] | None:
        """The valid placeholder whose inside starts here, and where it ends."""
        inside, closed, _ = self._line_from(position).partition(self._close)
        if not closed:
            return None
        name, _, spec = inside.rpartition(":")
        readings = [Placeholder(inside.strip(), "")]
        if _FORMAT.fullmatch(spec.rstrip()):
            readings.append(Placeholder(name.strip(), spec.rstrip()))
        end = position + len(inside) + len(closed)
        # A name may look like a formula, as `n-ribs` does.
        for placeholder in (each for each in readings if each.name in self._names):
            return placeholder, end
        for placeholder in () if only_name else readings:
            with suppress(StudyError):
                return placeholder._replace(name=self._learn(placeholder.name)), end
        return None

    def _learn(self, source: str) -> str:
        """Note a formula or a default, and return what to look up. Raises `StudyError`."""
        if not (default := self._takes_defaults and _DEFAULT.fullmatch(source)):
            self._formulas[source] = self._formulas.get(source) or self._formula(source)
            return source
        if default["name"] in self._defaults:
            raise StudyError(f"{default['name']!r} has a value already; use another name")
        if default["name"] not in self._names:
            self._defaults[default["name"]] = self._formula(default["value"])
            self._names[default["name"]] = None
        return default["name"]

    def _formula(self, source: str) -> Formula:
        formula = Formula(source)
        for name in formula.names:
            if name not in self._names and name not in CONSTANTS:
                raise StudyError(suggestion(name, self._names))
        return formula

    def _refuse_mistake(self, start: int, position: int) -> None:
        """An opening delimiter is plain text only if nothing suggests a placeholder."""
        inside, closed, _ = self._line_from(position).partition(self._close)
        name = re.split(f"[:,{re.escape(self._close[0])}]", inside)[0].strip()
        if closed and self._open not in inside:
            written = f"{self._open}{inside}{closed}"
            problem = f"{written!r:.80} has no valid format; write one such as {name}:12.5e or fit8"
            try:
                if name not in self._names:
                    self._learn(inside.partition(":")[0].strip())
            except StudyError as error:
                problem = f"unknown placeholder {written!r:.80}; {error}"
        elif name in self._names:
            problem = f"the placeholder of {name!r} is not closed; end it with {self._close}"
        else:
            return
        line = self._text.count("\n", 0, start) + 1
        raise StudyError(
            f"line {line}: {problem} (for plain text, write \\{self._open} or change delimiters)"
        )


def with_definitions(
    values: Mapping[str, float | str], formulas: Mapping[str, Formula]
) -> dict[str, float | str]:
    """The values, and those of formulas that each may use the earlier ones."""
    known = dict(values)
    for name, formula in formulas.items():
        known[name] = formula.value_at(known)
    return known
