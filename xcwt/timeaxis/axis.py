"""Reads a time coordinate as an even grid: its step, its unit, its order and its absent rows."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core.spec import MAX_LENGTH
from . import dimension, regular, units
from .dates import SINCE, Dates, calendar_of, month_counts, read_dates
from .regular import Grid

END_STAMPED = "xcwt_end_stamped"  # in a coordinate's encoding: each stamp closes its interval
_LONG = 2**20  # rows: beyond this, the memory that reading an axis takes begins to matter
_SAMPLE = 2**16  # rows that fix an even step to its last digits
_EPOCH = re.compile(r"\s+(b\.?p\.?|b2k|before\s.*|ago)$", re.IGNORECASE)
_ERA = re.compile(r"^(cal\.?|calendar|decimal|fractional)\s+|\s+\(?(a\.?d\.?|c\.?e\.?)\)?$", re.IGNORECASE)


@dataclass(frozen=True)
class Clock:
    """What a step measures, and where the earliest row lies."""

    step: float
    step_unit: str  # "" if the numbers have no unit
    default_unit: str
    calendar: str = "standard"
    kind: str = "plain"  # what `start` counts: "months" since year 0, "seconds" since 1970, or the "plain" numbers
    start: float = 0.0


@dataclass(frozen=True)
class TimeAxis:
    """The time dimension of an input, and how to bring it onto its even grid."""

    dim: Hashable
    coord: Hashable | None
    length: int
    clock: Clock | None = None  # None if the stamps are absent or overridden
    descending: bool = False
    rows: np.ndarray | None = None  # the input's row for each row of the grid, -1 if absent; None if they are the same
    undated: tuple[int, ...] = ()  # the input's NaT rows
    stamps: pd.Index | None = None  # of the grid, if `rows` is given


Filler = Callable[[np.ndarray, np.ndarray], Any]  # (the sorted rows before, the steps after them) -> new stamps


def read_axis(da: xr.DataArray, dim: Hashable | None = None, overridden: bool = False) -> TimeAxis:
    """Return the time axis. If its step is `overridden`, the rows are taken as they stand."""
    dim, name = dimension.find(da, dim)
    length = da.sizes[dim]
    _check_length(dim, length)
    if name is None:
        return TimeAxis(dim, None, length)
    coord = da.coords.variables[name]
    index = coord.to_index() if name == dim else xr.IndexVariable(dim, coord.data).to_index()
    if length > _LONG and _is_exactly_even(index):
        # Its earliest rows tell all. Reading every stamp would take several times the coordinate's memory.
        earliest = slice(_SAMPLE) if index[0] < index[-1] else slice(-_SAMPLE, None)
        sample = xr.DataArray(np.empty(_SAMPLE), {name: coord[earliest]}, [dim])
        return replace(read_axis(sample, name, overridden), length=length)
    if overridden:
        ordered = index.dtype.kind in "iufMm" or dimension.is_dated(index)
        return TimeAxis(dim, name, length, descending=ordered and index.is_monotonic_decreasing and index.is_unique)
    if isinstance(index, pd.MultiIndex):
        raise ValueError(f"{dim!r} is a MultiIndex of {list(index.names)}; assign dates to it, or pass dt=")
    valid = np.isfinite(index) if index.dtype.kind == "f" else ~index.isna()
    dated = np.flatnonzero(valid)
    stamps = index if dated.size == length else index[dated]
    _check_length(dim, dated.size)
    dates = read_dates(stamps, coord.attrs)
    times = dates.seconds if dates else _numbers(name, stamps)
    order = np.argsort(times, kind="stable")
    places = _Places(name, stamps, dated, order)
    if (repeats := np.flatnonzero(np.diff(times[order]) == 0)).size:
        raise places.duplicate(repeats)
    try:
        if dates:
            grid, clock, fill = _fit_dates(dates, order)
        else:
            grid, clock, fill = _fit_numbers(name, stamps, times, order, coord.attrs)
    except regular.UnevenError as error:
        raise places.uneven(error.row) from None
    if grid.index[-1] + 1 > 2 * dated.size:
        raise places.sparse(grid)
    _check_length(dim, int(grid.index[-1]) + 1)
    if coord.encoding.get(END_STAMPED) and clock.kind != "plain":
        clock = replace(clock, start=clock.start - clock.step)
    axis = TimeAxis(dim, name, int(grid.index[-1]) + 1, clock, bool((np.diff(order) == -1).all()))
    if axis.length == length == dated.size and (axis.descending or (np.diff(order) == 1).all()):
        return axis
    rows, completed = _complete(stamps, dated, order, grid.index.astype(int), fill)
    turn = slice(None, None, -1 if axis.descending else 1)
    return replace(axis, rows=rows[turn], stamps=completed[turn], undated=tuple(np.flatnonzero(~valid).tolist()))


def _is_exactly_even(index: pd.Index) -> bool:
    """Whether stamps lie on an even grid to within rounding. It looks at a stretch at a time."""
    if index.dtype.kind not in "iufMm":
        return False

    def numbers(rows: slice) -> np.ndarray:
        part = index[rows]
        return part.asi8 if index.dtype.kind in "Mm" else np.asarray(part)  # type: ignore[attr-defined]

    first, last = numbers(slice(1)).item(), numbers(slice(-1, None)).item()
    is_float = index.dtype.kind == "f"
    step = (last - first) / (index.size - 1) if is_float else (last - first) // (index.size - 1)
    rounding = 4 * np.spacing(max(abs(first), abs(last))) if is_float else 0
    if not abs(step) * regular.TOLERANCE > rounding:
        return False
    for start in range(0, index.size, _LONG):
        stamps = numbers(slice(start, start + _LONG))
        if not np.abs(stamps - (first + step * np.arange(start, start + stamps.size))).max() <= rounding:
            return False
    return True


def _check_length(dim: Hashable, length: int) -> None:
    if length < 2:
        raise ValueError(f"a series needs at least 2 times, but {dim!r} has {length}; check the selection, or dim=")
    if length > MAX_LENGTH:
        raise ValueError(f"{dim!r} has {length:,} times, over the limit of {MAX_LENGTH:,}; split or coarsen the record")


def _complete(
    stamps: pd.Index, dated: np.ndarray, order: np.ndarray, index: np.ndarray, fill: Filler
) -> tuple[np.ndarray, pd.Index]:
    rows = np.full(index[-1] + 1, -1)
    rows[index] = dated[order]
    absent = np.flatnonzero(rows < 0)
    if not absent.size:
        return rows, stamps[order]
    before = np.searchsorted(index, absent) - 1
    new = pd.Index(fill(before, absent - index[before]))
    if stamps.dtype.kind in "iuf" and (stamps.dtype.kind == "f" or not (np.asarray(new) % 1).any()):
        new = new.astype(stamps.dtype)
    both = (
        pd.Index(np.append(stamps[order], new), dtype=object) if stamps.dtype == object else stamps[order].append(new)
    )
    return rows, both[np.argsort(np.append(index, absent))]


def _numbers(name: Hashable, stamps: pd.Index) -> np.ndarray:
    if isinstance(stamps, pd.TimedeltaIndex):
        return np.asarray(stamps / pd.Timedelta(1, "s"))
    if stamps.dtype.kind not in "iuf":
        raise ValueError(
            f"the coordinate {name!r} holds {stamps[0]!r}, which is neither a date nor a number; "
            "convert it with pandas.to_datetime, or pass dt="
        )
    return np.asarray(stamps, dtype=float)


def _fit_numbers(
    name: Hashable, stamps: pd.Index, times: np.ndarray, order: np.ndarray, attrs: Any
) -> tuple[Grid, Clock, Filler]:
    times = times[order]
    if isinstance(stamps, pd.TimedeltaIndex):
        grid = regular.fit(times, (units.DAY, 3600, 60, 1))
        clock = Clock(grid.step, "seconds", units.default_unit(grid.step), start=grid.start)
        return grid, clock, lambda rows, steps: stamps[order[rows]] + pd.to_timedelta(steps * grid.step, "s")
    grid, text = regular.fit(times), str(attrs.get("units", "")).strip()
    since = SINCE.fullmatch(text)
    unit = since[1] if since else _ERA.sub("", _EPOCH.sub("", text))
    if str(name).lower() in ("year", "years") and units.canonical(unit) is None:
        unit = "years"
    unit = "" if unit == "1" else unit
    clock = Clock(grid.step, unit, unit, calendar_of(attrs), start=grid.start)
    if since and (known := units.canonical(unit)):
        seconds = units.convert(grid.step, known, "seconds", units.YEAR_DAYS[clock.calendar])
        clock = replace(clock, default_unit=units.default_unit(seconds))
    start = month_counts(np.array([grid.start]), attrs)
    if start is None and units.canonical(unit) == "years" and not _EPOCH.search(text) and str(name).lower() != "age":
        start = np.array([grid.start * 12])
    months = units.convert(grid.step, unit, "months", 365) if start is not None else 0.0
    if start is not None and abs(months - round(months)) < 1e-6 * months:
        clock = replace(clock, step=round(months), step_unit="months", kind="months", start=float(start[0]))
    return grid, clock, lambda rows, steps: times[rows] + steps * grid.step


def _fit_dates(dates: Dates, order: np.ndarray) -> tuple[Grid, Clock, Filler]:
    seconds = dates.seconds[order]
    steps = np.diff(seconds)
    if np.median(steps) > 20 * units.DAY and (by_calendar := _fit_months(dates, order)):
        return by_calendar
    grid = regular.fit(seconds, (units.DAY, 3600, 60, 1))
    clock = Clock(
        grid.step, "seconds", units.default_unit(grid.step), dates.calendar, "seconds", dates.epoch + grid.start
    )
    return grid, clock, lambda rows, steps: dates.advance(order[rows], steps * grid.step)


def _fit_months(dates: Dates, order: np.ndarray) -> tuple[Grid, Clock, Filler] | None:
    """The grid of a whole number of calendar months, if the stamps have one."""
    seconds, months = dates.seconds[order], dates.months()[order]
    starts = dates.month_starts(months)
    lengths = dates.month_starts(months + 1) - starts
    place, steps = months + (seconds - starts) / lengths, np.diff(seconds)
    size = max(round(np.quantile(np.diff(place), 0.2, method="higher" if place.size > 5 else "lower")), 1)
    # Steps of exactly 30 or 28 days slip through the months, and are not months.
    fixed, year = steps.min(), units.YEAR_DAYS[dates.calendar] * units.DAY
    slip = abs(fixed * 12 / (year * size) - 1)
    if not (steps % fixed).any() and slip > 1e-3 and np.ptp(place - np.round((place - place[0]) / size) * size) > 0.1:
        return None
    grid = regular.on_grid(place, size)
    if grid is None and np.diff(months).all() and not (np.diff(months) % size).any():
        grid = Grid((months - months[0]) / size, months[0] + float(np.median(place - months)), size)
    if grid is None:
        return None
    # New stamps sit in their months as the others do: so far from its start, its middle or its end.
    anchor = min((0, 1, 0.5), key=lambda share: np.ptp(seconds - starts - share * lengths))

    def fill(rows: np.ndarray, steps: np.ndarray) -> Any:
        target = months[rows] + steps * size
        start = dates.month_starts(target)
        length = dates.month_starts(target + 1) - start
        offset = seconds[rows] - starts[rows] + anchor * (length - lengths[rows])
        offset = np.where(offset < length, offset, length - units.DAY + offset % units.DAY).clip(0)
        return dates.advance(order[rows], start + offset - seconds[rows])

    return grid, Clock(size, "months", "years", dates.calendar, "months", grid.start), fill


@dataclass(frozen=True)
class _Places:
    """Words the errors of an axis, naming the rows as the user has them."""

    name: Hashable
    stamps: pd.Index
    dated: np.ndarray
    order: np.ndarray

    def _at(self, row: int) -> str:
        return f"{self.stamps[self.order[row]]} (row {self.dated[self.order[row]]})"

    def duplicate(self, repeats: np.ndarray) -> ValueError:
        row = int(repeats[self.order[repeats + 1].argmin()])
        return ValueError(
            f"{self.name!r} has a duplicate stamp: {self._at(row + 1)} repeats row {self.dated[self.order[row]]}; "
            f"use drop_duplicates or groupby(...).mean(). If this is a ragged array of stations, {dimension.RAGGED}"
        )

    def uneven(self, row: int) -> ValueError:
        return ValueError(
            f"{self.name!r} is unevenly spaced, first from {self._at(row - 1)} to {self._at(row)}; "
            "resample or interpolate it to an even step, or pass dt= to treat the rows as even"
        )

    def sparse(self, grid: Grid) -> ValueError:
        row, total = int(np.diff(grid.index).argmax()), int(grid.index[-1]) + 1
        return ValueError(
            f"more than half the rows of {self.name!r} are absent ({total - self.dated.size:,} of {total:,}), the most "
            f"between {self._at(row)} and {self._at(row + 1)}; drop a stray stamp, select one stretch, or resample"
        )
