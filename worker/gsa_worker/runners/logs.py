"""What a solver prints, and what is taken from it without holding it all in memory."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import takewhile
from pathlib import Path

from gsa_core.io.decoding import solver_text
from gsa_core.models.reading import STDERR, STDOUT

MAX_STREAM_BYTES = 16 * 2**20
TAIL_BYTES = 4000

_PIECE_BYTES = 2**20
_OVERLAP = 2**16
_UNPRINTABLE = re.compile(r"\x1b\[[0-9;?]{0,20}[A-Za-z]|[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff]")

# Words such as "error" also occur in a healthy log, as in "error norm" or "0 errors".
_ERROR = re.compile(
    rb"^[^\w\n]{0,40}(?:\w{1,20} )?(?:ERROR|FATAL)\b(?! *(?:=|NORM|EST|TOL|MESSAGES))"
    rb"|^[^\w\n]{0,40}(?:\w{0,40}(?:Error|Exception)|[Ff]atal(?: error)?|error)(?::| in\b| on\b)"
    rb"|: (?:fatal error|error|severe)\b[:(]? (?!=)",
    re.MULTILINE,
)
_MOST_SEARCHED_BYTES = 2**26


def printable(text: str) -> str:
    """Text that a database can hold and a terminal can show."""
    return _UNPRINTABLE.sub("", text.replace("\r\n", "\n").replace("\r", "\n"))


class Log:
    """The two streams of one run. Of a stream that outgrows its bound, the end is held."""

    def __init__(self, on_output: Callable[[str, bytes], None] | None = None) -> None:
        self.streams = {STDOUT: bytearray(), STDERR: bytearray()}
        self._on_output = on_output

    def add(self, stream: str, chunk: bytes) -> None:
        if chunk and self._on_output:
            self._on_output(stream, chunk)
        held = self.streams[stream]
        held += chunk
        if len(held) > MAX_STREAM_BYTES:
            del held[: _line_start(held, MAX_STREAM_BYTES // 2)]

    def tail(self) -> str | None:
        """The end of both streams, so that chatter on one cannot bury an error on the other."""
        written = [held for held in self.streams.values() if held]
        ends = [held[-TAIL_BYTES // len(written) :].decode(errors="replace") for held in written]
        return printable("\n".join(end.rstrip() for end in ends)) or None


def _line_start(held: bytes | bytearray, near: int) -> int:
    return held.find(b"\n", near, near + _OVERLAP) + 1 or near


def end_of(paths: Sequence[Path], size: int) -> bytes:
    """The last `size` bytes of these files joined, from the start of a line."""
    content = b""
    for path in reversed(paths):
        with path.open("rb") as file:
            skipped = file.seek(max(0, path.stat().st_size - size + len(content)))
            content = file.read() + content
        if skipped:
            return content[_line_start(content, 0) :]
    return content


class FileText:
    """Files as one text. A long one is decoded piece by piece, anew for each reading."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._paths = [path for path in paths if path.stat().st_size]
        self._whole: str | None = None
        if sum(path.stat().st_size for path in paths) <= _PIECE_BYTES or len(self._paths) > 1:
            self._whole = "\n".join(solver_text(path.read_bytes()) for path in self._paths)

    def __iter__(self) -> Iterator[str]:
        if self._whole is not None:
            yield self._whole
            return
        with self._paths[0].open("rb") as file:
            # UTF-16 cannot be cut at the byte of a line end.
            size = -1 if b"\0" in file.peek()[:1000] else _PIECE_BYTES
            yield from map(solver_text, iter(lambda: file.read(size) + file.readline(), b""))


def blocks_of(path: Path) -> Iterator[bytes]:
    """A file in pieces of whole lines, which overlap so that no match of a few lines is cut."""
    with path.open("rb") as file:
        carried = b""
        while block := file.read(MAX_STREAM_BYTES):
            block = carried + block + file.readline(_OVERLAP)
            yield block
            carried = block[_line_start(block, max(0, len(block) - _OVERLAP)) :]


def first_error(paths: Iterable[Path]) -> str | None:
    """The first line that reports an error, with the indented lines that go on from it."""
    for path in paths:
        for number, written in enumerate(blocks_of(path)):
            block = printable(solver_text(written)).encode()
            if found := _ERROR.search(block):
                start = block.rfind(b"\n", 0, found.end()) + 1
                first, *rest = block[start : start + 600].split(b"\n")[:3]
                more = takewhile(lambda line: line.startswith((b"   ", b"\t")), rest)
                return " ".join(b" ".join([first, *more]).decode(errors="replace").split())[:300]
            if (number + 1) * MAX_STREAM_BYTES >= _MOST_SEARCHED_BYTES:
                break
    return None
