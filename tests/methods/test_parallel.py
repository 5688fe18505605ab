"""Choosing runs while others are under way, on a simulated clock."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from gsa_core import analyze
from gsa_core.engine.under_way import next_step
from gsa_core.results.runs import Runs
from gsa_core.study import parse_study
from gsa_core.study.timing import batch_time
from tests.clock import lognormal, simulate
from tests.service.studies import linear

NONE = np.empty(0, int)


def plane(points):
    return points @ [1.0, 2.0]


def test_slots_stay_busy_until_the_budget_is_under_way():
    study = parse_study(linear({"name": "auto", "parallel": 8, "budget": 24, "tolerance": 0}))
    job = simulate(study, plane, lognormal(0), slots=16)
    ends = job.starts + job.durations
    assert len(np.unique(job.runs.points, axis=0)) == 24
    assert job.starts.tolist() == [0] * 8 + np.sort(ends)[:16].tolist()
    assert job.seconds == ends.max()


def test_a_regime_that_only_slow_runs_meet_is_not_missed():
    def gives_way(points):
        return plane(points) + 6 * (points[:, 0] > 0.9)

    study = parse_study(linear({"name": "auto", "parallel": 12, "batch": 8, "budget": 40}))
    job = simulate(study, gives_way, lambda n, point: 100 if point[0] > 0.9 else 1 + n / 100, 12)
    *early, last = job.result.history
    assert [each.outputs["y"].total["x1"] for each in early[:1]] == [pytest.approx(0.2, abs=0.03)]
    # Var(x1 + 6·[x1 > 0.9]) = 1/12 + 3.24 + 0.54, beside 1/3 for x2.
    assert last.outputs["y"].total["x1"] == pytest.approx(0.92, abs=0.08)
    assert early[0].outputs["y"].verdict == "rough"


def test_failure_finds_its_probability_and_would_ask_for_nothing_again():
    method = {"name": "failure", "below": 0.2, "parallel": 6, "batch": 6}
    study = parse_study(linear(method))
    job = simulate(study, plane, lognormal(1), slots=6)
    record = job.result.outputs["y"]
    assert (record.verdict, job.result.stopped_by) == ("reliable", "tolerance")
    assert record.probability == pytest.approx(0.2**2 / 4, rel=0.1)
    assert next_step(study, job.runs, NONE).is_last


@pytest.mark.parametrize("method", [{"name": "auto"}, {"name": "failure", "below": 1.0}])
def test_new_points_keep_away_from_pending_ones(method):
    study = parse_study(linear(method | {"tolerance": 0}))
    points = np.random.default_rng(0).random((10, 2))
    runs = Runs(points, {"y": plane(points) + np.sin(9 * points.prod(axis=1))}, room=2)
    first = study.method.next_batch(study.space, 0, runs).points
    pending = np.clip(first + 1e-6, 0, 1)
    second = study.method.next_batch(study.space, 0, replace(runs, pending=pending)).points
    assert np.linalg.norm(second[:, None] - first, axis=2).min() > 0.03


def test_analyze_makes_one_run_at_a_time_and_no_more_for_parallel():
    plain, parallel = (
        analyze(linear({"name": "auto", "budget": 12, **more})) for more in ({}, {"parallel": 16})
    )
    assert parallel.outputs == plain.outputs


@pytest.mark.parametrize("size", [1, 4, 16, 40, 160])
def test_the_expected_time_of_a_batch_is_that_of_a_simulation(size):
    durations = stats.lognorm(0.7, scale=np.exp(-0.49 / 2)).rvs((size, 2000), random_state=0)
    free_at = np.zeros((16, 2000))
    for row in durations:
        free_at[free_at.argmin(axis=0), np.arange(2000)] += row
    assert batch_time(size, 16, 0.7) == pytest.approx(free_at.max(axis=0).mean(), rel=0.1)
