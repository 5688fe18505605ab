"""What every registered method must do."""

import json
import zlib

import numpy as np
import pytest
from scipy import stats

from gsa_core import IncompleteError, StudyError, analyze
from gsa_core.inputs.space import Feature
from gsa_core.methods import METHODS
from gsa_core.methods.base import Needs
from gsa_core.study import parse_study
from tests.methods.studies import (
    CORRELATED_SUM,
    LINEAR,
    from_runs,
    messages,
    outputs_at,
    study_of,
    uniforms,
    values,
    with_method,
)

CHEAP = {"auto": {"budget": 32}, "gp": {"samples": 32}, "pce": {"samples": 64}}
CHEAP["shapley"] = {"samples": 256}


@pytest.fixture(params=METHODS)
def name(request):
    return request.param


def result_of(study, name, model=None):
    return analyze(with_method(study, name, **CHEAP.get(name, {})), model)


def record_of(study, name, model=None):
    return result_of(study, name, model).outputs["y"]


def refuses(name, study, *features):
    """Whether the method lacks a feature. If so it must say that before any run."""
    if set(features) <= METHODS[name].supports:
        return False
    calls = []
    with pytest.raises(StudyError, match=r"cannot take .*; use ") as caught:
        result_of(study, name, lambda **inputs: calls.append(inputs))
    offered = str(caught.value).split("; use ")[1].split(", ")
    assert all(set(features) <= METHODS[other].supports for other in offered)
    assert not calls
    return True


def assert_shares(record, expected, name):
    """Sobol' indices of an additive model, or else at least its ranking."""
    assert record.ranking() == sorted(expected, key=expected.get, reverse=True)
    # M-DRM takes a sum for a product, whose interactions are an error of the method.
    tolerance = {"mdrm": 0.06, "rbd_fast": 0.03}.get(name, 0.02)
    for table in filter(None, (record.first, record.total, record.shapley)):
        assert table == pytest.approx(expected, abs=tolerance)


def test_options_have_defaults_and_descriptions(name):
    method = METHODS[name](name=name)
    options = {key: field for key, field in type(method).model_fields.items() if key != "name"}

    assert method.__doc__
    assert all(field.description for field in options.values())
    with pytest.raises(StudyError, match="unknown key 'sampels'"):
        parse_study(with_method(LINEAR, name, sampels=100))


def test_ranks_a_linear_model_within_its_count(name):
    study = parse_study(with_method(LINEAR, name, **CHEAP.get(name, {})))
    result = analyze(study)

    assert_shares(result.outputs["y"], {"x1": 0.2, "x2": 0.8}, name)
    assert result.runs.total <= study.method.count(study.space)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == result.to_dict()


def test_the_same_seed_gives_the_same_result(name):
    study = study_of("x1 + 2*x2 + x1*x2", uniforms(2))

    assert result_of(study, name).to_dict() == result_of(study, name).to_dict()


def test_takes_a_single_input(name):
    record = record_of(study_of("3 + x1", uniforms(1)), name)

    assert_shares(record, {"x1": 1.0}, name)


@pytest.mark.parametrize(
    ("formula", "code"), [("192.53 + 0*x1", "constant_output"), ("(x1 + 7.3) - x1", "round_off")]
)
def test_an_output_that_does_not_vary_has_no_indices(name, formula, code):
    record = record_of(study_of(formula, uniforms(2)), name)

    assert record.verdict == "undefined"
    assert not record.measures
    assert messages(record).keys() & {code, "constant_output"}


@pytest.mark.parametrize("formula", ["1e-15*(x1 + 2*x2)", "1e9 + x1 + 2*x2"])
def test_the_scale_and_offset_of_the_output_do_not_matter(name, formula):
    assert_shares(record_of(study_of(formula, uniforms(2)), name), {"x1": 0.2, "x2": 0.8}, name)


