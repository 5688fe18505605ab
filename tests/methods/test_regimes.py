"""`auto` on models with a second regime, or with a region where the solver fails."""

import json

import numpy as np
import pytest
from scipy import stats

from gsa_core import analyze
from gsa_core.methods.surrogates.prediction import predict
from gsa_core.methods.surrogates.regimes.edge import Edge
from gsa_core.methods.surrogates.regimes.fitting import _cost
from gsa_core.methods.surrogates.regimes.region import along_edge, probability_of
from gsa_core.methods.surrogates.regimes.survey import Survey
from gsa_core.results.decisions import decide
from gsa_core.results.runs import Runs
from gsa_core.study import parse_study
from tests.methods.studies import (
    LINEAR,
    design,
    from_runs,
    messages,
    normals,
    outputs_at,
    study_of,
    uniforms,
    values,
)

GAP = study_of("x1 + 12*max((x2 - x3)/sqrt(2) - 2, 0)", normals(3))
"""x2 and x3 do nothing until a gap closes, which it does in 2.3% of all cases."""


def space_of(inputs):
    return parse_study(study_of("x1", inputs)).space


def runs_of(points, failed):
    return Runs(points, {"y": np.where(failed, np.nan, points[:, 0])})


@pytest.fixture(scope="module")
def gap():
    seen = []

    def model(x1, x2, x3):
        seen.append((x2 - x3) / 2**0.5)
        return x1 + 12 * max(seen[-1] - 2, 0)

    return analyze({"inputs": GAP["inputs"]}, model), np.array(seen)


def test_a_gap_that_closes_is_found_and_learnt(gap):
    tail, density = stats.norm.sf(2), stats.norm.pdf(2)
    added = 144 * (5 * tail - 2 * density - (density - 2 * tail) ** 2)
    record = gap[0].outputs["y"]
    assert (gap[0].stopped_by, record.verdict) == ("tolerance", "reliable")
    assert record.total["x1"] == pytest.approx(1 / (1 + added), abs=0.02)
    assert record.variance == pytest.approx(1 + added, rel=0.05)
    assert decide(record).fixable.inputs == []
    interaction = record.total["x2"] - record.first["x2"]
    assert record.second == pytest.approx({"x1,x2": 0, "x1,x3": 0, "x2,x3": interaction}, abs=0.03)


def test_the_result_names_the_regime_its_inputs_and_its_runs(gap):
    result, closure = gap
    (regime,) = result.outputs["y"].regimes
    assert (regime.kind, regime.directions) == ("kink", {"x2": "high", "x3": "low"})
    assert regime.probability == pytest.approx(stats.norm.sf(2), rel=0.1)
    assert set(np.flatnonzero(closure > 2.02) + 1) <= set(regime.runs)
    assert set(regime.runs) <= set(np.flatnonzero(closure > 2) + 1)
    assert "high x2" in messages(result.outputs["y"])["second_regime"]


def test_predictions_follow_both_sides(gap):
    points = [{"x1": 0.5, "x2": 0, "x3": 0}, {"x1": 0.5, "x2": 2, "x3": -2}]
    assert gap[0].predict(points)["y"].mean == pytest.approx(
        [0.5, 0.5 + 12 * (8**0.5 - 2)], abs=0.1
    )


def test_an_oblique_jump_is_found_in_runs_of_another_design():
    study = study_of("x3 + where(x1 + x2 > 1.3, 1, 0)", uniforms(3))
    points = design(study, "gp", samples=48)
    y = outputs_at(study, points)
    record = from_runs(study, "auto", points, y)
    (regime,) = record.regimes
    assert (regime.kind, regime.runs) == ("jump", np.flatnonzero(y != points[:, 2]).tolist())
    assert regime.probability_interval[0] < 0.245 < regime.probability_interval[1]
    assert record.total["x3"] == pytest.approx(1 / (1 + 12 * 0.245 * 0.755), abs=0.05)
    assert record.verdict == "rough"


def test_a_smooth_model_is_told_how_far_the_search_went():
    record = analyze(study_of("x1 + 2*x2", normals(3))).outputs["y"]
    assert (record.verdict, record.regimes) == ("reliable", [])
    assert record.diagnostics["untested_probability"] <= 0.005
    assert "No second regime stands out" in decide(record).search
    assert decide(record).fixable.sentence.startswith("x3 can be fixed")


def test_the_search_meets_nearly_every_regime_of_up_to_four_inputs():
    seen, rng = [], np.random.default_rng(1)

    def model(**row):
        seen.append(list(row.values()))
        return row["x1"] + 2 * row["x2"]

    assert analyze({"inputs": normals(10)}, model).outputs["y"].verdict == "reliable"
    weights = rng.uniform(0.5, 1, (4000, 10)) * rng.choice([-1, 1], (4000, 10))
    weights *= rng.random((4000, 10)).argsort(axis=1) < rng.integers(1, 5, (4000, 1))
    farthest = (weights @ np.transpose(seen)).max(axis=1) / np.linalg.norm(weights, axis=1)
    assert np.mean(farthest > stats.norm.isf(0.005)) > 0.98


@pytest.mark.parametrize(("runs", "size", "may_lose"), [(2, 3, True), (2, 1, False), (9, 3, False)])
def test_only_a_few_runs_that_are_far_off_get_the_benefit_of_the_doubt(runs, size, may_lose):
    assert (_cost(np.arange(32) < runs, size) < 0) == may_lose


def test_no_input_is_cleared_before_the_search():
    record = analyze(GAP | {"method": {"name": "auto", "budget": 8}}).outputs["y"]
    assert "extremes_untested" in messages(record)
    assert "can be fixed" not in decide(record).fixable.sentence


