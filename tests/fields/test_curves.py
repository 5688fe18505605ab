import numpy as np
import pytest
from scipy.integrate import solve_ivp

from gsa_core import IncompleteError, StudyError, analyze
from gsa_core.models.expressions import Formula
from gsa_core.results.curves.solved import SolvedCurve
from tests.fields.studies import along, codes, ramp_share, ramps, study, uniform

URQ = {"name": "urq", "checks": 10}


def ramp(a, b, end=1.0):
    x = np.linspace(0, end, 5 + int(20 * a))
    return {"axis": x, "values": ramps(x, a, b)}


def test_an_oscillator_with_variable_steps_has_the_indices_of_its_closed_form():
    def solved(omega, zeta):
        def slopes(_, state):
            return [state[1], -2 * zeta * omega * state[1] - omega**2 * state[0]]

        found = solve_ivp(slopes, (0, 2), [1, 0], rtol=1e-5, atol=1e-8)
        return {"x": {"axis": found.t, "values": found.y[0], "name": "time"}}

    inputs = uniform("omega", 5.8, 6.2), uniform("zeta", 0.05, 0.15)
    record = analyze(study("auto", *inputs), model=solved).outputs["x"]
    nodes, weights = np.polynomial.legendre.leggauss(12)
    omega, zeta, t = np.ix_(6 + 0.2 * nodes, 0.1 + 0.05 * nodes, record.axis.values[1:])
    damped, weights = omega * np.sqrt(1 - zeta**2), weights / 2
    x = np.exp(-zeta * omega * t) * (
        np.cos(damped * t) + zeta * omega / damped * np.sin(damped * t)
    )
    x -= weights @ (weights @ x)
    variance = weights @ (weights @ x**2)
    first = weights @ (weights @ x) ** 2 / variance
    assert (record.verdict, record.axis.name) == ("reliable", "time")
    assert record.series[0].verdict == "undefined"
    assert along(record, "first", "omega")[1:] == pytest.approx(first, abs=0.02)
    assert along(record, "total", "zeta")[1:] == pytest.approx(1 - first, abs=0.02)
    assert record.first["omega"] == pytest.approx(first @ variance / variance.sum(), abs=0.005)


@pytest.mark.parametrize(
    "method", [URQ, "pce", "sparse_grid", {"name": "saltelli", "samples": 256}]
)
def test_runs_are_compared_over_the_range_that_they_share(method):
    record = analyze(study(method), model=lambda a, b: ramp(a, b, 1 + b)).outputs["y"]
    x = np.array(record.axis.values)
    assert (x[0], len(x)) == (0, len(record.series))
    assert 1 < x[-1] < 1.15
    assert along(record, "total", "a") == pytest.approx(ramp_share(x), abs=0.02)
    assert f"from 0 to {x[-1]:.6g}" in codes(record)["axis_cut"]


def test_a_given_axis_is_used_but_never_extrapolated_to():
    axes = {"y": {"name": "load", "values": [0.25, 0.5, 3]}}
    result = analyze(study(URQ, axes=axes), model=ramp)
    record = result.outputs["y"]
    assert record.axis.to_dict() == {"name": "load", "values": [0.25, 0.5]}
    assert along(record, "first", "a") == pytest.approx([0.1, 0.5])
    assert "ends, to 3" in codes(record)["axis_cut"]
    header, *rows = result.rows()
    assert (header[-2:], rows[-1][-2:]) == (("axis", "axis_value"), ("load", 0.5))
    figure = result.figures()["series"]
    assert (figure.layout.xaxis.title.text, figure.data[-1].x) == ("load", (0.25, 0.5))


def test_a_run_that_ends_early_is_named_and_can_be_left_out():
    def model(a, b):
        return ramp(a, b, 0.1 if 0.5 < a < 0.5 + 1 / 32 else 1)

    method = {"name": "pce", "samples": 32}
    cut = analyze(study(method), model=model).outputs["y"]
    assert (cut.verdict, cut.axis.values[-1]) == ("rough", 0.1)
    assert "leave_out" in codes(cut)["axis_cut"]
    axes = {"y": {"upper": 1, "points": 5, "short_runs": "leave_out"}}
    result = analyze(study(method, axes=axes), model=model)
    assert (result.runs.failed, result.outputs["y"].axis.values) == (1, [0, 0.25, 0.5, 0.75, 1])
    assert along(result.outputs["y"], "total", "a") == pytest.approx([0, 0.1, 0.5, 0.9, 1])


def test_runs_that_share_no_range_have_no_indices_but_scalars_do():
    def model(a, b):
        return {"y": {"axis": [9 * a, 9 * a + 1], "values": [a, b]}, "z": a + 2 * b}

    outputs = analyze(study(URQ), model=model).outputs
    assert (outputs["y"].verdict, list(codes(outputs["y"]))) == ("undefined", ["no_shared_axis"])
    assert outputs["z"].first == pytest.approx({"a": 0.2, "b": 0.8})


