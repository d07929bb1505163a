"""Reads a time coordinate as an even grid: its step, its direction, what its rows stand for, and which are absent."""

from __future__ import annotations

import contextlib
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from ..core.spec import MAX_LENGTH
from . import calendars, codes, counters, dimension, fitting, intervals, refusals, regular, units
from .dates import Dates, is_dated, of_one_kind, read_dates
from .eras import Era, era_of
from .timeline import Filler, Fit, Timeline

_LONG = 2**20  # rows: beyond this, the memory that reading an axis takes begins to matter
_SAMPLE = 2**16  # rows that fix an even step to its last digits


@dataclass(frozen=True)
class TimeAxis:
    """The time dimension of an input, and how to bring it onto its even grid."""

    dim: Hashable
    coord: Hashable | None
    length: int
    timeline: Timeline | None = None  # None without stamps
    descending: bool = False  # whether the rows run backwards in time
    is_age: bool = False  # whether time runs against the stamps' numbers
    overridden: bool = False  # whether the caller gives the step, so that the timeline serves only for its unit
    rows: np.ndarray | None = None  # the input's row for each row of the grid, -1 if absent; None if they are the same
    undated: tuple[int, ...] = ()  # the input's NaT rows
    stamps: pd.Index | None = None  # of the grid, if `rows` is given
    is_time: bool = True  # False for an axis such as longitude


def read_axis(da: xr.DataArray, dim: Hashable | None = None, like: Timeline | None = None) -> TimeAxis:
    """Return the time axis. Where its stamps leave the calendar or the parts of years open, they are as in `like`."""
    dim, name = dimension.find(da, dim)
    length = da.sizes[dim]
    _check_length(dim, length)
    if name is None:
        return TimeAxis(dim, None, length)
    coord, given = da.coords.variables[name], index_of(da, dim, name)
    if length > _LONG and _is_exactly_even(given):
        return _read_long(da, dim, name, given)
    if isinstance(given, pd.MultiIndex):
        raise ValueError(f"{dim!r} is a MultiIndex of {list(given.names)}; assign dates to it")
    index = of_one_kind(given)
    valid = np.isfinite(index) if index.dtype.kind == "f" else ~index.isna()
    dated = np.flatnonzero(valid)
    stamps = index if dated.size == length else index[dated]
    _check_length(dim, dated.size)

    era = era_in(name, coord, stamps)
    calendar = like.calendar if like else None
    dates = _dates(name, stamps, coord, era, calendar)
    times = dates.seconds if dates else numbers_in(name, stamps)
    order = np.argsort(times, kind="stable")
    refuse = refusals.Refusals(name, stamps, dated, order)
    refuse.duplicates(times)
    refuse.coarse_floats(coord, times)
    try:
        if dates:
            fit = fitting.fit_dates(dates, order, like.scheme if like else None)
        elif isinstance(stamps, pd.TimedeltaIndex):
            fit = fitting.fit_timedeltas(stamps, times, order)
        else:
            if not era.is_age:
                counters.refuse_undecoded(name, np.asarray(stamps), coord.attrs)
            fit = fitting.fit_numbers(times, order, coord.attrs, era, calendar)
    except regular.UnevenError as error:
        raise refuse.uneven(error.row) from None
    refuse.mostly_absent(fit)
    _check_length(dim, fit.grid.length)

    in_numbers = stamps.dtype.kind in "iuf"
    timeline = _with_interval(fit, da.coords, name, np.asarray(stamps, float) if in_numbers else times)
    moves = np.diff(order)
    falling = bool((moves == -1).all())
    axis = TimeAxis(dim, name, fit.grid.length, timeline, descending=falling != era.is_age, is_age=era.is_age)
    if axis.length == length == dated.size and index is given and (falling or (moves == 1).all()):
        return axis
    rows, completed = _complete(stamps, dated, order, fit.grid.index.astype(int), fit.fill)
    turn = slice(None, None, -1 if falling else 1)
    return replace(axis, rows=rows[turn], stamps=completed[turn], undated=tuple(np.flatnonzero(~valid).tolist()))


def read_rows(da: xr.DataArray, dim: Hashable | None = None) -> TimeAxis:
    """Return the time axis for a caller who gives the step: the rows are taken as they stand."""
    dim, name = dimension.find(da, dim)
    _check_length(dim, da.sizes[dim])
    if name is None:
        return TimeAxis(dim, None, da.sizes[dim], overridden=True)
    index = of_one_kind(index_of(da, dim, name))
    is_age = era_in(name, da.coords.variables[name], index).is_age
    has_order = (index.dtype.kind in "iufMm" or is_dated(index)) and index.is_unique
    falling = has_order and index.is_monotonic_decreasing
    try:
        timeline = read_axis(da, name).timeline
    except ValueError:  # an axis that cannot be read is the usual reason to give the step
        timeline = _rough_timeline(name, index, da.coords.variables[name])
    return TimeAxis(dim, name, index.size, timeline, falling != is_age, is_age, overridden=True)


def dates_in(name: Hashable, stamps: pd.Index, coord: xr.Variable) -> Dates | None:
    """Return the dates that valid stamps hold or encode; None if they are plain numbers."""
    return _dates(name, stamps, coord, era_in(name, coord, stamps), calendar=None)


def _dates(name: Hashable, stamps: pd.Index, coord: xr.Variable, era: Era, calendar: str | None) -> Dates | None:
    dates = read_dates(stamps, coord.attrs)
    if dates is not None or stamps.dtype.kind not in "iuf" or era.is_age:
        return dates
    return codes.read_codes(name, np.asarray(stamps), coord.attrs, calendar)


