import codecs

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gsa_core.errors import StudyError
from gsa_core.models.number_formats import fitted_text, number_text, value_of
from gsa_core.models.templates import Template

VALUES = {"E": 210e9, "n": 4, "grade": "S355", "Länge a:b": 0.5}
BRACES = ("{{", "}}")
seeded = settings(derandomize=True, max_examples=200, deadline=None, database=None)


def fill(text, delimiters=BRACES):
    return Template(text.encode(), delimiters, VALUES).fill(VALUES).decode()


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("{{E}},{{ n }},{{grade}}", "210000000000.0,4,S355"),
        ("{{E:.3e}}|{{n:03d}}|{{grade:>6}}|{{E:10.2E}}", "2.100e+11|004|  S355|  2.10E+11"),
        ("{{Länge a:b}} {{Länge a:b:.2f}}", "0.5 0.50"),
        ('{"a": {"b": {{n}}}}', '{"a": {"b": 4}}'),
        ("{{E/1e9*1.5}} {{ 2*pi:.2f}} \\{{2*E}}", "315.0 6.28 {{2*E}}"),
        ("{{n+1}} {{n/2}} {{n*1.0}} {{floor(E/1e10):3d}} {{n^-1}}", "5 2.0 4.0  21 0.25"),
        ("{{E:fit8}}|{{-E:nastran8}}|{{n:fit6}}", "2.100e11|-2.10+11|4.0000"),
        ("x{{{n}}}", "x{4}"),
        (r"\{{n\}} \{{1, 2}} {{n}}", "{{n}} {{1, 2}} 4"),
        (r"C:\cases\{{grade}}", r"C:\cases\S355"),
        ("a {{\n1}} \\}}", "a {{\n1}} \\}}"),
    ],
)
def test_filling(text, filled):
    assert fill(text) == filled


@pytest.mark.parametrize("delimiters", [("<", ">"), ("${", "}"), ("@", "@"), ("%%", "%%")])
def test_other_delimiters(delimiters):
    assert fill(f"{{{{E}}}} {'n'.join(delimiters) * 2}", delimiters) == "{{E}} 44"


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("a\r\nb {{e}}", "line 2: unknown placeholder '{{e}}'; did you mean 'E'"),
        ("{{2*e}}", "unknown placeholder '{{2*e}}'; did you mean 'E'"),
        ("{{2*}}", "expected a number"),
        ("{{w=1.0}}", "unknown placeholder"),
        ("{{2*grade}}", "'grade' is text"),
        ("{{log(-E)}}", "is nan"),
        ("{{2*E:fat8}}", "no valid format"),
        ("{{E:fit3}}", "cannot write"),
        ("{{grade:fit8}}", "cannot write"),
        ("{{E.__class__}}", "unknown placeholder"),
        ("{{}}", "unknown placeholder"),
        ("{{E}, 0.3", "not closed"),
        ("{{E}, {{n}}", "not closed"),
        ("{{E:999999999f}}", "no valid format"),
        ("{{E:.100f}}", "no valid format"),
        ("{{E:%5.3f}}", "no valid format"),
        ("{{E:d}}", "cannot write"),
        ("{{grade:.3f}}", "cannot write"),
    ],
)
def test_mistakes_are_named(text, problem):
    with pytest.raises(StudyError) as raised:
        fill(text)
    assert problem in str(raised.value)


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (b"", "cp1252"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
    ],
)
def test_a_template_keeps_its_encoding_and_line_endings(mark, encoding):
    text = "** 20 °C, 5 €\r\n%s\r%s\n"
    content = mark + (text % ("{{n}}", "{{Länge a:b}}")).encode(encoding)
    filled = Template(content, BRACES, VALUES).fill(VALUES)
    assert filled == mark + (text % (4, 0.5)).encode(encoding)


def test_text_is_not_guessed_into_an_unknown_code_page():
    with pytest.raises(StudyError, match="save it as UTF-8"):
        Template(b"\xb0 {{a}}", BRACES, ["a"]).fill({"a": "Stahl ä"})


@seeded
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_the_default_format_fits_twenty_characters_with_thirteen_digits(value):
    text = number_text(value)
    assert len(f"-{text.removeprefix('-')}") <= 20
    assert "." in text
    assert float(text) == pytest.approx(value, rel=5e-13, abs=0)


@seeded
@given(st.lists(st.binary().map(lambda b: bytes(c for c in b if c not in b"{\0")), min_size=1))
def test_every_byte_outside_a_placeholder_stays(pieces):
    pieces = [b"*", *pieces]
    assert Template(b"{{n}}".join(pieces), BRACES, VALUES).fill(VALUES) == b"4".join(pieces)


@seeded
@given(
    st.lists(st.sampled_from([*"{}\\:@ \n.9fEn", "{{", "}}", "{{n}}", "grade"])).map("".join),
    st.sampled_from([BRACES, ("{", "}"), ("@", "@")]),
)
def test_any_text_is_filled_or_refused_and_no_placeholder_is_left(text, delimiters):
    try:
        filled = fill(text, delimiters)
    except StudyError:
        return
    assert len(filled) <= 100 * len(text)
    assert "\\" in text or "n".join(delimiters) not in filled


@pytest.mark.parametrize(
    ("value", "fit", "nastran"),
    [
        (1.974e11, "1.974e11", "1.974+11"),
        (1.97412e11, "197.41e9", "197.41+9"),
        (-1.5e7, "-1.500e7", "-1.500+7"),
        (0.12345678, ".1234568", ".1234568"),
        (1234567.8, "1234568.", "1234568."),
        (0.0, "0.000000", "0.000000"),
    ],
)
def test_eight_characters_hold_the_most_digits(value, fit, nastran):
    assert [fitted_text(value, 8, nastran=style) for style in (False, True)] == [fit, nastran]


@seeded
@given(st.floats(-1e300, 1e300, allow_subnormal=False), st.integers(8, 30), st.booleans())
def test_a_fitted_number_has_its_width_and_beats_pythons_formats(value, width, nastran):
    text = fitted_text(value, width, nastran=nastran)
    read = value_of(text) if nastran else float(text)
    assert (len(text), "." in text) == (width, True)
    for other in (f"{value:#.{digits}{kind}}" for digits in range(20) for kind in "ef"):
        assert len(other) > width or abs(read - value) <= abs(float(other) - value) * (1 + 1e-9)
