"""The interval that each row stands for, as two coordinates beside the stamps.

A DataArray cannot hold a file's bounds, which have a dimension of their own. So where the bounds say more than
the stamps do, they become the coordinates `time_interval_start` and `time_interval_end`. Those follow the data
through arithmetic, selection and saving. They note where in them the stamps sat, and count only while that holds.
"""

from __future__ import annotations

from collections.abc import Hashable

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from . import dates, units

_START, _END = "interval_start", "interval_end"
_POSITION = "stamp_position"  # the least and the greatest share of the way through its interval that a stamp lay
_MOVED = 0.05  # of an interval: another calendar moves a stamp by less, and a correction or a lag by more
_OUTSIDE = 0.1  # of an interval: bounds from which the stamps lie further belong to other stamps
_SAMPLE = 101  # rows that are looked at
_MONTH_DAYS = (27, 31)  # from its first day to its last, or to the next first
_DAY_HOURS = (18, 25)  # from its first sample to its last, or to the next midnight across a change of clocks


def is_interval(name: Hashable) -> bool:
    """Return whether a coordinate holds the starts or the ends of intervals."""
    return str(name).endswith((_START, _END))


def starts_of(stamps: xr.DataArray) -> xr.DataArray:
    """Return the start of each row's interval, where a coordinate beside the stamps gives it; else the stamps."""
    name = f"{stamps.name}_{_START}"
    has_starts = name in stamps.coords and extent(stamps.coords, stamps.name) is not None
    return stamps.coords[name].compute() if has_starts else stamps


def _sample(size: int) -> np.ndarray:
    return np.unique(np.linspace(0, size - 1, _SAMPLE).round().astype(int))


def _as_index(variable: xr.Variable) -> pd.Index:
    if variable.chunks is not None:  # labels, which are not worth a cluster's while
        variable = variable.compute(scheduler="synchronous")
    return xr.IndexVariable("row", variable.data).to_index()


class _StampedIntervals:
    """Some rows' stamps and intervals on one scale: seconds for dates and timedeltas, or else the numbers."""

    def __init__(self, stamps: xr.Variable, starts: xr.Variable, ends: xr.Variable) -> None:
        rows = _sample(stamps.size)
        columns = [_as_index(variable[rows]) for variable in (stamps, starts, ends)]
        known = np.all([~column.isna() for column in columns], axis=0)
        self.columns = [column[known] for column in columns]
        self.are_dates = dates.is_dated(self.columns[0])
        comparable = known.any() and len({_kind(column) for column in self.columns}) == 1 and _kind(self.columns[0])
        stamp, start, end = map(self._numbers, self.columns) if comparable else np.empty((3, 0))
        self.are_instants = bool(stamp.size and (stamp == start).all() and (start == end).all())
        self.mean_step = np.ptp(stamp) / (stamps.size - 1) if stamp.size > 1 else np.inf  # of all rows, not the sample
        self.lasts = start != end  # some models begin with an instant
        self.before = (stamp - start)[self.lasts]
        self.widths = (end - start)[self.lasts]
        self.positions = self.before / self.widths

    def _numbers(self, column: pd.Index) -> np.ndarray:
        if isinstance(column, pd.TimedeltaIndex):
            return np.asarray(column / pd.Timedelta(1, "s"))
        if not self.are_dates:
            return np.asarray(column, float)
        # By their dates and times on the stamps' calendar, which convert_calendar changes without the others'.
        first = self.columns[0][0]
        calendar = first.calendar if isinstance(first, cftime.datetime) else "proleptic_gregorian"
        origin = dates.on_calendar(first, calendar)
        return np.array([(dates.on_calendar(stamp, calendar) - origin).total_seconds() for stamp in column])


def _kind(column: pd.Index) -> str:
    if dates.is_dated(column):
        return "" if isinstance(column, pd.PeriodIndex) else "dates"
    return {"m": "timedeltas", "i": "numbers", "u": "numbers", "f": "numbers"}.get(column.dtype.kind, "")


def from_bounds(
    name: Hashable, stamps: xr.Variable, bounds: xr.Variable, always: bool = False
) -> dict[str, xr.Variable]:
    """Return the two coordinates for a file's bounds; none if the stamps alone tell as much, unless `always`."""
    if stamps.ndim != 1 or not stamps.size or bounds.dims[:1] != stamps.dims or bounds.shape[1:] != (2,):
        return {}
    values = np.sort(bounds.values, axis=1) if not pd.isna(bounds.values).any() else bounds.values
    starts, ends = (xr.Variable(stamps.dims, values[:, side]) for side in (0, 1))
    rows = _StampedIntervals(stamps, starts, ends)
    if rows.are_instants:
        # Without bounds, only rows a day or more apart would be taken for intervals.
        if not (always or (rows.are_dates and rows.mean_step >= units.DAY)):
            return {}
    elif not _lie_within(rows.positions, -_OUTSIDE, 1 + _OUTSIDE) or (not always and _stamps_tell_as_much(rows)):
        return {}
    shared = {} if rows.are_instants else {_POSITION: np.array([rows.positions.min(), rows.positions.max()])}
    for variable, side in ((starts, "start"), (ends, "end")):
        variable.attrs = {"long_name": f"{side} of the interval that each row stands for", **shared}
        variable.encoding = dates.encoding_for_new_stamps(stamps.encoding)
    return {f"{name}_{_START}": starts, f"{name}_{_END}": ends}


def _lie_within(positions: np.ndarray, least: float, greatest: float) -> bool:
    return bool(positions.size and least <= positions.min() and positions.max() <= greatest)


def _stamps_tell_as_much(rows: _StampedIntervals) -> bool:
    """Whether each stamp is in the calendar month or day that its row covers, or in the middle of a shorter span."""
    if not rows.are_dates:
        return bool(np.allclose(rows.positions, 0.5))
    stamps, starts = (column[rows.lasts] for column in rows.columns[:2])
    pairs = list(zip(stamps, starts, strict=True))
    days, hours = rows.widths / units.DAY, rows.widths / units.HOUR
    if _MONTH_DAYS[0] <= days.min() and days.max() <= _MONTH_DAYS[1]:
        return all(start.day == 1 and stamp.month == start.month for stamp, start in pairs)
    if _DAY_HOURS[0] <= hours.min() and hours.max() <= _DAY_HOURS[1]:
        return all(getattr(start, "hour", 0) == 0 and stamp.day == start.day for stamp, start in pairs)
    return bool(hours.max() < _DAY_HOURS[0] and np.allclose(rows.positions, 0.5))


def extent(coords: xr.Coordinates, name: Hashable) -> tuple[float, float] | None:
    """Return where the rows' intervals start and end, from their stamps; None if no coordinates say, or agree.

    It is in seconds for dates and timedeltas, and else in the coordinate's own numbers.
    """
    stamps = coords.variables[name]
    along = {str(key): coord for key, coord in coords.variables.items() if coord.dims == stamps.dims}
    key = next((key for key in along if key.endswith(_START) and key.removesuffix(_START) + _END in along), None)
    if key is None:
        return None
    rows = _StampedIntervals(stamps, along[key], along[key.removesuffix(_START) + _END])
    if rows.are_instants:
        return 0.0, 0.0
    least, greatest = along[key].attrs.get(_POSITION, (0, 1))
    if not _lie_within(rows.positions, least - _MOVED, greatest + _MOVED):
        return None
    return -float(np.median(rows.before)), float(np.median(rows.widths - rows.before))
