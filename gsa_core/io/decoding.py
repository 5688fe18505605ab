"""From the bytes of a file to its text."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import NamedTuple

from gsa_core.errors import Problem, StudyError

UNKNOWN_CODE_PAGE = "latin-1"

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [f"cp{page}" for page in (932, 936, 949, 950, *range(1250, 1259))]
_FOREIGN_WORD = re.compile(rb"(?<![A-Za-z])[A-Za-z]*+[\x80-\xff][@-~\x80-\xff]*")
# Western text has its accents one or two at a time, and its signs outside words.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7fÀ-ÿŠšŒœŽž€°µ±²³·§©®‰½¼¾–—‘’‚“”„«»…•´ºª£\xa0]|[À-ÿ]{3}|[ýþð]|[^\x00-\x7f]{4}"
    r"|[^\W\d][³±£¾¼][a-z]"
)
_FENCE = re.compile(r"\A(\s*)```\w*[ \t]*(\n.*\n)```\s*\Z", re.DOTALL)


class Decoded(NamedTuple):
    text: str
    """With plain line ends, composed accents and no code fence. Lines keep their numbers."""
    guessed: str | None
    """The code page, if it had to be inferred."""


@contextmanager
def naming_file(filename: str) -> Iterator[None]:
    """Start the message of any `StudyError` with the name of the file."""
    try:
        yield
    except StudyError as error:
        prefix = "".join(filter(str.isprintable, filename[-200:])) + ": " if filename else ""
        raise StudyError.of(Problem(at, prefix + text) for at, text in error.problems) from None


def decode(content: bytes, encoding: str | None = None, *, may_guess: bool = False) -> Decoded:
    """`may_guess` accepts the likeliest code page, for callers that can warn of it."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    known = marked or (encoding and _codec(encoding)) or _unmarked_utf16(content)
    guessed = None
    try:
        text = content.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        guessed = None if known else _code_page(content, may_guess)
        if guessed is None:
            before = error.object[: error.start].decode(error.encoding, "replace")
            line, column = position_after(before)
            raise StudyError(
                f"line {line}, character {column}: the byte 0x{error.object[error.start]:02X} is "
                f"not {known or 'UTF-8, and the code page is unclear'}; save the file as UTF-8, or "
                "for a table give its encoding, such as cp1252 or cp1251",
                "encoding",
            ) from None
        text = content.decode(guessed)
    text = unicodedata.normalize("NFC", _plain_lines(text))
    return Decoded(_FENCE.sub(r"\1\2", text), guessed)


def decode_exactly(content: bytes) -> tuple[str, str]:
    """The text of any file, and an encoding that turns it back into the same bytes."""
    marked = [name for mark, name in _MARKS.items() if content.startswith(mark)]
    for name in (*marked, _unmarked_utf16(content) or "utf-8", "utf-8"):
        with suppress(UnicodeDecodeError):
            return content.decode(name), name
    return content.decode(UNKNOWN_CODE_PAGE), UNKNOWN_CODE_PAGE


def solver_text(content: bytes) -> str:
    """A stray byte in a solver's log is no reason to lose its run."""
    return _plain_lines(decode_exactly(content)[0])


def _plain_lines(text: str) -> str:
    # Files joined end to end keep their marks, and DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def position_after(text: str) -> tuple[int, int]:
    """The line and column, from 1, of the character that would follow."""
    return text.count("\n") + 1, len(text) - text.rfind("\n")


def _codec(encoding: str) -> str:
    """Python also has codecs that are no character sets, and some of them are very slow."""
    with suppress(LookupError, ValueError):
        name = codecs.lookup(encoding).name
        if re.match("utf-[813]|cp|iso8859|ascii|mac-|koi8|gb|big5|shift_jis|euc_", name):
            return name
    raise StudyError(
        f"unknown encoding {encoding!r:.60}; use a name such as utf-8 or cp1252", "encoding"
    )


def _unmarked_utf16(content: bytes) -> str | None:
    start = content[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(content: bytes, may_guess: bool) -> str | None:
    words = b" ".join(word[0] for word in islice(_FOREIGN_WORD.finditer(content), 2000))[:50_000]
    if any(not word.isascii() and _fits(word, "utf-8") for word in words.split() if len(word) > 3):
        return None  # UTF-8 with stray bytes, which no code page would mend
    is_western = not _NOT_WESTERN.search(words.decode("cp1252", "replace"))
    page = "cp1252" if is_western else _detected(words, may_guess)
    return page if page and _fits(content, page) else None


def _fits(content: bytes, encoding: str) -> bool:
    try:
        return bool(content.decode(encoding))
    except UnicodeDecodeError:
        return False


def _detected(words: bytes, may_guess: bool) -> str | None:
    from charset_normalizer import from_bytes  # slow to import, and seldom needed

    # It judges only samples of some length, and a header has few words.
    sample = (words + b" ") * (1 + 400 // len(words))
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    is_clear = best and best.coherence >= 0.3 and best.chaos == 0
    return best.encoding if best and (may_guess or is_clear) else None
