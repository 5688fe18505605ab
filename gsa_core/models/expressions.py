"""Formulas: parsed into a stack program and evaluated on arrays, never by `eval`.

Python's own parser will not do: it refuses `lambda` as a name, and it binds `^`, `&` and `|`
so that `x^2 + 1` and `a > 0 & b > 0` would quietly mean something else.
"""

import math
import re
from collections.abc import Callable, Collection, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from gsa_core.errors import StudyError, suggestion
from gsa_core.models.curve_functions import CURVE_FUNCTIONS, applied

MAX_LENGTH = 50_000
MAX_DEPTH = 100

_Function = Callable[..., Any]


def _truth(test: _Function) -> _Function:
    """A test as 0 or 1. NaN stays NaN, so that a failed part cannot pass for false."""
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


def _where(condition: Any, then: Any, otherwise: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition, then, otherwise))


_COMPARISON, _SIGN, _POWER = 3, 6, 7
_OPERATORS: dict[str, tuple[int, _Function]] = {
    "|": (1, _truth(np.logical_or)),
    "&": (2, _truth(np.logical_and)),
    "<": (_COMPARISON, _truth(np.less)),
    "<=": (_COMPARISON, _truth(np.less_equal)),
    ">": (_COMPARISON, _truth(np.greater)),
    ">=": (_COMPARISON, _truth(np.greater_equal)),
    "==": (_COMPARISON, _truth(np.equal)),
    "!=": (_COMPARISON, _truth(np.not_equal)),
    "+": (4, np.add),
    "-": (4, np.subtract),
    "*": (5, np.multiply),
    "/": (5, np.divide),
    "%": (5, np.mod),
    "**": (_POWER, np.power),
    "^": (_POWER, np.power),
}
_OF_ONE = "sin cos tan asin acos atan sinh cosh tanh exp log log10 sqrt abs floor ceil"
# The number of arguments; None means two or more.
_FUNCTIONS: dict[str, tuple[int | None, _Function]] = {
    **{name: (1, getattr(np, name)) for name in _OF_ONE.split()},
    "atan2": (2, np.atan2),
    "min": (None, lambda *values: reduce(np.minimum, values)),
    "max": (None, lambda *values: reduce(np.maximum, values)),
    "where": (3, _where),
    **CURVE_FUNCTIONS,
}
_GIVES_WHOLE = {np.floor, np.ceil, *(f for rank, f in _OPERATORS.values() if rank <= _COMPARISON)}
_KEEPS_WHOLE = {
    *(np.add, np.subtract, np.multiply, np.mod, np.power, np.negative, np.positive),
    *(_FUNCTIONS[name][1] for name in ("abs", "min", "max", "where")),
}
CONSTANTS = {"pi": math.pi}
NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{NAME.pattern})|(?P<sign>\*\*|[<>=!]=|\S)"
)


class _Token(NamedTuple):
    kind: str | None
    text: str
    column: int


class _WholeNumber(float):
    """A number that was written without a point."""


class _Call(NamedTuple):
    function: _Function
    arguments: int


