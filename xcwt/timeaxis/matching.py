"""Pairs the rows of two time axes by the calendar period that they stand for."""

from __future__ import annotations

import math

import xarray as xr

from . import units
from .axis import Clock, TimeAxis
from .regular import TOLERANCE

_SLACK = 0.02  # of a month or a step, for stamps rounded to just before it begins
_GREGORIAN = {"standard", "proleptic_gregorian"}


def common_rows(a: xr.DataArray, b: xr.DataArray, first: TimeAxis, second: TimeAxis) -> tuple[slice, slice]:
    """Return the rows of each grid that lie in both, as slices that run in the first one's direction."""
    offset = _offset(a, b, first, second)
    start, stop = max(offset, 0), min(first.length, second.length + offset)
    if stop - start < 2:
        spans = [
            f"{x[axis.coord].min().values} to {x[axis.coord].max().values}" for x, axis in ((a, first), (b, second))
        ]
        raise ValueError(
            f"a ({spans[0]}) and b ({spans[1]}) have no common span of two times or more; check their dates"
        )

    def rows(axis: TimeAxis, low: int, high: int) -> slice:
        low, high = (axis.length - high, axis.length - low) if axis.descending else (low, high)
        return (
            slice(low, high) if axis.descending == first.descending else slice(high - 1, low - 1 if low else None, -1)
        )

    return rows(first, start, stop), rows(second, start - offset, stop - offset)


def _offset(a: xr.DataArray, b: xr.DataArray, first: TimeAxis, second: TimeAxis) -> int:
    """By how many steps the second axis begins later."""
    one, two = first.clock, second.clock
    if one is None or two is None or one.kind == "overridden":
        stamps = [
            x[axis.coord].to_index().sort_values() for x, axis in ((a, first), (b, second)) if axis.coord is not None
        ]
        if first.length != second.length or (len(stamps) == 2 and not stamps[0].equals(stamps[1])):
            raise ValueError(
                f"with dt=, or without a time coordinate, a and b must have the same rows, but have {first.length} "
                f"and {second.length}, or other stamps; align them first with xarray.align"
            )
        return 0
    year = units.YEAR_DAYS[one.calendar]
    convertible = all(units.canonical(clock.step_unit) for clock in (one, two))
    if not convertible and one.step_unit != two.step_unit and "" not in (one.step_unit, two.step_unit):
        raise ValueError(f"a's time is in {one.step_unit!r} and b's in {two.step_unit!r}; put them in one unit")
    if {one.kind, two.kind} == {"months", "plain"} and "" in (one.step_unit, two.step_unit):
        one, two = (_as_years(clock) for clock in (one, two))
    ratio = units.convert(1, two.step_unit, one.step_unit, year) if convertible else 1
    if not math.isclose(one.step, two.step * ratio, rel_tol=TOLERANCE / max(first.length, second.length)):
        raise ValueError(f"a and b have different steps, {_words(one)} and {_words(two)}; resample the finer one")
    if one.kind != two.kind:
        raise ValueError("one of a and b has dates and the other plain numbers; give both the same kind of time axis")
    if one.kind == "months":
        return _month_offset(one, two)
    if one.calendar != two.calendar and not {one.calendar, two.calendar} <= _GREGORIAN:
        raise ValueError(f"a and b have different calendars, {one.calendar} and {two.calendar}; use convert_calendar")
    if one.kind == "seconds" and one.step >= 1 and units.DAY % one.step == 0:  # the same day, or hour of the day
        return math.floor(two.start / one.step + _SLACK) - math.floor(one.start / one.step + _SLACK)
    steps = (two.start * ratio - one.start) / one.step
    if abs(steps - round(steps)) > 2 * TOLERANCE:
        raise ValueError(
            f"the times of b lie {steps % 1:.2f} of a step after a's; interpolate one to the other's times"
        )
    return round(steps)


def _as_years(clock: Clock) -> Clock:
    """Bare numbers beside an axis in years or months can only be years."""
    if clock.kind == "months":
        return clock
    return Clock(round(12 * clock.step, 6), "months", "years", kind="months", start=12 * clock.start)


def _month_offset(one: Clock, two: Clock) -> int:
    size = round(one.step)
    months = [math.floor(clock.start + _SLACK) for clock in (one, two)]
    if size % 12 == 0:
        months = [month // 12 * 12 for month in months]
    elif (months[1] - months[0]) % size:
        # A season's stamp on the first of a month opens it, one in mid-month is its middle, and a late one closes it.
        months = [m - round((size - 1) * max(c.start - m, 0)) for m, c in zip(months, (one, two), strict=True)]
    if (months[1] - months[0]) % size:
        raise ValueError(f"a and b both step by {_words(one)}, but over different months; resample them alike")
    return (months[1] - months[0]) // size


def _words(clock: Clock) -> str:
    if clock.step_unit == "seconds":
        return f"{units.convert(clock.step, 'seconds', clock.default_unit, 365.2425):g} {clock.default_unit}"
    return f"{clock.step:g} {clock.step_unit}".strip()
