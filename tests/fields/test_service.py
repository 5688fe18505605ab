"""Curves and fields from real solvers, through the service."""

import csv
import json

import meshio
import numpy as np
import pytest

from gsa_core import StudyError
from gsa_core.tables import analyze_table
from tests.fields.studies import along, codes, ramp_share, ramps, study, uniform

URQ = {"name": "urq", "checks": 10}


def submit(service, folder, document, **files):
    for name, text in files.items():
        (folder / name.replace("_", ".")).write_text(text)
    (folder / "study.yaml").write_text(json.dumps(document))
    return service.client.submit(folder / "study.yaml")


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_rows_at_different_times_need_an_axis(service, tmp_path):
    table = 'BEGIN {print "time,x"; for (i = 0; i < 10; i++) printf "%.12g,%.12g\\n", i*d, v*i*d}'
    model = {
        "type": "command",
        "command": ["awk", "-v", "d={{dt}}", "-v", "v={{v}}", table],
        "outputs": {
            "rows": {"column": "x", "match": "all"},
            "x": {"column": "x", "against": "time"},
        },
        "derived": {"x5": "at(x, 5)"},
    }
    inputs = uniform("dt", 0.8, 1.2), uniform("v", 0.95, 1.05)
    job = submit(service, tmp_path, study(URQ, *inputs, model=model))
    outputs = job.wait(progress=False).outputs
    assert outputs["rows"].verdict == "unreliable"
    assert "add against: time" in codes(outputs["rows"])["rows_differ"]
    assert (outputs["x"].verdict, outputs["x"].axis.name) == ("reliable", "time")
    for name in ("x", "x5"):
        assert outputs[name].total == pytest.approx({"dt": 0, "v": 1}, abs=1e-6)
    run = next(job.runs())
    assert run.outputs["x"]["axis"] == pytest.approx(np.arange(10) * run.inputs["dt"])


@pytest.mark.needs("ngspice")
def test_a_circuit_with_the_solvers_own_steps(service, tmp_path):
    circuit = """RC
V1 in 0 {{V}}
R1 in out {{R}}
C1 out 0 1u IC=0
.control
set wr_vecnames
tran 20u 3m uic
wrdata out.txt v(out)
quit
.endc
.end
""".replace("20u", "{{step}}")
    model = {
        "type": "command",
        "command": ["ngspice", "-b", "rc.cir"],
        "templates": ["rc.cir"],
        "outputs": {"u": {"file": "out.txt", "column": "v(out)", "against": "time"}},
    }
    inputs = uniform("V", 4.5, 5.5), uniform("R", 800, 1200), uniform("step", 1e-5, 3e-5)
    job = submit(service, tmp_path, study("urq", *inputs, model=model), rc_cir=circuit)
    record = job.wait(progress=False).outputs["u"]
    assert len({len(run.outputs["u"]["axis"]) for run in job.runs()}) > 2
    volts, ohms = (np.linspace(*ends, 401)[1::2] for ends in ((4.5, 5.5), (800, 1200)))
    u = volts[:, None, None] * -np.expm1(-np.array(record.axis.values) / (1e-6 * ohms[:, None]))
    expected = u.mean(axis=1).var(axis=0) / u.var(axis=(0, 1))
    assert along(record, "first", "V")[1:] == pytest.approx(expected[1:], abs=0.02)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_python_curve_and_its_table_of_runs(service, tmp_path, vectorized):
    code = """import numpy as np
def f(a, b):
    x = np.linspace(0, 1, 4 + int(9 * np.ravel(a)[0]))
    values = np.multiply.outer(a, x) + np.multiply.outer(b, 1 - x)
    return {"y": {"axis": x, "values": values, "name": "time"}}
"""
    model = {"type": "python", "function": "m.py:f", "outputs": ["y"], "vectorized": vectorized}
    method = {"name": "pce", "samples": 32}
    job = submit(service, tmp_path, study(method, model=model), m_py=code)
    table = job.wait(progress=False) and job.save_runs(tmp_path / "runs.csv")
    assert rows_of(table)[0]["y.time[0]"] == "0.0"
    table.write_bytes(table.read_bytes().replace(b"y.time[", b"Y.time["))
    again = service.client.analyze_table(table, "y", study=study("pce"))
    for result in (
        job.result(),
        analyze_table(table, "y", study=study("pce")),
        again.wait(progress=False),
    ):
        record = result.outputs["y"]
        share = ramp_share(np.array(record.axis.values))
        assert record.axis.name == "time"
        assert along(record, "total", "a") == pytest.approx(share, abs=1e-6)


def test_uploaded_curves_with_a_row_for_each_step(service, tmp_path):
    model = {"type": "external", "outputs": ["y", "mass"]}
    job = submit(service, tmp_path, study("urq", model=model))
    job.wait_until(["waiting"], progress=False)
    lines = ["run,Time,y,mass"]
    for row in rows_of(job.save_design(tmp_path / "design.csv")):
        a, b = float(row["a"]), float(row["b"])
        for x in np.linspace(0, 1, 3 + int(9 * a)):
            lines.append(f"{row['run']},{x},{ramps(x, a, b)},{'' if x else a + 2 * b}")
    (tmp_path / "results.csv").write_text("\n".join(lines))
    recorded = job.upload(tmp_path / "results.csv").recorded
    assert job.upload(tmp_path / "results.csv").unchanged == recorded
    outputs = job.wait(progress=False).outputs
    share = ramp_share(np.array(outputs["y"].axis.values))
    assert along(outputs["y"], "total", "a") == pytest.approx(share, abs=1e-6)
    assert outputs["mass"].total == pytest.approx({"a": 0.2, "b": 0.8})


