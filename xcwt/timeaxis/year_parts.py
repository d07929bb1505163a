"""Fits stamps that cut each year into a fixed number of nearly equal parts: dekads, pentads, satellite composites."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from . import regular, units
from .dates import Dates
from .regular import RegularGrid
from .slots import Slots
from .timeline import Fit, Timeline

_SHORTEST_PART = 3 * units.DAY  # February's sixth pentad
_LONGEST_PART = 17 * units.DAY  # from the 15th to the 1st
_FEWEST_ROWS = 6  # fewer may fit a scheme by chance
_LEAP_DAY = 59  # days of a year before 29 February


@dataclass(frozen=True)
class _ByMonth:
    """Parts that begin on these days of every month."""

    days: tuple[int, ...]

    def starts(self, month_starts: np.ndarray) -> np.ndarray:
        parts = month_starts[:, :-1, None] + (np.array(self.days) - 1) * units.DAY
        return parts.reshape(len(month_starts), -1)


@dataclass(frozen=True)
class _ByYear:
    """Parts of so many days from 1 January. The last is cut short, or takes what is left."""

    days: int
    count: int
    skips_leap_day: bool = False  # so that every part keeps its dates

    def starts(self, month_starts: np.ndarray) -> np.ndarray:
        days = self.days * np.arange(self.count)
        is_leap = month_starts[:, -1:] - month_starts[:, :1] == 366 * units.DAY
        delayed = is_leap & (days > _LEAP_DAY) & self.skips_leap_day
        return month_starts[:, :1] + (days + delayed) * units.DAY


# To add a scheme, add it here.
_SCHEMES: dict[str, _ByMonth | _ByYear] = {
    "half-months": _ByMonth((1, 16)),
    "half-months from the 15th": _ByMonth((1, 15)),
    "dekads": _ByMonth((1, 11, 21)),
    "pentads of months": _ByMonth((1, 6, 11, 16, 21, 26)),
    "pentads": _ByYear(5, 73, skips_leap_day=True),
    "5-day composites": _ByYear(5, 73),
    "weeks of years": _ByYear(7, 52),
    "8-day composites": _ByYear(8, 46),
    "16-day composites": _ByYear(16, 23),
}


def fit_year_parts(dates: Dates, order: np.ndarray, scheme: str | None = None) -> Fit | None:
    """Return the grid of the scheme that leaves the fewest rows absent, or of the one named, if the stamps have one."""
    if scheme is None and not _could_be_parts(np.diff(dates.seconds[order])):
        return None
    years = dates.months() // 12
    all_years = np.arange(years.min(), years.max() + 2)  # one more, for the end of the last part
    month_starts = dates.month_starts((12 * all_years[:, None] + np.arange(13)).ravel()).reshape(-1, 13)
    fits = (_fit(dates, order, name, month_starts, int(all_years[0])) for name in ([scheme] if scheme else _SCHEMES))
    # Monthly stamps and one stray fit half-months too, but their usual step is then two parts.
    usual = (fit for fit in fits if fit is not None and (scheme or regular.short_step(np.diff(fit.grid.index)) == 1))
    return min(usual, key=lambda fit: fit.grid.length, default=None)


def _could_be_parts(steps: np.ndarray) -> bool:
    if steps.size + 1 < _FEWEST_ROWS or not _SHORTEST_PART <= steps.min() <= _LONGEST_PART:
        return False
    if (steps % (units.DAY / 2)).any():  # the middle of a part falls at midnight or noon
        return False
    has_a_fixed_step = np.gcd.reduce(steps.astype(np.int64)) >= _SHORTEST_PART
    return not has_a_fixed_step


def _fit(dates: Dates, order: np.ndarray, name: str, month_starts: np.ndarray, first_year: int) -> Fit | None:
    by_year = _SCHEMES[name].starts(month_starts)
    starts, count = by_year.ravel(), by_year.shape[1]
    if np.diff(starts).min() <= 0:  # a year of 360 days has no room for it
        return None
    numbers = np.searchsorted(starts, dates.seconds[order], side="right") - 1
    parts = Slots(dates, order, numbers, starts.__getitem__)
    if not np.diff(numbers).all() or not parts.is_steady:
        return None
    first = first_year * count + float(parts.places[0])
    step = units.YEAR_DAYS[dates.calendar] / count
    timeline = Timeline("parts", first, step, "days", "days", dates.calendar, scheme=name)
    grid = RegularGrid(numbers - numbers[0], first, 1)
    return Fit(grid, timeline, lambda rows, steps: parts.new_stamps(rows, steps, parts.anchor))