class Formula:
    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise StudyError(f"is longer than {MAX_LENGTH:,} characters; split it with let")
        self._program = _Parser(text).program
        self.names = list(dict.fromkeys(step for step in self._program if isinstance(step, str)))

    @property
    def curve_functions(self) -> list[str]:
        """Those that it calls, such as `peak`."""
        called = {step.function for step in self._program if isinstance(step, _Call)}
        return [name for name, (_, function) in CURVE_FUNCTIONS.items() if function in called]

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self._program:
                if isinstance(step, _Call):
                    stack[-step.arguments :] = [applied(step.function, stack[-step.arguments :])]
                else:
                    stack.append(values[step] if isinstance(step, str) else step)
        return stack[0]

    def is_whole(self, whole_names: Collection[str]) -> bool:
        """Whether it is integer arithmetic, if these names are integers. A division never is."""
        stack: list[bool] = []
        for step in self._program:
            if isinstance(step, _Call):
                is_kept = step.function in _KEEPS_WHOLE and all(stack[-step.arguments :])
                stack[-step.arguments :] = [is_kept or step.function in _GIVES_WHOLE]
            else:
                stack.append(isinstance(step, _WholeNumber) or step in whole_names)
        return stack[0]

    def value_at(self, values: Mapping[str, float | str]) -> float | str:
        """At one point: an `int` from integer arithmetic, and text only from its bare name."""
        given = {name: values[name] if name in values else CONSTANTS[name] for name in self.names}
        for name, value in given.items():
            if len(self._program) == 1:
                return value
            if isinstance(value, str):
                raise StudyError(f"{name!r} is text, and formulas take numbers; use numbers")
        number = float(self.evaluate({name: float(value) for name, value in given.items()}))
        integers = [name for name, value in given.items() if isinstance(value, int)]
        return int(number) if number.is_integer() and self.is_whole(integers) else number


class _Parser:
    """Precedence climbing, which writes the program in postfix order."""

    def __init__(self, text: str) -> None:
        found = [_Token(m.lastgroup, m.group(), m.start() + 1) for m in _TOKEN.finditer(text)]
        self._tokens = [_Token("end", "", len(text) + 1), *reversed(found)]
        self.program: list[float | str | _Call] = []
        self._expression(0, depth=0)
        if self._tokens[-1].kind != "end":
            raise self._unexpected("an operator such as *")

    def _expression(self, weakest: int, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise StudyError(f"is nested more than {MAX_DEPTH} deep; split it with let")
        self._operand(depth)
        has_compared = False
        while (sign := self._tokens[-1].text) in _OPERATORS and _OPERATORS[sign][0] >= weakest:
            strength, function = _OPERATORS[sign]
            if strength == _COMPARISON and has_compared:
                raise StudyError("chains comparisons; write (a < x) & (x < b) for a < x < b")
            has_compared = strength == _COMPARISON
            self._tokens.pop()
            self._expression(_SIGN if strength == _POWER else strength + 1, depth + 1)
            self.program.append(_Call(function, 2))

    def _operand(self, depth: int) -> None:
        token = self._tokens[-1]
        if token.kind not in ("number", "name") and token.text not in ("(", "-", "+"):
            raise self._unexpected("a number, a name or (")
        self._tokens.pop()
        if token.kind == "number":
            self.program.append((_WholeNumber if token.text.isdigit() else float)(token.text))
        elif token.text == "(":
            self._expression(0, depth + 1)
            self._close()
        elif token.kind == "sign":
            self._expression(_SIGN, depth + 1)
            self.program.append(_Call(np.negative if token.text == "-" else np.positive, 1))
        elif self._accept("("):
            self._call(token.text, depth)
        else:
            self.program.append(token.text)

    def _call(self, name: str, depth: int) -> None:
        if name not in _FUNCTIONS:
            hint = "did you mean 'log'?" if name == "ln" else suggestion(name, _FUNCTIONS)
            raise StudyError(f"unknown function {name!r}; {hint}")
        expected, function = _FUNCTIONS[name]
        count = 0
        while count == 0 or self._accept(","):
            self._expression(0, depth + 1)
            count += 1
        self._close()
        if count != (expected or max(count, 2)):
            raise StudyError(f"{name} takes {expected or 'two or more'} argument(s), not {count}")
        self.program.append(_Call(function, count))

    def _accept(self, sign: str) -> bool:
        return self._tokens[-1].text == sign and bool(self._tokens.pop())

    def _close(self) -> None:
        if not self._accept(")"):
            raise self._unexpected("an operator or )")

    def _unexpected(self, wanted: str) -> StudyError:
        token = self._tokens[-1]
        found = "the end" if token.kind == "end" else repr(token.text)
        return StudyError(f"expected {wanted} at character {token.column}, but found {found}")