def cantilever(elements=20, length=2.0):
    """Quadratic beams, which CalculiX expands to bricks; loads at the tip and at the middle."""
    last = 2 * elements + 1
    nodes = [f"{n}, {length * (n - 1) / (last - 1):.6f}, 0, 0" for n in range(1, last + 1)]
    beams = [f"{n}, {2 * n - 1}, {2 * n}, {2 * n + 1}" for n in range(1, elements + 1)]
    return "\n".join(
        [
            *("*NODE", *nodes, "*ELEMENT, TYPE=B32R, ELSET=BEAM", *beams),
            *("*MATERIAL, NAME=STEEL", "*ELASTIC", "210e9, 0"),
            *("*BEAM SECTION, ELSET=BEAM, MATERIAL=STEEL, SECTION=RECT", "0.05, 0.05", "0, 1, 0"),
            *("*BOUNDARY", "1, 1, 6", "*STEP", "*STATIC", "*CLOAD"),
            *(f"{last}, 3, {{{{tip}}}}", f"{elements + 1}, 3, {{{{middle}}}}"),
            *("*NODE FILE", "U", "*EL FILE", "S", "*END STEP", ""),
        ]
    )


@pytest.mark.needs("ccx")
def test_a_cantilever_has_beam_theorys_indices_along_its_length(service, tmp_path):
    model = {
        "type": "command",
        "command": ["ccx", "-i", "beam"],
        "templates": ["beam.inp"],
        "outputs": {
            "stress": {"file": "beam.frd", "field": "STRESS", "component": "mises"},
            "sag": {"file": "beam.frd", "field": "DISP", "component": "z"},
        },
    }
    inputs = uniform("tip", 90, 110), uniform("middle", 70, 130)
    job = submit(service, tmp_path, study("auto", *inputs, model=model), beam_inp=cantilever())
    assert job.wait(progress=False).verdict == "reliable"
    with pytest.raises(StudyError, match="name a field"):
        job.save_field(tmp_path / "which.vtu")
    stress, sag = (meshio.read(job.save_field(tmp_path / "f.vtu", n)) for n in model["outputs"])
    x, _, z = stress.points.T
    share = (2 - x) ** 2 / ((2 - x) ** 2 + (3 * np.maximum(1 - x, 0)) ** 2 + 1e-30)
    is_bent = (abs(z) > 0.02) & (x < 1.96)
    assert stress.point_data["total:tip"][is_bent] == pytest.approx(share[is_bent], abs=0.03)
    assert stress.point_data["mean"][is_bent & (x == 0)] == pytest.approx(
        300 * 6 / 0.05**3, rel=0.01
    )
    by_tip, by_middle = x**2 * (6 - x), 3 * np.where(x < 1, x**2 * (3 - x), 3 * x - 1)
    share = by_tip[x > 0.1] ** 2 / (by_tip**2 + by_middle**2)[x > 0.1]
    assert sag.point_data["first:tip"][x > 0.1] == pytest.approx(share, abs=0.03)
    assert np.isnan(sag.point_data["first:tip"][x == 0]).all()

    # The fields outlive the job that solved them, and give new outputs with no solve.
    document = study("auto", *inputs, model=model | {"derived": {"largest": "peak(stress)"}})
    derived = submit(service, tmp_path, document).wait(progress=False)
    assert derived.runs.reused >= 8
    assert derived.outputs["largest"].total["tip"] == pytest.approx(4 / 13, abs=0.03)
    again = job.reanalyze("pce")
    again.wait(progress=False)
    job.delete()
    assert again.reanalyze("pce").wait(progress=False).outputs["sag"].field.places == len(x)


@pytest.mark.slow
def test_jobs_start_from_one_with_a_curve_and_a_field(service, tmp_path):
    code = """def f(a, b):
    values = [b, (a + b) / 2, a]
    mesh = {"points": [[0], [0.5], [1]], "cells": {"line": [[0, 1], [1, 2]]}}
    curve = {"axis": [0, 0.5, 1], "values": values}
    return {"history": curve, "stress": {**mesh, "values": values}, "margin": a + b}
"""
    model = {"type": "python", "function": "m.py:f", "outputs": ["history", "stress", "margin"]}
    first = submit(service, tmp_path, study({"name": "pce", "samples": 24}, model=model), m_py=code)
    first.wait(progress=False)
    methods = {"name": "auto"}, {"name": "failure", "output": "margin", "above": 1.25}
    inputs = uniform("a", 0.25, 0.75), uniform("b", 0.25, 0.75)
    auto, failure = (
        submit(
            service, tmp_path, study(m | {"budget": 4}, *inputs, model=model, start_from=first.id)
        )
        for m in methods
    )
    result = auto.wait(progress=False)
    assert result.runs.earlier == 24
    assert along(result.outputs["history"], "total", "a") == pytest.approx([0, 0.5, 1], abs=0.02)
    probability = failure.wait(progress=False).outputs["margin"].probability
    assert probability == pytest.approx(0.125, rel=0.1)
    first.delete()
    again = auto.reanalyze("pce")
    again.wait(progress=False)
    mesh = meshio.read(again.save_field(tmp_path / "field.vtu"))
    assert mesh.point_data["total:a"] == pytest.approx([0, 0.5, 1], abs=0.02)
