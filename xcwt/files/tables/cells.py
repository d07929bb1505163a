"""What a single cell looks like: a number, a date, a mark for a missing value, or text."""

from __future__ import annotations

import enum
import functools
import re
import unicodedata

from . import date_text


class CellKind(enum.Enum):
    NUMBER = enum.auto()
    DATE = enum.auto()
    CLOCK = enum.auto()
    MISSING = enum.auto()
    TEXT = enum.auto()


TYPED = (CellKind.NUMBER, CellKind.DATE, CellKind.CLOCK)

_MISSING = re.compile(
    r"|[-\u2013\u2014*?._/]+|n[./]?[ad]\.?|-?nan|nat|<na>|(?-i:MM?)|null|none|missing|no ?data"
    r"|#(n/a|nv|div/0!|value!|num!|ref!|name\?|null!)|#+",
    re.IGNORECASE,
)
_GROUPED = r"\d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?|\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d{1,3}(?:\.\d{3})+(?:,\d+)?"
# Fortran writes its exponent with a D. A star or a hash after a value marks an estimate.
NUMBER = re.compile(
    rf"(?P<digits>[-+]?(?:\d+[.,]?\d*|[.,]\d+|{_GROUPED}))(?:[eEdD](?P<power>[-+]?\d+))?[*#]?", re.ASCII
)
_INFINITY = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)


def plain(cell: str) -> str:
    """Return a cell without its padding, and with ASCII's digits, spaces and minus sign."""
    if cell.isascii():
        return cell.strip()
    return re.sub(r"[\u2212\u2013](?=[\d.])", "-", unicodedata.normalize("NFKC", cell)).strip()


def is_missing(cell: str) -> bool:
    """Return whether a plain cell stands for no value."""
    return bool(_MISSING.fullmatch(cell) or _INFINITY.fullmatch(cell))


@functools.lru_cache(maxsize=2**14)  # each way to split a line meets the same cells again
def kind_of(cell: str) -> CellKind:
    """Return what a cell looks like."""
    cell = plain(cell)
    if is_missing(cell):
        return CellKind.MISSING
    if NUMBER.fullmatch(cell):
        return CellKind.NUMBER
    if date_text.read_clock(cell) is not None:
        return CellKind.CLOCK
    date, clock = date_text.split_stamp(cell)
    if date_text.read_date(date) is not None and (not clock or date_text.read_clock(clock) is not None):
        return CellKind.DATE
    return CellKind.TEXT
