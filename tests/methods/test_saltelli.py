import numpy as np
import pytest
from SALib.analyze import sobol

from gsa_core import IncompleteError, StudyError
from gsa_core.results.runs import Runs
from gsa_core.study import parse_study
from tests.methods.studies import (
    CORRELATED_SUM,
    ISHIGAMI,
    ISHIGAMI_FIRST,
    ISHIGAMI_TOTAL,
    LINEAR,
    design,
    from_runs,
    messages,
    normals,
    outputs_at,
    point_set,
    run,
    study_of,
    uniforms,
    values,
    with_method,
)


def test_converges_to_the_indices_of_ishigami():
    record = run(ISHIGAMI, "saltelli", samples=16_384, second_order=True)

    assert record.verdict == "reliable"
    assert values(record.first) == pytest.approx(ISHIGAMI_FIRST, abs=0.003)
    assert values(record.total) == pytest.approx(ISHIGAMI_TOTAL, abs=0.003)
    assert record.second == pytest.approx(
        {"x1,x2": 0, "x1,x3": ISHIGAMI_TOTAL[2], "x2,x3": 0}, abs=0.003
    )
    assert record.intervals.keys() == {"first", "total", "second"}


def test_agrees_with_salib_on_the_same_runs():
    y = outputs_at(ISHIGAMI, design(ISHIGAMI, "saltelli", samples=256)).reshape(256, 5)
    # SALib lists the base sample first and the donor last.
    theirs = sobol.analyze(
        {"num_vars": 3, "names": ["x1", "x2", "x3"]},
        y[:, [1, 2, 3, 4, 0]].ravel(),
        calc_second_order=False,
    )
    record = run(ISHIGAMI, "saltelli", samples=256)

    assert values(record.first) == pytest.approx(theirs["S1"], abs=1e-3)
    assert values(record.total) == pytest.approx(theirs["ST"], abs=1e-9)


def test_a_tiny_sample_keeps_its_raw_values_and_blames_noise():
    records = [run(ISHIGAMI, "saltelli", seed, samples=16) for seed in range(8)]

    assert min(min(record.first.values()) for record in records) < 0
    for record in records:
        low, high = record.intervals["first"]["x1"]
        assert low < record.first["x1"] < high
        assert record.verdict == "unreliable"
        assert "sampling_noise" in messages(record)


@pytest.mark.parametrize("samples", [100, 1024])
def test_intervals_cover_the_truth(samples):
    covered = []
    for seed in range(40):
        record = run(ISHIGAMI, "saltelli", seed, samples=samples)
        for kind, exact in {"first": ISHIGAMI_FIRST, "total": ISHIGAMI_TOTAL}.items():
            low, high = values(record.intervals[kind]).T
            covered += list((low <= exact) & (exact <= high))
            assert max(high - low) < 16 / np.sqrt(samples)

    assert np.mean(covered) >= 0.93


def test_a_larger_sample_only_adds_runs():
    small, large = (design(ISHIGAMI, "saltelli", samples=size) for size in (256, 512))

    assert len(point_set(large) - point_set(small)) == 1280
    assert np.array_equal(large[:1280], small)
    assert point_set(design(ISHIGAMI, "saltelli", samples=256, second_order=True)) > point_set(
        small
    )


def test_its_base_samples_serve_other_methods():
    study = parse_study(with_method(CORRELATED_SUM, "saltelli", samples=512))
    points = design(CORRELATED_SUM, "saltelli", samples=512)
    runs = Runs(points, {"y": points.sum(axis=1)})
    sample = study.method.random_sample(study.space, runs)

    assert len(sample) == 1024
    assert point_set(sample.points) > point_set(design(CORRELATED_SUM, "rbd_fast", samples=512))
    assert np.corrcoef(sample.points.T)[0, 1] == pytest.approx(0.5, abs=0.02)


def test_a_failed_run_takes_its_whole_block_with_it():
    points = design(LINEAR, "saltelli")
    y = outputs_at(LINEAR, points)
    y[[2, 3, 401]] = np.nan
    record = from_runs(LINEAR, "saltelli", points, y)
    y[[0, 1, 400, 402]] = 2.5

    assert "2 of 1,024 blocks" in messages(record)["dropped_blocks"]
    assert from_runs(LINEAR, "saltelli", points, y).first == record.first
    y[12::4] = np.nan
    with pytest.raises(IncompleteError, match="at least 4 blocks"):
        from_runs(LINEAR, "saltelli", points, y)


def test_correlated_inputs_agree_with_the_sparse_grid_on_a_polynomial():
    correlation = [["x1", "x2", 0.5], ["x2", "x3", -0.4]]
    study = study_of("x1 + x2**2 + x1*x3 + x4", normals(4), correlation=correlation)
    sampled, exact = run(study, "saltelli", samples=16_384), run(study, "sparse_grid", level=4)

    assert len(sampled.measures) == 6
    for kind, table in exact.measures.items():
        assert getattr(sampled, kind) == pytest.approx(table, abs=0.01), kind


def test_a_correlated_pair_as_a_group_is_independent_of_the_rest():
    inputs = [{**each, "group": group} for each, group in zip(normals(3), "ppq", strict=True)]
    groups = run({**CORRELATED_SUM, "inputs": inputs}, "saltelli").groups

    assert groups.first == pytest.approx({"p": 0.75, "q": 0.25}, abs=0.01)
    assert groups.total == pytest.approx({"p": 0.75, "q": 0.25}, abs=0.01)


def test_limits_of_correlated_inputs_are_stated():
    coin = {"name": "c", "distribution": "choice", "values": [0, 1]}
    study = study_of("c + x1", [coin, *normals(1)], correlation=[["c", "x1", 0.5]])

    assert "correlated_discrete_input" in messages(run(study, "saltelli"))
    with pytest.raises(StudyError, match=r"method\.second_order"):
        run(CORRELATED_SUM, "saltelli", second_order=True)


def test_a_rare_event_is_not_called_reliable():
    record = run(study_of("where(x1 > 0.995, 1, 0)", uniforms(2)), "saltelli", samples=4096)

    assert record.verdict != "reliable"


def test_main_effects_follow_the_conditional_mean():
    curve = run(LINEAR, "saltelli").main_effects["x2"]
    exact = 0.5 + 2 * np.array(curve.x)

    assert curve.y == pytest.approx(exact, abs=0.02)
    assert (curve.lower < exact).all()
    assert (exact < curve.upper).all()
