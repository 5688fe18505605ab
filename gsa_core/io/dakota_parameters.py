"""Dakota's parameters file, in its three formats."""

import json
import keyword
import re
from collections.abc import Mapping, Sequence
from typing import Literal

ParametersFormat = Literal["standard", "aprepro", "json"]
_Value = int | float | str

_APREPRO_COUNTS = {
    "variables": "DAKOTA_VARS",
    "functions": "DAKOTA_FNS",
    "derivative_variables": "DAKOTA_DER_VARS",
    "analysis_components": "DAKOTA_AN_COMPS",
    "eval_id": "DAKOTA_EVAL_ID",
    "metadata": "DAKOTA_METADATA",
}
_APREPRO_LINE = re.compile(r"^ *\{ *(\S+) *= *(.*?) *\} *$", re.MULTILINE)
_NUMBER = re.compile(r"-?\d\.\d{15}e[-+]\d+|0|-?[1-9]\d*")
"""Only as Dakota writes numbers, so that the text `007` or `1.10` stays text."""


def dprepro_names(values: Mapping[str, _Value]) -> dict[str, _Value]:
    """The values also under the identifiers that Dakota's dprepro makes of their names."""

    def identifier(name: str) -> str:
        word = re.sub(r"\W", "_", name)
        word = f"i{word}" if word[0].isdigit() else word
        return f"{word}_" if keyword.iskeyword(word) else word

    return {**{identifier(name): value for name, value in values.items()}, **values}


def parameters_text(
    values: Mapping[str, _Value],
    responses: Sequence[str],
    components: Sequence[str],
    run: int,
    form: ParametersFormat,
) -> str:
    real = {n: i for i, (n, value) in enumerate(values.items(), 1) if isinstance(value, float)}
    if form == "json":
        document = {
            "variables": [{"label": name, "value": value} for name, value in values.items()],
            "responses": [{"label": name, "active_set": 1} for name in responses],
            "derivative_variables": list(real.values()),
            "analysis_components": [{"component": each, "driver": ""} for each in components],
            "eval_id": str(run),
            "metadata": [],
        }
        return json.dumps(document, indent=1) + "\n"
    aprepro = form == "aprepro"

    def count(tag: str, number: int) -> tuple[str, _Value]:
        return _APREPRO_COUNTS[tag] if aprepro else tag, number

    pairs = [
        count("variables", len(values)),
        *values.items(),
        count("functions", len(responses)),
        *((f"ASV_{i}:{name}", 1) for i, name in enumerate(responses, 1)),
        count("derivative_variables", len(real)),
        *((f"DVV_{i}:{name}", real[name]) for i, name in enumerate(real, 1)),
        count("analysis_components", len(components)),
        *((f"AC_{i}", component) for i, component in enumerate(components, 1)),
        count("eval_id", run),
        count("metadata", 0),
    ]
    return "".join(_line(tag, value, aprepro=aprepro) for tag, value in pairs)


def read_variables(text: str) -> dict[str, _Value]:
    """The variables of a parameters file. Raises `ValueError` if it is none."""
    if re.match(r'\s*\{\s*"', text):
        return {each["label"]: each["value"] for each in json.loads(text)["variables"]}
    (_, count), *pairs = _APREPRO_LINE.findall(text) or [
        line.strip().rsplit(" ", 1)[::-1] for line in text.strip().splitlines()
    ]
    return {
        name: float(word) if _NUMBER.fullmatch(word) else re.sub(r'^"(.*)"$', r"\1", word)
        for name, word in pairs[: int(count)]
    }


def _line(tag: str, value: _Value, *, aprepro: bool) -> str:
    # Drivers cut these lines by character, so the widths are Dakota's own.
    text = f"{value:.15e}" if isinstance(value, float) else str(value)
    if not aprepro:
        return f"{'':21}{text:>22} {tag}\n"
    text = f'{"":21}"{text}"' if isinstance(value, str) else text
    return f"{'':20}{{ {tag:<15} = {text:>22} }}\n"
