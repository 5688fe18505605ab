"""Finding a table's columns by the names that a user or a study gives."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from gsa_core.errors import StudyError, suggestion
from gsa_core.io.cells import folded, keyword, text_of
from gsa_core.io.columns import Column

_RUN_ID = re.compile(
    r"(run|eval|evaluation|sim|simulation|sample|case|job|trial|design|point|row|)"
    r"(id|no|nr|num|number|index|idx|)"
)


def is_named_like_run_id(column: Column) -> bool:
    return bool(_RUN_ID.fullmatch(keyword(column.name))) or keyword(column.name) == "unnamed0"


def match_columns(columns: Sequence[Column], names: Iterable[str]) -> dict[str, Column]:
    """The column of each name that has one. Letter case counts only where it tells two apart."""
    free, found, wanted = list(columns), dict[str, Column](), list(dict.fromkeys(names))
    for spelling in (text_of, _loosely):
        index: dict[str, list[Column]] = {}
        for column in free:
            for key in {spelling(column.header), spelling(column.title)}:
                index.setdefault(key, []).append(column)
        keys = {name: spelling(name) for name in wanted if name not in found}
        uses = Counter(keys.values())
        for name, key in keys.items():
            matches = index.get(key, [])
            if len(matches) > 1:
                raise called_alike(matches[0], matches[1])
            if matches and uses[key] == 1:
                found[name] = matches[0]
        taken = set(found.values())
        free = [column for column in free if column not in taken]
    return {name: found[name] for name in wanted if name in found}


def _loosely(name: str) -> str:
    return re.sub(r"[\s_,]+", " ", folded(name))


def no_such_column(name: str, columns: Sequence[Column], field: str = "") -> StudyError:
    titles = [column.title for column in columns]
    return StudyError(f"no column is called {name!r:.80}; {suggestion(name, titles)}", field)


def called_alike(first: Column, second: Column) -> StudyError:
    return StudyError(
        f"columns {first.position} and {second.position} are both called {first.title!r:.80}; "
        "rename one"
    )
