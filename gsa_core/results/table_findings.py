"""What was learned from a table's columns, kept until there is a result to add it to."""

from gsa_core.results.document import Notice, Record, ResultDocument
from gsa_core.results.verdicts import Verdict


class Finding(Notice):
    at_best: Verdict = "reliable"
    """The best verdict that an output may still get."""


class TableFindings(Record):
    columns: dict[str, str] = {}
    """What each column was used as: `input`, `output`, `constant`, or `ignored: ` and why."""
    warnings: list[Finding] = []

    def warn(self, code: str, message: str, at_best: Verdict = "reliable") -> None:
        self.warnings.append(Finding(code=code, message=message, at_best=at_best))


def apply_findings(result: ResultDocument, findings: TableFindings) -> None:
    """Add the columns and the warnings to a result, and lower its verdicts as they demand."""
    result.columns = dict(findings.columns)
    for output in result.outputs.values():
        for finding in findings.warnings:
            output.warn(finding.code, finding.message, finding.at_best)
            for element in output.series or () if finding.at_best != "reliable" else ():
                element.warn(finding.code, finding.message, finding.at_best)
