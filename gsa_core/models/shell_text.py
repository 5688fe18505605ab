"""Keeping an input's text from being run, where a placeholder stands in a shell script."""

import re
from collections.abc import Sequence

from gsa_core.errors import StudyError

_SHELL = r"(?:ba|da|k|z|a)?sh"
_SPECIAL = re.compile(r"""[;&|<>()$`\\"'*?\[\]{}#~\n]""")
# The group must not be possessive: Python before 3.11.5 then matches too much.
_CLOSED = re.compile(r"""(?:(?<!\S)#[^\n]*\n|\\.|'[^']*'|"(?:[^"\\]|\\.)*"|[^'"\\])*""", re.DOTALL)
_HERE = r"""(?<!<)<<-? *['"]?(\w+)['"]?[^\n]*\n"""
_FINISHED = re.compile(
    rf"""{_HERE}(?:.*\n)*?\t*\1\n|\$\{{\w+\}}|\$\([^()'"`\\#]*\)|`[^()'"`\\#]*`"""
)
"""Here-documents and plain substitutions that end before the placeholder."""
# After these, quotation marks alone no longer tell how the shell reads a word.
_NESTED = re.compile(r"<<|\$[({']|`|(?<!\S)#[^\n]*\Z|\\\Z")


def is_shell_script(name: str, content: bytes) -> bool:
    return name.endswith(".sh") or bool(re.match(rf"\W*#!.*\b{_SHELL}\b".encode(), content[:200]))


def is_shell_argument(before: Sequence[str]) -> bool:
    """Whether the argument after these is the script of `sh -c`."""
    has_shell = any(re.fullmatch(rf"(.*/)?{_SHELL}", word) for word in before)
    return has_shell and bool(re.fullmatch(r"-[a-z]*c[a-z]*", before[-1]))


def escaped(text: str, script_before: str) -> str:
    """The text as the shell must find it at this place, to take it literally."""
    if not _SPECIAL.search(text):
        return text
    script_before = _FINISHED.sub(lambda part: "\n" if part[1] else "_", script_before)
    in_document = re.search(rf"{_HERE}(?:[^$`]|\$\w)*\Z", script_before)
    if in_document and not re.search(r"[$`\\\n]", text):
        return text
    if _NESTED.search(script_before):
        raise StudyError(
            f"the shell could run part of the value {text!r:.60}; pass it to the script as an "
            'argument of its own, and write "$1" there'
        )
    closed = _CLOSED.match(script_before)
    open_quote = script_before[closed.end() if closed else 0 :][:1]
    if open_quote == "'":
        return text.replace("'", "'\\''")
    if open_quote == '"':
        return re.sub(r'[$`"\\]', r"\\\g<0>", text)
    return _SPECIAL.sub(lambda mark: "'\n'" if mark[0] == "\n" else f"\\{mark[0]}", text)
