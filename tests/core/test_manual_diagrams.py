import pytest

from docs.diagrams import on_page_markdown


def test_diagrams_become_tables_and_text():
    states = "```mermaid\nstateDiagram-v2\n    [*] --> queued: submitted\n    queued --> done\n```"
    assert on_page_markdown(states).splitlines()[2:] == [
        "|  | `queued` | Submitted |",
        "| `queued` | `done` |  |",
    ]
    flow = '```mermaid\nflowchart TD\n    a --> b["c, d"]\n```'
    assert on_page_markdown(flow) == "```text\na → c, d\n```"
    with pytest.raises(ValueError, match="note left"):
        on_page_markdown(states.replace("queued --> done", "note left"))
