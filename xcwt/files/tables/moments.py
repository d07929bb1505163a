"""From years, months, days and seconds to dates, for a whole column at once."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, field

import cftime
import numpy as np

from ...timeaxis import units
from .table import Table

TICKS = 10**6  # in a second
_NANOSECOND_YEARS = np.array(["1678", "2262"], "M8[us]").view(np.int64)  # those that datetime64[ns] can hold
_LATEST_YEAR = 9999
_MODEL_DAYS = 30  # in each month of the 360-day calendar


@dataclass
class Stamps:
    """One stamp for each row: datetime64[us], or plain numbers. A row without a valid one has NaT or NaN."""

    values: np.ndarray
    attrs: dict[str, str] = field(default_factory=dict)
    is_360_day: bool = False  # then the dates only count that calendar's days from 1970

    @property
    def are_dates(self) -> bool:
        return self.values.dtype.kind == "M"

    def as_coordinate(self, values: np.ndarray) -> np.ndarray:
        """Return some of the values in the type that xarray is to have."""
        if self.is_360_day:
            return np.asarray(cftime.num2date(values.view(np.int64), "microseconds since 1970-01-01", "360_day"))
        if self.are_dates:
            ticks = values.view(np.int64)  # NumPy is several times slower with dates
            fits = _NANOSECOND_YEARS[0] <= ticks.min() and ticks.max() < _NANOSECOND_YEARS[1]
            return (1000 * ticks).view("M8[ns]") if fits else values
        return values if (values % 1).any() or np.abs(values).max() > 2**53 else values.astype(np.int64)


def _within(values: np.ndarray, low: float, high: float) -> np.ndarray:
    return (low <= values) & (values <= high) & (values == np.floor(values))


def from_parts(year: np.ndarray, month: np.ndarray | int, day: np.ndarray | int) -> Stamps:
    """Return the midnights of these days, on the 360-day calendar if they have its February and no 31st."""
    year, month, day = np.broadcast_arrays(year, month, day)
    valid = _within(year, 0, _LATEST_YEAR) & _within(month, 1, 12) & _within(day, 1, 31)
    months = np.where(valid, 12 * (year - 1970) + month - 1, 0).astype(np.int64)
    days = np.where(valid, day - 1, 0).astype(np.int64)
    is_360_day = day[valid].max(initial=0) == _MODEL_DAYS and {29, 30} <= set(day[(month == 2) & (day > 28)].tolist())
    if is_360_day:
        dates = (_MODEL_DAYS * months + days).astype("M8[D]")
    else:
        first = months.min()
        starts = np.arange(first, months.max() + 2).astype("M8[M]").astype("M8[D]")
        dates = starts[months - first] + days.astype("m8[D]")
        valid &= dates < starts[months - first + 1]
    return Stamps(np.where(valid, dates.astype("M8[us]"), np.datetime64("NaT", "us")), is_360_day=bool(is_360_day))


def from_day_of_year(year: np.ndarray, day: np.ndarray) -> Stamps:
    """Return the dates of days that count from 1 on 1 January. They may have fractions."""
    dates = later(from_parts(year, 1, 1), (day - 1) * units.DAY).values
    valid = (day >= 1) & (dates < from_parts(year + 1, 1, 1).values)
    return Stamps(np.where(valid, dates, np.datetime64("NaT", "us")))


def later(stamps: Stamps, seconds: np.ndarray) -> Stamps:
    """Return the stamps so many seconds later; NaT where that is NaN."""
    known = np.isfinite(seconds)
    spans = np.round(np.where(known, seconds, 0) * TICKS).astype(np.int64).astype("m8[us]")
    return Stamps(np.where(known, stamps.values + spans, np.datetime64("NaT", "us")), stamps.attrs, stamps.is_360_day)


def with_century(table: Table, years: np.ndarray, century: int | None, several_stations: bool) -> np.ndarray:
    """Return two-digit years in full. NaN stays. Only a record that passes from 99 to 00 tells its century."""
    known = np.flatnonzero(~np.isnan(years))
    counted = _counted_on(years[known], several_stations)
    where = f"{table.at(known[0])} has the two-digit year {years[known[0]]:02.0f}"
    if counted is None:
        raise ValueError(f"{where}, in a table that may span over a century; write the years in full")
    if century is None:
        turns = int(counted.max() // 100)
        century = 2000 - 100 * turns
        if not turns or century + counted.max() > datetime.date.today().year:
            raise ValueError(
                f"{where}, and nothing tells its century; give that of the earliest row, as in century=1900 "
                "(--century), or century=0 for a model's years"
            )
    table.notes.append(f"two-digit years from {century + counted.min():.0f}")
    full = years.copy()
    full[known] = century + counted
    return full


def _counted_on(years: np.ndarray, several_stations: bool) -> np.ndarray | None:
    """Two-digit years, with 100 added for each turn of a century since the earliest."""
    distinct = np.unique(years)
    lulls = np.diff(distinct, prepend=distinct[-1] - 100)
    if lulls.max() > 1:  # the record begins after the longest stretch without it
        return np.where(years < distinct[lulls.argmax()], years + 100, years)
    counted = np.unwrap(years, period=100)
    counted -= 100 * (counted.min() // 100)
    steps = np.diff(counted)
    is_in_order = (steps >= 0).all() or (steps <= 0).all()
    return counted if is_in_order and not (several_stations and np.ptp(counted) >= 100) else None
