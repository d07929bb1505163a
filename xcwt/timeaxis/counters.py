"""Refuses codes that we do not decode, such as year and week, whose jumps would otherwise pass for gaps."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .codes import RECENT_YEARS, may_be_digits, refuse_stray_codes


@dataclass(frozen=True)
class _Counter:
    """A year, and then a count within it that we do not decode."""

    base: int  # what the year is multiplied by
    most: int  # the highest count
    what: str
    start: str  # Python for the start of `count` in `year`


_JANUARY = "(year - 1970).astype('M8[Y]')"
_COUNTERS = (
    _Counter(10, 4, "quarter", f"{_JANUARY} + (3 * (count - 1)).astype('m8[M]')"),
    _Counter(100, 4, "quarter", f"{_JANUARY} + (3 * (count - 1)).astype('m8[M]')"),
    *(
        counter
        for base in (100, 1000)
        for counter in (
            _Counter(base, 12, "month", f"{_JANUARY} + (count - 1).astype('m8[M]')"),
            _Counter(base, 23, "16-day period", f"{_JANUARY} + (16 * (count - 1)).astype('m8[D]')"),
            _Counter(base, 24, "half-month", "year + (count - 1) / 24"),
            _Counter(base, 36, "dekad", "year + (count - 1) / 36"),
            _Counter(base, 46, "8-day period", f"{_JANUARY} + (8 * (count - 1)).astype('m8[D]')"),
            _Counter(base, 52, "week", "year + (count - 1) / 52"),
            _Counter(base, 53, "ISO week", "[pd.Timestamp.fromisocalendar(y, w, 1) for y, w in zip(year, count)]"),
            _Counter(base, 72, "pentad of a month", "year + (count - 1) / 72"),
            _Counter(base, 73, "pentad", "year + (count - 1) / 73"),
        )
    ),
    _Counter(1000, 366, "day", f"{_JANUARY} + (count - 1).astype('m8[D]')"),
)
_FLOAT32_DIGIT = 0.1  # how far the last digit of YYYY.DDD may be off in single precision


def refuse_undecoded(name: Hashable, values: np.ndarray, attrs: Mapping[Any, Any]) -> None:
    """Raise if numbers that `read_codes` could not read are a code all the same: their jumps are then no gaps."""
    is_year = str(attrs.get("units", name)).strip().lower().startswith(("year", "yr"))
    steps = np.diff(np.sort(values))
    if not (may_be_digits(attrs) or is_year) or steps.max() < 2 * steps.min():
        return
    whole = not (values % 1).any()
    if whole and not is_year:
        refuse_stray_codes(name, values)
    for counter in _COUNTERS:
        # YYYY.MM is a code too.
        digits = values if whole else values * counter.base
        if (not whole or not is_year) and _counts_within_years(digits, counter):
            scale = "" if whole else f" * {counter.base}"
            unit = ", {'units': 'years'}" if counter.start.startswith("year +") else ""
            row = int(np.argsort(values)[steps.argmax() + 1])
            raise ValueError(
                f"{name!r} jumps to {values[row]} (row {row}) as a code of year and {counter.what} would; "
                f"if it is one, convert it: year, count = divmod((da[{name!r}].values{scale}).round().astype(int), "
                f"{counter.base}); da[{name!r}] = (da[{name!r}].dims, {counter.start}{unit})"
            )


def _counts_within_years(digits: np.ndarray, counter: _Counter) -> bool:
    if np.abs(digits - digits.round()).max() > _FLOAT32_DIGIT:
        return False
    if np.diff(np.sort(digits.round())).min() != 1:  # then 1950.5 is half a year, and not its 50th week
        return False
    year, count = np.divmod(digits.round(), counter.base)
    if count.max() > counter.most or not np.ptp(year) or count.max() - count.min() < 2:
        return False
    recent = RECENT_YEARS[0] <= year.min() and year.max() < RECENT_YEARS[1]
    early = counter.base > 10 and year.max() < RECENT_YEARS[0]
    # Other years are two digits, or a model's. It takes several to tell them from gaps in a plain count.
    return bool(recent or (early and np.unique(year).size > 2 and count.min() >= 1))
