"""Tables as people save them: existing runs, uploaded results and lists of inputs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gsa_core.inputs.from_table import read_inputs
    from gsa_core.inputs.salib import salib_inputs
    from gsa_core.io.table import Table, read_table
    from gsa_core.io.writing import csv_lines, element_header
    from gsa_core.tables.analysis import analyze_table
    from gsa_core.tables.existing import ExistingRuns, existing_runs
    from gsa_core.tables.findings import TableFindings, apply_findings
    from gsa_core.tables.uploads import UploadedResults, uploaded_results

__all__ = [
    "ExistingRuns",
    "Table",
    "TableFindings",
    "UploadedResults",
    "analyze_table",
    "apply_findings",
    "csv_lines",
    "element_header",
    "existing_runs",
    "read_inputs",
    "read_table",
    "salib_inputs",
    "uploaded_results",
]

# Loaded on first use, so that reading a table does not import every method.
_HOMES = {
    "ExistingRuns": "tables.existing",
    "Table": "io.table",
    "TableFindings": "tables.findings",
    "UploadedResults": "tables.uploads",
    "analyze_table": "tables.analysis",
    "apply_findings": "tables.findings",
    "csv_lines": "io.writing",
    "element_header": "io.writing",
    "existing_runs": "tables.existing",
    "read_inputs": "inputs.from_table",
    "read_table": "io.table",
    "salib_inputs": "inputs.salib",
    "uploaded_results": "tables.uploads",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"gsa_core.{_HOMES[name]}"), name)
