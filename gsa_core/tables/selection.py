"""Giving each column of a table of runs its role."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gsa_core.arrays import Floats, Mask
from gsa_core.errors import StudyError
from gsa_core.io.cells import folded
from gsa_core.io.columns import Column, called_alike, match_columns, no_such_column
from gsa_core.io.table import Table
from gsa_core.results.document import TableFindings
from gsa_core.study import MAX_INPUTS
from gsa_core.tables import roles
from gsa_core.tables.designed import EITHER_WAY, Roles
from gsa_core.tables.failed_values import marked_rows
from gsa_core.tables.outputs import find_outputs, service_columns
from gsa_core.wording import listing


@dataclass(frozen=True)
class Request:
    """The names that the user gave."""

    outputs: Sequence[str]
    inputs: Sequence[str] | None
    ignore: Sequence[str]
    study_inputs: Sequence[str] = ()
    study_constants: Sequence[str] = ()
    study_outputs: Sequence[str] = ()
    failed_values: Sequence[float] = ()


@dataclass
class Selection:
    outputs: dict[str, list[Column]]
    inputs: dict[str, Column]
    ignored: dict[Column, str]

    @property
    def output_columns(self) -> list[Column]:
        return [column for group in self.outputs.values() for column in group]

    def roles(self, table: Table, constants: Sequence[str]) -> dict[str, str]:
        found = {column: f"ignored: {why}" for column, why in self.ignored.items()}
        found |= dict.fromkeys(self.output_columns, "output")
        names = {column: name for name, column in self.inputs.items()}
        found |= {c: "constant" if name in constants else "input" for c, name in names.items()}
        titled: dict[str, str] = {}
        for column in table.columns:
            title = names.get(column, column.title)
            if title in titled:
                title += f" (column {column.position})"
            titled[title] = found[column]
        return titled


def with_positions_named(table: Table, request: Request) -> tuple[Table, Request]:
    """A number that is no column's name is a position, counted from 1."""
    columns = {column.position: column for column in table.columns}
    titles = [column.title for column in table.columns]

    def named(name: str) -> str:
        name = str(name)
        if not name.isdecimal() or len(name) > 9 or name in titles:
            return name
        if (column := columns.get(int(name))) is None:
            raise StudyError(f"there is no column {name}; count from 1 to {max(columns)}")
        if titles.count(column.title) > 1:
            title = f"{column.title} (column {column.position})"
            column = columns[column.position] = replace(column, name=title, header=title)
        return column.title

    request = replace(
        request,
        outputs=list(dict.fromkeys(map(named, request.outputs))),
        inputs=request.inputs and list(map(named, request.inputs)),
        ignore=list(map(named, request.ignore)),
    )
    return replace(table, columns=list(columns.values())), request


def select_columns(table: Table, request: Request, findings: TableFindings) -> Selection:
    added = service_columns(table.columns).values()
    # A column that a job adds is still there for those who ask for it, such as `seconds`.
    asked = {*request.outputs, *(request.inputs or ())}
    titles = [column.name for column in table.columns]
    ignored = {c: roles.RECORD for c in added if c.name not in asked or titles.count(c.name) > 1}
    free = [column for column in table.columns if column not in ignored]
    known = [*(request.inputs or ()), *request.study_inputs]
    selection = Selection(find_outputs(free, request.outputs, known), {}, ignored)
    for group in find_outputs(table.columns, request.ignore, field="ignore").values():
        ignored |= dict.fromkeys(group, "as asked")
    _refuse_two_roles(selection, match_columns(free, [*request.outputs, *known]), request)
    taken = {*ignored, *selection.output_columns}
    free = [column for column in free if column not in taken]
    if request.inputs is None and not request.study_inputs:
        marked = marked_rows(selection.outputs, request.failed_values)
        _guess_inputs(
            table, free, selection, np.isin(np.arange(len(table)), list(marked)), findings
        )
    else:
        _take_named_inputs(free, request, selection, findings)
    selection.outputs = {
        _plain_name(name) if "," in name else name: group
        for name, group in selection.outputs.items()
    }
    return selection


def _refuse_two_roles(selection: Selection, named: dict[str, Column], request: Request) -> None:
    outputs = selection.output_columns
    inputs = [named[name] for name in request.inputs or request.study_inputs if name in named]
    ignored = [column for column, why in selection.ignored.items() if why == "as asked"]
    for first, second, both in (
        (outputs, inputs, "an output and an input"),
        (outputs, ignored, "an output and ignored"),
        (inputs if request.inputs else [], ignored, "an input and ignored"),
    ):
        for column in set(first) & set(second):
            raise StudyError(f"{column.title!r} cannot be both {both}; choose one")


