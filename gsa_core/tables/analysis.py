"""Indices from a table of runs, in this process."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gsa_core.engine.finished_runs import LocalRuns
from gsa_core.engine.steps import assemble, require_usable
from gsa_core.io.table import read_table
from gsa_core.results.document import RunCounts
from gsa_core.results.result import Result
from gsa_core.results.runs import Runs
from gsa_core.results.table_findings import TableFindings, apply_findings
from gsa_core.study import Study
from gsa_core.study.file import read_bytes, read_study_file
from gsa_core.tables.existing import existing_runs


@dataclass(frozen=True)
class _TableRuns(LocalRuns):
    """What the table's columns showed holds for any other method too."""

    counts: RunCounts
    findings: TableFindings

    def reanalyze(self, method: Mapping[str, Any] | str) -> Result:
        study = self.study.with_method(method)
        require_usable(study.method, study.space, is_random_sample=True)
        return _result(study, self.runs, self.counts, self.findings)


def analyze_table(
    table: bytes | str | os.PathLike[str],
    outputs: str | Sequence[str] = (),
    *,
    inputs: Sequence[str] | None = None,
    ignore: Sequence[str] = (),
    study: Mapping[str, Any] | str | os.PathLike[str] | None = None,
    method: Mapping[str, Any] | str | None = None,
    seed: int | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Result:
    """Analyse the runs in a file, given by its path or its content.

    The result's `columns` says what each column was used as. Raises `StudyError` for bad input.
    """
    content, filename = (
        (table, "") if isinstance(table, bytes) else (read_bytes(Path(table)), Path(table).name)
    )
    found = existing_runs(
        read_table(content, filename, sheet=sheet, decimal=decimal, encoding=encoding),
        outputs=[outputs] if isinstance(outputs, str) else outputs,
        inputs=inputs,
        ignore=ignore,
        study=read_study_file(Path(study)) if isinstance(study, str | os.PathLike) else study,
        method=method,
        seed=seed,
    )
    return _result(found.study, found.runs, found.counts, found.findings)


def _result(study: Study, runs: Runs, counts: RunCounts, findings: TableFindings) -> Result:
    assembled = assemble(study, runs, counts)
    apply_findings(assembled.result, findings)
    source = _TableRuns(study, runs, runs, assembled.surrogate, counts, findings)
    return Result(**dict(assembled.result)).with_source(source)
