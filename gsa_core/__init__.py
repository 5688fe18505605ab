"""Studies, distributions, methods and results, with no database, broker or web server."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gsa_core.errors import IncompleteError, StudyError

if TYPE_CHECKING:
    from gsa_core.analysis import analyze
    from gsa_core.results.result import Result
    from gsa_core.study import Study
    from gsa_core.tables.existing import analyze_table

__all__ = ["IncompleteError", "Result", "Study", "StudyError", "analyze", "analyze_table"]

# SciPy takes most of a second to import, which commands that only talk to a server need not pay.
_HOMES = {
    "analyze": "analysis",
    "Result": "results.result",
    "Study": "study",
    "analyze_table": "tables.existing",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