def holds_ages(name: Hashable, coord: xr.Variable) -> bool:
    """Return whether time runs against a coordinate's numbers."""
    return era_in(name, coord, pd.Index(np.ravel(coord.values))).is_age


def index_of(da: xr.DataArray, dim: Hashable, name: Hashable) -> pd.Index:
    """Return the stamps along a dimension."""
    coord = da.coords.variables[name]
    return coord.to_index() if name == dim else xr.IndexVariable(dim, coord.data).to_index()


def era_in(name: Hashable, coord: xr.Variable, stamps: pd.Index) -> Era:
    """Return what a coordinate's valid stamps count, if they are plain numbers."""
    if stamps.dtype.kind not in "iuf" or calendars.SINCE.fullmatch(str(coord.attrs.get("units", ""))):
        return Era("")
    return era_of(name, coord.attrs, float(stamps.min()), float(stamps.max()))


def _rough_timeline(name: Hashable, index: pd.Index, coord: xr.Variable) -> Timeline:
    """Only the unit and the calendar of an axis that is not regular."""
    if is_dated(index) and (dates := read_dates(index[~index.isna()], {})) is not None:
        steps = np.diff(np.unique(dates.seconds))
        usual = float(np.median(steps)) if steps.size else 0.0
        unit = units.default_unit((1 + regular.TOLERANCE) * usual)  # so that 28 days count as a month
        return Timeline("seconds", 0, usual, "seconds", unit, dates.calendar)
    nothing = Timeline("numbers", 0, 1, "", "")
    if index.dtype.kind not in "iuf":
        return nothing
    even = xr.DataArray(np.zeros(2), {name: ("row", [0.0, 1.0], coord.attrs)}, "row")
    try:
        return read_axis(even, name).timeline or nothing
    except ValueError:
        return nothing


def _with_interval(fit: Fit, coords: xr.Coordinates, name: Hashable, times: np.ndarray) -> Timeline:
    """The timeline, with what the coordinates say of each row's interval. `times` are on the scale of that."""
    extent = intervals.extent(coords, name)
    if extent is None:
        return fit.timeline
    step = np.ptp(times) / (fit.grid.length - 1)
    sign = fit.timeline.era.sign if fit.timeline.era else 1
    start, end = sorted(sign * side / step for side in extent)
    return replace(fit.timeline, interval=(start, end))


def _read_long(da: xr.DataArray, dim: Hashable, name: Hashable, index: pd.Index) -> TimeAxis:
    """Its earliest rows tell all. Reading every stamp would take several times the coordinate's memory."""
    is_age = era_in(name, da.coords.variables[name], index[[0, -1]]).is_age
    earliest = slice(_SAMPLE) if (index[0] < index[-1]) != is_age else slice(-_SAMPLE, None)
    along = {key: coord[earliest] for key, coord in da.coords.variables.items() if coord.dims == (dim,)}
    return replace(read_axis(xr.DataArray(np.empty(_SAMPLE), along, [dim]), name), length=index.size)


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


def numbers_in(name: Hashable, stamps: pd.Index) -> np.ndarray:
    """Return stamps that are no dates as floats; durations in seconds."""
    if isinstance(stamps, pd.TimedeltaIndex):
        return np.asarray(stamps / pd.Timedelta(1, "s"))
    if stamps.dtype.kind not in "iuf":
        raise ValueError(
            f"the coordinate {name!r} holds {stamps[0]!r}, which is neither a date nor a number; "
            "convert it with pandas.to_datetime, or, if the rows are even and none is absent, pass dt="
        )
    return np.asarray(stamps, dtype=float)


def _complete(
    stamps: pd.Index, dated: np.ndarray, order: np.ndarray, index: np.ndarray, fill: Filler
) -> tuple[np.ndarray, pd.Index]:
    """The input's row for each row of the grid, and the grid's stamps. `index` places the sorted stamps on it."""
    rows = np.full(index[-1] + 1, -1)
    rows[index] = dated[order]
    absent = np.flatnonzero(rows < 0)
    if not absent.size:
        return rows, stamps[order]
    before = np.searchsorted(index, absent) - 1
    new = pd.Index(fill(before, absent - index[before]))
    if stamps.dtype.kind == "f" or (stamps.dtype.kind in "iu" and not (np.asarray(new) % 1).any()):
        new = new.astype(stamps.dtype)
    if stamps.dtype == object:
        both = pd.Index(np.append(stamps[order], new), dtype=object)  # or pandas would turn dates into Timestamps
    else:
        both = stamps[order].append(new)
    return rows, both[np.argsort(np.append(index, absent))]


def completed_bounds(bounds: xr.Variable, axis: TimeAxis) -> np.ndarray:
    """Return the starts or the ends of the rows' intervals on the grid of an axis with `rows`, absent rows too."""
    assert axis.rows is not None and axis.stamps is not None
    present = np.flatnonzero(axis.rows >= 0)
    known = of_one_kind(pd.Index(bounds.values))[axis.rows[present]]
    if present.size == axis.length:
        return np.asarray(known)
    with contextlib.suppress(ValueError):  # they are usually a regular axis themselves
        own = read_axis(xr.DataArray(np.zeros(present.size), {"time": np.asarray(known)}, "time"))
        if own.stamps is not None and own.length == axis.length:
            return np.asarray(own.stamps)
    before = np.searchsorted(present, np.arange(axis.length), side="right") - 1
    return np.array([known[i] + (axis.stamps[row] - axis.stamps[present[i]]) for row, i in enumerate(before)])
