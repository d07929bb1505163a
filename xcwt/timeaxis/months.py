"""Fits stamps that step by whole calendar months: monthly, seasonal and annual records."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from . import regular, units
from .dates import Dates
from .regular import RegularGrid
from .slots import Slots
from .timeline import Fit, MonthPlace, Timeline

_SHORTEST_MONTHLY_STEP = 20 * units.DAY  # stamps may sit anywhere in their months, so some steps are short
_SAME_LENGTH = 1e-3  # steps within this share of a mean month or year, such as 365 days, are meant as one
_DRIFT = 0.1  # of a month
_MOSTLY = 0.8  # of the steps


def fit_months(dates: Dates, order: np.ndarray) -> Fit | None:
    """Return the grid of a whole number of calendar months, if the stamps have one. `order` sorts them."""
    if np.median(np.diff(dates.seconds[order])) <= _SHORTEST_MONTHLY_STEP:
        return None
    months = Slots(dates, order, dates.months()[order], dates.month_starts)
    size = max(round(regular.short_step(np.diff(months.places))), 1)
    if _slips_through_the_months(months, size):
        return None
    anchors: np.ndarray | float = months.anchor
    place = _place_in_month(months)
    grid = _by_month_number(months, size) if months.is_steady else None
    if grid is None and (grid := _by_opening_or_closing(months, size)) is not None:
        anchors, place = months.on_last_day.astype(float), "start"
    if grid is None and months.numbers.size >= regular.FEW_ROWS:
        grid = regular.on_grid(months.places, size)
        if grid is not None and _straddles(months, grid):
            grid, place = replace(grid, start=round(grid.start)), "start"
        elif grid is None and not (np.diff(months.numbers) % size).any():
            grid = _by_month_number(months, size)
    if grid is None:
        return None
    step = int(grid.step)
    timeline = Timeline("months", grid.start, step, "months", "years", dates.calendar, month_place=place)
    timeline = replace(timeline, jitter=grid.jitter)
    return Fit(grid, timeline, lambda rows, steps: months.new_stamps(rows, steps * step, anchors))


def _slips_through_the_months(months: Slots, size: int) -> bool:
    """Steps of exactly 30 or 28 days are not months."""
    steps = np.diff(months.seconds)
    if (steps % steps.min()).any():
        return False
    nominal = size * units.YEAR_DAYS[months.dates.calendar] * units.DAY / 12
    nearest = np.round((months.places - months.places[0]) / size) * size
    return bool(abs(steps.min() / nominal - 1) > _SAME_LENGTH and np.ptp(months.places - nearest) > _DRIFT)


def _place_in_month(months: Slots) -> MonthPlace:
    if months.on_first_day.all():
        return "start"
    return "end" if months.on_last_day.all() else "inside"


def _by_month_number(months: Slots, usual_size: int) -> RegularGrid | None:
    """Each stamp belongs to the month that it is in."""
    jumps = np.diff(months.numbers)
    if not jumps.all():
        return None
    size = int(np.gcd.reduce(jumps))
    if size < usual_size and jumps.size + 1 >= regular.FEW_ROWS:
        wanders = regular.on_grid(months.places, usual_size) is not None  # as a yearly visit in June or July does
        has_a_stray = (jumps % usual_size == 0).mean() >= _MOSTLY  # which the error should then name
        if has_a_stray or (wanders and size <= regular.MAX_SPREAD * usual_size):
            return None
    start = months.numbers[0] + float(np.median(months.places - months.numbers))
    return RegularGrid((months.numbers - months.numbers[0]) / size, start, size)


def _by_opening_or_closing(months: Slots, size: int) -> RegularGrid | None:
    """Joined records: some stamps open their interval on its first day, and the others close it on its last."""
    closes = months.on_last_day
    if not (closes | months.on_first_day).all() or closes.all() or not closes.any():
        return None
    first_months = np.where(closes, months.numbers + 1 - size, months.numbers)
    jumps = np.diff(first_months)
    if jumps.min() < size or (jumps % size).any():
        return None
    # Stamps that were rounded to just before midnight are not on the last day on purpose.
    before_the_end = (months.lengths - months.elapsed)[closes]
    if np.ptp(before_the_end) > 0 and before_the_end.max() < units.HOUR:
        return None
    return RegularGrid((first_months - first_months[0]) / size, float(first_months[0]), size)


def _straddles(months: Slots, grid: RegularGrid) -> bool:
    """Whether the stamps scatter to both sides of the start of a month, as steps of a mean month do."""
    in_step = np.ptp(months.numbers - grid.index * grid.step) == 0
    return not in_step and abs(grid.start - round(grid.start)) <= regular.MAX_SPREAD
