"""Pairs the rows of two time axes in real time."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass, replace

import pandas as pd
import xarray as xr

from ..core import checks
from . import calendar_spans, calendars, units
from .axis import TimeAxis, read_axis
from .eras import BEFORE_PRESENT, Era
from .fitting import in_months
from .regular import MAX_SPREAD, TOLERANCE
from .timeline import Timeline

_ROUNDING = 1e-6  # of a step
_SAME_INSTANTS = 0.75  # of the rows: two zones that differ only in summer share fewer


@dataclass(frozen=True)
class Pairing:
    """Two axes on their common span."""

    axes: tuple[TimeAxis, TimeAxis]  # each perhaps read again in the light of the other
    rows: tuple[slice, slice]  # of each grid, in the first one's direction
    late: float  # steps by which the second's rows lie after those that they are paired with
    description: str


@dataclass(frozen=True)
class _Offset:
    """The second axis begins `rows` + `late` steps after the first."""

    rows: int
    how: str
    late: float = 0.0


def pair_axes(a: xr.DataArray, b: xr.DataArray, first: TimeAxis, second: TimeAxis) -> Pairing:
    """Return which rows of two inputs stand for the same times."""
    second = _in_the_zone_of(a, first, b, second)
    first, second = _in_the_light_of(a, first, second), _in_the_light_of(b, second, first)
    if first.timeline is None or second.timeline is None or first.overridden:
        offset = _row_for_row(a, b, first, second)
    else:
        offset = _in_real_time(first.timeline, second.timeline, max(first.length, second.length))
    start, stop = max(offset.rows, 0), min(first.length, second.length + offset.rows)
    if stop - start < 2:
        spans = [
            f"{x[axis.coord].min().values} to {x[axis.coord].max().values}" for x, axis in ((a, first), (b, second))
        ]
        raise ValueError(
            f"a ({spans[0]}) and b ({spans[1]}) have no common span of two times or more; check their dates"
        )
    rows = (_slice(first, start, stop, first), _slice(second, start - offset.rows, stop - offset.rows, first))
    description = f"paired {stop - start} rows {offset.how}"
    if first.coord is not None and second.coord is not None:
        description += f", from a's {_first_stamp(a, first, rows[0])} with b's {_first_stamp(b, second, rows[1])}"
    if offset.late and first.timeline is not None:
        description += (
            f"; b's lie {first.timeline.in_words(abs(offset.late))} {'later' if offset.late > 0 else 'earlier'}"
        )
        description += ", which is taken out of the phase"
    return Pairing((first, second), rows, offset.late, description)


def _slice(axis: TimeAxis, start: int, stop: int, leader: TimeAxis) -> slice:
    """The rows from `start` to `stop` in the order of time, as a slice that runs as the leader's rows do."""
    if axis.descending:
        start, stop = axis.length - stop, axis.length - start
    if axis.descending == leader.descending:
        return slice(start, stop)
    return slice(stop - 1, start - 1 if start else None, -1)


def _first_stamp(x: xr.DataArray, axis: TimeAxis, rows: slice) -> str:
    stamps = axis.stamps if axis.stamps is not None else x[axis.coord].to_index()
    return f"{stamps[rows][0]} {x[axis.coord].attrs.get('units', '')}".strip()


def _in_the_zone_of(a: xr.DataArray, first: TimeAxis, b: xr.DataArray, second: TimeAxis) -> TimeAxis:
    """Days and months go by the wall clock. If b has a's very instants in another zone, it goes by a's clock."""
    if first.coord is None or second.coord is None or second.overridden:
        return second
    ours, theirs = a[first.coord].to_index(), b[second.coord].to_index()
    if not (isinstance(ours, pd.DatetimeIndex) and isinstance(theirs, pd.DatetimeIndex)):
        return second
    if ours.tz is None or theirs.tz is None or ours.tz == theirs.tz:
        return second
    converted = theirs.tz_convert(ours.tz)
    shared = converted.isin(ours).sum()
    in_common_span = ((ours.min() <= converted) & (converted <= ours.max())).sum()
    if not shared or shared < _SAME_INSTANTS * in_common_span:
        return second
    return read_axis(b.assign_coords({second.coord: (second.dim, converted)}), second.coord)


