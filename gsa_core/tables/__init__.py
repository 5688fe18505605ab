"""Tables as people save them: existing runs, uploaded results and lists of inputs."""

from gsa_core.inputs.from_table import read_inputs
from gsa_core.inputs.salib import salib_inputs
from gsa_core.io.table import Table, read_table
from gsa_core.io.writing import csv_lines, element_header
from gsa_core.results.document import TableFindings, apply_findings
from gsa_core.tables.existing import analyze_table, existing_runs
from gsa_core.tables.run_rows import ExistingRuns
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
