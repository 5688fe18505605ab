"""Structured values on the command line."""

from typing import Any

from gsa_core.errors import StudyError
from gsa_core.io.yaml_json import load_document


def parse_value(text: str, option: str) -> Any:
    """A word, a number or a map, as it would be written in a study."""
    try:
        return load_document(text)
    except StudyError as error:
        raise StudyError(str(error), option) from None


def parse_assignments(words: list[str]) -> dict[str, Any]:
    return {name: parse_value(text, name) for name, text in split_assignments(words).items()}


def split_assignments(words: list[str]) -> dict[str, str]:
    values = {}
    for word in words:
        name, equals, text = word.partition("=")
        if not equals:
            raise StudyError(f"write {word!r} as NAME=VALUE")
        values[name] = text
    return values
