"""Units of time, and durations such as "18 months"."""

from __future__ import annotations

import datetime
import re
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core import checks

MINUTE, HOUR, DAY = 60, 3600, 86400  # in seconds
YEAR_DAYS = {
    "standard": 365.2425,
    "proleptic_gregorian": 365.2425,
    "julian": 365.25,
    "noleap": 365.0,
    "all_leap": 366.0,
    "360_day": 360.0,
}


class _Unit(NamedTuple):
    size: Fraction | int
    in_years: bool  # whether `size` counts years, and not seconds
    spellings: str


_UNITS = {
    "nanoseconds": _Unit(Fraction(1, 10**9), False, "nanosecond ns nsec"),
    "microseconds": _Unit(Fraction(1, 10**6), False, "microsecond us \u00b5s \u03bcs usec"),
    "milliseconds": _Unit(Fraction(1, 1000), False, "millisecond ms msec msecs millisec"),
    "seconds": _Unit(1, False, "second s sec secs"),
    "minutes": _Unit(MINUTE, False, "minute min mins"),
    "hours": _Unit(HOUR, False, "hour h hr hrs"),
    "days": _Unit(DAY, False, "day d dy"),
    "weeks": _Unit(7 * DAY, False, "week w wk wks"),
    "months": _Unit(Fraction(1, 12), True, "month mo mos mon mons mth mths"),
    "years": _Unit(1, True, "year y yr yrs a annum"),
    "decades": _Unit(10, True, "decade"),
    "centuries": _Unit(100, True, "century"),
    "kyr": _Unit(1000, True, "kyrs ky ka kyear kyears kiloyear kiloyears millennium millennia"),
    "Myr": _Unit(10**6, True, "myr myrs my ma"),
}
_SPELLINGS = {spelling: name for name, unit in _UNITS.items() for spelling in [name, *unit.spellings.split()]}
_READ_BY_UDUNITS = {"second", "s", "sec", "ms", "minute", "min", "hour", "h", "hr", "day", "d", "month", "year", "yr"}
_IN_YEARS = {"decades": "10 years", "centuries": "100 years"}  # UDUNITS has no name for these
_DURATION = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)[\s-]*(.*?)\s*", re.IGNORECASE)


def canonical(text: str) -> str | None:
    """Return the usual name of a unit of time, or None if it is not one."""
    return _SPELLINGS.get(text.strip().rstrip(".").lower())


def for_udunits(text: str) -> str:
    """Return a unit of time, or its reciprocal, as UDUNITS reads it rightly. To UDUNITS "ka" is an area."""
    reciprocal = text.endswith("-1")
    unit = text.removesuffix("-1").strip("()")
    name = canonical(unit)
    if name is None or unit in _READ_BY_UDUNITS:
        return text
    spelled = _IN_YEARS.get(name, name)
    return reciprocal_of(spelled) if reciprocal else spelled


def reciprocal_of(unit: str) -> str:
    """Return one over a unit."""
    if unit == "1":
        return unit
    return f"{unit}-1" if unit.isalpha() else f"({unit})-1"


def known(text: object) -> str:
    """Return the usual name of a unit of time, which it must be."""
    name = canonical(text) if isinstance(text, str) else None
    if name is None:
        raise ValueError(f"unknown unit {text!r}; choose one of {', '.join(_UNITS)}")
    return name


def convert(value: float, source: str, target: str, year_days: float) -> float:
    """Convert between units of time. Months and days meet through the calendar's year."""
    if source == target:
        return value

    def seconds(unit: str) -> Fraction:
        size, in_years, _ = _UNITS[known(unit)]
        return size * (Fraction(round(year_days * DAY)) if in_years else Fraction(1))

    return float(Fraction(value) * seconds(source) / seconds(target))


def default_unit(seconds: float) -> str:
    """Return the unit for a step that is not counted in months."""
    for unit, least in (("years", 30 * DAY), ("days", DAY), ("hours", MINUTE)):
        if seconds >= least:
            return unit
    return "seconds"


def split_duration(name: str, value: object) -> tuple[float, str | None]:
    """Return the positive number in a duration, and its unit if it has one."""
    if isinstance(value, np.timedelta64) and np.datetime_data(value.dtype)[0] in "YM":
        return checks.number(name, value.astype("m8[M]").astype(float), 0), "months"
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return checks.number(name, pd.Timedelta(value) / pd.Timedelta(1, "s"), 0), "seconds"
    if not isinstance(value, str):
        return checks.number(name, value, 0), None
    match = _DURATION.fullmatch(value)
    if match is None:
        raise ValueError(f"cannot read {name} {value!r}; give a number, or a number and a unit such as '18 months'")
    return checks.number(name, float(match[1]), 0), match[2] or None


def duration(name: str, value: object, units: str, year_days: float) -> float:
    """Return a number, a string or a timedelta as a positive number of `units`."""
    amount, unit = split_duration(name, value)
    if unit is None or unit == units:
        return amount
    if canonical(unit) is None:
        raise ValueError(f"unknown unit {unit!r} in {name} {value!r}; choose one of {', '.join(_UNITS)}")
    if canonical(units) is None:
        raise ValueError(f"cannot express {name} {value!r} in the axis' unit {units!r}; pass dt= and units=")
    return convert(amount, unit, units, year_days)


def bounds(name: str, pair: object, units: str, year_days: float) -> tuple[float | None, float | None]:
    """Return a (shortest, longest) pair of durations as numbers. None leaves that end open."""
    given = np.asarray(pair, dtype=object)
    if given.shape != (2,):
        raise ValueError(f"{name} must be a pair (shortest, longest), got {pair!r}")
    ends = list(given)

    def read(end: object, open_end: float | None) -> float | None:
        is_open = end is None or (isinstance(end, int | float) and end == open_end)
        return None if is_open else duration(name, end, units, year_days)

    low = read(ends[0], None if name == "period_range" else 0)  # a band may start at 0, but a ladder cannot
    high = read(ends[1], np.inf)
    if low is not None and high is not None and low > high:
        raise ValueError(f"{name} must be (shortest, longest), but {ends[0]!r} is longer than {ends[1]!r}; swap them")
    return low, high


def product(a: str, b: str) -> str:
    """Return the product of two data units, as UDUNITS reads it."""

    def factor(unit: str) -> str:
        return unit if re.fullmatch(r"[^\W\d]+", unit) else f"({unit})"

    if "1" in (a, b):
        return a if b == "1" else b
    return f"{factor(a)}^2" if a == b else f"{factor(a)} {factor(b)}"
