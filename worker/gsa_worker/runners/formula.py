"""Runs formula models, a whole batch at once."""

import threading
from collections.abc import Sequence

import numpy as np

from gsa_core.models import FormulaModel
from gsa_core.models.outcomes import Outcome, outcome_of
from gsa_worker.runners.base import Runner, RunRequest, Workplace


class FormulaRunner(Runner):
    vectorized = True

    def __init__(self, model: FormulaModel, workplace: Workplace) -> None:
        self._model = model

    def run(self, requests: Sequence[RunRequest], stop: threading.Event) -> list[Outcome]:
        columns = {
            name: np.array([request.values[name] for request in requests])
            for name in requests[0].values
        }
        names = self._model.output_names
        outputs = [values.tolist() for values in self._model.evaluate(columns).values()]
        return [
            outcome_of(dict(zip(names, row, strict=True)), names)
            for row in zip(*outputs, strict=True)
        ]
