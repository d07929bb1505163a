"""From a file's bytes to numbered lines of text."""

from __future__ import annotations

import codecs
import gzip
import io
import itertools
import os
import re
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np

from .table_options import TableOptions
from .text_lines import Lines

MOST_BYTES = 500_000_000  # unpacked; reading takes several times as much memory

_GZIP, _ZIP, _OLD_EXCEL = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MARKS = (  # UTF-32's begins as UTF-16's does
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
WESTERN = "cp1252"
_PEEK = 4096  # bytes that show what kind of file it is
_OTHER_FORMATS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF", b"GRIB", b"%PDF")
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
_OF_ARRAYS = (".nc", ".nc3", ".nc4", ".cdf", ".netcdf", ".h5", ".hdf5", ".zarr")
_OF_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]")  # of Latin scripts: a code page hardly ever has such a pair
_COLOUR = re.compile(rb"\x1b\[[0-9;]*m")
# Padding, DOS's end of file, the marks of joined files, and a space of no width.
_UNSEEN = (b"\0", b"\x1a", codecs.BOM_UTF8, "\u200b".encode())
_STATED_SEPARATOR = re.compile(r'"?sep=(.)"?\s*')  # a first line for Excel
_LONGEST_CELL = 50  # lines, in quotes


@dataclass
class TableText:
    """A table's lines, and what was found out in reading them."""

    name: str
    lines: Lines
    sep: str | None = None  # if the file itself tells
    is_workbook: bool = False
    code_page_is_assumed: bool = False
    notes: list[str] = field(default_factory=list)  # for `history`


def is_table(path: Path) -> bool:
    """Return whether a file is text or a workbook, and does not claim to be anything else."""
    if not path.is_file() or path.suffix.lower() in _OF_ARRAYS:
        return False
    if path.suffix.lower() in _OF_WORKBOOKS:
        return True
    with path.open("rb") as file:
        start = file.read(_PEEK)
    if start.startswith(_GZIP):
        try:
            start = zlib.decompressobj(wbits=zlib.MAX_WBITS | 16).decompress(start, _PEEK)
        except zlib.error:
            return True  # the reader words it
    return _is_text(start)


def _is_text(start: bytes) -> bool:
    if start.startswith(_OTHER_FORMATS):
        return False
    return _wide_encoding(start) is not None or not _CONTROL.search(start[:_PEEK])


def read(path: str | os.PathLike[str] | IO[Any], options: TableOptions) -> TableText:
    """Return the lines of a file, without those that the options skip."""
    name, data = _contents(path)
    source = TableText(name, Lines.of(b""))
    if isinstance(data, str):
        data = data.encode(errors="replace")
    elif data.startswith(_ZIP):
        from . import workbook

        text, sheet = workbook.as_text(name, data, options, MOST_BYTES)
        data, source.sep = text.encode(errors="replace"), workbook.SEPARATOR
        source.is_workbook = True
        source.notes.append(f"sheet {sheet!r}")
    else:
        data = _in_utf8(source, data, options.encoding)
    data = _cleaned(data)
    if not data or data.isspace():
        raise ValueError(f"{name} is empty; download or export it again")
    if data[:_PEEK].lstrip().lower().startswith((b"<!doctype", b"<html", b"<?xml", b'{"')):
        raise ValueError(f"{name} is a web page, XML or JSON, and not a table; download the data as text")
    lines = _without_skipped(Lines.of(data), options)
    if stated := _STATED_SEPARATOR.fullmatch(lines[0] if len(lines) else ""):
        source.sep, lines = stated[1], lines.part(1, len(lines))
    source.lines = _with_whole_quotes(lines, options.quotechar) if lines.has(options.quotechar) else lines
    return source


def _contents(path: str | os.PathLike[str] | IO[Any]) -> tuple[str, bytes | str]:
    if isinstance(path, str | os.PathLike):
        name, file = os.fspath(path), Path(path).expanduser()
        if "://" in name or "\n" in name or not file.exists():
            raise FileNotFoundError(f"there is no such file as {name[:300]}; check the path, or download it first")
        _check_size(name, file.stat().st_size)
        data = file.read_bytes()
    elif hasattr(path, "read"):
        name, data = str(getattr(path, "name", "the table")), path.read(MOST_BYTES + 1)
    else:
        raise TypeError(f"a table is read from a path or an open file, got a {type(path).__name__}")
    if isinstance(data, bytes) and data.startswith(_GZIP):
        _check_size(name, int.from_bytes(data[-4:], "little") if len(data) > MOST_BYTES // 1000 else 0, packed=True)
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MOST_BYTES + 1)
        except (OSError, EOFError, zlib.error):
            raise OSError(f"{name} is truncated or damaged; copy or download it again") from None
    _check_size(name, len(data))
    return name, data


