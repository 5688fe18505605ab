"""One table, saved in the ways that people save tables."""

import io
import re
import zipfile

import openpyxl


def text(rows, separator=",", end="\n"):
    return "".join(separator.join(map(str, row)) + end for row in rows)


def workbook(*sheets, formats=None):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for number, rows in enumerate(sheets, start=1):
        sheet = book.create_sheet(f"Sheet{number}")
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    for cell, number_format in (formats or {}).items():
        book.active[cell].number_format = number_format
    book.save(saved)
    return saved.getvalue()


def open_document(rows):
    """An .ods file. A cell that is a tuple is its attributes and the text that it shows."""

    def cell(given):
        plain = f'office:value-type="{"string" if isinstance(given, str) else "float"}"'
        plain += "" if isinstance(given, str) else f' office:value="{given}"'
        attributes, shown = given if isinstance(given, tuple) else (plain, given)
        return f"<table:table-cell {attributes}><text:p>{shown}</text:p></table:table-cell>"

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest></manifest:manifest>")
        book.writestr(
            "content.xml",
            '<office:document-content><office:body><office:spreadsheet><table:table table:name="S">'
            f"{body}</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return saved.getvalue()


def with_decimal_commas(rows, separator=";"):
    return re.sub(r"(\d)\.(\d)", r"\1,\2", text(rows, separator))


def below_header(rows, row):
    return [rows[0], row, *rows[1:]]


def _units(rows):
    return [
        "mm" if any(isinstance(cell, float) for cell in column) else ""
        for column in zip(*rows, strict=True)
    ]


FORMS = {
    "plain": lambda rows: text(rows).encode(),
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "UTF-16 with tabs": lambda rows: text(rows, "\t", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda rows: text(rows).encode("utf-16-be"),
    "Windows code page": lambda rows: text(rows).encode("cp1252"),
    "CRLF": lambda rows: text(rows, end="\r\n").encode(),
    "CR": lambda rows: text(rows, end="\r").encode(),
    "semicolons": lambda rows: text(rows, ";").encode(),
    "decimal commas": lambda rows: with_decimal_commas(rows).encode(),
    "decimal commas and tabs": lambda rows: with_decimal_commas(rows, "\t").encode(),
    "declared separator": lambda rows: ("sep=;\n" + text(rows, ";")).encode(),
    "all quoted": lambda rows: text([[f'"{cell}"' for cell in row] for row in rows]).encode(),
    "stray spaces": lambda rows: text(rows, " , ", " \n").encode(),
    "title": lambda rows: text([["Study 7 of 12"], [], *rows]).encode(),
    "export details": lambda rows: text([["Author", "QA"], ["Rows", 4], *rows]).encode(),
    "comments": lambda rows: text([["# made today"], *below_header(rows, ["# first"])]).encode(),
    "group names": lambda rows: text([["Given", "", "Found"], *rows]).encode(),
    "units row": lambda rows: text(below_header(rows, _units(rows))).encode(),
    "row of dashes": lambda rows: text(below_header(rows, ["-"] * len(rows[0]))).encode(),
    "empty rows": lambda rows: text([*below_header(rows, []), [""] * 4, ["  "]]).encode(),
    "trailing separator": lambda rows: text(rows, end=",\n").encode(),
    "capital header": lambda rows: text([[h.capitalize() for h in rows[0]], *rows[1:]]).encode(),
    "joined files": lambda rows: b"".join(
        text(part).encode("utf-8-sig") for part in (rows[:2], [rows[0], *rows[2:]])
    ),
    "Markdown": lambda rows: (
        "```\n" + text([["", *row, ""] for row in below_header(rows, ["---"] * 3)], "|") + "```\n"
    ).encode(),
    "xlsx": workbook,
    "xlsx after notes": lambda rows: workbook([["Notes"], ["Version", 2]], rows),
    "xlsx away from the corner": lambda rows: workbook([["Title"], [], *(["", *r] for r in rows)]),
    "xlsx with numbers as text": lambda rows: workbook([list(map(str, row)) for row in rows]),
}  # fmt: skip
