import meshio
import numpy as np
import pytest

from gsa_core import analyze
from gsa_core.results.fields import anchors
from tests.fields.studies import codes, plate, ramp_share, ramps, study, uniform

URQ = {"name": "urq", "checks": 10}
POINTS, CELLS = plate(201)
X = POINTS[:, 0]


def on_plate(values):
    return {"points": POINTS, "cells": CELLS, "values": values}


@pytest.fixture
def mapped(tmp_path):
    def run(document, model):
        result = analyze(document, model=model)
        return result.outputs["y"], meshio.read(result.save_field(tmp_path / "field.vtu"))

    return run


@pytest.mark.parametrize(
    "method", ["auto", "pce", URQ, "pdd", {"name": "saltelli", "samples": 512}]
)
def test_every_node_gets_its_indices(mapped, method):
    record, mesh = mapped(study(method), lambda a, b: on_plate(10 + ramps(X, a, b)))
    data, variances = mesh.point_data, (X**2 + (1 - X) ** 2) / 12
    assert data["total:a"] == pytest.approx(ramp_share(X), abs=0.02)
    assert data["first:b"] == pytest.approx(1 - ramp_share(X), abs=0.02)
    assert data["mean"] == pytest.approx(10.5, abs=0.01)
    assert data["std"] == pytest.approx(np.sqrt(variances), rel=0.02)
    assert (data["governing"] == (X < 0.5))[abs(X - 0.5) > 0.02].all()
    assert record.total == pytest.approx({"a": 0.5, "b": 0.5}, abs=0.01)
    assert record.variance == pytest.approx(variances.sum(), rel=0.02)
    assert (record.series, record.field.places) == (None, len(X))


def test_a_method_without_shares_maps_its_own_measure(mapped):
    _, mesh = mapped(study("morris"), lambda a, b: on_plate(ramps(X, a, b)))
    effects = np.array([mesh.point_data[f"mu_star:{name}"] for name in "ab"])
    assert effects / effects.sum(axis=0) == pytest.approx(np.array([X, 1 - X]), abs=1e-3)


def test_the_summary_weights_by_variance_and_still_places_have_no_indices(mapped):
    rng = np.random.default_rng(0)

    def model(a, b):
        noise = 1e-7 * rng.normal(size=len(X))
        return on_plate(np.select([X < 0.25, X < 0.5, X < 1], [noise, 2 * a, b], np.nan))

    record, mesh = mapped(study(URQ), model)
    assert (np.isnan(mesh.point_data["total:a"]) == ((X < 0.25) | (X == 1))).all()
    assert record.total == pytest.approx({"a": 2 / 3, "b": 1 / 3})
    assert (record.verdict, record.field.governed) == ("reliable", {"a": 150, "b": 300})
    assert record.field.verdicts == {"reliable": 450, "undefined": 153}
    assert "3 of the 603 nodes" in codes(record)["places_without_values"]


def test_a_field_that_does_not_vary_has_no_indices(mapped):
    record, mesh = mapped(study(URQ), lambda a, b: on_plate(X + a - a))
    assert (record.verdict, list(codes(record))) == ("undefined", ["constant_output"])
    assert mesh.point_data["mean"] == pytest.approx(X)


def test_one_odd_node_among_many_is_found(mapped):
    points, cells = plate(20_000, 2)

    def model(a, b, c):
        values = ramps(points[:, 0], a, b)
        values[12_345] = c / 50
        return {"points": points, "cells": cells, "values": values}

    _, mesh = mapped(study("urq", *map(uniform, "abc")), model)
    assert np.flatnonzero(mesh.point_data["total:c"] > 0.01).tolist() == [12_345]


def test_too_few_anchors_lower_the_verdict_where_they_mislead(mapped, monkeypatch):
    monkeypatch.setattr(anchors, "MOST_ANCHORS", 12)
    weights = np.random.default_rng(0).normal(size=(6, len(X)))
    document = study(URQ, *map(uniform, "abcdef"))
    record, mesh = mapped(document, lambda **inputs: on_plate([*inputs.values()] @ weights))
    errors = abs(mesh.point_data["total:a"] - weights[0] ** 2 / (weights**2).sum(axis=0))
    assert (record.verdict, "field_interpolated" in codes(record)) == ("unreliable", True)
    assert errors.max() > 0.2
    assert errors[mesh.point_data["verdict"] == 0].max() < 0.02


def test_nodes_may_move(mapped):
    def model(a, b):
        return on_plate(ramps(X, a, b)) | {"points": POINTS * (1 + a)}

    record, mesh = mapped(study(URQ), model)
    assert (record.verdict, codes(record)) == ("reliable", {})
    assert mesh.point_data["total:a"] == pytest.approx(ramp_share(X), abs=1e-4)


def test_other_meshes_are_mapped_onto_the_first(mapped):
    def model(a, b):
        points, cells = plate(8 + int(9 * a), 6 + int(5 * b))
        return {"points": points * (1 + a), "cells": cells, "values": ramps(points[:, 0], a, b)}

    record, mesh = mapped(study(URQ), model)
    x = mesh.points[:, 0] / mesh.points[:, 0].max()
    assert (record.verdict, list(codes(record))) == ("rough", ["mesh_changes"])
    assert record.field.verdicts == {"rough": len(x)}
    assert mesh.point_data["total:a"] == pytest.approx(ramp_share(x), abs=0.005)


def test_results_of_elements(mapped):
    centres = X[CELLS["quad"]].mean(axis=1)
    record, mesh = mapped(study(URQ), lambda a, b: on_plate(ramps(centres, a, b)))
    assert record.field.location == "elements"
    assert mesh.cell_data["total:a"][0] == pytest.approx(ramp_share(centres), abs=1e-4)
    assert mesh.point_data["total:a"] == pytest.approx(ramp_share(X), abs=1e-3)
