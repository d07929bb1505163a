"""The time axis of a figure: values that matplotlib can place, and the columns into which they are gathered."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes

from ..labelled.result.kinds import ELAPSED, SAMPLE_ELAPSED, TABLE
from ..labelled.result.result import Result
from ..timeaxis import dimension, units
from ..timeaxis.axis import dates_in, holds_ages
from .labels import PLAIN, length_in_fonts, with_unit

_MAX_COLUMNS = 2400  # about the pixels across a printed page
_MOST_YEARS_IN_DAYS = 3  # a longer record has enough whole years for its ticks
_DATE_ROOM = 4  # in font sizes, for a date's label and the space beside it
_DATE_TICKS = (6, 12)  # the range of the most ticks
_MOST_OVER_FEWEST = 3  # with a smaller ratio, matplotlib may find no spacing, and warns
_EPOCH_YEAR = 1970  # from which `Dates.epoch` counts


class DrawnTimes(NamedTuple):
    """Where each time of a result lies along the x axis, and that axis' label."""

    times: np.ndarray  # numbers or datetime64
    label: str
    is_age: bool = False  # whether time runs against the numbers


def time_axis(result: Result) -> DrawnTimes:
    """Return the axis that the time coordinate gives; failing that, the time since the record began."""
    ds = result.ds
    name = dimension.stamps_of(result.ds[TABLE[result.recipe.kind].main.name], result.dim) or result.dim
    index = ds[name].to_index()
    if name in ds.coords and _is_strictly_ordered(index):
        axis = _from_coordinate(ds[name], index)
        if axis is not None:
            return axis
    if result.is_uneven:
        return DrawnTimes(ds[ELAPSED].values, with_unit("Time", result.recipe.units))
    steps = result.unbroken_grid().first_row + np.arange(ds.sizes[result.dim])
    return DrawnTimes(steps * result.recipe.dt, with_unit("Time", result.recipe.units))


def set_time_axis(ax: Axes, time: DrawnTimes, edges: np.ndarray, direction: str = "x") -> None:
    """Let time run forwards along an axis, so that of ages the oldest comes first."""
    limits = np.sort(edges[[0, -1]])
    ax.set(**{f"{direction}lim": limits[::-1] if time.is_age else limits})
    axis = ax.xaxis if direction == "x" else ax.yaxis
    axis.set_label_text(time.label, **PLAIN)
    if time.times.dtype.kind == "M":
        most = int(np.clip(length_in_fonts(axis) / _DATE_ROOM, *_DATE_TICKS))
        locator = dates.AutoDateLocator(minticks=most // _MOST_OVER_FEWEST, maxticks=most)
        axis.set_major_locator(locator)
        axis.set_major_formatter(dates.ConciseDateFormatter(locator))


def edges_of(centres: np.ndarray) -> np.ndarray:
    """Return the edges of cells: halfway between their centres, and as far again beyond the two ends."""
    half_steps = np.diff(centres) / 2 if centres.size > 1 else np.array([0.5])
    first = centres[:1] - half_steps[0]
    inner = centres[:-1] + half_steps
    last = centres[-1:] + half_steps[-1]
    return np.concatenate([first, inner, last])


def sample_times(result: Result, axis: DrawnTimes) -> np.ndarray:
    """Return where the samples behind a local fit lie along its axis."""
    grid = result.ds[ELAPSED].values
    shares = (result.ds[SAMPLE_ELAPSED].values - grid[0]) / (grid[-1] - grid[0])
    return np.asarray(axis.times[0] + (axis.times[-1] - axis.times[0]) * shares)


def _is_strictly_ordered(index: pd.Index) -> bool:
    if isinstance(index, pd.MultiIndex) or index.hasnans or not index.is_unique:
        return False
    return index.is_monotonic_increasing or index.is_monotonic_decreasing


def _from_coordinate(coord: xr.DataArray, index: pd.Index) -> DrawnTimes | None:
    """None if the coordinate holds neither dates nor numbers."""
    if isinstance(index, pd.DatetimeIndex) and index.year.min() > 0:  # matplotlib's dates begin in year 1
        wall_clock = index.tz_localize(None)
        return DrawnTimes(wall_clock.values.astype("M8[us]"), "Time")
    if stamps := dates_in(coord.name, index, coord.variable):  # as numbers: matplotlib knows no other calendar
        year_seconds = units.YEAR_DAYS[stamps.calendar] * units.DAY
        if np.ptp(stamps.seconds) > _MOST_YEARS_IN_DAYS * year_seconds:
            years = _EPOCH_YEAR + (stamps.epoch + stamps.seconds) / year_seconds
            return DrawnTimes(years, "Year")
        days = (stamps.seconds - stamps.seconds.min()) / units.DAY
        return DrawnTimes(days, f"Days since {index.min()}")
    if index.dtype.kind in "iuf":
        label = with_unit(coord.attrs.get("long_name", coord.name), str(coord.attrs.get("units", "")))
        return DrawnTimes(np.asarray(index, float), label, holds_ages(coord.name, coord.variable))
    return None


@dataclass(frozen=True)
class Columns:
    """Runs of consecutive times, each drawn as one column. In a short record, each time is a column."""

    stride: int  # times in a column; the last may have fewer
    starts: np.ndarray  # the index of each column's first time
    centres: np.ndarray  # along the x axis

    @classmethod
    def of(cls, times: np.ndarray) -> Self:
        """Gather times into no more columns than a figure can show."""
        stride = -(-times.size // _MAX_COLUMNS)  # rounded up
        starts = np.arange(0, times.size, stride)
        lasts = np.append(starts[1:], times.size) - 1
        spans = times[lasts] - times[starts]  # dates can be subtracted, but not added
        return cls(stride, starts, times[starts] + spans / 2)

    def mean(self, row: np.ndarray) -> np.ndarray:
        """Return the mean of a series in each column."""
        counts = np.diff(self.starts, append=row.size)
        return np.add.reduceat(row, self.starts) / counts

    def edges(self) -> np.ndarray:
        """Return the columns' edges."""
        return edges_of(self.centres)
