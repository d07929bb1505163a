"""From stamps of each spelling to an even grid in real time. `order` always sorts the stamps by their value."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from . import calendars, regular, units
from .dates import Dates, DecimalYears
from .eras import Era
from .months import fit_months
from .timeline import Fit, MonthPlace, Timeline
from .year_parts import fit_year_parts

_ROUND_STEPS = (units.DAY, units.HOUR, units.MINUTE, 1)
_WHOLE_MONTHS = 1e-6  # how near, as a share, a step must be to a whole number of months
_MONTH_SLACK = 0.02  # of a month: decimal years are rounded, perhaps to just before the month that they mean
_FOUR_DECIMALS = units.HOUR  # about the last digit of a decimal year that has so many
_LONGEST_FIXED_STEP = 17 * units.DAY  # a longer step in decimal years is meant as a share of a year
_NOMINAL = 0.005  # of half a month: the last bit of a year in float32 is 0.003


def fit_dates(dates: Dates, order: np.ndarray, scheme: str | None = None) -> Fit:
    """Fit by the calendar if the stamps follow it, and else by elapsed time. `scheme` names parts of years to try."""
    fit = fit_year_parts(dates, order, scheme) if scheme else None
    fit = fit or fit_months(dates, order) or fit_year_parts(dates, order) or _fit_elapsed(dates, order)
    return replace(fit, timeline=replace(fit.timeline, calendar_is_guessed=dates.calendar_is_guessed))


def _fit_elapsed(dates: Dates, order: np.ndarray) -> Fit:
    grid = regular.fit(dates.seconds[order], _ROUND_STEPS)
    first, unit = dates.epoch + grid.start, units.default_unit(grid.step)
    timeline = Timeline("seconds", first, grid.step, "seconds", unit, dates.calendar, jitter=grid.jitter)
    return Fit(grid, timeline, lambda rows, steps: dates.advance(order[rows], steps * grid.step))


def fit_timedeltas(stamps: pd.TimedeltaIndex, seconds: np.ndarray, order: np.ndarray) -> Fit:
    """Fit spans of time, which lie at no date."""
    grid = regular.fit(seconds[order], _ROUND_STEPS)
    unit = units.default_unit(grid.step)
    timeline = Timeline("numbers", grid.start, grid.step, "seconds", unit, jitter=grid.jitter, era=Era("seconds"))
    return Fit(grid, timeline, lambda rows, steps: stamps[order[rows]] + pd.to_timedelta(steps * grid.step, "s"))


def fit_numbers(values: np.ndarray, order: np.ndarray, attrs: Mapping[Any, Any], era: Era, calendar: str | None) -> Fit:
    """Fit plain numbers. `calendar` serves for decimal years if the attributes give none."""
    since = calendars.SINCE.fullmatch(str(attrs.get("units", "")))
    are_years = since is None and units.canonical(era.unit) == "years" and not era.is_age and not era.zero
    if are_years and (dated := _fit_decimal_years(values, order, attrs, era, calendar)) is not None:
        return dated
    values = values[order]
    grid = regular.fit(values)
    earliest = grid.start + (grid.length - 1) * grid.step if era.is_age else grid.start
    unit = since[1] if since else era.unit
    timeline = Timeline("numbers", earliest, grid.step, unit, unit, calendars.calendar_of(attrs), jitter=grid.jitter)
    timeline = replace(timeline, era=era)
    if since and timeline.seconds is not None:
        timeline = replace(timeline, default_unit=units.default_unit(timeline.seconds))
    if (reference := calendars.month_reference(attrs)) is not None:
        month = float(calendars.month_counts(np.array(earliest), reference))
        timeline = in_months(replace(timeline, era=None), month + (reference.day - 1) / calendars.LONGEST_MONTH)
    elif are_years:
        timeline = in_months(timeline, 12 * earliest)
    return Fit(grid, timeline, lambda rows, steps: values[rows] + steps * grid.step)


def in_months(timeline: Timeline, first: float) -> Timeline:
    """Return a timeline of numbers by the calendar, from the month `first`, if it steps by whole months."""
    months = units.convert(timeline.step, timeline.step_unit, "months", timeline.year_days)
    if abs(months - round(months)) >= _WHOLE_MONTHS * months:
        return timeline
    slack = max(_MONTH_SLACK, min(timeline.jitter * months, regular.TOLERANCE))
    month = math.floor(first + slack)
    place: MonthPlace = "start" if first - month < slack else "inside"
    first = month if place == "start" else first
    return replace(timeline, measure="months", first=first, step=round(months), step_unit="months", month_place=place)


def _fit_decimal_years(
    values: np.ndarray, order: np.ndarray, attrs: Mapping[Any, Any], era: Era, calendar: str | None
) -> Fit | None:
    """Dates as decimal years are uneven numbers, since months differ, and a leap year's days are smaller."""
    twelfths = 12 * values
    are_nominal = np.abs(2 * twelfths - np.round(2 * twelfths)).max() < _NOMINAL  # starts or middles of equal months
    if are_nominal or values.min() < 1 or values.max() >= 9999:
        return None
    stated = calendars.calendar_of(attrs) if "calendar" in attrs else calendar
    for name in [stated] if stated else ["proleptic_gregorian", "noleap"]:
        fit = _fit_rounded_dates(DecimalYears(values, name), order)
        if fit is not None:
            guessed = "calendar" not in attrs
            timeline = replace(fit.timeline, default_unit=era.unit, calendar_is_guessed=guessed, era=era)
            return replace(fit, timeline=timeline)
    return None


def _fit_rounded_dates(dates: DecimalYears, order: np.ndarray) -> Fit | None:
    """The grid, if it is of whole days, of a whole share of a day, or of dates that follow the calendar."""
    with contextlib.suppress(regular.UnevenError):
        fit = _fit_elapsed(dates, order)
        step = fit.grid.step
        is_round = step % units.MINUTE == 0 and (step % units.DAY == 0 or units.DAY % step == 0)
        if is_round and step <= _LONGEST_FIXED_STEP:
            return fit
    half_day = units.DAY / 2
    rounded = np.round(dates.seconds / half_day) * half_day
    if np.abs(rounded - dates.seconds).max() > _FOUR_DECIMALS:
        return None
    dates.seconds = rounded
    return fit_months(dates, order) or fit_year_parts(dates, order)
