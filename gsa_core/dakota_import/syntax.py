"""A Dakota input file as blocks of keywords, each with the values that follow it."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from gsa_core.errors import StudyError
from gsa_core.inputs.types import Value
from gsa_core.io.cells import parse_number

_BLOCKS = ("environment", "strategy", "method", "model", "variables", "interface", "responses")
_MOST_VALUES = 100_000
_TOKEN = re.compile(
    r"""#.*|(?:(?P<times>\d+)\s*\*\s*)?(?:(?P<quote>['"])(?P<text>(?s:.*?))(?P=quote)"""
    r"""|(?P<word>[^\s,=\\#'"]+))|(?P<stray>['"])"""
)


@dataclass
class Keyword:
    name: str
    line: int
    values: list[Value] = field(default_factory=list)

    def error(self, problem: str) -> StudyError:
        return StudyError(f"line {self.line}: {self.name} {problem}")

    @property
    def count(self) -> int:
        if len(self.values) != 1 or self.values[0] not in range(_MOST_VALUES):
            raise self.error("must be followed by a count")
        return int(self.values[0])


@dataclass
class Block:
    """Keywords are taken out as they are used, so that the rest is what was left out."""

    name: str
    line: int
    keywords: list[Keyword] = field(default_factory=list)

    def spell_out(self, known: Collection[str]) -> None:
        for keyword in self.keywords:
            keyword.name = spelled_out(keyword.name, known) or keyword.name

    def find(self, name: str) -> Keyword | None:
        return next((each for each in self.keywords if each.name == name), None)

    def take(self, name: str) -> Keyword | None:
        if found := self.find(name):
            self.keywords.remove(found)
        return found

    def texts(self, name: str) -> list[str]:
        return [str(value) for value in found.values] if (found := self.take(name)) else []


def spelled_out(word: str, known: Collection[str]) -> str | None:
    """Dakota takes any beginning of a keyword that fits only one."""
    fitting = [word] if word in known else [each for each in known if each.startswith(word)]
    return fitting[0] if len(fitting) == 1 else None


def parse_blocks(text: str) -> list[Block]:
    blocks: list[Block] = []
    for line, token in _tokens(text):
        word = (token["word"] or "").lower()
        if token["stray"]:
            raise StudyError(f"line {line}: a quotation mark is not closed")
        if word.startswith("{"):
            raise StudyError(f"line {line}: this is a template; fill it with pyprepro first")
        values: list[Value] | None = [token["text"]] if token["quote"] else _numbers(word)
        if word in _BLOCKS:
            blocks.append(Block(word, line))
        elif not blocks or (values is not None and not blocks[-1].keywords):
            raise StudyError(
                f"line {line}: {token[0]!r:.40} is out of place; a Dakota input file has blocks "
                "such as variables, interface and responses"
            )
        elif values is None:
            blocks[-1].keywords.append(Keyword(word, line))
        elif int(token["times"] or 1) * len(values) > _MOST_VALUES:
            raise StudyError(f"line {line}: {token[0]!r:.40} is over {_MOST_VALUES:,} values")
        else:
            blocks[-1].keywords[-1].values += values * int(token["times"] or 1)
    return blocks


def _tokens(text: str) -> Iterator[tuple[int, re.Match[str]]]:
    line, counted = 1, 0
    for token in _TOKEN.finditer(text):
        line, counted = line + text.count("\n", counted, token.start()), token.start()
        if not token[0].startswith("#"):
            yield line, token


def _numbers(word: str) -> list[Value] | None:
    """One number, or the sequence `first:last` or `first:step:last`."""
    parts = [parse_number(part) for part in word.split(":")]
    numbers = [part for part in parts if part is not None]
    if len(numbers) != len(parts) or len(numbers) > 3:
        return None
    if len(numbers) == 1:
        return [numbers[0]]
    first, step, last = numbers[0], numbers[1] if len(numbers) == 3 else 1, numbers[-1]
    steps = (last - first) / step + 1e-9 if step else -1
    if not 0 <= steps < _MOST_VALUES:
        raise StudyError(f"{word!r:.40} is no sequence of up to {_MOST_VALUES:,} numbers")
    return [first + step * index for index in range(int(steps) + 1)]
