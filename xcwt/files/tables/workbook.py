"""One sheet of an .xlsx workbook as text, so that it is read as any other table is."""

from __future__ import annotations

import csv
import datetime
import io
import itertools
import re
import warnings
import zipfile
from typing import Any

from ...core import checks
from .table_options import TableOptions

SEPARATOR = "\t"
_LOOKED_AT = 200  # rows of each sheet, to see whether it holds a table
_FEWEST_ROWS = 2
_NEVER_COMPUTED = re.compile(rb'<c (?![^>]*t="str")[^>]*><f>[^<]*</f>(<v ?/>|<v></v>)?</c>')
_ZERO_PADDED = re.compile(r"00+")  # the number format that shows a station's leading zeros


def as_text(name: str, data: bytes, options: TableOptions, most_bytes: int) -> tuple[str, str]:
    """Return the text of the sheet that holds the table, and the sheet's name."""
    _check_is_workbook(name, data, most_bytes)
    checks.require("openpyxl", "xlsx")
    import openpyxl

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions that it leaves out
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state too few rows
        sheet = _choose_sheet(name, book.worksheets, options)
        rows = [[_spelled(cell, options.decimal) for cell in row] for row in sheet.iter_rows()]
    width = max(map(len, rows), default=0)
    text = io.StringIO()
    csv.writer(text, delimiter=SEPARATOR).writerows(row + [""] * (width - len(row)) for row in rows)
    return text.getvalue(), sheet.title


def _check_is_workbook(name: str, data: bytes, most_bytes: int) -> None:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except zipfile.BadZipFile:
        raise OSError(f"{name} is truncated or damaged; copy or download it again") from None
    members = archive.infolist()
    if not any(member.filename.startswith("xl/") for member in members):
        raise ValueError(f"{name} is a zip archive, but not an .xlsx workbook; unpack it, or save it as .xlsx or CSV")
    if sum(member.file_size for member in members) > most_bytes:
        raise ValueError(f"{name} unpacks to over the limit of {most_bytes:,} bytes; save the sheet as CSV")
    sheets = (archive.read(member) for member in members if member.filename.startswith("xl/worksheets/"))
    if any(map(_NEVER_COMPUTED.search, sheets)):
        checks.warn(f"{name} has formulas without values, which are read as missing; save it from a spreadsheet first")


def _choose_sheet(name: str, sheets: list[Any], options: TableOptions) -> Any:
    titles = [sheet.title for sheet in sheets]
    wanted = options.sheet_name
    if wanted in titles:
        return sheets[titles.index(wanted)]
    if isinstance(wanted, int) and 0 <= wanted < len(sheets):
        return sheets[wanted]
    if wanted is not None:
        raise ValueError(f"{name} has no sheet {wanted!r}; it has {titles}")
    tables = [sheet for sheet in sheets if _holds_a_table(sheet)]
    if len(tables) > 1:
        raise ValueError(
            f"{name} has tables on the sheets {[sheet.title for sheet in tables]}; choose with sheet_name= (--sheet)"
        )
    return (tables or sheets)[0]


def _holds_a_table(sheet: Any) -> bool:
    def is_datum(value: object) -> bool:
        return isinstance(value, int | float | datetime.date) or str(value)[:1].isdigit()

    rows = itertools.islice(sheet.iter_rows(values_only=True), _LOOKED_AT)
    return sum(any(map(is_datum, row)) for row in rows) >= _FEWEST_ROWS


def _spelled(cell: Any, decimal: str | None) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, int) and _ZERO_PADDED.fullmatch(cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    if isinstance(value, float):
        return repr(value).replace(".", decimal or ".")
    return " ".join(str(value).splitlines())
