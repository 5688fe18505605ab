"""The table of runs that a study starts from."""

import os
from dataclasses import dataclass
from pathlib import Path

from gsa_core.engine.finished_runs import LocalRuns
from gsa_core.io.columns import match_columns
from gsa_core.io.table import read_table
from gsa_core.study import Study
from gsa_core.study.file import read_bytes, table_at
from gsa_core.tables.existing import existing_runs


@dataclass(frozen=True)
class StartingTable:
    path: Path
    sheet: str | None
    inputs: list[str]
    """The study's inputs that have a column. A constant need not."""
    runs: LocalRuns


def read_starting_table(
    written: str | os.PathLike[str], study: Study, outputs: list[str]
) -> StartingTable:
    """It is read without the study's distributions, which would refuse the rows beyond them."""
    path, sheet = table_at(written) or (Path(written), None)
    table, space = read_table(read_bytes(path), path.name, sheet=sheet), study.space
    present = match_columns(table.columns, space.all_names)
    inputs = [name for name in space.all_names if name in present or name in space.names]
    found = existing_runs(table, outputs=outputs, inputs=inputs)
    runs = LocalRuns(
        found.study,
        found.runs,
        None,
        None,
        cautions=found.findings.about_values(),
        as_given=found.curves_of,
    )
    return StartingTable(path, sheet, inputs, runs)