def _check_size(name: str, size: int, packed: bool = False) -> None:
    """A gzip file ends in its unpacked size, if it is whole."""
    if size > MOST_BYTES:
        cause = "is truncated, or unpacks to" if packed else "has"
        raise ValueError(f"{name} {cause} over the limit of {MOST_BYTES:,} bytes; split it by station or by year")


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[:_PEEK:2], start[1:_PEEK:2]
    # Without a mark, UTF-16 shows by the zero in every other byte of digits and Latin letters.
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if 2 * high.count(0) > len(high) and 10 * low.count(0) < len(low):
            return encoding
    return None


def _in_utf8(source: TableText, data: bytes, given: str | None) -> bytes:
    if data.startswith(_OLD_EXCEL):
        raise ValueError(f"{source.name} is an old or a locked Excel file; save it as .xlsx or CSV")
    if not _is_text(data):
        raise ValueError(f"{source.name} is neither text nor an .xlsx workbook; for netCDF use xcwt.open_dataset")
    stated = given or _wide_encoding(data)
    try:
        return data if not stated and data.isascii() else data.decode(stated or "utf-8").encode()
    except LookupError:
        raise ValueError(f"unknown encoding {given!r}; give one such as 'utf-8' or 'cp1251'") from None
    except UnicodeDecodeError as error:
        is_mixed = data.startswith(codecs.BOM_UTF8) or _UTF8_LETTER.search(data)
        if stated or is_mixed:
            line = data.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"line {line} of {source.name} has the byte {data[error.start]:#x}, which is not in the encoding "
                f"{stated or 'UTF-8'} of the rest; mend that line, or pass encoding= (--encoding)"
            ) from None
    source.code_page_is_assumed = True
    source.notes.append(f"encoding {WESTERN}")
    return data.decode(WESTERN, errors="replace").encode()


def _cleaned(data: bytes) -> bytes:
    if b"\r" in data:
        data = _with_plain_line_ends(data)
    for unseen in _UNSEEN:
        if unseen[:1] in data:
            data = data.replace(unseen, b"")
    return _COLOUR.sub(b"", data) if b"\x1b" in data else data


def _with_plain_line_ends(data: bytes) -> bytes:
    characters = np.frombuffer(data + b"\n", np.uint8)
    followers = characters[np.flatnonzero(characters == ord("\r")) + 1]
    if (followers == ord("\n")).all():  # as Windows writes them, for which this is much quicker
        return data.translate(None, b"\r")
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _without_skipped(lines: Lines, options: TableOptions) -> Lines:
    lines = lines.part(0, max(len(lines) - options.skipfooter, 0))
    skipped = options.skiprows
    if isinstance(skipped, int | np.integer):
        lines = lines.part(min(max(skipped, 0), len(lines)), len(lines))
    else:
        rows = filter(skipped, range(len(lines))) if callable(skipped) else skipped
        lines = lines.changed({row: None for row in rows if 0 <= row < len(lines)})
    if marker := options.comment:
        return lines.changed({row: _without_comment(line, marker) for row, line in enumerate(lines) if marker in line})
    return lines


def _without_comment(line: str, marker: str) -> str:
    before, found, comment = line.partition(marker)
    # A whole line of comment stays one, since it may hold the header.
    return f"# {comment}" if found and not before.strip() else before


def _with_whole_quotes(lines: Lines, quote: str) -> Lines:
    """Make one line of a row whose quoted cell holds line ends. A quote that never closes is dropped."""
    odd = np.flatnonzero(lines.count(quote) % 2).tolist()
    mark = re.escape(quote)
    opens = re.compile(rf"(^|[,;\t|]) ?{mark}([^{mark}]|{mark}{mark})*$")
    closes = re.compile(rf"([^{mark}]|{mark}{mark})*{mark}([,;\t|]|$)")
    changes: dict[int, str | None] = {}
    for row, later in itertools.zip_longest(odd, odd[1:]):
        if row in changes:
            continue
        is_near = later is not None and later - row <= _LONGEST_CELL
        if is_near and opens.search(lines[row]) and closes.match(lines[later]):
            changes[row] = " ".join(lines.part(row, later + 1))
            changes.update(dict.fromkeys(range(row + 1, later + 1)))
        else:
            changes[row] = "".join(lines[row].rsplit(quote, 1))
    return lines.changed(changes)