def _in_the_light_of(x: xr.DataArray, axis: TimeAxis, other: TimeAxis) -> TimeAxis:
    """An axis whose stamps leave something open takes it from the other axis."""
    own, theirs = axis.timeline, other.timeline
    if axis.coord is None:  # its rows are the other's
        return replace(axis, descending=other.descending, is_age=other.is_age)
    if other.is_age and not axis.is_age and _is_unmarked(axis):
        return _as_ages(axis)
    if own is None or theirs is None or axis.overridden:
        return axis
    takes_calendar = own.calendar_is_guessed and own.calendar != theirs.calendar
    if theirs.calendar_is_guessed:  # then the one that found no leap years yields, since absent rows explain that too
        takes_calendar &= own.calendar not in calendars.GREGORIAN or own.era is not None
    takes_scheme = theirs.scheme is not None and own.measure == "seconds"
    if takes_calendar or takes_scheme:
        with contextlib.suppress(ValueError):
            again = read_axis(x, axis.coord, like=theirs)
            if again.timeline is not None and again.timeline.measure == theirs.measure:
                return again
    return axis


def _is_unmarked(axis: TimeAxis) -> bool:
    """Whether an axis says nothing of its direction. Beside ages, its numbers can only be the same ages."""
    timeline = axis.timeline
    if timeline is None or timeline.era is None or timeline.era.zero is not None:
        return False
    return timeline.measure == "numbers" or axis.overridden


def _as_ages(axis: TimeAxis) -> TimeAxis:
    timeline = axis.timeline
    if timeline is not None and timeline.era is not None:
        oldest = timeline.first + (axis.length - 1) * timeline.step
        interval = timeline.interval and (-timeline.interval[1], -timeline.interval[0])
        timeline = replace(timeline, first=oldest, era=replace(timeline.era, is_age=True), interval=interval)
    return replace(axis, timeline=timeline, descending=not axis.descending, is_age=True)


def _row_for_row(a: xr.DataArray, b: xr.DataArray, first: TimeAxis, second: TimeAxis) -> _Offset:
    stamps = [x[axis.coord].to_index().sort_values() for x, axis in ((a, first), (b, second)) if axis.coord is not None]
    eras = [axis.timeline.era for axis in (first, second) if axis.timeline is not None]
    zeros = {(era.is_age, era.zero) for era in eras if era is not None and era.zero is not None}
    if first.length != second.length or (len(stamps) == 2 and not stamps[0].equals(stamps[1])) or len(zeros) > 1:
        raise ValueError(
            f"with dt=, or without a time coordinate, a and b must have the same rows, but have {first.length} "
            f"and {second.length}, or other stamps; align them first with xarray.align"
        )
    return _Offset(0, "one for one")


def _in_real_time(one: Timeline, two: Timeline, length: int) -> _Offset:
    one, two = _on_one_measure(one, two)
    convertible = one.seconds is not None and two.seconds is not None
    if not convertible and one.step_unit != two.step_unit and one.step_unit and two.step_unit:
        raise ValueError(f"a's time is in {one.step_unit!r} and b's in {two.step_unit!r}; put them in one unit")
    ratio = units.convert(1, two.step_unit, one.step_unit, one.year_days) if convertible else 1
    if one.measure == two.measure == "parts":  # their mean step differs a little between calendars
        same_step = round(one.year_days / one.step) == round(two.year_days / two.step)
    else:
        same_step = math.isclose(one.step, two.step * ratio, rel_tol=TOLERANCE / length)
    if not same_step:
        raise ValueError(
            f"a and b have different steps, {one.in_words()} and {two.in_words()}; "
            "use method='wwz', or resample the finer one"
        )
    if one.measure != two.measure:
        raise ValueError("one of a and b has dates and the other plain numbers; give both the same kind of time axis")
    if one.measure == "numbers":
        return _between_numbers(one, two, ratio)
    how = "by the intervals that they cover"
    if one.measure != "seconds":
        return _Offset(calendar_spans.rows_apart(one, two), how)
    if one.calendar != two.calendar and not {one.calendar, two.calendar} <= set(calendars.GREGORIAN):
        raise ValueError(f"a and b have different calendars, {one.calendar} and {two.calendar}; use convert_calendar")
    if one.step % units.DAY or (one.has_instants and two.has_instants):
        return _between_instants(one, two, _middle(one), _middle(two))
    if one.step == units.DAY or any(timeline.interval and not timeline.has_instants for timeline in (one, two)):
        return _Offset(calendar_spans.rows_apart(one, two), how)
    # Nothing says whether a week's stamp opens it or closes it, so only a small offset can be trusted.
    return _between_instants(
        one, two, calendar_spans.day_of(one) * units.DAY, calendar_spans.day_of(two) * units.DAY, most=MAX_SPREAD
    )