@pytest.mark.parametrize("scale", ["1e-200", "1e200"])
def test_an_output_beyond_squaring_is_right_or_undefined(name, scale):
    record = record_of(study_of(f"{scale}*(x1 + 2*x2)", uniforms(2)), name)

    assert record.verdict == "undefined" or record.ranking() == ["x2", "x1"]


def test_an_unused_input_is_called_indistinguishable_from_zero(name):
    record = record_of(study_of("5 + x1 + 2*x2", uniforms(3)), name)

    assert "effect of x3 is" in messages(record)["indistinguishable_from_zero"]


def test_a_constant_reaches_the_model_and_costs_no_runs(name):
    constant = {"name": "x3", "distribution": "constant", "value": 2}
    result = result_of(study_of("x1 + x3*x2", [*uniforms(2), constant]), name)
    plain = result_of(LINEAR, name)

    assert result.runs == plain.runs
    assert result.outputs == plain.outputs


def test_the_model_sees_only_whole_values_of_an_integer(name):
    k = {"name": "k", "distribution": "integer", "lower": 1, "upper": 3}
    study, seen = {"inputs": [k, *uniforms(1)]}, set()
    if refuses(name, study, Feature.DISCRETE):
        return
    record = record_of(study, name, lambda k, x1: seen.add(k) or k + 2 * x1)

    assert seen == {1, 2, 3}
    assert all(isinstance(value, int) for value in seen)
    if name == "delta":
        assert record.delta["k"] == pytest.approx(4 / 9, abs=0.03)
    elif name == "morris":
        assert record.mu_star == pytest.approx({"k": 2, "x1": 2})
    else:
        assert_shares(record, {"k": 2 / 3, "x1": 1 / 3}, name)


def test_text_choices_have_no_order(name):
    metal = {"name": "metal", "distribution": "choice", "values": ["tin", "iron", "lead"]}
    study, levels = {"inputs": [metal, *uniforms(1)]}, {"tin": 0, "iron": 3, "lead": 0}
    if refuses(name, study, Feature.DISCRETE, Feature.TEXT):
        return
    record = record_of(study, name, lambda metal, x1: levels[metal] + x1)

    if name in ("delta", "pawn"):
        exact = {"delta": 4 / 9, "pawn": 1 / 3}[name]
        assert record.measures[name]["metal"] == pytest.approx(exact, abs=0.03)
    else:
        assert_shares(record, {"metal": 0.96, "x1": 0.04}, name)


def test_two_yes_no_inputs_cost_at_most_four_runs(name):
    inputs = [{"name": each, "distribution": "choice", "values": [0, 1]} for each in "ab"]
    study = study_of("a + 2*b", inputs)
    if not refuses(name, study, Feature.DISCRETE):
        result = result_of(study, name)
        assert result.runs.executed <= 4
        if name != "delta":  # Either input halves the possible outputs, which is all it sees.
            assert_shares(result.outputs["y"], {"a": 0.2, "b": 0.8}, name)


def test_groups_get_indices_of_their_own(name):
    inputs = [{**each, "group": group} for each, group in zip(uniforms(3), "zaz", strict=True)]
    study = study_of("100 + x1 + x2 - x3", inputs)
    if refuses(name, study, Feature.GROUPS):
        return
    groups = record_of(study, name).groups

    if name == "morris":
        assert groups.mu_star == pytest.approx({"z": 1, "a": 1}, abs=0.5)
    else:
        assert groups.first == pytest.approx({"z": 2 / 3, "a": 1 / 3}, abs=0.02)
        assert groups.total == pytest.approx({"z": 2 / 3, "a": 1 / 3}, abs=0.02)


def test_a_vector_output_takes_one_set_of_runs(name):
    times, study = np.arange(3.0), {"inputs": uniforms(2)}
    result = result_of(study, name, lambda x1, x2: times * x1 + times**2 * x2)
    record = result.outputs["y"]

    assert record.series[0].verdict == "undefined"
    assert_shares(record.series[2], {"x1": 0.2, "x2": 0.8}, name)
    assert_shares(record, {"x1": 5 / 22, "x2": 17 / 22}, name)
    if record.first:
        assert values(record.series[1].first) == pytest.approx(0.5, abs=0.05)
    if not METHODS[name].is_adaptive:
        assert result.runs.total == result_of(LINEAR, name).runs.total


