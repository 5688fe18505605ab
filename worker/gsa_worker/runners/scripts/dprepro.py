"""Stands in for Dakota's dprepro on workers that lack it. It fills `{name}` and runs no code."""

import argparse
import json
import re
import sys
from pathlib import Path

from gsa_core.errors import StudyError
from gsa_core.io.decoding import decode_exactly
from gsa_core.models.templates import Template, dprepro_names

_APREPRO_LINE = re.compile(r'\{ *(\S+) *= *"?(.*?)"? *\}')


def main() -> None:
    parser = argparse.ArgumentParser(prog="dprepro", description=__doc__)
    parser.add_argument("--inline", default="{ }")
    parser.add_argument("--left-delimiter")
    parser.add_argument("--right-delimiter")
    parser.add_argument("--code", default="%")
    parser.add_argument("--output-format", default="%0.10g")
    parser.add_argument("--no-warn", action="store_true")
    parser.add_argument("parameters", type=Path)
    parser.add_argument("template", type=Path)
    parser.add_argument("output", type=Path, nargs="?")
    options = parser.parse_args()
    try:
        filled = _filled(options)
        if options.output:
            options.output.write_bytes(filled)
        else:
            sys.stdout.buffer.write(filled)
    except (OSError, TypeError, ValueError) as error:
        sys.exit(f"dprepro: {options.template}: {error}")


def _filled(options: argparse.Namespace) -> bytes:
    left, right = options.inline.split()
    delimiters = options.left_delimiter or left, options.right_delimiter or right
    content = options.template.read_bytes()
    if re.search(rf"^[ \t]*{re.escape(options.code)}", decode_exactly(content)[0], re.MULTILINE):
        raise StudyError(f"lines that start with {options.code} are code; install Dakota's dprepro")
    values = {
        name: options.output_format % value if isinstance(value, float) else value
        for name, value in dprepro_names(_variables(options.parameters.read_text("utf-8"))).items()
    }
    return Template(content, delimiters, values).fill(values)


def _variables(text: str) -> dict[str, float | str]:
    if text.startswith("{"):
        return {each["label"]: each["value"] for each in json.loads(text)["variables"]}
    pairs = _APREPRO_LINE.findall(text) or [
        line.strip().rsplit(" ", 1)[::-1] for line in text.splitlines()
    ]
    real = re.compile(r"-?\d\.\d{15}e[-+]\d+")
    return {name: float(word) if real.fullmatch(word) else word for name, word in pairs}


if __name__ == "__main__":
    main()
