"""The numbers that stand for a missing value in a table."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from ...core import checks, fills
from .table_options import TableOptions

_DECLARATION = re.compile(
    r"(?:missing|no[ _-]?data|fill[ _]?value)[^\d\n.;-]{0,40}(-?\d+\.?\d*)|(-\d+\.?\d*) *(?:=|is|means|for) *missing",
    re.IGNORECASE,
)
_LONE_NUMBER = re.compile(r"\s*(-?\d+\.?\d*)\s*")
# A code lies at least this share of its own size from every value: 999 hPa is a pressure, even among 1,005s.
_LEAST_GAP = 0.1
# One extreme may happen to be a code's number, but several will not. Then this share of the range is far enough.
_SEVERAL, _GAP_OF_SEVERAL = 3, 0.25
_LEAST_CODE = 99
_NEAR_ZERO = -0.5  # a value above this may be a sensor's offset
_OF_TABLES = (-9.9, -9.99, -6999, -7999)  # besides the usual codes; the last two are loggers'
_FEWEST_VALUES = 10  # distinct ones, in a column that is more than a flag
_LISTED = 4  # columns in the warning


def declared(preamble: Iterable[str], footer: list[str]) -> list[float]:
    """Return the codes that the text round a table names. NOAA's indices give theirs alone, on the line below."""
    found = [one[1] or one[2] for line in (*preamble, *footer) for one in _DECLARATION.finditer(line)]
    first = next((line for line in footer if line.strip()), "")
    if lone := _LONE_NUMBER.fullmatch(first):
        found.append(lone[1])
    # "Missing values: 12" counts them.
    return [code for code in map(float, found) if code < 0 or code >= _LEAST_CODE]


def _is_code(values: np.ndarray) -> np.ndarray:
    return np.asarray(fills.is_code(values) | np.isin(values, _OF_TABLES))


def _warn_of_lone_negative(name: str, label: str, values: np.ndarray) -> None:
    """A code such as -1 is too like a value to be masked, but it shows where nothing else is below zero."""
    negative = values[values < 0]
    if negative.size < _SEVERAL or np.ptp(negative) or negative[0] > _NEAR_ZERO:
        return
    others = np.unique(values[values >= 0])
    if others.size >= _FEWEST_VALUES:
        checks.warn(
            f"{name} has {negative[0]:g} in {label} {negative.size} times, and no other value below zero; "
            "if it is a code, list it in missing= (--missing)"
        )


def stray_codes(values: np.ndarray) -> list[float]:
    """Return the usual codes that stand far from the rest of a column."""
    ends = np.array([np.fmin.reduce(values), np.fmax.reduce(values)])
    if not _is_code(ends).any():
        return []
    is_code = _is_code(values)
    codes, counts = np.unique(values[is_code], return_counts=True)
    rest = values[~is_code & np.isfinite(values)]
    if not rest.size:
        return codes.tolist()
    low, high = rest.min(), rest.max()
    gaps = np.maximum(low - codes, codes - high)
    is_far = gaps > (high - low) * np.where(counts >= _SEVERAL, _GAP_OF_SEVERAL, 1)
    # Flows and rain range widely, but never below zero; fluxes go below it, but little.
    is_far |= (codes < 0) & (codes < fills.FAR * min(low, 0))
    return codes[is_far & (gaps > _LEAST_GAP * np.abs(codes))].tolist()


def mask(name: str, columns: dict[str, np.ndarray], declared_codes: list[float], options: TableOptions) -> str:
    """Put NaN for the codes in the columns, warn of those that the caller did not give, and return a note of them."""
    found: dict[float, list[str]] = {}
    given = [*(options.codes or ()), *options.na_values]
    for label, values in columns.items():
        _blank(values, given)
        if options.codes is not None:
            continue
        present = [code for code in dict.fromkeys(declared_codes) if (values == code).any()]
        _blank(values, present)
        strays = stray_codes(values)
        _blank(values, strays)
        _warn_of_lone_negative(name, label, values)
        for code in (*present, *strays):
            found.setdefault(code, []).append(label)
    if not found:
        return f"missing {', '.join(f'{code:.10g}' for code in given)}" if given else ""
    listing = "; ".join(f"{code:.10g} in {some_of(labels)}" for code, labels in found.items())
    checks.warn(
        f"{name} has codes that are read as missing values: {listing}; "
        "to choose others, or none, pass missing= (--missing)"
    )
    return f"missing {listing}"


def _blank(values: np.ndarray, codes: list[float]) -> None:
    for code in codes:
        values[values == code] = np.nan


def some_of(labels: list[str]) -> str:
    """Return the first few of some columns' labels, for a message."""
    more = len(labels) - _LISTED
    return ", ".join(labels[:_LISTED]) + (f" and {more} more" if more > 0 else "")
