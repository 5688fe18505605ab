"""A MkDocs hook that writes Mermaid diagrams as tables and text, so that they need no network.

The theme would fetch Mermaid's script. Where that fails, it stops the page's search as well.
"""

import re

_DIAGRAM = re.compile(r"^```mermaid\n(\S+).*?\n(.*?)^```$", re.DOTALL | re.MULTILINE)
_TRANSITION = re.compile(r"\s*(\S+) --> ([^\s:]+)(?:: (.*))?")


def on_page_markdown(markdown: str, **_: object) -> str:
    return _DIAGRAM.sub(_written_out, markdown)


def _written_out(found: re.Match[str]) -> str:
    kind, lines = found[1], found[2].splitlines()
    if not kind.startswith("stateDiagram"):
        arrows = (re.sub(r'\w+\["(.*?)"\]', r"\1", line).replace("-->", "→") for line in lines)
        return "\n".join(["```text", *(line.removeprefix("    ") for line in arrows), "```"])
    return "\n".join(["| From | To | When |", "|---|---|---|", *map(_row, lines)])


def _row(line: str) -> str:
    if not (transition := _TRANSITION.fullmatch(line)):
        raise ValueError(f"{line.strip()!r} is not of the form 'state --> state: when'")
    *states, when = transition.groups("")
    cells = ["" if state == "[*]" else f"`{state}`" for state in states]
    return f"| {' | '.join(cells)} | {when[:1].upper()}{when[1:]} |"
