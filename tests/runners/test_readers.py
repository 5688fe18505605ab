import math

import pytest

from gsa_core.io.cells import parse_number
from gsa_core.io.decoding import solver_text
from gsa_core.models.reading import Reading
from gsa_core.tables import read_table
from gsa_worker.runners.failures import RunFailed
from gsa_worker.runners.readers import read_output

STEPS = "step 1 u= 2.0\nstep 2 u= -7.0\nstep 3 u= 9.0\nstep 4 u= 1.0\n"


def read(text, **reading):
    return read_output("y", Reading(**{"file": "out", **reading}), text)


@pytest.mark.parametrize(
    ("word", "number"),
    [
        ("1.5D+03", 1500),
        ("1.5d3", 1500),
        ("1.5Q-1", 0.15),
        ("-9.341890-108", -9.34189e-108),
        ("0.1+101", 1e100),
        ("+.5", 0.5),
        ("5.", 5),
        ("-Infinity", -math.inf),
        ("1.#INF00", math.inf),
        *((word, None) for word in ("", ".", "1_0", "1,5", "1.0-2", "10-100", "1.5E", ".-100")),
        *((word, None) for word in ("nanometre", "0x10", "1.0-2.0", "2024Q1", "null", "5%", "١")),
    ],
)
def test_number_forms(word, number):
    assert parse_number(word) == number


@pytest.mark.parametrize(
    ("match", "expected"),
    [(None, 2), ("first", 2), ("last", 1), ("max", 9), ("min", -7), ("all", [2, -7, 9, 1])],
)
def test_each_choice_of_match(match, expected):
    assert read(STEPS, regex=r"u= (\S+)$", match=match) == expected


@pytest.mark.parametrize("match", ["max", "min"])
def test_an_extreme_does_not_pass_over_nan(match):
    assert math.isnan(read("1\n-nan(ind)\n2", regex=r"\S+", match=match))


@pytest.mark.parametrize(
    ("text", "regex"),
    [
        ("u= 1.5D+03", r"u= ([-+.\dE]+)"),
        ("u= -9.341890-108", r"u= (-?[\d.]+)"),
        ("u= 1.5e-03", r"u= ([\d.]+)"),
    ],
)
def test_a_pattern_may_not_cut_off_an_exponent(text, regex):
    with pytest.raises(RunFailed, match="takes only"):
        read(text, regex=regex)


def test_numbers_that_touch_can_be_read_by_width():
    assert read("-1.00000E+00-2.50000E-01-3.00000E+00", regex=r"^.{12}(.{12})") == -0.25
    assert read("-100.5-200.5", regex=r"^(.{6})") == -100.5


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_ending(encoding, ending):
    content = f"Länge 2.5{ending}done{ending}".encode(encoding)
    assert read(solver_text(content), regex=r"^Länge (.+)$") == 2.5


@pytest.mark.parametrize(
    "table",
    [
        "t,u\n0,1.5\n1,-2500\n",
        '"t", "u",\n0, 1.5,\n\n1, -2.5e3,\n,,\n',
        "t;u\n0;1,5\n1;-2500\n",
        "t\tu\n0,0\t1,5\n1,0\t-2500,0\n",
        "t u\n0,0 1,5\n1,0 -2500,0\n",
        "Results of step 1, load case 2\n  T     U\n  s    mm\n ---- ----\n 0  1.5\n 1 -2.5D+03\n",
        "# u over time\n# t u\n0 1.5\n# restart\n1 -2500\n",
        "t;u\n0,;1,5\n1,;-2500,\n",
        "t,u,note\n0,1.5,\n1,-2500,last\n",
        "node u\nA1 1.5\nB2 -2500\n",
        "t u\n0 1.5\nt u\n1 -2500\n",
        "t u\ns mm\n0 1.5\nt u\ns mm\n1 -2500\n",
        "! made by a solver\n$ t u\n0 1.5\n#0 7\n1 -2.5Q+03\n",
        "Results of the beam\nt, u [mm]\n0, 1.5\n1, -2500\n",
        "case\tu\nload 1\t1.5\nload 2\t-2,500.0\n",
        "a line of the log\n" * 300 + "t u\n0 1.5\n1 -2500\n",
        "t \t u\n0 \t 1.5\n1 \t -2500\n",
    ],
)
@pytest.mark.parametrize("column", ["u", 2])
def test_a_column_of_any_kind_of_table(table, column):
    assert read(table, column=column, match="all") == [1.5, -2500]


