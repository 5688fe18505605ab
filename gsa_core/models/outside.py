"""Warnings about files that a model reads but that are no part of its version."""

import codecs
import re
from collections.abc import Iterator, Mapping

from gsa_core.io.decoding import solver_text
from gsa_core.results.document import Notice

_MOST_WARNINGS = 5
# It starts with the slash, which lets the search skip through a mesh at the speed of memory.
_ABSOLUTE = re.compile(rb"/(?<![\w./:)}\]$<*\\-]/)[\w.@+-]+(?:/[\w.@+\x80-\xff-]+)+")
_COMMENT = re.compile(rb"\s*(?:#(?!\s*include)|\*\*|\$ |//|!|%)")
_SYSTEM = re.compile(r"/(?:usr|s?bin|lib\w*|etc|dev|proc|sys)/|.*/bin/[^/]+$")
_DATA = re.compile(r"/(?:home|Users|root|tmp|data|mnt|media|net|nfs|scratch|srv|work|projects?)/")
_HAS_EXTENSION = re.compile(r"/[^/]*[a-z][^/]*/.*\.[A-Za-z]\w*$")


def absolute_path_warnings(texts: Mapping[str, bytes]) -> list[Notice]:
    """`texts` are by where they stand. Only the text is looked at, never the file system."""
    found: dict[str, str] = {}
    for where, text in texts.items():
        for path in _absolute_paths(text):
            found.setdefault(path, where)
            if len(found) >= _MOST_WARNINGS:
                break
    return [
        Notice(
            code="absolute_path",
            message=f"{where} names {path:.200} by its absolute path. That file is no part of the "
            "model's version, so old runs are reused after it changes. If the model reads it, "
            f"list it under shared_files and name it {path.rpartition('/')[2]:.100}.",
        )
        for path, where in list(found.items())[:_MOST_WARNINGS]
    ]


def _absolute_paths(text: bytes) -> Iterator[str]:
    if text.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = solver_text(text).encode(errors="replace")
    if b"\0" in text[:1000]:
        return
    for match in _ABSOLUTE.finditer(text):
        before = text[max(0, match.start() - 1000) : match.start()].rpartition(b"\n")[2]
        path = match[0].decode(errors="replace").rstrip(".")
        # Keywords of Radioss, such as /MAT/LAW1/1, look like paths too.
        is_file = _DATA.match(path) or _HAS_EXTENSION.match(path)
        is_written = before.rstrip(b" '\"").endswith(b">")
        if is_file and not (_SYSTEM.match(path) or _COMMENT.match(before) or is_written):
            yield path
