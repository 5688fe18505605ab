"""A study that starts from a table, which the server must hold as a job first."""

import hashlib
import json
import uuid

import numpy as np

from gsa_client.transport import Transport, given, upload_of
from gsa_core.engine.earlier import carry
from gsa_core.models import Model
from gsa_core.study import Study
from gsa_core.study.cost import Start
from gsa_core.study.file import read_bytes
from gsa_core.tables.starting import read_starting_table


class TableStart:
    def __init__(self, study: Study, model: Model) -> None:
        self._study, self._outputs = study, model.solved_names
        self._table = read_starting_table(study.start_from or "", study, self._outputs)

    def summary(self) -> Start:
        """What a job would take from the table. Nothing is sent."""
        old, runs = self._table.runs.study, self._table.runs.runs
        carried = carry(old, runs, np.ones(len(runs), bool), self._study, is_supplied=True)
        return Start(runs=len(carried.rows), free=len(carried.rows), left_out=carried.left_out)

    def send(self, transport: Transport) -> str:
        """The job that holds the runs. The same table gives the same job, so a study repeats."""
        table = self._table
        form = given({"output": self._outputs, "input": table.inputs, "sheet": table.sheet})
        content = json.dumps([table.path.name, form]).encode() + read_bytes(table.path)
        for key in (hashlib.sha256(content).hexdigest(), str(uuid.uuid4())):
            request = {"headers": {"Idempotency-Key": key}, "files": upload_of(table.path)}
            job = transport.send("POST", "/analyses", repeatable=True, data=form, **request)
            if job["has_runs"]:
                break
        return str(job["id"])
