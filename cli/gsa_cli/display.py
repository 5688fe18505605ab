"""Printing for people and for programs. Users' text is never taken for markup or control codes."""

import json
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from pydantic import BaseModel
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_CONTROL_CODES = {c: "?" for c in (*range(32), *range(127, 160)) if chr(c) not in "\n\t"}
_CONTROL_BYTES = bytes(code for code in _CONTROL_CODES if code < 128)


def say(text: str = "", style: str | None = None, *, aside: bool = False) -> None:
    """A line on standard output, or with `aside` on standard error."""
    _console(aside).print(_plain(text, aside), style=style, soft_wrap=True)


def write_log(chunk: bytes) -> None:
    """A solver's bytes as they are, except that a terminal gets no control codes."""
    is_terminal = sys.stdout.isatty()
    sys.stdout.buffer.write(chunk.translate(None, _CONTROL_BYTES) if is_terminal else chunk)
    sys.stdout.flush()


def complain(message: str) -> None:
    say(f"Error: {message}", "red", aside=True)


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, default=_jsonable, allow_nan=False))


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], *, numeric: Iterable[int] = ()
) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    right = set(numeric)
    for column, header in enumerate(headers):
        table.add_column(
            _plain(header), justify="right" if column in right else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(_plain("" if cell is None else str(cell)) for cell in row))
    _console(aside=False).print(table)


def number(value: float | None) -> str:
    return "" if value is None else f"{value:.4g}"


def numbers(values: float | list[float]) -> str:
    return ", ".join(f"{each:.6g}" for each in (values if isinstance(values, list) else [values]))


def _console(aside: bool) -> Console:
    stream = sys.stderr if aside else sys.stdout
    return Console(file=stream, width=None if stream.isatty() else 160)


def _plain(text: str, aside: bool = False) -> Text:
    encoding = (sys.stderr if aside else sys.stdout).encoding or "utf-8"
    return Text(text.translate(_CONTROL_CODES).encode(encoding, "replace").decode(encoding))


def _jsonable(value: BaseModel) -> Any:
    return value.model_dump(mode="json")