def _middle(timeline: Timeline) -> float:
    """The instant that the earliest row stands for. Time runs with it, also for ages."""
    sign = timeline.era.sign if timeline.era and timeline.measure == "numbers" else 1
    return sign * timeline.first + timeline.step * sum(timeline.interval or (0, 0)) / 2


def _between_instants(one: Timeline, two: Timeline, first: float, second: float, most: float = 1) -> _Offset:
    steps = (second - first) / one.step
    rows = round(steps)
    if abs(steps - rows) <= max(one.jitter, two.jitter, _ROUNDING):
        return _Offset(rows, "by their times")
    if abs(steps - rows) > most:
        raise ValueError(
            f"the times of b lie {steps % 1:.2f} of a step after a's; use method='wwz', which takes any stamps"
        )
    if one.measure == "seconds" and units.DAY % one.step == 0:  # the same hour of the day
        rows = math.floor(second / one.step + _ROUNDING) - math.floor(first / one.step + _ROUNDING)
    return _Offset(rows, "by their times", steps - rows)


def _between_numbers(one: Timeline, two: Timeline, ratio: float) -> _Offset:
    """`ratio` turns the second's unit into the first's."""
    first, second = _middle(one), _middle(two) * ratio
    eras = [one.era or Era(""), two.era or Era("")]
    zero_one, zero_two = (era.zero for era in eras)
    if eras[0].is_age != eras[1].is_age:
        zero_one, zero_two = (BEFORE_PRESENT if era.is_age and era.zero is None else era.zero for era in eras)
    if zero_one is not None and zero_two is not None and zero_one != zero_two:
        second += units.convert(zero_two - zero_one, "years", one.step_unit or two.step_unit or "years", one.year_days)
        offset = _between_instants(one, two, first, second)
        return replace(offset, how=f"{offset.how}, with a's zero in {zero_one:g} CE and b's in {zero_two:g} CE")
    # Days may be stamped at their start or in their middle. Ages, hours and known intervals leave no such doubt.
    is_subdaily = one.seconds is not None and one.seconds < units.DAY
    are_instants = is_subdaily or any(era.is_age for era in eras) or (one.interval and two.interval)
    return _between_instants(one, two, first, second, most=1 if are_instants else MAX_SPREAD)


def _on_one_measure(one: Timeline, two: Timeline) -> tuple[Timeline, Timeline]:
    """Bring plain numbers and a calendar together, where the numbers can only be years, or are ages."""
    if two.measure == "numbers" and one.measure != "numbers":
        return _on_one_measure(two, one)[::-1]
    era = one.era
    if one.measure != "numbers" or era is None or two.measure != "months":
        return one, two
    if not era.is_age and not era.zero:
        bare = not one.step_unit
        return (in_months(replace(one, step_unit="years"), 12 * one.first) if bare else one), two
    if two.era is not None and two.era.zero is None:
        checks.warn(
            "one of a and b has ages, and the other years of no stated era, which are taken as years CE; "
            "give those the units 'years CE' or 'years BP'"
        )
    one = replace(one, step_unit=one.step_unit or "years")
    if two.step > 12:  # no one pairs centuries by the calendar
        years = replace(two, measure="numbers", first=two.first / 12, step=two.step / 12, step_unit="years")
        return one, replace(years, era=Era("years", zero=0.0))
    zero = BEFORE_PRESENT if era.zero is None else era.zero
    year = zero + era.sign * units.convert(one.first, one.step_unit, "years", one.year_days)
    return in_months(one, 12 * year), two