def test_a_region_of_failures_is_named_and_avoided():
    seen = []

    def model(x1, x2):
        seen.append(x1)
        return np.nan if x1 > 0.9 else x1 + 2 * x2

    method = {"name": "auto", "budget": 48, "tolerance": 0}
    record = analyze({"inputs": LINEAR["inputs"], "method": method}, model).outputs["y"]
    (region,) = record.regimes
    assert (region.kind, region.inputs[0], record.verdict) == ("failure", "x1", "unreliable")
    assert region.probability == pytest.approx(0.1, abs=0.04)
    assert values(record.first) == pytest.approx([0.2, 0.8], abs=0.005)
    assert "extrapolate" in messages(record)["failures_depend_on_input"]
    assert sum(x1 > 0.9 for x1 in list(dict.fromkeys(seen))[24:]) <= 2


def test_failures_by_chance_are_no_region():
    space, rng = space_of(uniforms(3)), np.random.default_rng(0)
    survey = Survey(space, 0, runs_of(rng.random((80, 3)), rng.random(80) < 0.15))
    assert survey.failure_edge is None


def test_probes_retreat_from_where_the_solver_fails():
    space = space_of(normals(3))
    points = 1.3 * np.random.default_rng(0).standard_normal((60, 3))
    probes = Survey(space, 0, runs_of(points, points[:, 0] > 1.5)).probes
    assert probes[:, 0].max() < 1.6
    assert probes[:, 0].min() < -2.5


@pytest.mark.parametrize(
    ("is_inside", "exact"),
    [
        (lambda x: x[:, :2].sum(axis=1) > 2.5 * 2**0.5, stats.norm.sf(2.5)),
        (lambda x: (x[:, :2] ** 2).sum(axis=1) > 8, np.exp(-4)),
    ],
    ids=["flat", "round"],
)
def test_runs_along_an_edge_settle_its_probability(is_inside, exact):
    space = space_of(normals(4))
    points = 1.8 * np.random.default_rng(0).standard_normal((32, 4))
    for batch in range(5):
        edge = Edge.fit(space.marginals, points, is_inside(points))
        points = np.concatenate([points, along_edge(space, edge, points, 20, [batch])])
    edge = Edge.fit(space.marginals, points, is_inside(points))
    assert probability_of(space, edge) == pytest.approx([exact] * 3, rel=0.15)


def test_limits_on_single_inputs_are_learnt_as_a_box():
    space, rng = space_of(uniforms(5)), np.random.default_rng(0)
    points, unseen = rng.random((300, 5)), rng.random((4000, 5))

    def is_inside(x):
        return (x[:, 0] > 0.6) & (x[:, 2] < 0.3)

    edge = Edge.fit(space.marginals, points, is_inside(points))
    assert sorted(edge.terms.inputs) == [0, 2]
    assert np.mean((edge.level(unseen) > 0) != is_inside(unseen)) < 0.015


@pytest.mark.parametrize("worst", ["max", "min"])
def test_the_worst_of_several_load_cases_is_learnt_and_predicted_case_by_case(worst):
    cases = "x1 + 0.5*x2 + 0.2*x1*x2, x3 - 0.7*x1 + 0.4*x4 + 0.5, 1.2*x4 - x2 + 0.6"
    study = parse_study(study_of(f"{worst}({cases})", uniforms(4)))
    points, unseen = np.split(np.random.default_rng(0).random((280, 4)), [80])
    y, exact = (outputs_at(study.to_dict(), each) for each in (points, unseen))
    surrogate = study.method.analyse(study.space, 0, Runs(points, {"y": y})).surrogate
    found = predict(study.space, json.loads(json.dumps(surrogate)), unseen)["y"].mean
    assert np.quantile(np.abs(found - exact), 0.8) < 0.005  # The rest lie near an edge.


def test_random_noise_is_no_regime_and_is_never_reliable():
    rng = np.random.default_rng(0)
    study = {"inputs": uniforms(3), "method": {"name": "auto", "budget": 32, "batch": 32}}
    result = analyze(study, lambda x1, x2, x3: x1 + 2 * x2 + rng.normal(0, (5 / 12) ** 0.5))
    record = result.outputs["y"]
    assert (record.regimes, record.verdict) == ([], "rough")
    assert "unexplained_variance" in messages(record)
    assert record.total["x3"] < 0.1


def test_each_regime_of_a_series_with_correlated_and_text_inputs_is_named():
    grade = {"name": "grade", "distribution": "choice", "values": ["soft", "hard"]}
    study = parse_study(study_of("x1", [*normals(2), grade], correlation=[["x1", "x2", 0.5]]))
    points = study.space.from_unit(np.random.default_rng(0).random((32, 3)))
    x1, x2, is_hard = points.T
    y = np.column_stack([x2 + 3 * np.maximum(x1 - 0.6, 0), x2 + (x2 - x1 > 0.6) * (2 + is_hard)])
    runs = Runs(points, {"y": y})
    analysis = study.method.analyse(study.space, 0, runs)
    kink, jump = analysis.outputs["y"].regimes
    assert (kink.kind, kink.inputs[0], kink.runs) == (
        "kink",
        "x1",
        np.flatnonzero(x1 > 0.6).tolist(),
    )
    assert (jump.kind, jump.runs) == ("jump", np.flatnonzero(x2 - x1 > 0.6).tolist())
    assert [kink.probability, jump.probability] == pytest.approx([stats.norm.sf(0.6)] * 2, abs=0.08)
    assert predict(study.space, analysis.surrogate, points)["y"].mean == pytest.approx(y, abs=0.05)
    assert len(study.method.next_batch(study.space, 0, runs).points) == 16