def _take_named_inputs(
    free: list[Column], request: Request, selection: Selection, findings: TableFindings
) -> None:
    of_study = match_columns(free, request.study_inputs)
    if request.inputs is None:
        dropped = match_columns(list(selection.ignored), request.study_inputs)
        selection.inputs = of_study
        needed = [n for n in request.study_inputs if n not in (*request.study_constants, *dropped)]
        lacking = [name for name in needed if name not in of_study]
    else:
        named = match_columns(free, request.inputs)
        study_names = {column: name for name, column in of_study.items()}
        selection.inputs = {study_names.get(c) or _plain_name(c.title): c for c in named.values()}
        lacking = [name for name in request.inputs if name not in named]
    for name in lacking:
        raise no_such_column(name, free, "inputs")
    known_outputs = {folded(name) for name in request.study_outputs}
    unexplained = []
    for column in free:
        if folded(column.name.split("[")[0]) in known_outputs:
            selection.ignored[column] = "another output of the study"
        elif column not in selection.inputs.values():
            why = roles.why_not_an_input(column)
            selection.ignored[column] = why or "not among the inputs"
            unexplained += [column.title] * (why is None and column.varies)
    if unexplained and request.inputs is None:
        findings.warn(
            "ignored_columns",
            f"The study has no input {listing(unexplained)}, so those columns were left out. "
            "If the model depends on them, add them to it.",
        )


def _guess_inputs(
    table: Table, free: list[Column], selection: Selection, failed: Mask, findings: TableFindings
) -> None:
    outputs = selection.output_columns
    dropped = roles.dakota_non_inputs(free, outputs) if table.is_dakota else {}
    for column in free:
        if why := dropped.get(column) or roles.why_not_an_input(column):
            dropped[column] = why
    kept = [column for column in free if column not in dropped]
    if len(kept) > MAX_INPUTS:
        raise StudyError(f"a study may have {MAX_INPUTS:,} inputs; name them", "inputs")
    codes = {column: _codes(column) for column in kept if column.varies}
    usable = np.isfinite([*codes.values(), np.zeros(len(table))]).all(axis=0) & ~failed
    codes = {column: values[usable] for column, values in codes.items()}
    dropped |= _repeat_counts(codes)
    varying = [column for column in codes if column not in dropped]
    doubts: dict[Column, str] = {}
    if varying and usable.sum() > 1:
        values = np.column_stack([codes[column] for column in varying])
        derived, unsure = Roles(varying, values, min(c.position for c in outputs)).find()
        dropped |= {varying[at]: why for at, why in derived.items()}
        doubts = {varying[at]: why for at, why in unsure.items()}
    selection.ignored |= dropped
    for column in kept:
        if column not in dropped:
            twin = selection.inputs.setdefault(_plain_name(column.title), column)
            if twin is not column:
                raise called_alike(twin, column)
    _report_guesses(selection, dropped, doubts, findings)


def _repeat_counts(codes: dict[Column, Floats]) -> dict[Column, str]:
    """The columns that number the repeats of a point, or the points that are repeated."""
    counters = [column for column in codes if roles.may_count_repeats(column)]
    others = [values for column, values in codes.items() if column not in counters]
    if not (counters and others and len(others[0])):
        return {}
    # A noisy output among the others differs in every row.
    repeating = [values for values in others if len(np.unique(values)) <= len(values) / 1.5]
    points = len(np.unique(np.column_stack(repeating), axis=0)) if repeating else np.inf
    return dict.fromkeys(counters, roles.REPEAT) if points <= len(others[0]) / 1.5 else {}


def _report_guesses(
    selection: Selection,
    dropped: dict[Column, str],
    unsure: dict[Column, str],
    findings: TableFindings,
) -> None:
    if guesses := [f"{c.title} ({why})" for c, why in dropped.items() if why not in roles.OBVIOUS]:
        is_close = any(why.endswith(EITHER_WAY) for why in dropped.values())
        findings.warn(
            "ignored_columns",
            f"Not taken as inputs: {listing(guesses)}. If one is an input, name the inputs.",
            "rough" if is_close else "reliable",
        )
    first_output = min(column.position for column in selection.output_columns)
    varying = {name: c for name, c in selection.inputs.items() if c.varies}
    late = [name for name, column in varying.items() if column.position > first_output]
    doubts = [f"{name} (after an output)" for name in late if len(late) < len(varying)]
    doubts += [f"{column.title} ({why})" for column, why in unsure.items()]
    for name, column in varying.items():
        if len(column.rows) > 8 and (column.numbers[1:] > column.numbers[:-1]).all():
            doubts.append(f"{name} (rises with every row)")
    if doubts:
        findings.warn(
            "doubtful_inputs",
            f"Taken as inputs, but perhaps outputs or counters: {listing(doubts)}. If one is not "
            "an input, ignore it or name the inputs.",
            "rough" if unsure else "reliable",
        )


def _codes(column: Column) -> Floats:
    if column.is_numeric:
        return column.numbers
    levels = {text: folded(text) for text in set(column.texts)}
    return np.unique([levels[text] for text in column.texts], return_inverse=True)[1].astype(float)


def _plain_name(title: str) -> str:
    """Commas separate names in results."""
    printable = "".join(filter(str.isprintable, title.replace(",", " ")))
    return " ".join(printable.split())[:200]
