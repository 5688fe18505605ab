"""A study to start from, and the JSON Schema that gives editors completion."""

from importlib.resources import files
from typing import Any

from gsa_core.inputs.salib import SALIB_SCHEMA
from gsa_core.methods import METHODS
from gsa_core.study.definition import Study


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
    keys["method"] = {"anyOf": [keys["method"], {"enum": list(METHODS)}]}
    keys["$schema"] = {"type": "string"}
    # The model may be left out of a study that only gives the distributions of existing runs.
    schema["required"] = ["inputs"]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