def test_correlated_inputs_are_refused_or_taken_into_account(name):
    if refuses(name, CORRELATED_SUM, Feature.CORRELATION):
        return
    record = record_of(CORRELATED_SUM, name)

    assert record.ranking()[-1] == "x3"
    if record.first:
        assert values(record.first) == pytest.approx([0.5625, 0.5625, 0.25], abs=0.03)
    if record.total:
        assert values(record.total_uncorrelated) == pytest.approx([0.1875, 0.1875, 0.25], abs=0.03)


def test_failures_in_one_region_are_never_passed_over(name):
    def model(x1, x2):
        return np.nan if x1 > 0.85 else x1 + 2 * x2

    if name == "local":
        assert record_of(LINEAR, name, model).verdict == "unchecked"
    elif METHODS[name].tolerates_failures:
        record = record_of(LINEAR, name, model)
        assert record.verdict != "reliable"
        assert "x1" in messages(record)["failures_depend_on_input"]
        assert min(values(next(iter(record.measures.values())))) > 0
    else:
        with pytest.raises(IncompleteError, match="needs every run"):
            record_of(LINEAR, name, model)


@pytest.mark.parametrize("name", [name for name in METHODS if METHODS[name].tolerates_failures])
def test_scattered_failures_are_retried_counted_and_left_out(name):
    tried = set()

    def model(x1, x2):
        luck, is_retry = zlib.crc32(repr((x1, x2)).encode()) % 100, (x1, x2) in tried
        tried.add((x1, x2))
        if luck == 0 or (luck < 3 and not is_retry):
            raise RuntimeError("crashed")
        return x1 + 2 * x2

    result = result_of(LINEAR, name, model)
    record = result.outputs["y"]

    assert result.runs.failed == sum(zlib.crc32(repr(p).encode()) % 100 == 0 for p in tried)
    assert ("failed_runs" in messages(record)) == bool(result.runs.failed)
    assert "failures_depend_on_input" not in messages(record)
    assert_shares(record, {"x1": 0.2, "x2": 0.8}, name)


@pytest.mark.parametrize("name", [n for n in METHODS if METHODS[n].needs < Needs.OWN_DESIGN])
def test_runs_made_elsewhere_can_be_analysed(name):
    study = study_of("x1 + 3*x2", uniforms(3))
    points = np.random.default_rng(1).random((101 if name in CHEAP else 1001, 3)).round(2)
    record = from_runs(study, name, points, outputs_at(study, points))

    assert record.ranking() == ["x2", "x1", "x3"]


def test_ranks_inputs_as_engineers_state_them(name):
    inputs = [
        {"name": "a", "distribution": "pert", "lower": 0, "mode": 4, "upper": 7},
        {"name": "b", "distribution": "histogram", "edges": [0, 4, 8, 12], "weights": [1, 2, 1]},
        {"name": "c", "distribution": "gev", "location": 20, "scale": 0.2, "shape": 0.05},
    ]
    variances = {"a": 23 * 19 / 36 / 7, "b": 28 / 3, "c": stats.genextreme.var(-0.05, scale=0.2)}
    if Feature.DISCRETE in METHODS[name].supports:
        inputs.append({"name": "n", "distribution": "poisson", "mean": 4})
        variances["n"] = 4
    counts = []

    def model(a, b, c, n=0):
        counts.append(n)
        return a + b + c + n

    shares = {key: value / sum(variances.values()) for key, value in variances.items()}
    assert_shares(record_of(study_of("a", inputs), name, model), shares, name)
    assert {type(n) for n in counts} == {int}
    assert max(counts) < 18
