"""How the templates write numbers, times and settings."""

import json
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from typing import Any

from gsa_core.results.figures.places import in_brief
from gsa_core.wording import chance, duration, facts, percent, size_text

_MOST_LISTED = 6


def number(value: Any, digits: int = 4) -> str:
    if isinstance(value, list | tuple):
        rest = f", … ({len(value):,} values)" if len(value) > _MOST_LISTED else ""
        return ", ".join(number(each, digits) for each in value[:_MOST_LISTED]) + rest
    if isinstance(value, dict):
        return f"({', '.join(f'{key}: {number(each, digits)}' for key, each in value.items())})"
    if isinstance(value, float):
        return f"{value:z.{max(digits, 6) if 1000 <= abs(value) < 1e6 else digits}g}"
    return "–" if value is None else as_written(value)


def output_value(value: Any, digits: int) -> str:
    """A run's number or vector, or its curve or field in brief."""
    return in_brief(value) if isinstance(value, dict) else number(value, digits)


def count(value: int, noun: str = "") -> str:
    return f"{value:,} {noun}{'s' * (value != 1)}" if noun else f"{value:,}"


def moment(when: datetime) -> str:
    return f"{when.astimezone(UTC):%Y-%m-%d %H:%M} UTC"


def settings(values: Mapping[str, Any], *left_out: str) -> str:
    return ", ".join(f"{key} {number(v, 8)}" for key, v in values.items() if key not in left_out)


def as_written(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


FILTERS: dict[str, Callable[..., str]] = {
    each.__name__: each
    for each in (
        number,
        output_value,
        count,
        duration,
        moment,
        settings,
        as_written,
        percent,
        chance,
        size_text,
        facts,
    )
}
