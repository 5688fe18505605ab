import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gsa_core import StudyError
from gsa_core.models.expressions import CONSTANTS, Formula

seeded = settings(derandomize=True, deadline=None, max_examples=300, database=None)


def value_of(text, **values):
    return float(Formula(text).evaluate(CONSTANTS | values))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 + 3*4^2", 50),
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("2^3^2", 512),
        ("2*-3", -6),
        ("2^-1*4", 2),
        ("8/4/2 - 3 - 1", -3),
        ("-7 % 3", 2),
        ("1 > 0 & 2 > 3 | 1 + 1 == 2", 1),
        ("(1 < 2) + (2 <= 2) - (1 != 1)", 2),
        ("where(1 > 2, sqrt(-1), max(1, 5, 3) + min(2, 4))", 7),
        ("atan2(1, 1) * 4 - pi", 0),
        ("210e9 / 1.e9 + .5", 210.5),
        ("9^9^9", math.inf),
    ],
)
def test_operators_bind_as_in_mathematics(text, expected):
    assert value_of(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    "name",
    [
        "sin",
        "cos",
        "tan",
        "asin",
        "acos",
        "atan",
        "sinh",
        "cosh",
        "tanh",
        "exp",
        "log",
        "log10",
        "sqrt",
        "floor",
        "ceil",
    ],
)
def test_functions_are_those_of_the_math_module(name):
    assert value_of(f"{name}(0.3)") == pytest.approx(getattr(math, name)(0.3))


def test_keywords_greek_letters_and_function_names_are_good_names():
    values = {"lambda": 2.0, "ν": 3.0, "µ": 5.0, "max": 7.0, "pi": 11.0}
    assert value_of("lambda * ν * µ * max(max, 1) * pi", **values) == 2310


def test_nan_does_not_pass_for_false():
    assert math.isnan(value_of("where(sqrt(-1) > 0, 1, 2)"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 x", "expected an operator such as \\* at character 3"),
        ("(1 + 2", "found the end"),
        ("", "expected a number"),
        ("ln(2)", "did you mean 'log'"),
        ("sin(1, 2)", "sin takes 1"),
        ("0 < x < 1", "chains comparisons"),
        ("x.real", "found '.'"),
        ("__import__('os')", "unknown function"),
        ("(" * 5000 + "1" + ")" * 5000, "nested more than 100 deep"),
        ("-" * 5000 + "1", "nested more than 100 deep"),
        ("1+" * 30_000 + "1", "longer than 50,000"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_formula_says_what_is_wrong(text, message):
    with pytest.raises(StudyError, match=message):
        Formula(text)


def test_a_long_sum_is_not_deep():
    assert value_of("+".join(["x"] * 5000), x=1.0) == 5000


arithmetic = st.recursive(
    st.sampled_from("abc"),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(["+", "-", "*", "/", "**", "%"]), inner).map(" ".join),
        inner.map("({})".format),
        inner.map("-{}".format),
    ),
    max_leaves=8,
)


@seeded
@given(arithmetic)
def test_arithmetic_agrees_with_pythons_own(text):
    values = {"a": np.float64(1.5), "b": np.float64(0.75), "c": np.float64(2)}
    with np.errstate(all="ignore"):
        expected = pytest.approx(eval(text, {}, values), nan_ok=True)
    assert value_of(text, **values) == expected
    assert value_of(text.replace("**", "^"), **values) == expected


@seeded
@given(st.text("xy1.e+-*/^%()<>=!&|, \n'[]ν٣²") | st.text())
def test_any_text_is_a_formula_or_a_clear_error(text):
    try:
        formula = Formula(text)
    except StudyError:
        return
    assert np.shape(formula.evaluate(dict.fromkeys(formula.names, 1.0))) == ()
