"""A MkDocs hook that writes formulas as MathML, so that they show with no script and no network."""

import html
import re

from latex2mathml.converter import convert

_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_page_markdown(markdown: str, **_: object) -> str:
    """Keep a formula in its numbered list. GitHub indents it by 3 spaces, and MkDocs needs 4."""
    indented = re.sub(r"(?<=\n\n) {3}(?=\S)", "    ", markdown)
    # MkDocs also needs an empty line between such a paragraph and the next item.
    return re.sub(r"(\n\n {4}\S.*\n)(?=\d+\. )", r"\1\n", indented)


def on_page_content(content: str, **_: object) -> str:
    return _FORMULA.sub(_mathml, content)


def _mathml(found: re.Match[str]) -> str:
    latex = html.unescape(found[2])
    if found[1] == "span":
        return convert(latex)
    return f'<p style="overflow: auto hidden; padding: 0.3em">{convert(latex, display="block")}</p>'
