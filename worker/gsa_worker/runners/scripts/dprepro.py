"""Stands in for Dakota's dprepro on workers that lack it. It takes expressions, but no code."""

import argparse
import ast
import math
import re
import sys
from pathlib import Path
from typing import Any

from gsa_core.io.dakota_parameters import dprepro_names, read_variables
from gsa_core.io.decoding import decode_exactly

_KNOWN: dict[str, Any] = {
    **{name: value for name, value in vars(math).items() if not name.startswith("_")},
    **{function.__name__: function for function in (abs, min, max, round, int, float, str)},
    **{"PI": math.pi, "E": math.e, "phi": (1 + math.sqrt(5)) / 2},
    **{"deg": math.degrees(1), "rad": math.radians(1)},
}
_ARITHMETIC = (
    *(ast.Constant, ast.Name, ast.Load, ast.Call, ast.IfExp, ast.Tuple, ast.List, ast.Subscript),
    *(ast.BinOp, ast.operator, ast.UnaryOp, ast.unaryop, ast.BoolOp, ast.boolop),
    *(ast.Compare, ast.cmpop),
)
_IS_CODE = "only expressions and assignments are filled here; for code, install Dakota's dprepro"


class _Filler:
    """Works out expressions in order. As in dprepro, a given value wins over any assignment."""

    def __init__(self, given: dict[str, Any], number_format: str) -> None:
        self._given, self._usual_format, self._format = given, number_format, number_format
        self._names = {**_KNOWN, "setfmt": self._set_format, "DakotaParams": given, **given}

    def value(self, source: str) -> Any:
        source = source.strip()
        if source in self._given:
            return self._given[source]
        match ast.parse(source).body:
            case []:
                return None
            case [ast.Expr(value=expression)]:
                return self._evaluate(expression)
            case [ast.Assign(targets=[ast.Name(id=name)], value=expression)]:
                if name not in self._given:
                    self._names[name] = self._evaluate(expression)
                return self._names[name]
        raise ValueError(_IS_CODE)

    def text(self, value: Any) -> str:
        if isinstance(value, list):
            return f"[{', '.join(map(self.text, value))}]"
        if value is None or isinstance(value, str | bool):
            return "" if value is None else str(value)
        if not isinstance(value, int | float):
            raise ValueError(f"gives {value!r:.60}, which is neither a number nor text")
        return self._format % value if "%" in self._format else self._format.format(value)

    def _evaluate(self, expression: ast.expr) -> Any:
        if not all(isinstance(node, _ARITHMETIC) for node in ast.walk(expression)):
            raise ValueError(_IS_CODE)
        code = compile(ast.Expression(expression), "template", "eval")
        return eval(code, {"__builtins__": {}}, self._names)

    def _set_format(self, number_format: str | None = None) -> None:
        self._format = number_format or self._usual_format


def filled(template: bytes, variables: dict[str, Any], options: argparse.Namespace) -> bytes:
    text, encoding = decode_exactly(template)
    left, right = options.inline.split()
    left = re.escape(options.left_delimiter or left)
    right = re.escape(options.right_delimiter or right)
    code, block = re.escape(options.code), re.escape(options.code_block.split()[0])
    marks = re.compile(
        rf"\\(?P<plain>\\?(?:{left}|{right}|{code}))"
        rf"|(?P<block>{block}|PREPRO_(?:CODE|INLINE))"
        rf"|^[ \t]*{code}(?P<silent>.*)\n?"
        rf"""|{left}(?P<inline>(?:'[^'\n]*'|"[^"\n]*"|(?!{left}).)*?){right}""",
        re.MULTILINE,
    )
    given = dprepro_names(variables)
    for name, _, word in (each.partition("=") for each in options.var):
        is_number = re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", word.strip(), re.IGNORECASE)
        given[name.strip()] = float(word) if is_number else word.strip()
    filler = _Filler(given, options.output_format)

    def replaced(mark: re.Match[str]) -> str:
        try:
            if mark.lastgroup == "block":
                raise ValueError(_IS_CODE)
            if mark.lastgroup == "plain":
                return mark["plain"]
            value = filler.value(mark[mark.lastgroup or 0])
            return filler.text(value) if mark.lastgroup == "inline" else ""
        except (ArithmeticError, LookupError, NameError, SyntaxError, TypeError, ValueError) as why:
            line = text.count("\n", 0, mark.start()) + 1
            problem = _IS_CODE if isinstance(why, SyntaxError) else why
            raise ValueError(f"line {line}, {mark[0].strip():.80}: {problem}") from None

    return marks.sub(replaced, text).encode(encoding)


def parse_options(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="dprepro", description=__doc__)
    parser.add_argument("--inline", default="{ }")
    parser.add_argument("--left-delimiter")
    parser.add_argument("--right-delimiter")
    parser.add_argument("--code", default="%")
    parser.add_argument("--code-block", default="{% %}")
    parser.add_argument("--output-format", default="%0.10g")
    parser.add_argument("--var", action="append", default=[])
    parser.add_argument("--no-warn", action="store_true")
    parser.add_argument("--simple-parser", action="store_true")
    parser.add_argument("parameters", type=Path)
    parser.add_argument("template", type=Path)
    parser.add_argument("output", type=Path, nargs="?")
    return parser.parse_intermixed_args(arguments)


def main() -> None:
    options = parse_options(sys.argv[1:])
    try:
        variables = read_variables(options.parameters.read_text("utf-8"))
        content = filled(options.template.read_bytes(), variables, options)
        if options.output:
            options.output.write_bytes(content)
        else:
            sys.stdout.buffer.write(content)
    except (OSError, ValueError) as error:
        sys.exit(f"dprepro: {options.template}: {error}")


if __name__ == "__main__":
    main()
