import json

import numpy as np
import pytest

from gsa_core import StudyError
from gsa_core.results.document import OutputResult, ResultDocument, RunCounts
from gsa_core.tables import (
    TableFindings,
    analyze_table,
    apply_findings,
    csv_lines,
    existing_runs,
    read_table,
)
from tests.tables.saving import FORMS

UNIT = [{"name": name, "distribution": "uniform", "lower": 0, "upper": 1} for name in "ab"]


def sample(rows=200, size=2, seed=0):
    return np.random.default_rng(seed).random((size, rows))


def saved(**columns):
    cells = [np.asarray(column, object).tolist() for column in columns.values()]
    return "".join(csv_lines([list(columns), *zip(*cells, strict=True)])).encode()


def runs_of(content, outputs=("y",), **options):
    return existing_runs(read_table(content), outputs=outputs, **options)


def warning(found, code):
    return next((each for each in found.warnings if each.code == code), None)


def ishigami(rows):
    a, b, c = (sample(rows, 3) - 0.5) * 2 * np.pi
    return {"a": a, "b": b, "c": c, "y": np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2}


def test_indices_from_a_file_match_the_analytic_ones(tmp_path):
    a, b = sample()
    path = tmp_path / "runs.csv"
    path.write_bytes(saved(Run=range(1, 201), a=a, b=b, L=[2] * 200, y=a + 2 * b))
    result = analyze_table(path, "y").to_dict()
    assert result["outputs"]["y"]["total"] == pytest.approx({"a": 0.2, "b": 0.8}, abs=0.02)
    assert result["columns"] == {
        "Run": "ignored: a run number", "a": "input", "b": "input", "L": "constant", "y": "output",
    }  # fmt: skip


@pytest.mark.parametrize("form", [form for form in FORMS if "xlsx " not in form])
def test_a_saved_table_gives_the_runs_of_the_clean_one(form):
    a, b = sample(12).round(4).tolist()
    rows = [["run", "a", "b", "y"], *([i, a[i], b[i], a[i]] for i in range(12))]
    rows[3][3] = "#N/A"
    found = runs_of(FORMS[form](rows))
    assert found.points.T.tolist() == [a, b]
    assert found.reasons.keys() == {2}


def test_an_outlying_run_is_named_by_its_row():
    columns = ishigami(1000)
    columns["y"][499] = 1e10
    record = analyze_table(saved(**columns), "y", method="delta").outputs["y"]
    assert "501" in warning(record, "outlier").message
    assert all(0 <= value <= 1 for value in record.delta.values())


def test_a_method_with_its_own_design_is_refused_and_others_are_named():
    with pytest.raises(StudyError, match=r"saltelli needs its own design.*auto.*delta"):
        runs_of(saved(**ishigami(50)), method={"name": "saltelli", "samples": 8})


def test_failed_rows_are_counted_with_their_reasons():
    a, b = sample(60).astype(object)
    y, z = a + b, a - b
    y[[1, 2, 3]], z[4], a[5] = ["", "#N/A", "diverged"], "inf", ""
    found = runs_of(saved(a=a, b=b, y=y, z=z), ["y", "z"])
    assert found.reasons == {
        1: "output 'y' is empty",
        2: "output 'y' is '#N/A'",
        3: "output 'y' is 'diverged'",
        4: "output 'z' is 'inf'",
        5: "input 'a' is empty",
    }
    assert found.counts.failed == 5
    for values in found.outputs.values():
        assert np.flatnonzero(np.isnan(values)).tolist() == [1, 2, 3, 4, 5]
    assert found.labels[:2].tolist() == [2, 3]


@pytest.mark.parametrize("name", ["a", "y"])
def test_a_misspelled_number_is_refused(name):
    columns = {key: values.astype(object) for key, values in ishigami(30).items()}
    columns[name][6] = "about 2.5"
    with pytest.raises(StudyError, match=rf"row 8, column \d \({name}\): 'about 2.5' is not a"):
        runs_of(saved(**columns))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Case No.", np.arange(200) * 7),
        ("", np.arange(200)),
        ("k", np.random.default_rng(1).permutation(200) + 1000),
        ("when", 1_700_000_000 + np.cumsum(np.arange(200) * 9)),
        ("day", [f"2024-03-{1 + i % 9:02}" for i in range(200)]),
        ("CPU time", sample(seed=3)[0]),
        ("label", [f"run_{i}" for i in range(200)]),
        ("status", ["ok"] * 199 + ["OK (retried)"]),
    ],
)
def test_bookkeeping_is_not_taken_for_an_input(name, values):
    a, b = sample()
    found = runs_of(saved(**{name: values}, a=a, b=b, y=a * b))
    assert found.study.space.all_names == ["a", "b"]
    assert found.columns[name or "column 1"].startswith("ignored: ")


