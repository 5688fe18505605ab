"""Tables of runs as other programs write them, with columns whose roles nobody has stated."""

import numpy as np
import pytest

from gsa_core import StudyError
from gsa_core.tables import analyze_table, read_table
from tests.tables.saving import text
from tests.tables.test_existing_runs import runs_of, sample, saved, warning

A, B = sample()
LINEAR = A + 2 * B
ROWS = np.column_stack([A, B, LINEAR])[:30].round(6).tolist()
COMSOL = "% Model:   a.mph\n% Version: COMSOL 6.1\n% Date: Jul 20 2024, 07:50\n"


def marked(values, mark, count=12):
    return np.where(np.arange(len(values)) < count, mark, values)


def test_a_failed_value_is_named_and_can_be_left_out():
    content = saved(a=A, b=B, y=marked(LINEAR + 5, -1))
    record = analyze_table(content, "y", method="pce").outputs["y"]
    assert "--failed-value -1" in warning(record, "suspected_failed_value").message
    assert record.verdict == "unreliable"
    result = analyze_table(content, "y", method="pce", failed_value=-1)
    assert result.outputs["y"].first == pytest.approx({"a": 0.2, "b": 0.8}, abs=0.01)
    assert result.runs.failed == 12
    assert not warning(runs_of(content, failed_value=np.nan), "suspected_failed_value")


@pytest.mark.parametrize(
    ("y", "mark"),
    [
        (marked(LINEAR + 5, 0), "0"),
        (marked(LINEAR, 0), "0"),
        (marked(LINEAR - 2, -1), "-1"),
        (marked(LINEAR, -999, 1), "-999"),
        (marked(LINEAR, 1e30, 3), "1e+30"),
        (marked(LINEAR.round(1), 9999, 2), "9999"),
        (marked(marked(LINEAR + 5, -1), -9999, 3), "-9999"),
    ],
)
def test_other_marks_of_failure_are_suspected(y, mark):
    notice = warning(runs_of(saved(a=A, b=B, y=y)), "suspected_failed_value")
    assert f"--failed-value {mark};" in notice.message
    assert notice.at_best != "reliable"


@pytest.mark.parametrize(
    "y",
    [
        np.maximum(LINEAR - 1, 0),
        np.maximum(LINEAR - 1, 0) ** 0.5,
        np.minimum(LINEAR, 2),
        np.maximum(A * B - 0.2, 0),
        np.sign(LINEAR - 1.5) * np.maximum(np.abs(LINEAR - 1.5) - 0.3, 0),
        np.floor(2 * LINEAR) - 1,
        LINEAR.round(1),
    ],
)
def test_a_real_floor_or_step_is_no_failure(y):
    assert not warning(runs_of(saved(a=A, b=B, y=y)), "suspected_failed_value")


def aligned(names, width):
    rows = [[f"% {names[0]}", *names[1:]], *ROWS]
    return COMSOL + text([[f"{cell!s:<{width}} " for cell in row] for row in rows], "")


@pytest.mark.parametrize(
    ("content", "names"),
    [
        (
            COMSOL + "% L (m)     w (m)     Total displacement (m)\n" + text(ROWS, "     "),
            ["L", "w", "Total displacement"],
        ),
        (aligned(["L (m)", "w", "Stress, x component (Pa)"], 25), ["L", "w", "Stress x component"]),
        (
            aligned(["Beam length", "Web thickness", "Tip load"], 13),
            ["Beam length", "Web thickness", "Tip load"],
        ),
        (COMSOL + "% L (m),w (m),Stress, x part (Pa)\n" + text(ROWS), ["L", "w", "Stress x part"]),
        ("Beam length   w   Tip load\n" + text(ROWS, "   "), ["Beam length", "w", "Tip load"]),
        ('"a" "b" "y"\n' + text([[f'"{7 * n}"', *row] for n, row in enumerate(ROWS)], " "), "aby"),
        ('"a","b","y"\n' + text([[f'"r{n}"', *row] for n, row in enumerate(ROWS)]), "aby"),
        ("a\tb\ty\n" + text([[n, *row] for n, row in enumerate(ROWS, 1)], "\t"), "aby"),
        ("    a  b  y\n" + text([[n, *row] for n, row in enumerate(ROWS)], "  "), "aby"),
        (text(ROWS), ["column 1", "column 2", "column 3"]),
        (COMSOL + text(ROWS, " "), ["column 1", "column 2", "column 3"]),
        ("a,b,y,y\n" + text([[*row, row[2]] for row in ROWS]), "aby"),
        ("a,b,y,a,b.1\n" + text([[*row, *row[:2]] for row in ROWS]), "aby"),
    ],
)
def test_a_header_as_other_programs_write_it(content, names):
    last = str(read_table(content.encode()).columns[-1].position)
    found = runs_of(content.encode(), [last])
    assert [*found.study.space.names, *found.outputs] == list(names)
    assert np.column_stack([found.points, *found.outputs.values()]).tolist() == ROWS


def test_the_numbers_that_pandas_puts_above_columns_are_no_run():
    found = runs_of(("0,1,2\n" + text(ROWS)).encode(), ["2"])
    assert found.outputs["2"].tolist() == [row[2] for row in ROWS]


@pytest.mark.parametrize(
    ("content", "output", "message"),
    [
        (text(ROWS), "y", "no row names the columns.*position, such as 3"),
        (text(ROWS), "4", "count from 1 to 3"),
        ("a,y,y\n" + text(ROWS), "y", "columns 2 and 3 are both called"),
        ("% Time  Top wing speedTop load\n" + text(ROWS, " "), "3", "export the table as CSV"),
        ("a y\n" + text(ROWS, " "), "y", "name every column"),
    ],
)
def test_a_column_that_cannot_be_told_is_refused(content, output, message):
    with pytest.raises(StudyError, match=message):
        runs_of(content.encode(), [output])