def test_a_sweep_by_decades_is_compared_on_a_log_scale():
    def model(a, b):
        x = np.linspace(1, 0, 9 + int(9 * a))
        return {"axis": 10 ** (6 * x), "values": ramps(x, a, b)}

    record = analyze(study(URQ), model=model).outputs["y"]
    x = np.log10(record.axis.values) / 6
    assert record.axis.scale == "log"
    assert x == pytest.approx(np.linspace(0, 1, len(x)))
    assert along(record, "total", "a") == pytest.approx(ramp_share(x), abs=1e-6)


def test_a_repeated_axis_value_is_a_jump():
    def model(a, b):
        return {"axis": [0, 0.3 + a / 3, 1, 1, 2], "values": [a, a, a, b, b]}

    record = analyze(study(URQ, axes={"y": {"values": [0.99, 1, 1.01]}}), model=model).outputs["y"]
    assert along(record, "total", "a") == pytest.approx([1, 0, 0])


@pytest.mark.parametrize(
    ("code", "curve"),
    [
        ("axis_turns_back", lambda a, b: {"axis": [0, 1, 2, 1], "values": [a, a, b, 9 * b]}),
        (
            "coarse_steps",
            lambda a, b: {
                "axis": (x := np.linspace(0, 9, 7 + int(5 * a))),
                "values": np.sin(2 * x) + b / 9,
            },
        ),
    ],
)
def test_what_makes_a_comparison_doubtful_is_said(code, curve):
    record = analyze(study({"name": "pce", "samples": 32}), model=curve).outputs["y"]
    assert code in codes(record)
    assert record.verdict != "reliable"


@pytest.mark.parametrize(
    ("curve", "reason"),
    [
        ({"axis": [0, 1], "values": [1]}, "1 values on an axis of 2"),
        ({"axis": [0, 1], "values": [1, np.nan]}, "is NaN where its axis is 1"),
        ({"axis": [], "values": []}, "needs a list of numbers under 'axis'"),
        ({"points": [[0, 0]], "cells": {"line": [[0, 1]]}, "values": [1]}, "nodes outside 0 to 0"),
        ({"points": [[0, 0]], "cells": {"brick": [[0]]}, "values": [1]}, "the type 'brick'"),
    ],
)
def test_a_bad_curve_or_field_fails_its_run_with_the_cause(curve, reason):
    with pytest.raises(IncompleteError, match=reason):
        analyze(study("urq"), model=lambda a, b: {"y": curve})


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("peak(c)", 4),
        ("peak_at(c)", 1),
        ("peak(abs(c)) + peak_at(-c)", 6 + 3),
        ("last(c)", -2),
        ("integral(c)", 2 - 2 - 4),
        ("integral(c^2 - c*c + 1)", 4),
        ("at(c, 2)", -1),
        ("crossing(c, 2)", 0.5),
        ("crossing(c, 0)", 1.8),
        ("crossing(c, 9, 99)", 99),
        ("crossing(c, 9)", "never crosses 9"),
        ("at(c, 5)", "covers 0 to 4"),
        ("last(3)", "takes a curve"),
    ],
)
def test_functions_of_a_curve(formula, value):
    given = {"c": SolvedCurve(np.array([0.0, 1, 3, 4]), np.array([0.0, 4, -6, -2]))}
    if isinstance(value, str):
        with pytest.raises(StudyError, match=value):
            Formula(formula).evaluate(given)
    else:
        assert Formula(formula).evaluate(given) == pytest.approx(value)


def test_a_lower_limit_of_zero_leaves_a_sweep_logarithmic():
    def sweep(a, b):
        return {"axis": np.logspace(0, 3, 31), "values": ramps(np.linspace(0, 1, 31), a, b)}

    axes = {"y": {"lower": 0, "upper": 100, "points": 3}}
    record = analyze(study("urq", axes=axes), model=sweep).outputs["y"]
    assert record.axis.values == pytest.approx([1, 10, 100])


def test_a_method_that_needs_every_run_names_those_that_are_too_short():
    axes = {"y": {"upper": 1, "short_runs": "leave_out"}}
    with pytest.raises(IncompleteError, match="is not covered by runs") as raised:
        analyze(study("urq", axes=axes), model=lambda a, b: ramp(a, b, 1 - (a > 0.8) / 2))
    assert "None" not in str(raised.value)


def test_a_curve_without_a_shared_axis_has_no_predictions():
    def model(a, b):
        return {"y": {"axis": [a, a + 0.01], "values": [b, b]}, "z": a + b}

    result = analyze(study({"name": "pce", "samples": 16}), model=model)
    assert list(result.predict({"a": 0.5, "b": 0.5})) == ["z"]


def test_a_formula_model_is_refused_the_functions_of_curves():
    for keys in (
        {"outputs": {"y": "peak(a)"}},
        {"outputs": {"y": "a"}, "derived": {"z": "last(y)"}},
    ):
        with pytest.raises(StudyError, match="a formula model has none"):
            analyze(study("urq", model={"type": "formula", **keys}))