@pytest.mark.parametrize("order", ["abcyz", "abczy", "zabcy", "yzabc"])
@pytest.mark.parametrize(
    "formula",
    [
        lambda a, b, c: a + b + c,
        lambda a, b, c: a * b**3 / c,
        lambda a, b, c: np.sin(3 * a) + b * c,
    ],
    ids=["sum", "product", "curved"],
)
def test_another_output_is_not_taken_for_an_input(order, formula):
    a, b, c = sample(120, 3) + 0.5
    columns = {"a": a, "b": b, "c": c, "y": a - b, "z": formula(a, b, c)}
    found = runs_of(saved(**{name: columns[name] for name in order}))
    assert found.study.space.names == ["a", "b", "c"]
    assert "z (follows from a, b and c" in warning(found, "ignored_columns").message


def test_a_sum_is_found_in_a_short_table():
    a, b, c, d = sample(20, 4)
    found = runs_of(saved(a=a, b=b, c=c, d=d, y=a * b, z=a + b + c + d))
    assert found.study.space.names == list("abcd")


def test_columns_that_each_give_the_other_cap_the_verdict():
    a, b = sample()
    notice = warning(runs_of(saved(a=a, b=b, z=2 * b, y=a + b)), "ignored_columns")
    assert "z (follows from b, or the other way round)" in notice.message
    assert notice.at_best == "rough"


def test_a_column_after_the_output_is_doubted_until_it_is_named():
    a, b = sample()
    content = saved(a=a, y=a + b, b=b)
    assert "b (after an output)" in warning(runs_of(content), "doubtful_inputs").message
    assert not warning(runs_of(content, inputs=["A", "b"]), "doubtful_inputs")
    assert runs_of(content, ignore=["b"]).columns["b"] == "ignored: as asked"


def test_dakota_responses_are_not_inputs():
    a, b, c = sample(30, 3)
    lines = [f"{i + 1} NO_ID {a[i]} {b[i]} {a[i] + b[i]} {c[i]}\n" for i in range(30)]
    found = runs_of(("%eval_id interface a b y mass\n" + "".join(lines)).encode())
    assert found.study.space.all_names == ["a", "b"]
    assert found.columns["mass"] == "ignored: a Dakota response"


def test_independent_columns_raise_no_alarm():
    for seed in range(25):
        rng = np.random.default_rng(seed)
        rows = (20, 60, 400)[seed % 3]
        columns = {f"x{i}": rng.lognormal(0, i / 4 + 0.1, rows) for i in range(6)}
        found = runs_of(saved(**columns, k=rng.integers(1, 4, rows), y=columns["x0"]))
        assert [each.code for each in found.warnings] == ["laws_from_data"]


def correlated():
    a, noise, c = np.random.default_rng(0).normal(size=(3, 3000))
    return {"a": a, "b": 0.6 * a + 0.8 * noise, "c": c, "y": a + c}


def test_correlated_columns_enter_the_study():
    found = runs_of(saved(**correlated()))
    assert found.study.correlation == [("a", "b", pytest.approx(0.6, abs=0.03))]
    assert warning(found, "dependent_columns").at_best == "reliable"


def test_correlation_that_the_study_denies_caps_the_verdict():
    normal = [{"name": name, "distribution": "normal", "mean": 0, "std": 1} for name in "abc"]
    content = saved(**correlated())
    notice = warning(runs_of(content, study={"inputs": normal}), "dependent_columns")
    assert (notice.at_best, "a and b (0.6" in notice.message) == ("unreliable", True)
    stated = {"inputs": normal, "correlation": [["a", "b", 0.6]]}
    assert not runs_of(content, study=stated).warnings


def test_dependence_without_correlation_caps_the_verdict_of_any_method():
    a, noise = sample(400) - 0.5
    content = saved(a=a, b=a**2 + 0.1 * noise, y=a + noise)
    result = analyze_table(content, "y", method="chatterjee")
    for record in (result.outputs["y"], result.reanalyze("pawn").outputs["y"]):
        assert "b on a" in warning(record, "dependent_columns").message
        assert record.verdict == "unreliable"


def test_distributions_from_many_rows_are_compact_and_keep_the_moments():
    rng, rows = np.random.default_rng(0), 5000
    columns = {
        "uniform": rng.uniform(2, 3, rows),
        "normal": rng.normal(50, 8, rows),
        "lognormal": rng.lognormal(1, 0.5, rows),
        "empirical": rng.exponential(1, rows),
        "choice": rng.choice([2, 4, 8], rows, p=[0.6, 0.3, 0.1]),
    }
    study = runs_of(saved(**columns, y=columns["normal"])).study
    assert len(json.dumps(study.to_dict())) < 15_000
    for each in study.inputs:
        values = columns[each.name]
        assert each.distribution == each.name
        assert (each.marginal.mean, each.marginal.std) == pytest.approx(
            (values.mean(), values.std()), 0.02
        )


def test_distributions_fitted_to_few_rows_are_not_reliable():
    a, b = np.random.default_rng(0).normal(size=(2, 150))
    assert warning(runs_of(saved(a=a, b=b, y=a + b)), "laws_from_data").at_best == "rough"


