"""Numbers as people write them: with decimal commas, thousands apart, or a unit beside each."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from . import cells
from .headings import looks_like_unit

_OTHER = {".": ",", ",": "."}
# In "1,234" and "1.234" the mark may be either.
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_FLAGS = tuple("ADGHLMS")  # after a value, a capital is rather a remark than a unit
_WITH_UNIT = re.compile(r"([-+]?[\d.,]+) ?([^\d\s.,].*)")


def _digits(cell: str) -> str:
    found = cells.NUMBER.fullmatch(cell)
    return found["digits"] if found else ""


def decimal_marks(column: Iterable[str]) -> set[str]:
    """Return the marks that some plain cell shows to be the decimal one."""
    marks = set()
    for cell in column:
        digits = _digits(cell)
        last = max(digits.rfind("."), digits.rfind(","))
        if last >= 0 and not _EITHER.fullmatch(cell):
            marks.add(digits[last] if digits.count(digits[last]) == 1 else _OTHER[digits[last]])
    return marks


def first_in_doubt(column: Iterable[str], mark: str) -> str | None:
    """Return a cell in which this mark may be decimal, or may set thousands apart."""
    return next((cell for cell in column if mark in cell and _EITHER.fullmatch(cell)), None)


def may_be_grouped(column: list[str]) -> bool:
    """Return whether cells such as 987 stand beside ones such as 1.234, which may then be 1234."""
    has_hundreds = any(len(cell) == 3 and cell.isdigit() for cell in column)
    return has_hundreds and first_in_doubt(column, ".") is not None


def value_of(cell: str, decimal: str) -> float:
    """Return the number in a plain cell; NaN if it has none with this decimal mark."""
    found = cells.NUMBER.fullmatch(cell)
    if found is None:
        return np.nan
    whole, _, fraction = found["digits"].partition(decimal)
    groups = re.split(r"[ '.,]", whole)
    if any(len(group) != 3 for group in groups[1:]) or not (fraction.isdigit() or not fraction):
        return np.nan
    if len(groups) > 1 and groups[0].lstrip("+-")[:1] in ("0", ""):
        return np.nan
    return float(f"{''.join(groups)}.{fraction or 0}e{found['power'] or 0}")


def without_unit(column: list[str]) -> tuple[list[str], str]:
    """Return the cells without the unit that each has beside its number, and that unit; "" if they have none."""
    found = [_WITH_UNIT.fullmatch(cell) for cell in column if not cells.is_missing(cell)]
    units = {one[2] if one else "" for one in found}
    unit = units.pop() if len(units) == 1 else ""
    if not unit or not looks_like_unit(unit) or unit in _FLAGS:
        return column, ""
    return [cell if cells.is_missing(cell) else cell.removesuffix(unit).strip() for cell in column], unit
