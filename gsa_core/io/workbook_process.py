"""The program that opens a workbook, in a process of its own with limited memory.

A file of a few kilobytes can unpack to gigabytes, or name a cell so far out that the reader
aborts on allocating the sheet. Here that costs one short-lived process. It takes the sheet's
name and the file on standard input and answers on standard output, both in marshal format.
"""

import contextlib
import gc
import io
import marshal
import re
import sys
import zipfile
from decimal import Decimal
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_MAX_MEMORY = 1536 * 2**20
_MAX_UNPACKED = 500 * 2**20
_PLAIN_TYPES = {float, str}
_BUILT_IN_PERCENT_FORMATS = {"9", "10"}
_UNCALCULATED = re.compile(
    rb'<c( r="\w+")(?: s="\d+")?(?: t="n")?><f[^<]*+(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)
_ODS_CELL = re.compile(rb"<table:table-cell( [^>]*?)(/?)>(?=(\s*<text:p>[^<]*%\s*</text:p>)?)")


def main() -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_MAX_MEMORY, _MAX_MEMORY))
    gc.disable()
    content, wanted, max_cells = marshal.loads(sys.stdin.buffer.read())
    # Version 2 does not look for shared objects, which is slow among millions of cells.
    sys.stdout.buffer.write(marshal.dumps(_read(content, wanted, max_cells), 2))


def _read(content: bytes, wanted: str | None, max_cells: int) -> tuple[list[str], dict[str, Any]]:
    """The names of all sheets, and the rows of the wanted one or else of every visible one."""
    book = CalamineWorkbook.from_filelike(io.BytesIO(_as_displayed(content)))
    sheets = {}
    for about in book.sheets_metadata:
        is_shown = (
            about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible
        )
        if about.name.strip().casefold() == wanted if wanted else is_shown:
            sheet = book.get_sheet_by_name(about.name)
            last_row, last_column = sheet.end or (0, 0)
            if (max_cells := max_cells - (last_row + 1) * (last_column + 1)) < 0:
                raise MemoryError
            sheets[about.name] = [
                tuple(row if _PLAIN_TYPES.issuperset(map(type, row)) else map(_plain, row))
                for row in sheet.to_python(skip_empty_area=False)
            ]
    return book.sheet_names, sheets


def _plain(cell: object) -> str | float:
    if isinstance(cell, bool):
        return str(cell).upper()
    return float(cell) if isinstance(cell, int | float) else str(cell)


def _as_displayed(content: bytes) -> bytes:
    """An xlsx or ods file in which errors and percentages are text, as they are in a CSV export.

    Calamine gives an error or an uncalculated formula as an empty cell, and 5% as plain 0.05.
    """
    if not content.startswith(b"PK"):
        return content
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(packed, "w") as target:
        if sum(member.file_size for member in source.infolist()) > _MAX_UNPACKED:
            raise MemoryError
        has_styles = "xl/styles.xml" in source.namelist()
        styles = _percent_styles(source.read("xl/styles.xml")) if has_styles else []
        for name in source.namelist():
            part = source.read(name)
            part = _ODS_CELL.sub(_ods_cell, part) if name == "content.xml" else part
            is_sheet = name.startswith("xl/worksheets/") and name.endswith(".xml")
            target.writestr(name, _rewritten(part, styles) if is_sheet else part)
    return packed.getvalue()


def _ods_cell(cell: re.Match[bytes]) -> bytes:
    attributes, value = cell[1], re.search(rb' office:value="([-+.\deE]+)"', cell[1])
    if b'value-type="error"' in attributes:
        text = b"#ERROR!"
    elif value and ((cell[3] and not cell[2]) or b'value-type="percentage"' in attributes):
        text = _percentage(value[1]).encode()
    else:
        return cell[0]
    rest = re.sub(rb' \w+:(?:value|value-type|string-value)="[^"]*"', b"", attributes)
    return b'<table:table-cell%b office:value-type="string" office:string-value="%b"%b>' % (
        rest,
        text,
        cell[2],
    )


def _percentage(number: bytes) -> str:
    return f"{Decimal(repr(float(number))).scaleb(2):f}%"


def _percent_styles(xml: bytes) -> list[bytes]:
    root = ElementTree.fromstring(xml)
    formats = _BUILT_IN_PERCENT_FORMATS | {
        each.get("numFmtId")
        for each in root.iterfind("{*}numFmts/{*}numFmt")
        if "%" in re.sub(r'"[^"]*"|\\.', "", each.get("formatCode", ""))
    }
    styles = enumerate(root.iterfind("{*}cellXfs/{*}xf"))
    return [b"%d" % number for number, style in styles if style.get("numFmtId") in formats]


def _rewritten(sheet: bytes, percent_styles: list[bytes]) -> bytes:
    sheet = sheet.replace(b' t="e"', b' t="str"')
    if b"<f" in sheet:
        sheet = _UNCALCULATED.sub(rb'<c\1 t="str"><v>#UNCALCULATED!</v></c>', sheet)
    if not percent_styles:
        return sheet
    return re.sub(
        rb' s="(?:%b)"(?: t="n")?>(?:<f[^<]*+(?:</f>)?)?<v>([-+.\deE]+)</v>'
        % b"|".join(percent_styles),
        lambda cell: f' t="str"><v>{_percentage(cell[1])}</v>'.encode(),
        sheet,
    )


if __name__ == "__main__":
    try:
        main()
    except MemoryError:
        sys.exit("memory allocation failed")
