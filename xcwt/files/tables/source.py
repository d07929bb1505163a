"""From a file's bytes to numbered lines of text."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import re
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np

from .options import TableOptions

MOST_BYTES = 500_000_000  # unpacked; reading takes some ten times as much memory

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
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_UNSEEN = (
    "\0",
    "\x1a",
    "\ufeff",
    "\u200b",
)  # padding, DOS's end of file, the marks of joined files, a zero-width space
_LONGEST_CELL = 50  # lines, in quotes


@dataclass
class Source:
    """A table's lines, and what was found out in reading them."""

    name: str
    lines: list[str]
    numbers: np.ndarray  # of each line in the file, from 1
    sep: str | None = None  # if the file itself tells
    code_page_is_assumed: bool = False
    notes: list[str] = field(default_factory=list)  # for `history`

    def keep(self, kept: np.ndarray) -> None:
        """Leave only the lines that a mask marks."""
        self.lines = [line for line, is_kept in zip(self.lines, kept.tolist(), strict=True) if is_kept]
        self.numbers = self.numbers[kept]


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


def read(path: str | os.PathLike[str] | IO[Any], options: TableOptions) -> Source:
    """Return the lines of a file, without those that the options skip."""
    name, data = _contents(path)
    source = Source(name, [], np.empty(0, int))
    if isinstance(data, str):
        text = data
    elif data.startswith(_ZIP):
        from . import workbook

        text, sheet = workbook.as_text(name, data, options, MOST_BYTES)
        source.sep = workbook.SEPARATOR
        source.notes.append(f"sheet {sheet!r}")
    else:
        text = _decoded(source, data, options.encoding)
    text = _cleaned(text)
    if not text or text.isspace():
        raise ValueError(f"{name} is empty; download or export it again")
    if text[:_PEEK].lstrip().lower().startswith(("<!doctype", "<html", "<?xml", '{"')):
        raise ValueError(f"{name} is a web page, XML or JSON, and not a table; download the data as text")
    source.lines = text.removesuffix("\n").split("\n")
    source.numbers = np.arange(1, len(source.lines) + 1)
    _skip(source, options)
    if options.quotechar in text:
        _join_quoted_lines(source, options.quotechar)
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


def _decoded(source: Source, data: bytes, given: str | None) -> str:
    if data.startswith(_OLD_EXCEL):
        raise ValueError(f"{source.name} is an old or a locked Excel file; save it as .xlsx or CSV")
    if not _is_text(data):
        raise ValueError(f"{source.name} is neither text nor an .xlsx workbook; for netCDF use xcwt.open_dataset")
    stated = given or _wide_encoding(data)
    try:
        return data.decode(stated or "utf-8")
    except LookupError:
        raise ValueError(f"unknown encoding {given!r}; give one such as 'utf-8' or 'cp1251'") from None
    except UnicodeDecodeError as error:
        is_mixed = data.startswith(codecs.BOM_UTF8) or _UTF8_LETTER.search(data[: error.start])
        if stated or is_mixed:
            line = data.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"line {line} of {source.name} has the byte {data[error.start]:#x}, which is not in the encoding "
                f"{stated or 'UTF-8'} of the rest; mend that line, or pass encoding= (--encoding)"
            ) from None
    source.code_page_is_assumed = True
    source.notes.append(f"encoding {WESTERN}")
    return data.decode(WESTERN, errors="replace")


def _cleaned(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    for character in _UNSEEN:
        if character in text:
            text = text.replace(character, "")
    return _COLOUR.sub("", text) if "\x1b" in text else text


def _skip(source: Source, options: TableOptions) -> None:
    rows, skipped = source.numbers - 1, options.skiprows
    if callable(skipped):
        kept = np.array([not skipped(row) for row in rows.tolist()])
    elif isinstance(skipped, int | np.integer):
        kept = rows >= skipped
    else:
        kept = ~np.isin(rows, list(skipped))
    kept &= rows < rows.size - options.skipfooter
    if not kept.all():
        source.keep(kept)
    if options.comment:
        source.lines = [_without_comment(line, options.comment) for line in source.lines]


def _without_comment(line: str, marker: str) -> str:
    before, found, comment = line.partition(marker)
    # A whole line of comment stays one, since it may hold the header.
    return f"# {comment}" if found and not before.strip() else before


def _join_quoted_lines(source: Source, quote: str) -> None:
    """Make one line of a row whose quoted cell holds line ends. A quote that never closes is dropped."""
    lines = source.lines
    odd = [row for row, line in enumerate(lines) if line.count(quote) % 2]
    opens = re.compile(rf"(^|[,;\t|]) ?{re.escape(quote)}([^{re.escape(quote)}]|{re.escape(quote * 2)})*$")
    closes = re.compile(rf"([^{re.escape(quote)}]|{re.escape(quote * 2)})*{re.escape(quote)}([,;\t|]|$)")
    kept = np.ones(len(lines), bool)
    for row, later in zip(odd, [*odd[1:], None], strict=False):
        if not kept[row]:
            continue
        if (
            later is not None
            and later - row <= _LONGEST_CELL
            and opens.search(lines[row])
            and closes.match(lines[later])
        ):
            lines[row] = " ".join(lines[row : later + 1])
            kept[row + 1 : later + 1] = False
        else:
            lines[row] = "".join(lines[row].rsplit(quote, 1))
    if not kept.all():
        source.keep(kept)
