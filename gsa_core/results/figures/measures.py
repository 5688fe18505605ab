"""How each measure is named and written, and a record's measures as a table."""

from typing import NamedTuple

from gsa_core.results.document import GROUP_MEASURES, GroupIndices, OutputResult

TITLES = {
    "first": "First order",
    "total": "Total",
    "shapley": "Shapley effect",
    "delta": "Borgonovo's δ",
    "pawn": "PAWN",
    "cramer_von_mises": "Cramér–von Mises",
    "chatterjee": "Chatterjee's ξ",
    "mu_star": "μ*",
    "mu": "μ",
    "sigma": "σ",
    "scaled_derivative": "Derivative × std",
    "derivative": "Derivative",
    "first_uncorrelated": "First, uncorrelated",
    "first_correlated": "First, correlated",
    "total_uncorrelated": "Total, uncorrelated",
    "total_correlated": "Total, correlated",
    "second": "Second order",
    "third": "Third order",
}
"""In the order of a table's columns."""

_WITH_UNITS = ("mu_star", "mu", "sigma", "scaled_derivative", "derivative")


class Cell(NamedTuple):
    value: str
    interval: str


class IndexTable(NamedTuple):
    subject: str
    columns: list[str]
    rows: list[tuple[str, list[Cell]]]


def written(kind: str, value: float) -> str:
    return f"{value:z.4g}" if kind in _WITH_UNITS else f"{value:z.3f}"


def cell(record: OutputResult | GroupIndices, kind: str, name: str) -> Cell:
    value = (getattr(record, kind) or {}).get(name)
    limits = (record.intervals or {}).get(kind, {}).get(name, ())
    return Cell(
        "" if value is None else written(kind, value),
        " to ".join(written(kind, end) for end in limits),
    )


def group_kinds(groups: GroupIndices) -> list[str]:
    return [kind for kind in GROUP_MEASURES if getattr(groups, kind)]


def ranked_groups(groups: GroupIndices) -> list[str]:
    kinds = group_kinds(groups)
    return _largest_first(getattr(groups, kinds[-1])) if kinds else []


def index_tables(record: OutputResult, most_interactions: int = 10) -> list[IndexTable]:
    """The inputs, the groups and the largest interactions, as far as the record has them."""
    kinds = [kind for kind in TITLES if kind in record.measures]
    tables = [_table("Input", record, kinds, record.ranking())]
    if groups := record.groups:
        tables.append(_table("Group", groups, group_kinds(groups), ranked_groups(groups)))
    for kind, subject in (("second", "Largest pairs"), ("third", "Largest triples")):
        shares = getattr(record, kind) or {}
        visible = [key for key in _largest_first(shares) if shares[key] >= 0.0005]
        table = _table(subject, record, [kind], visible[:most_interactions])
        tables.append(table._replace(rows=[(k.replace(",", " × "), c) for k, c in table.rows]))
    return [table for table in tables if table.rows]


def _largest_first(values: dict[str, float]) -> list[str]:
    return sorted(values, key=lambda name: -values[name])


def _table(
    subject: str, record: OutputResult | GroupIndices, kinds: list[str], names: list[str]
) -> IndexTable:
    rows = [(name, [cell(record, kind, name) for kind in kinds]) for name in names]
    return IndexTable(subject, [TITLES[kind] for kind in kinds], rows)