@pytest.mark.parametrize("words", [("TRUE", "FALSE"), ("yes", "No"), ("T", "F"), ("pass", "FAIL")])
def test_true_and_false_are_an_output(words):
    found = runs_of(saved(a=A, b=B, y=np.where(LINEAR > 1.5, *words)))
    assert found.outputs["y"].tolist() == (LINEAR > 1.5).tolist()


def test_the_indices_of_a_true_or_false_output():
    a, b = sample(4000)
    content = saved(a=a, b=b, y=np.where(a + 2 * b > 1.5, "TRUE", "FALSE"))
    first = analyze_table(content, "y", method="rbd_fast").outputs["y"].first
    assert first == pytest.approx({"a": 1 / 12, "b": 2 / 3}, abs=0.03)


def test_false_among_numbers_is_a_failed_run():
    assert list(runs_of(saved(a=A, b=B, y=["FALSE", *LINEAR[1:]])).reasons) == [0]


@pytest.mark.parametrize("rows", [40, 300])
@pytest.mark.parametrize("draw", ["uniform", "normal"])
@pytest.mark.parametrize(
    "outputs",
    [
        lambda a, b, c: (3 * a + 0.2 * b, a * b + c),
        lambda a, b, c: (a**3 / b, a**2 * c),
        lambda a, b, c: (a + b, a - b),
        lambda a, b, c: (np.exp(a) + 0.05 * c, np.exp(a) * b),
    ],
)
def test_outputs_before_the_named_one_are_not_inputs(outputs, draw, rows):
    spread = (1, 2) if draw == "uniform" else (1.5, 0.2)
    a, b, c = getattr(np.random.default_rng(rows), draw)(*spread, (3, rows))
    first, second = outputs(a, b, c)
    found = runs_of(saved(a=a, b=b, c=c, A=first, B=second, y=first + second))
    assert found.study.space.names == ["a", "b", "c"]


def test_an_input_after_the_outputs_is_not_traded_for_one_of_them():
    a, b, load = sample(300, 3) + 0.5
    found = runs_of(saved(a=a, b=b, sag=load * a**3 / b, y=load * a, load=load))
    assert found.study.space.names == ["a", "b", "load"]


def test_a_sweep_with_a_unit_is_no_run_number():
    found = runs_of(saved(**{"L (mm)": range(10, 210)}, b=B, y=B + np.arange(200)))
    assert found.study.space.names == ["L", "b"]


def test_a_column_that_may_be_an_input_or_an_output_is_asked_about():
    noise = np.random.default_rng(1).normal(0, 0.4, len(A))
    content = saved(a=A, b=B, z=LINEAR + noise, y=A)
    with pytest.raises(StudyError, match=r"z follows from a and b in part.*name the inputs"):
        runs_of(content)
    assert runs_of(content, ignore=["z"]).study.space.names == ["a", "b"]


@pytest.mark.parametrize("correlation", [0.95, 0.998, -0.9995])
@pytest.mark.parametrize("shape", [np.asarray, np.exp, np.tanh])
def test_strongly_correlated_inputs_are_kept(correlation, shape):
    a, noise, c = np.random.default_rng(0).normal(size=(3, 300))
    b = shape(correlation * a + (1 - correlation**2) ** 0.5 * noise)
    assert runs_of(saved(a=shape(a), b=b, c=c, y=b + c)).study.space.names == ["a", "b", "c"]


def test_a_correlated_input_is_not_traded_for_an_output_that_is_independent():
    a, noise = np.random.default_rng(0).normal(size=(2, 300))
    b = 0.9 * a + 0.44 * noise
    with pytest.raises(StudyError, match="as input or as output"):
        runs_of(saved(a=a, b=b, gap=a - b, y=a + b))


@pytest.mark.parametrize(("total", "digits"), [(1, 12), (1, 2), (100, 1), (7.5, 6)])
def test_fractions_of_a_whole_are_refused_by_their_constraint(total, digits):
    a, b, c = (total * np.random.default_rng(0).dirichlet([1, 1, 1], 200).T).round(digits)
    content = saved(a=a, b=b, t=A, c=c, y=a + 2 * b + 4 * c)
    with pytest.raises(StudyError, match=rf"a \+ b \+ c = {total} in every row"):
        runs_of(content)
    named = runs_of(content, inputs=list("abc"))
    assert any("a + b + c" in w.message and w.at_best == "unreliable" for w in named.warnings)


@pytest.mark.parametrize("name", ["replicate", "Rep", "trial", "repetition no."])
def test_repeats_of_a_point_show_no_dependence(name):
    for seed in range(6):
        a, b = np.repeat(sample(40, seed=seed), 5, axis=1)
        y = a + 2 * b + np.random.default_rng(seed).normal(0, 0.2, 200)
        counts = {"point": np.repeat(range(40), 5), name: np.tile(range(1, 6), 40)}
        found = runs_of(saved(**counts, a=a, b=b, y=y))
        assert (found.study.space.names, found.study.correlation) == (["a", "b"], [])
        assert {each.code for each in found.warnings} == {"laws_from_data", "same_inputs_differ"}


def test_a_factor_that_each_point_is_run_for_stays_an_input():
    a, b = np.repeat(sample(40, seed=3), 5, axis=1)
    layers = np.tile(range(1, 6), 40)
    found = runs_of(saved(a=a, b=b, layers=layers, y=a + b * layers))
    assert (found.study.space.names, found.study.correlation) == (["a", "b", "layers"], [])
