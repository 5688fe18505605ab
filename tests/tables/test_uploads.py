import numpy as np
import pytest

from gsa_core import StudyError, analyze
from gsa_core.engine.steps import assemble, next_batch
from gsa_core.results.document import RunCounts
from gsa_core.results.runs import Runs
from gsa_core.study import parse_study
from gsa_core.tables import csv_lines, read_table, uploaded_results
from tests.tables.saving import FORMS, workbook

INPUTS = [
    {"name": "E", "distribution": "lognormal", "mean": 210e9, "cov": 0.05},
    {"name": "e", "distribution": "normal", "mean": 0, "std": 1e-3},
    {"name": "ribs", "distribution": "integer", "lower": 1, "upper": 4},
    {"name": "grade", "distribution": "choice", "values": ["=A", "b"]},
    {"name": "L", "distribution": "constant", "value": 2},
]
SPACE = parse_study({"inputs": INPUTS, "model": "any"}).space
POINTS = SPACE.from_unit(np.random.default_rng(0).random((30, 4)))


def upload(rows, outputs=("y",), space=SPACE):
    content = rows if isinstance(rows, bytes) else "".join(csv_lines(rows)).encode()
    return uploaded_results(read_table(content), space, outputs)


def design(show=lambda value: value):
    rows = [
        [show(v) if isinstance(v, float) else v for v in row.values()] for row in SPACE.rows(POINTS)
    ]
    return [["run", *SPACE.all_names, "y"], *([i + 1, *row, 0.5] for i, row in enumerate(rows))]


def test_shuffled_and_repeated_results_give_the_same_indices():
    inputs = [{"name": name, "distribution": "uniform", "lower": 0, "upper": 1} for name in "ab"]
    model = {"type": "formula", "outputs": {"y": "a + 2*b"}}
    study = parse_study(
        {"inputs": inputs, "model": model, "method": {"name": "saltelli", "samples": 32}}
    )
    batch, record = next_batch(study, Runs.none(2))
    rows = [[run, a, b, a + 2 * b] for run, (a, b) in enumerate(batch.points.tolist(), start=1)]
    np.random.default_rng(0).shuffle(rows)
    found = upload([["run", "a", "b", "y"], *rows, rows[3]], space=study.space)
    found.check_points(batch.points[found.ids - 1])
    counts = RunCounts(total=len(found), executed=len(found))
    result = assemble(study, Runs(batch.points, found.outputs, (record,)), counts).result
    assert result.outputs["y"].total == analyze(study).outputs["y"].total


def test_two_values_for_one_run_are_refused():
    with pytest.raises(
        StudyError, match=r"row 4, column 2 \(y\): run 7 is '2.5' here but '2' in row 2"
    ):
        upload([["run", "y"], [7, 2], [8, 1], [7, 2.5]])


def test_a_value_wins_over_a_failed_try_of_the_same_run():
    found = upload([["run", "y"], [7, "#N/A"], [7, 2], [7, None], [8, None], [8, "crashed"]])
    assert [found.outcome(0).outputs, found.outcome(1).reason] == [
        {"y": 2},
        "output 'y' is 'crashed'",
    ]
    assert not found.blank.any()


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_upload_gives_the_values_of_the_clean_one(form):
    rows = [["run", "y", "z"], [3, 0.25, 1500.5], [1, 1.125, -2.0], [2, "#N/A", 4.0]]
    found = upload(FORMS[form](rows), ["y", "z"])
    assert found.ids.tolist() == [1, 2, 3]
    outputs = [found.outcome(position).outputs for position in range(3)]
    assert outputs == [{"y": 1.125, "z": -2}, None, {"y": 0.25, "z": 1500.5}]


@pytest.mark.parametrize("save", [lambda rows: rows, workbook], ids=["CSV", "xlsx"])
def test_rows_not_yet_filled_in_are_told_from_failed_ones(save):
    rows = [["run", "y", "z"], [1, None, None], [2, "#N/A", None], [3, 1, None], [4, 0, 0]]
    found = upload(save(rows), ["y", "z"])
    assert found.blank.tolist() == [True, False, False, False]
    assert found.reasons.keys() == {0, 1, 2}
    assert np.isnan(found.outputs["y"]).tolist() == [True, True, True, False]


def test_a_vector_is_read_in_the_order_of_its_elements():
    found = upload([["Run ID", "y", "y[1]", "Y[0]"], [1, None, 5, 4]])
    assert found.outcome(0).outputs == {"y": [4, 5]}


def test_mended_rows_of_the_list_of_runs_are_taken():
    header = ["run", "y", "state", "origin", "reason", "seconds"]
    found = upload(
        [header, [1, 3.5, "failed", "run", "timeout", 9], [2, None, "failed", "run", "timeout", 9]]
    )
    assert (found.outcome(0).outputs, found.reasons) == ({"y": 3.5}, {1: "timeout"})


def general(value):
    """A spreadsheet's general format: at most eleven characters."""
    return next(text for digits in range(11, 0, -1) if len(text := f"{value:.{digits}G}") <= 11)


@pytest.mark.parametrize("show", [float, general, "{:.2E}".format, "{:.4f}".format])
def test_rounded_inputs_pass_and_rows_sorted_apart_from_their_ids_do_not(show):
    header, *rows = design(show)
    upload([header, *rows]).check_points(POINTS)
    rows[4][0], rows[5][0] = rows[5][0], rows[4][0]
    with pytest.raises(StudyError, match=r"row 6, column 2 \(E\): run 6 has .*sorted apart"):
        upload([header, *rows]).check_points(POINTS)


@pytest.mark.parametrize("name", ["ribs", "grade", "L"])
def test_a_changed_choice_or_constant_is_caught(name):
    rows = design()
    at = rows[0].index(name)
    rows[1][at] = "c" if name == "grade" else rows[1][at] + 1
    with pytest.raises(StudyError, match=rf"row 2, column \d \({name}\)"):
        upload(rows).check_points(POINTS)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["", "y"], [0, 2]], "no column holds the run ids"),
        ([["case", "id", "y"], [1, 2, 3]], "'case' and 'id' may each hold the run ids"),
        ([["run", "y"], [1, 2], [1.5, 2]], r"row 3, column 1 \(run\): the run id is '1.5'"),
        ([["run", "y"], [1, 2], [None, 2]], "the run id is empty"),
        ([["run", "z"], [1, 2]], "no column is called 'y'"),
        ([["run", "y", "y"], [1, 2, 3]], "columns 2 and 3 are both called 'y'"),
        ([["run", "y[0]", "y[2]"], [1, 2, 3]], r"y\[1\] is missing"),
        ([["run", "y"], [1, 2], [2, "3 mm"]], "'3 mm' is not a number"),
    ],
)
def test_an_unclear_upload_is_refused(rows, message):
    with pytest.raises(StudyError, match=message):
        upload(rows)