@pytest.mark.parametrize(
    ("table", "column", "problem"),
    [
        ("t,disp\n0,1", "dsip", "no column 'dsip'; did you mean 'disp'"),
        ("t,u\n0,1", 3, "only 2 columns"),
        ("t,u\n", "u", "no rows"),
        ("t u v\n0 1.0-2.0\n1 3 4", "v", "has 2 columns, not 3"),
        ("t,u,v\n0,,1\n1,2,3", "u", "not a number"),
        ("t u\n0 *****\n1 2", "u", "too wide"),
        ("t,u\n0,N/A\n1,2", "u", "not a number"),
        ("t,u\n0,N/A\n1,2", 2, "not a number"),
        ("t u\n0 1\nFAILED", "u", "has 1 columns, not 2"),
        ("load step u v\n1 2 3", "u", "has 3 columns, not 4"),
        ("step 1\n0 5", 2, "may be a title"),
        ("# t u\n0 1\n# u t\n2 1", "u", "another order"),
        ("t,u,v\n0,1,2\n1,2", "u", "row 3 has 2 columns"),
        ("u,u\n1,2", "u", "two columns"),
    ],
)
def test_a_doubtful_table_is_refused(table, column, problem):
    with pytest.raises(RunFailed, match=problem):
        read(table, column=column, match="last")


@pytest.mark.parametrize("separator", ["\t", ";", " ", " | "])
@pytest.mark.parametrize("cell", ["1,234", "-12,500", '"1,234"'])
def test_a_comma_that_may_group_thousands_is_unclear(separator, cell):
    with pytest.raises(RunFailed, match=r"row 2, column 2 \(u\).* may be") as refusal:
        read(f"t{separator}u\n1{separator}{cell}\n", column="u")
    assert not refusal.value.retryable


@pytest.mark.parametrize(
    ("table", "value"),
    [
        ("step,stamp,uz\n1,2026-01-01 12:00:00,3.5", 3.5),
        ("step,stamp,uz\n1,1 Jan 2026 12:00,3.5", 3.5),
        ("step,case,uz\n1,load 1 2 b,3.5", 3.5),
        ('step,case,uz\n1,"2 3, left",3.5', 3.5),
        ("t\tuz\n0,5\t1,234", 1.234),
        ("t\tuz\n1,000.5\t1,234", 1234),
        ("t [s] uz [mm]\n1 3.5", 3.5),
        ("t uz\ns 1\n2 3.5", 3.5),
        ("t\t\tuz\n1\t3.5", 3.5),
        ("node uz\nA1 3,5", 3.5),
        ("|t|uz|\n|:--|--:|\n|1|3.5|", 3.5),
    ],
)
def test_a_solver_and_a_person_get_the_same_number(table, value):
    assert read(table, column="uz") == value
    assert read_table(table.encode()).columns[-1].numbers.tolist() == [value]


@pytest.mark.parametrize(
    "table",
    ["0;1.234", "0,5 1,234", "Results of the beam\n0, 1.234", "load 1\t1.234", "0\t,\t1.234"],
)
def test_a_table_without_a_heading(table):
    assert read(table, column=2) == 1.234


def test_a_column_of_several_rows_needs_a_match():
    assert read("u\n4", column="u") == 4
    with pytest.raises(RunFailed, match="set match"):
        read("u\n4\n5", column="u")


def test_json_by_key_and_with_the_numbers_of_other_languages():
    assert read('{"a": {"b": [1, 5, 2]}}', key="a.b", match="max") == 5
    assert read('{"note": "1.5D0 \\" nan", "y": [.5, 1.5D+03, -inf]}') == [0.5, 1500, -math.inf]


def test_a_file_of_bare_numbers():
    assert (read(" 4.5\n"), read("1 2\n3")) == (4.5, [1, 2, 3])
