"""A table of runs that already exist, as a study with its runs and as indices."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.engine.finished_runs import LocalRuns
from gsa_core.engine.steps import assemble, require_usable
from gsa_core.errors import StudyError
from gsa_core.inputs.from_data import numeric_marginal, text_marginal
from gsa_core.inputs.space import Feature
from gsa_core.io.columns import loosely
from gsa_core.io.decoding import naming_file
from gsa_core.io.table import Table, read_table
from gsa_core.methods import ALL_METHODS
from gsa_core.results.document import TableFindings, apply_findings
from gsa_core.results.result import Result
from gsa_core.results.runs import Runs
from gsa_core.study import Study, parse_study
from gsa_core.study.file import read_bytes, read_study_file
from gsa_core.tables import goodness_of_fit
from gsa_core.tables.dependence import distinct_rows
from gsa_core.tables.run_rows import ExistingRuns, read_rows, without_other_rows
from gsa_core.tables.selection import Request, Selection, select_columns, with_positions_named
from gsa_core.wording import listing

# With fewer rows, the error of a fitted spread alone can move an index by the tolerance.
_ROWS_TO_TRUST_A_SPREAD = 2000
_COARSE_OPTIONS = ("coarse", "coarse_cost")


def existing_runs(
    table: Table,
    *,
    outputs: Sequence[str],
    inputs: Sequence[str] | None = None,
    ignore: Sequence[str] = (),
    study: Mapping[str, Any] | None = None,
    method: Mapping[str, Any] | str | None = None,
    seed: int | None = None,
    failed_value: float | Sequence[float] | None = None,
) -> ExistingRuns:
    """`study` gives the distributions, and the default outputs, method and seed."""
    settings = {**(study or {}), "model": "(table)", "start_from": None}
    settings |= {key: v for key, v in (("method", method), ("seed", seed)) if v is not None}
    if isinstance(options := settings.get("method"), Mapping):
        # A table has only runs of the full model.
        settings["method"] = {k: v for k, v in options.items() if k not in _COARSE_OPTIONS}
    given = parse_study(settings) if study else None
    known = _outputs_of((study or {}).get("model"), table)
    if not (outputs := list(dict.fromkeys(outputs or known))):
        raise StudyError("name the column of at least one output", "outputs")
    stated, constants = (given.space.all_names, list(given.space.constants)) if given else ([], [])
    marks = [] if failed_value is None else np.array(failed_value, float).ravel().tolist()
    request = Request(outputs, inputs or None, ignore, stated, constants, known, marks)
    findings = TableFindings()
    for note in table.notes:
        findings.warn("encoding_inferred", note)
    with naming_file(table.filename):
        table, request = with_positions_named(without_other_rows(table, findings), request)
        selection = select_columns(table, request, findings)
        document = settings | _parts(table, selection, given, settings.get("method", "auto"))
    if "name" not in document and table.filename.isprintable() and table.filename.strip():
        document["name"] = table.filename[-200:]
    parsed = parse_study(document)
    require_usable(parsed.method, parsed.space, is_random_sample=True)
    with naming_file(table.filename):
        found, points = read_rows(table, selection, parsed, request, findings)
    correlated = None if stated else _with_correlation(parsed, points)
    parsed = correlated or parsed
    _note_fitted_distributions(parsed, stated, len(points), findings)
    goodness_of_fit.note_contradicted_distributions(parsed, stated, points, findings)
    goodness_of_fit.note_dependence(parsed, points, findings, is_fitted=correlated is not None)
    findings.columns = selection.roles(table, list(parsed.space.constants))
    return replace(found, study=parsed)


def _outputs_of(model: Any, table: Table) -> list[str]:
    """A model's outputs. Fields and derived ones count only if the table has them."""
    keys = model if isinstance(model, Mapping) else {}
    solved, derived = _by_name(keys.get("outputs")), _by_name(keys.get("derived"))
    fields = [
        name for name, each in solved.items() if isinstance(each, Mapping) and "field" in each
    ]
    titles = {loosely(column.name.partition("[")[0].strip()) for column in table.columns}
    lacking = [name for name in (*fields, *derived) if loosely(name) not in titles]
    return [name for name in (*solved, *derived) if name not in lacking]


def _by_name(given: Any) -> dict[str, Any]:
    if isinstance(given, Mapping):
        return {str(name): each for name, each in given.items()}
    return dict.fromkeys(map(str, given)) if isinstance(given, list) else {}


