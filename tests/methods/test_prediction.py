"""Predictions from stored surrogates."""

import json
from pathlib import Path

import numpy as np
import pytest

from gsa_core import StudyError
from gsa_core.methods.surrogates.prediction import predict
from gsa_core.results.runs import Runs
from gsa_core.study import parse_study
from tests.methods.studies import LINEAR, design, outputs_at, with_method

POINTS = np.random.default_rng(1).random((200, 2))


def stored(name, model, samples=32):
    """The space and the surrogate, after a trip through JSON with its keys reordered."""
    study, points = parse_study(with_method(LINEAR, name)), design(LINEAR, "gp", samples=samples)
    analysis = study.method.analyse(study.space, 0, Runs(points, model(*points.T)))
    return study.space, json.loads(json.dumps(analysis.surrogate, allow_nan=False, sort_keys=True))


def several(a, b):
    series = np.outer(a, [0, 1, 2, 3, -4]) + np.outer(b**2, [0, 1, 0, -1, 2])
    return {"tall": 1e9 + np.exp(a + b), "series": series, "fixed": np.full(len(a), 7.0)}


@pytest.mark.parametrize("name", ["auto", "pce"])
def test_predicts_scalar_vector_and_constant_outputs(name):
    predictions, exact = predict(*stored(name, several), POINTS), several(*POINTS.T)
    assert list(predictions) == list(exact)
    for output, prediction in predictions.items():
        assert np.array(prediction.mean) == pytest.approx(exact[output], abs=0.02, rel=0)
        assert np.shape(prediction.std) == exact[output].shape
    assert not np.any(predictions["fixed"].std)


@pytest.mark.parametrize("name", ["gp", "pce"])
def test_intervals_hold_most_new_runs_of_a_noisy_model(name):
    rng = np.random.default_rng(0)

    def noisy(a, b):
        return {"y": a + np.sin(3 * b) + rng.normal(0, 0.1, len(a))}

    prediction, y = predict(*stored(name, noisy, 64), POINTS)["y"], noisy(*POINTS.T)["y"]
    assert ((prediction.lower <= y) & (y <= prediction.upper)).mean() > 0.88
    assert np.median(prediction.std) == pytest.approx(0.11, abs=0.03)


def test_a_surrogate_stored_long_ago_gives_the_answers_it_gave_then():
    kept = json.loads(Path(__file__).with_name("surrogates.json").read_text("utf-8"))
    space = parse_study(kept["study"]).space
    for surrogate, then in kept["answers"]:
        now = predict(space, surrogate, np.array(kept["points"]))["y"].to_dict()
        assert now == {key: pytest.approx(value, rel=1e-6) for key, value in then.items()}


@pytest.mark.parametrize(("name", "number"), [("split", 2), ("span", 3), ("coarse", 4)])
def test_each_later_format_gives_the_answers_it_gave_then(name, number):
    kept = json.loads(Path(__file__).with_name(f"{name}_surrogate.json").read_text("utf-8"))
    space, points = parse_study(kept["study"]).space, np.array(kept["points"])
    assert kept["surrogate"]["format"] == number
    now = predict(space, kept["surrogate"], points)["y"].to_dict()
    assert now == {key: pytest.approx(then, abs=1e-5) for key, then in kept["answer"].items()}
    assert now["mean"] == pytest.approx(outputs_at(kept["study"], points), abs=0.05)


def test_a_surrogate_from_a_newer_version_is_refused():
    with pytest.raises(StudyError, match="newer version"):
        predict(parse_study(LINEAR).space, {"format": 99}, POINTS)


def test_the_error_of_a_process_grows_away_from_its_runs():
    space, surrogate = stored("gp", lambda a, b: {"y": np.sin(3 * a) + b}, 16)
    inside, outside = predict(space, surrogate, np.array([[0.5, 0.5], [2.0, 0.5]]))["y"].std
    assert outside > 10 * inside
