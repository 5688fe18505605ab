"""YAML 1.2 and JSON as plain values, at a bounded cost."""

import json
import re
from collections.abc import Collection, Iterator
from typing import Any

import yaml
from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from gsa_core.errors import StudyError
from gsa_core.io.decoding import position_after

_MAX_YAML_CHARACTERS = 1_000_000
_MAX_EXPANDED_SIZE = 2_000_000
_MAX_ITEMS = 50_000
"""No key of a study takes a longer list."""
_MOST_READ_SLOWLY = 30_000
"""ruamel.yaml keeps closer to YAML 1.2 and explains errors better, but libyaml is far quicker."""
_MAX_DEPTH = 40
_TOO_DEEP = f"lists and maps are nested more than {_MAX_DEPTH} deep; flatten them"
# The core schema of YAML 1.2, section 10.3.2. Dates, `no` and `y` are not in it.
_WORDS = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
}
_INTEGER = re.compile(r"[-+]?[0-9]{1,300}")
_RADIX = re.compile(r"0o[0-7]{1,300}|0x[0-9a-fA-F]{1,250}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)")
_STANDARD_TAG = re.compile(r"tag:yaml\.org,2002:(str|int|float|bool|null|map|seq)")


def load_document(text: str, *, must_be_json: bool = False, text_keys: Collection[str] = ()) -> Any:
    """In YAML, a value under one of the top-level `text_keys` is never taken for a number."""
    if must_be_json or text.lstrip().startswith("{"):
        try:
            return _load_json(text)
        except json.JSONDecodeError as error:
            if must_be_json:
                hint = "JSON allows no comments and no comma after the last item"
                raise StudyError(
                    f"line {error.lineno}, column {error.colno}: {error.msg} ({hint})"
                ) from None
    return _load_yaml(text, text_keys)


def repeated_key(key: str) -> str:
    return f"the key {key!r:.60} is given twice in one map; keep one"