def _parts(table: Table, selection: Selection, given: Study | None, method: Any) -> dict[str, Any]:
    """The inputs, correlation, model and axes of the study."""
    stated = {each["name"]: each for each in given.to_dict()["inputs"]} if given else {}
    kind = ALL_METHODS.get(str(method.get("name") if isinstance(method, Mapping) else method))
    may_be_discrete = kind is None or Feature.DISCRETE in kind.supports
    inputs, sample = [], _sample_of(selection)
    for name, column in selection.inputs.items():
        if name in stated:
            inputs.append(stated[name])
            continue
        if not (np.isfinite(column.numbers).any() or column.is_text.any()):
            raise StudyError(f"the column {name!r} is empty; fill it in or ignore it", "inputs")
        marginal = (
            numeric_marginal(sample[name], may_be_discrete=may_be_discrete)
            if column.is_numeric
            else text_marginal(column)
        )
        inputs.append({"name": name, **marginal, "unit": column.unit})
    if all(each["distribution"] == "constant" for each in inputs):
        left_out = [f"{column.title} ({why})" for column, why in selection.ignored.items()]
        raise StudyError(
            f"no input varies in the {len(table):,} rows; name the inputs"
            + (f". Left out: {listing(left_out)}" if left_out else ""),
            "inputs",
        )
    pairs, axes = (given.correlation, given.axes or {}) if given else ([], {})
    return {
        "inputs": inputs,
        "correlation": [pair for pair in pairs if set(pair[:2]) <= selection.inputs.keys()],
        "model": {"type": "external", "outputs": list(selection.outputs)},
        "axes": {name: axes[name] for name in selection.outputs if name in axes} or None,
    }


def _sample_of(selection: Selection) -> dict[str, Floats]:
    """Each numeric input's values, without the repeats of points that were run several times."""
    sample = {name: c.numbers for name, c in selection.inputs.items() if c.is_numeric}
    if not sample:
        return {}
    rows = distinct_rows(np.nan_to_num(np.column_stack(list(sample.values()))))
    return {
        name: values[rows] if len(np.unique(values[rows])) > max(20, len(rows) / 2) else values
        for name, values in sample.items()
    }


def _with_correlation(study: Study, points: Floats) -> Study | None:
    if Feature.CORRELATION not in study.method.supports:
        return None
    pairs = goodness_of_fit.sample_correlation(study.space, points)
    try:
        return parse_study({**study.to_dict(), "correlation": pairs}) if pairs else None
    except StudyError:
        # No Gaussian copula has these correlations, so they are reported as not allowed for.
        return None


def _note_fitted_distributions(
    study: Study, stated: list[str], rows: int, findings: TableFindings
) -> None:
    fitted = [each for each in study.space.inputs if each.name not in stated]
    if not fitted:
        return
    marginals = []
    for each in fitted:
        moments = f" (mean {each.marginal.mean:.4g}, std {each.marginal.std:.3g})"
        marginals.append(f"{each.name} {each.distribution}" + moments * each.marginal.ordered)
    # The ends of a uniform distribution are known far sooner than the spread of any other.
    is_sharp = all(each.distribution in ("uniform", "choice") for each in fitted)
    is_loose = rows < (100 if is_sharp and not study.correlation else _ROWS_TO_TRUST_A_SPREAD)
    findings.warn(
        "laws_from_data",
        f"The indices are for distributions taken from the {rows:,} rows: {listing(marginals)}. "
        + ("So few rows fix them only roughly, which the intervals do not show. " * is_loose)
        + "Give a study to state the distributions.",
        "rough" if is_loose else "reliable",
    )


@dataclass(frozen=True)
class _TableRuns(LocalRuns):
    """What the table's columns showed holds for any other method too."""

    table: ExistingRuns

    def reanalyze(self, method: Mapping[str, Any] | str) -> Result:
        study = self.study.with_method(method)
        require_usable(study.method, study.space, is_random_sample=True)
        return _result(study, self.table, self.runs)


def analyze_table(
    table: bytes | str | os.PathLike[str],
    outputs: str | int | Sequence[str] = (),
    *,
    inputs: Sequence[str] | None = None,
    ignore: Sequence[str] = (),
    study: Mapping[str, Any] | str | os.PathLike[str] | None = None,
    method: Mapping[str, Any] | str | None = None,
    seed: int | None = None,
    failed_value: float | Sequence[float] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Result:
    """Analyse the runs in a file, given by its path or its content.

    A column is given by its name, or by its position from 1. A row whose output is a
    `failed_value` is a failed run. The result's `columns` says what each column was used as.
    Raises `StudyError` for bad input.
    """
    content, filename = (
        (table, "") if isinstance(table, bytes) else (read_bytes(Path(table)), Path(table).name)
    )
    found = existing_runs(
        read_table(content, filename, sheet=sheet, decimal=decimal, encoding=encoding),
        outputs=[str(outputs)] if isinstance(outputs, str | int) else outputs,
        inputs=inputs,
        ignore=ignore,
        study=read_study_file(Path(study)) if isinstance(study, str | os.PathLike) else study,
        method=method,
        seed=seed,
        failed_value=failed_value,
    )
    return _result(found.study, found, found.runs)


def _result(study: Study, table: ExistingRuns, runs: Runs) -> Result:
    assembled, cautions = assemble(study, runs, table.counts), table.findings.about_values()
    apply_findings(assembled.result, table.findings)
    source = _TableRuns(
        study, runs, runs, assembled.surrogate, table, cautions=cautions, as_given=table.curves_of
    )
    return Result(**dict(assembled.result)).with_source(source)
