"""Study files in YAML or JSON: reading one with its model's files, a starter, and their schema."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

from gsa_core.errors import Problem, StudyError
from gsa_core.inputs.from_table import read_inputs
from gsa_core.inputs.salib import SALIB_SCHEMA
from gsa_core.io.cells import folded
from gsa_core.io.decoding import decode, naming_file
from gsa_core.io.yaml_json import load_document, repeated_key
from gsa_core.methods import METHODS
from gsa_core.models import Model
from gsa_core.models.bundle import Bundle
from gsa_core.results.document import Notice
from gsa_core.study import Study, parse_study

Document = Study | Mapping[str, Any] | str | os.PathLike[str]


@dataclass(frozen=True)
class LoadedStudy:
    study: Study
    bundle: Bundle
    warnings: list[Notice]

    def own_model(self) -> Model:
        if isinstance(self.study.model, str):
            raise StudyError("is only a name; use a study that writes its model out", "model")
        return self.study.model


StudyLike = Document | LoadedStudy


def read_document(study: Document) -> Any:
    if isinstance(study, str | os.PathLike):
        return read_study_file(Path(study))
    return study.to_dict() if isinstance(study, Study) else study


def load_study(study: StudyLike) -> LoadedStudy:
    """Check a study and read its model's files: beside its file, or else in the current folder."""
    if isinstance(study, LoadedStudy):
        return study
    parsed = parse_study(read_document(study))
    if isinstance(parsed.model, str):
        return LoadedStudy(parsed, Bundle(), [])
    path = Path(study) if isinstance(study, str | os.PathLike) else Path()
    bundle = Bundle.collect(parsed.model, path.parent, path.name)
    return LoadedStudy(parsed, bundle, parsed.check(parsed.model, bundle.files))


def read_study_file(path: Path) -> dict[str, Any]:
    """The study as a plain document, with any table of inputs read in."""
    document = _document(read_bytes(path), path.name)
    if isinstance(table := document.get("inputs"), str):
        document["inputs"] = _inputs_at(path.parent, table)
    if is_table(start := document.get("start_from")):
        beside = path.parent / str(start).strip().replace("\\", "/")
        document["start_from"] = str(beside) if table_at(beside) else start
    name = "".join(filter(str.isprintable, path.stem))[:200].strip()
    return {"name": name or "study", **document}


def is_table(start_from: object) -> bool:
    """Whether this looks like a file, and not like a job's id."""
    return isinstance(start_from, str | os.PathLike) and "." in os.fspath(start_from)


def table_at(start_from: str | os.PathLike[str] | None) -> tuple[Path, str | None] | None:
    """The file and the sheet that `start_from` names, if there is such a file."""
    if start_from is None or not is_table(start_from):
        return None
    book, _, sheet = os.fspath(start_from).rpartition("#")
    for path, within in ((os.fspath(start_from), None), (book, sheet)):
        with suppress(OSError):
            if Path(path).is_file():
                return Path(path), within
    return None


def read_study_document(content: bytes, filename: str = "") -> dict[str, Any]:
    """A study that was uploaded. No other file is opened."""
    document = _document(content, filename)
    if isinstance(document.get("inputs"), str):
        raise StudyError(
            "names a file, which an upload does not bring along; list the inputs in the study, "
            "or run it with gsa run",
            "inputs",
        )
    return document


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise StudyError(f"cannot read {path}: {cause}; check the path") from None


def _inputs_at(folder: Path, written: str) -> list[dict[str, Any]]:
    """`book.xlsx#Loads` names a sheet."""
    name = written.strip().replace("\\", "/")
    book, _, sheet = name.partition("#")
    has_sheet = sheet and Path(book).suffix.lower() in (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
    path = folder / (book if has_sheet else name)
    try:
        return read_inputs(read_bytes(path), path.name, sheet=sheet if has_sheet else None)
    except StudyError as error:
        hints = {"sheet": f", as in {path.name}#Sheet1"}
        raise StudyError.of(
            Problem("inputs", message + hints.get(field, "")) for field, message in error.problems
        ) from None


def _document(content: bytes, filename: str) -> dict[str, Any]:
    with naming_file(filename):
        document = _load(content, is_json=filename.lower().endswith(".json"))
        if not isinstance(document, dict):
            raise StudyError("a study must be a map with the keys inputs and model")
        # Keys and keywords may be in any letter case. The user's own names stay as they are.
        study: dict[str, Any] = _with_plain_keywords(document, "method")
        study.pop("$schema", None)
        study |= _with_plain_keywords(study, "correlation_type")
        if isinstance(inputs := study.get("inputs"), list):
            study["inputs"] = [_with_plain_keywords(each, "distribution") for each in inputs]
        for part, keyword in (("model", "type"), ("method", "name")):
            if part in study:
                study[part] = _with_plain_keywords(study[part], keyword)
        return study


def _load(content: bytes, *, is_json: bool) -> Any:
    # The start of a job's id may look like a number, such as 01234567 or 3e291047.
    load = partial(load_document, must_be_json=is_json, text_keys=["start_from"])
    try:
        text = decode(content).text
    except StudyError:
        # An unknown code page does no harm if only comments are written in it.
        with suppress(StudyError):
            document = load(content.decode("ascii", "replace"))
            if "\ufffd" not in repr(document):
                return document
        raise
    if not text.strip():
        raise StudyError("the study is empty; gsa init writes one to start from")
    # Text copied from a web page has no-break spaces where YAML needs plain ones.
    return load(text.replace("\xa0", " "))


def _with_plain_keywords(node: Any, keyword: str) -> Any:
    if not isinstance(node, dict):
        return node
    plain: dict[str, Any] = {}
    for written, value in node.items():
        key = folded(written)
        if key in plain:
            raise StudyError(repeated_key(key))
        plain[key] = folded(value) if key == keyword and isinstance(value, str) else value
    return plain


def starter_study(schema_path: str) -> str:
    """Commented YAML that runs as written. `schema_path` is relative to it, or a URL."""
    body = files("gsa_core.study").joinpath("starter.yaml").read_text(encoding="utf-8")
    return f"# yaml-language-server: $schema={schema_path}\n{body}"


def study_schema() -> dict[str, Any]:
    """The schema of a study file, which has short forms that a parsed study does not."""
    schema = Study.model_json_schema()
    keys = schema["properties"]
    path = {"type": "string", "description": "The path of a table or of a SALib parameter file."}
    keys["inputs"] = {"anyOf": [keys["inputs"], path, SALIB_SCHEMA]}
    matrix = {"type": "array", "items": {"type": "array", "items": {"type": "number"}}}
    keys["correlation"] = {"anyOf": [keys["correlation"], matrix]}
    keys["method"] = {"anyOf": [keys["method"], {"enum": list(METHODS)}]}
    keys["$schema"] = {"type": "string"}
    # The model may be left out of a study that only gives the distributions of existing runs.
    schema["required"] = ["inputs"]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
