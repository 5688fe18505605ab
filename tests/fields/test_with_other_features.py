"""Curves and fields beside `failure`, `start_from`, what-if and tables."""

import meshio
import numpy as np
import pytest

from gsa_core import analyze, analyze_table
from tests.fields.studies import along, codes, plate, ramp_share, ramps, study, uniform
from tests.tables.test_existing_runs import saved

POINTS, CELLS = plate(3, 2)
PCE, AUTO = {"name": "pce", "samples": 24}, {"name": "auto", "budget": 4}
TIMES = np.linspace(0, 1, 3)


def shaped(a, b):
    return {
        "history": {"axis": TIMES, "values": ramps(TIMES, a, b)},
        "stress": {"points": POINTS, "cells": CELLS, "values": ramps(POINTS[:, 0], a, b)},
    }


def table_of_curves(marked_rows=0):
    a, b = np.random.default_rng(0).random((2, 30))
    columns = {f"history[{at}]": ramps(time, a, b) for at, time in enumerate(TIMES)}
    columns |= {f"history.time[{at}]": np.full(30, time - 1) for at, time in enumerate(TIMES)}
    columns["history[2]"][:marked_rows] = -1
    return saved(a=a, b=b, **columns, mass=a + 2 * b)


def test_failure_passes_over_the_other_outputs():
    def model(a, b):
        return {**shaped(a, b), "steps": [a] * (2 + (a > 0.95)), "margin": a + b}

    method = {"name": "failure", "output": "margin", "above": 1.5, "budget": 12}
    result = analyze(study(method), model=model)
    assert list(result.outputs) == ["margin"]
    assert result.outputs["margin"].probability == pytest.approx(0.125, rel=0.1)


@pytest.mark.slow
def test_a_study_starts_from_curves_and_fields(tmp_path):
    earlier = analyze(study(PCE), model=shaped)
    narrower = study(AUTO, uniform("a", 0.25, 0.75), uniform("b", 0.25, 0.75))
    result = analyze(narrower, model=shaped, start_from=earlier)
    assert result.runs.earlier == 24
    share = along(result.outputs["history"], "total", "a")
    assert share == pytest.approx(ramp_share(TIMES), abs=0.02)
    mesh = meshio.read(result.save_field(tmp_path / "field.vtu"))
    assert mesh.point_data["total:a"] == pytest.approx(ramp_share(POINTS[:, 0]), abs=0.02)


def test_a_doubt_about_all_runs_reaches_every_place_of_a_field():
    result = analyze(study(PCE), model=lambda a, b: shaped(a, b)["stress"])
    after = result.what_if({"a": {"shift": 0.3}}).outputs["y"].after
    assert "beyond_runs" in codes(after)
    assert after.field.verdicts == {"unreliable": len(POINTS)}


@pytest.mark.slow
def test_a_study_starts_from_the_result_of_a_table_of_curves():
    earlier = analyze_table(table_of_curves(), "history", study=study("pce"))

    def model(a, b):
        return {"axis": TIMES - 1, "values": ramps(TIMES, a, b)}

    record = analyze(study(AUTO), model=model, start_from=earlier).outputs["history"]
    assert along(record, "total", "a") == pytest.approx(ramp_share(TIMES), abs=0.02)


def test_a_failed_value_counts_anywhere_in_a_curve_but_not_in_its_axis():
    result = analyze_table(table_of_curves(5), "history", method="pce", failed_value=-1)
    assert result.runs.failed == 5
    assert result.columns["mass"].startswith("ignored: follows from a and b")


def test_the_study_that_made_a_table_gives_its_distributions():
    outputs = {
        "history": {"column": 2, "against": 1},
        "stress": {"file": "job.frd", "field": "STRESS", "component": "mises"},
    }
    model = {"type": "command", "command": ["solve"], "outputs": outputs}
    document = study(
        {"name": "auto", "coarse": {"mesh": 4}},
        *(uniform("a"), uniform("b"), {"name": "mesh", "distribution": "constant", "value": 32}),
        model=model | {"derived": {"mass": "a + 2*b"}},
        axes={"history": {"points": 2}},
    )
    assert list(analyze_table(table_of_curves(), "mass", study=document).outputs) == ["mass"]
    result = analyze_table(table_of_curves(), study=document, method="pce")
    assert list(result.outputs) == ["history", "mass"]
    assert result.outputs["history"].axis.values == [-1, 0]
