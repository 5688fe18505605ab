"""Writing an estimate and its interval into a record."""

from collections.abc import Sequence

from gsa_core.arrays import Floats
from gsa_core.results.document import GroupIndices, OutputResult, by_name, intervals_by_name


def put(
    record: OutputResult | GroupIndices, kind: str, names: Sequence[str], estimate: Floats
) -> None:
    """`estimate` has a row of values and a row of the half-widths of their 95% intervals."""
    values, reach = estimate
    setattr(record, kind, by_name(names, values))
    limits = intervals_by_name(names, values - reach, values + reach)
    record.intervals = {**(record.intervals or {}), kind: limits}
