"""Filling a solver's input files. Every byte outside a placeholder stays as it is."""

import keyword
import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from gsa_core.errors import StudyError, suggestion
from gsa_core.io.decoding import UNKNOWN_CODE_PAGE, decode_exactly

NUMBER_WIDTH = 20
"""CalculiX and others cut a number after this many characters, exponent or not."""

MAX_DELIMITERS = 200_000

_LONGEST_PLACEHOLDER = 300
_FORMAT = re.compile(r"(?:[ -~]?[<>^=])?[-+ ]?#?0?(?P<width>\d\d?)?(?:\.\d\d?)?[eEfFgGds]?", re.A)


def number_text(value: float) -> str:
    """As many digits as fit `NUMBER_WIDTH`, and the decimal point that some solvers insist on."""
    text, digits = repr(value), 17
    while True:
        if "." not in text:
            text = text.replace("e", ".0e") if "e" in text else f"{text}.0"
        # A template may put its own minus sign in front.
        if len(text.removeprefix("-")) < NUMBER_WIDTH:
            return text
        digits -= 1
        text = f"{value:.{digits}g}"


def dprepro_names(values: Mapping[str, float | str]) -> dict[str, float | str]:
    """The values also under the identifiers that Dakota's dprepro makes of their names."""

    def identifier(name: str) -> str:
        word = re.sub(r"\W", "_", name)
        word = f"i{word}" if word[0].isdigit() else word
        return f"{word}_" if keyword.iskeyword(word) else word

    return {**{identifier(name): value for name, value in values.items()}, **values}


class Placeholder(NamedTuple):
    name: str
    format: str

    @property
    def width(self) -> int:
        """The width that the format asks for, or 0."""
        parts = _FORMAT.fullmatch(self.format)
        return int(parts["width"] or 0) if parts else 0

    def text(self, value: float | str) -> str:
        if not self.format:
            return number_text(value) if isinstance(value, float) else str(value)
        try:
            return format(value, self.format)
        except (ValueError, OverflowError):
            raise StudyError(
                f"the format {self.format!r} cannot write {value!r:.60}, a value of "
                f"{self.name!r}; change or remove the format"
            ) from None


class Template:
    """A file with placeholders such as `{{E}}` and `{{E:.6e}}`, each within one line.

    `\\{{` and a following `\\}}` stand for the delimiters themselves. Raises `StudyError` for a
    placeholder that is not one of `names`.
    """

    def __init__(self, content: bytes, delimiters: tuple[str, str], names: Collection[str]) -> None:
        self._text, self._encoding = decode_exactly(content)
        self._open, self._close = delimiters
        self._names = dict.fromkeys(names)
        self._parts: list[str | Placeholder] = []
        self._parse()
        self.placeholders = list(dict.fromkeys(p for p in self._parts if not isinstance(p, str)))

    def fill(self, values: Mapping[str, float | str]) -> bytes:
        texts = {each: self.text_of(each, values[each.name]) for each in self.placeholders}
        filled = "".join(part if isinstance(part, str) else texts[part] for part in self._parts)
        return filled.encode(self._encoding)

    def text_of(self, placeholder: Placeholder, value: float | str) -> str:
        text = placeholder.text(value)
        if self._encoding == UNKNOWN_CODE_PAGE and not text.isascii():
            raise StudyError(
                f"is in an unknown code page, so {value!r:.60} cannot be written; save it as UTF-8"
            )
        return text

    def _parse(self) -> None:
        text, copied, position, escaped = self._text, 0, 0, False
        marks = re.compile(f"{re.escape(self._open)}|\\\\{re.escape(self._close)}")
        if text.count(self._open) + text.count(f"\\{self._close}") > MAX_DELIMITERS:
            raise StudyError(f"has over {MAX_DELIMITERS:,} delimiters; choose other delimiters")
        while mark := marks.search(text, position):
            start, position = mark.span()
            if mark[0] != self._open:
                if escaped:
                    self._parts.append(text[copied:start])
                    copied, escaped = start + 1, False
                else:
                    position = start + 1
            elif found := self._placeholder_at(position):
                self._parts += [text[copied:start], found[0]]
                copied = position = found[1]
            elif start > copied and text[start - 1] == "\\":
                self._parts.append(text[copied : start - 1])
                copied, escaped = start, self._open != self._close
            elif text.startswith(self._open, start + 1):
                position = start + 1
            else:
                self._refuse_mistake(start, position)
        self._parts.append(text[copied:])

    def _line_from(self, position: int) -> str:
        rest = self._text[position : position + _LONGEST_PLACEHOLDER]
        return rest.partition("\n")[0].partition("\r")[0]

    def _placeholder_at(self, position: int) -> tuple[Placeholder, int] | None:
        """The valid placeholder whose inside starts here, and where it ends."""
        inside, closed, _ = self._line_from(position).partition(self._close)
        if not closed:
            return None
        end = position + len(inside) + len(closed)
        if inside.strip() in self._names:
            return Placeholder(inside.strip(), ""), end
        name, _, spec = inside.rpartition(":")
        if name.strip() in self._names and _FORMAT.fullmatch(spec.rstrip()):
            return Placeholder(name.strip(), spec.rstrip()), end
        return None

    def _refuse_mistake(self, start: int, position: int) -> None:
        """An opening delimiter is plain text only if nothing suggests a placeholder."""
        inside, closed, _ = self._line_from(position).partition(self._close)
        name = re.split(f"[:,{re.escape(self._close[0])}]", inside)[0].strip()
        if closed and self._open not in inside:
            written = f"{self._open}{inside}{closed}"
            if name in self._names:
                problem = f"{written!r:.80} has no valid format; write one such as {name}:12.5e"
            else:
                problem = f"unknown placeholder {written!r:.80}; {suggestion(name, self._names)}"
        elif name in self._names:
            problem = f"the placeholder of {name!r} is not closed; end it with {self._close}"
        else:
            return
        line = self._text.count("\n", 0, start) + 1
        raise StudyError(
            f"line {line}: {problem} (for plain text, write \\{self._open} or change delimiters)"
        )
