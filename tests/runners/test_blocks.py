"""Blocks below a title, columns of fixed width, scale suffixes, and patterns that match twice."""

import pytest

from gsa_core.errors import StudyError
from gsa_core.results.run_warnings import RunWarning, gather
from gsa_core.study import parse_model
from gsa_worker.runners.failures import RunFailed
from tests.runners.bench import shell
from tests.runners.test_readers import read

INCREMENTS = """
 displacements (vx,vy,vz) for set TIP and time  0.5000000E+00

         5  1.0E-04 -2.0E-01
         6  2.0E-04  1.0E-01

 forces (fx,fy,fz) for set FIX and time  0.5000000E+00

         1  7.0E+00  9.0E+00

 displacements (vx,vy,vz) for set TIP and time  0.1000000E+01

         5  3.0E-04 -4.0E-01
         6  4.0E-04  3.0E-01

 forces (fx,fy,fz) for set FIX and time  0.1000000E+01

         1  8.0E+00  9.5E+00
"""
TOUCHING = """ -4  DISP        4    1
 -5  D1          1    2    1    0
 -5  ALL         1    2    0    0    1ALL
 -1         5-1.50000E-04 4.00000E-01
 -1         6 2.50000E-04-5.00000E-01
 -3
 -4  STRESS      6    1
 -1         5 9.00000E+02 9.00000E+02
"""


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ({"match": "absmax"}, 0.4),
        ({"match": "max"}, 0.3),
        ({"match": 2}, 0.3),
        ({"match": "all", "block": "first"}, [-0.2, 0.1]),
        ({"match": "all", "block": "all"}, [-0.2, 0.1, -0.4, 0.3]),
    ],
)
def test_a_column_of_a_block(more, expected):
    assert read(INCREMENTS, after=r"\s*displacements .* set TIP", column=3, **more) == expected


def test_a_block_is_also_read_by_pattern_or_whole():
    assert read(INCREMENTS, after="displacements", regex=r"^ +6 +(\S+)") == 4e-4
    assert read(INCREMENTS, after="forces", block="first") == [1, 7, 9]


@pytest.mark.parametrize(
    "text",
    [
        "MODES\n\n NO  FREQ\n     (HZ)\n\n 1  2.5\n 2  3.5\nTOTAL 6.0\n 9  9.9",
        "MODES\nNO,FREQ\n1,2.5\n2,3.5\n\n7,8,9",
        "MODES\nNO FREQ\n-------\n1 2.5\n\f\nNO FREQ\n-------\n2 3.5\ndone",
        "MODES\nNO FREQ TYPE\n1 2.5 G\n2 3.5 G\n",
    ],
)
@pytest.mark.parametrize("column", [2, "FREQ"])
def test_where_a_block_starts_and_ends(text, column):
    assert read(text, after="MODES", column=column, match="all") == [2.5, 3.5]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("nothing", "no line matches"),
        ("TIP\n1 2\nTIP\n", "no rows of numbers follow line 3"),
        ("TIP at 0.5\n\nFIX at 0.5\n1 2", "no rows of numbers follow line 1"),
        ("\nTIP\n1 2\n2 ******\n3 4", "row 4 .* too wide"),
        ("TIP\n1 2.0 3.0\n2 2.0-3.0", "row 3 has 2 columns"),
    ],
)
def test_a_doubtful_block_fails_the_run(text, problem):
    with pytest.raises(RunFailed, match=problem):
        read(text, after="TIP", column=2, match="max")


def test_columns_by_character():
    assert read(TOUCHING, after="DISP", characters=[14, 25], match="all") == [-1.5e-4, 2.5e-4]
    assert read(TOUCHING, after="DISP", characters=[26, 37], match="absmax") == 0.5
    assert read("a title of 1\n-100.5-200.5\n", characters=[7, 12]) == -200.5


@pytest.mark.parametrize("characters", [[15, 25], [14, 21], [14, 24], [14, 28]])
def test_characters_may_not_cut_a_number(characters):
    with pytest.raises(RunFailed, match=r"cut a number|not a number"):
        read(TOUCHING, after="DISP", characters=characters, match="all")


@pytest.mark.parametrize(
    ("word", "suffixes", "value"),
    [
        ("4.7k", "spice", 4700),
        ("10meg", "spice", 1e7),
        ("10MEG", "spice", 1e7),
        ("-22u", "spice", -22e-6),
        ("22µF", "spice", 22e-6),
        ("3M", "spice", 3e-3),
        ("3MHz", "si", 3e6),
        ("3m", "si", 3e-3),
        ("1.5e3", "si", 1500),
    ],
)
def test_scale_suffixes_are_read_on_request(word, suffixes, value):
    assert read(f"r = {word}", regex=r"= (\S+)", suffixes=suffixes) == value
    assert read(f"t r\n1 {word}", column="r", suffixes=suffixes) == value
    assert read(word, suffixes=suffixes) == value
    assert read(f'{{"y": "{word}"}}', suffixes=suffixes) == value


def test_a_suffix_is_never_guessed_or_dropped():
    with pytest.raises(RunFailed, match="set suffixes to spice"):
        read("r = 4.7k", regex=r"= (\S+)")
    with pytest.raises(RunFailed, match=r"takes only 4\.7 of 4\.7k"):
        read("r = 4.7k", regex=r"= ([\d.]+)", suffixes="spice")
    with pytest.raises(RunFailed, match="not a number"):
        read("10meg", suffixes="si")


@pytest.mark.parametrize(
    ("reading", "problem"),
    [
        ({"block": "all"}, "add after"),
        ({"characters": [9, 3]}, "first not above last"),
        ({"characters": [1, 3], "column": 1}, "only one of"),
    ],
)
def test_keys_that_do_not_go_together(reading, problem):
    with pytest.raises(StudyError, match=problem):
        parse_model(shell("", {"y": reading}))


@pytest.mark.parametrize(
    ("later", "match", "codes"),
    [("0.4365", None, ["several_matches"]), ("0.4365", "first", []), ("2.187e-1", None, [])],
)
def test_a_pattern_that_matches_two_values_warns(bench, later, match, codes):
    reading = {"regex": r"u (\S+)", "match": match}
    outcome = bench.run(shell(f"echo u 0.2187; echo u {later}", {"y": reading}))
    assert (outcome.outputs, [each.code for each in outcome.warnings]) == ({"y": 0.2187}, codes)


def test_a_warning_with_a_fingerprint_counts_only_if_runs_differ():
    def gathered(*marks):
        return gather((1, RunWarning(code="c", message="m", fingerprint=m)) for m in marks)

    assert (len(gathered("a", "a")), len(gathered("a", "a", "b"))) == (0, 1)