def _load_json(text: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                raise StudyError(repeated_key(key))
            found[key] = value
        return found

    try:
        document = json.loads(text, object_pairs_hook=without_repeats, parse_int=_scalar)
    except RecursionError:
        raise StudyError(_TOO_DEEP) from None
    level = [document]
    for _ in range(_MAX_DEPTH + 1):
        nested = (
            node.values() if isinstance(node, dict) else node
            for node in level
            if isinstance(node, dict | list)
        )
        level = [child for children in nested for child in children]
    if level:
        raise StudyError(_TOO_DEEP)
    return document


def _load_yaml(text: str, text_keys: Collection[str]) -> Any:
    if len(text) > _MAX_YAML_CHARACTERS:
        raise StudyError(f"YAML may have {_MAX_YAML_CHARACTERS:,} characters; use JSON for more")
    try:
        if len(text) > _MOST_READ_SLOWLY and yaml.__with_libyaml__:
            return _Builder(yaml.parse(text, yaml.CBaseLoader), yaml.events, text_keys).document()
        return _Builder(YAML(typ="safe", pure=True).parse(text), events, text_keys).document()
    except (MarkedYAMLError, yaml.MarkedYAMLError) as error:
        raise _syntax_error(error, text) from None
    except yaml.reader.ReaderError as error:
        line, column = position_after(text.encode()[: error.position].decode(errors="ignore"))
        raise StudyError(f"line {line}, column {column}: remove the control character") from None
    except YAMLError as error:
        line, column = position_after(text[: getattr(error, "position", 0)])
        raise StudyError(f"line {line}, column {column}: remove the control character") from None
    except StudyError:
        raise
    except (AssertionError, ValueError, OverflowError) as error:
        # The parser's way of refusing an unknown %YAML version or an impossible escape.
        raise StudyError(f"this is not YAML 1.2: {error}") from None


def _syntax_error(error: Any, text: str) -> StudyError:
    mark = error.problem_mark or error.context_mark
    message = str(error.problem)
    if error.context and error.context_mark:
        message += f" ({error.context} from line {error.context_mark.line + 1})"
    if re.search(r"(?m)^ *\t", "\n".join(text.split("\n")[mark.line : mark.line + 1])):
        message = "YAML cannot be indented with tabs; use spaces"
    elif re.search(r"escape|alias|anchor|mapping values", message):
        message += "; put text that holds \\, *, & or a colon in single quotes"
    return StudyError(f"line {mark.line + 1}, column {mark.column + 1}: {message}")


class _Builder:
    """Builds values from the parser's events, counting an alias at the size that it stands for."""

    def __init__(self, stream: Iterator[Any], kinds: Any, text_keys: Collection[str]) -> None:
        self._stream, self._kinds, self._text_keys = stream, kinds, text_keys
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._size = 0

    def document(self) -> Any:
        documents = []
        for event in self._stream:
            if (
                isinstance(event, self._kinds.NodeEvent)
                and (value := self._node(event, 0)) is not None
            ):
                documents.append(value)
                if len(documents) > 1:
                    raise _at(event, "a second document starts here; keep one study in a file")
        return documents[0] if documents else None

    def _node(self, event: Any, depth: int) -> Any:
        if depth > _MAX_DEPTH:
            raise _at(event, _TOO_DEEP)
        if isinstance(event, self._kinds.AliasEvent):
            return self._alias(event, depth)
        if event.tag and not _STANDARD_TAG.fullmatch(str(event.tag)):
            raise _at(event, f"the tag {event.tag!s:.60} is not supported; remove it")
        before = self._size
        self._size += 5 + len(getattr(event, "value", ""))
        value: Any
        if isinstance(event, self._kinds.ScalarEvent):
            is_text = str(event.tag).endswith(":str") if event.tag else bool(event.style)
            value = event.value if is_text else _scalar(event.value)
        elif isinstance(event, self._kinds.SequenceStartEvent):
            value = [self._node(item, depth + 1) for item in self._children()]
        else:
            value = self._map(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._size - before
        return value

    def _children(self) -> Iterator[Any]:
        for count, event in enumerate(self._stream):
            if isinstance(event, self._kinds.CollectionEndEvent):
                return
            if count == _MAX_ITEMS:
                raise _at(event, f"a list or map may have {_MAX_ITEMS:,} items; shorten this one")
            yield event

    def _alias(self, event: Any, depth: int) -> Any:
        if event.anchor not in self._anchors:
            raise _at(
                event, f"*{event.anchor:.60} refers to no earlier anchor; quote it if it is text"
            )
        value, size = self._anchors[event.anchor]
        self._size += size
        if self._size > _MAX_EXPANDED_SIZE:
            raise _at(event, "aliases make the document too large; use fewer")
        return _copy(value, event, depth)

    def _map(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for event in self._children():
            if not isinstance(event, self._kinds.ScalarEvent):
                raise _at(event, "a key must be plain text; put text that starts with { in quotes")
            key, value = event.value, self._node(written := next(self._stream), depth)
            if depth == 1 and key in self._text_keys and isinstance(value, int | float):
                value = getattr(written, "value", value)
            self._size += len(key)
            if key in own:
                raise _at(event, repeated_key(key))
            if value is None and key[:1].isdigit() and not event.style:
                raise _at(event, f"{key!r:.60} stands alone; write decimals with a point")
            if key == "<<" and not event.style:
                for source in value if isinstance(value, list) else [value]:
                    if not isinstance(source, dict):
                        raise _at(event, "<< merges only maps; give it an alias of one")
                    merged |= {name: item for name, item in source.items() if name not in merged}
            else:
                own[key] = value
        return merged | own


def _copy(value: Any, event: Any, depth: int) -> Any:
    if depth > _MAX_DEPTH:
        raise _at(event, _TOO_DEEP)
    if isinstance(value, dict):
        return {key: _copy(item, event, depth + 1) for key, item in value.items()}
    return [_copy(item, event, depth + 1) for item in value] if isinstance(value, list) else value


def _scalar(text: str) -> Any:
    if text in _WORDS:
        return _WORDS[text]
    if _INTEGER.fullmatch(text):
        return int(text)
    if _RADIX.fullmatch(text):
        return int(text, 0)
    if _NOT_FINITE.fullmatch(text):
        return float(text.replace(".", ""))
    return float(text) if _FLOAT.fullmatch(text) else text


def _at(event: Any, message: str) -> StudyError:
    mark = event.start_mark
    return StudyError(f"line {mark.line + 1}, column {mark.column + 1}: {message}")