def test_text_becomes_a_choice_whatever_its_case():
    a, _ = sample(30)
    found = runs_of(saved(a=a, steel=["S235", "S355", " s235 "] * 10, y=a))
    assert found.study.to_dict()["inputs"][1] == {
        "name": "steel", "distribution": "choice", "values": ["S235", "S355"], "weights": [20, 10],
    }  # fmt: skip
    assert found.points[:3, 1].tolist() == [0, 1, 0]


def test_a_study_gives_the_distributions_and_knows_its_other_outputs():
    a, b, c = sample(size=3)
    study = {"inputs": UNIT, "model": {"type": "external", "outputs": ["y", "z"]}, "seed": 4}
    found = runs_of(saved(B=b, A=a, z=c, y=a), study=study)
    assert found.study.to_dict()["inputs"] == UNIT
    assert found.points.T.tolist() == [a.tolist(), b.tolist()]
    assert found.columns["z"] == "ignored: another output of the study"
    assert (found.study.seed, found.warnings) == (4, [])


@pytest.mark.parametrize(
    ("change", "method", "at_best"),
    [
        (np.sqrt, "auto", "rough"),
        (np.sqrt, "delta", "unreliable"),
        (lambda b: b / 2, "auto", "unreliable"),
    ],
)
def test_data_that_contradict_the_distributions_cap_the_verdict(change, method, at_best):
    a, b = sample(1000)
    found = runs_of(saved(a=a, b=change(b), y=a), study={"inputs": UNIT}, method=method)
    notice = warning(found, "data_contradict_laws")
    assert (notice.at_best, "for b (mean" in notice.message) == (at_best, True)


def test_rows_outside_the_distributions_are_left_out_and_named():
    a, b = sample()
    b[9] = 1.5
    found = runs_of(saved(a=a, b=b, y=a), study={"inputs": UNIT})
    assert 11 not in found.labels
    assert "11" in warning(found, "rows_left_out").message


def test_copies_and_totals_are_not_runs():
    a, b = sample(40)
    labels = [f"case {i}" for i in range(41)]
    found = runs_of(
        saved(label=[*labels, "Mean"], a=[*a, a[0], 0.5], b=[*b, b[0], 0.5], y=[*a, a[0], 1])
    )
    assert found.points.T.tolist() == [a.tolist(), b.tolist()]


def test_the_runs_of_a_job_are_read_back():
    a, b = sample(20)
    state = ["failed", "pending"] + ["done"] * 18
    y = [None, None, *a[2:]]
    about = {"state": state, "origin": ["run"] * 20, "reason": ["no licence"] + [None] * 19}
    content = saved(run=range(1, 21), a=a, b=b, **{"y[0]": y, "y[1]": y}, **about, seconds=b**2 + a)
    found = runs_of(content)
    assert found.study.space.all_names == ["a", "b"]
    assert (found.outputs["y"].shape, found.reasons) == ((19, 2), {0: "no licence"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outputs": ["yy"]}, "no column is called 'yy'; did you mean 'y'"),
        ({"outputs": []}, "at least one output"),
        ({"inputs": ["a", "y"]}, "both an output and an input"),
        ({"ignore": ["q"]}, "ignore: no column is called 'q'"),
        ({"ignore": ["a", "b"]}, "no input varies"),
        ({"study": {"inputs": [UNIT[0], {**UNIT[1], "name": "c"}]}}, "no column is called 'c'"),
        ({"study": {"inputs": [UNIT[0], {**UNIT[1], "lower": 5, "upper": 6}]}}, "check the units"),
        (
            {"study": {"inputs": [UNIT[0], {"name": "b", "distribution": "constant", "value": 2}]}},
            r"row 2, column 2 \(b\): b is the constant 2",
        ),
        (
            {"study": {"inputs": [UNIT[0], {**UNIT[1], "distribution": "integer"}]}},
            "is not a value of b",
        ),
    ],
)
def test_a_request_that_does_not_fit_the_table_is_refused(options, message):
    a, b = sample(20)
    with pytest.raises(StudyError, match=message):
        runs_of(saved(a=a, b=b, y=a), **options)


def test_stored_findings_lower_a_verdict_and_never_raise_one():
    findings = TableFindings(columns={"a": "input"})
    findings.warn("some_code", "Some message.", "rough")
    outputs = {verdict: OutputResult(verdict=verdict) for verdict in ("reliable", "unreliable")}
    result = ResultDocument(method={}, seed=0, runs=RunCounts(total=1, executed=1), outputs=outputs)
    apply_findings(result, TableFindings(**json.loads(json.dumps(findings.to_dict()))))
    assert [record.verdict for record in result.outputs.values()] == ["rough", "unreliable"]
    assert result.to_dict()["columns"] == {"a": "input"}
    notices = result.to_dict()["outputs"]["reliable"]["warnings"]
    assert notices == [{"code": "some_code", "message": "Some message."}]
