"""A dimension of a result along an axis of a figure: periods, times, longitudes, other numbers, or names."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from ..labelled.inputs import places, stations
from ..labelled.result import periods
from ..labelled.result.result import Result
from . import labels, ticks
from .labels import PLAIN
from .time_axis import edges_of, set_time_axis, time_axis

HOLE = -1
_HOLE_RATIO = 1.9  # one row that is lacking from an even grid makes a step twice as long
_MOST_NAMES = 30  # on an axis. Of more, only some are shown
_LEVEL_CHARACTERS = 30  # names that are longer than this together are slanted
_DEGREE_STEPS = (10, 15, 20, 30, 60, 90, 180)  # between ticks. Under these, the steps are decimal
_MOST_DEGREE_TICKS = 7
_DEGREE_ROOM = (4, 2.5)  # in font sizes, for a label such as 120°W: across the page, and up it


@dataclass(frozen=True)
class Line:
    """Where the rows of one dimension lie along an axis."""

    order: np.ndarray  # the rows, in the order of the next two
    centres: np.ndarray
    edges: np.ndarray
    set_up: Callable[[Axes, str], None]  # gives the axis "x" or "y" its scale, limits, ticks and label
    may_have_holes: bool = False

    def with_holes(self) -> Line:
        """Return the line with a cell, whose row is `HOLE`, in each step that is far longer than those beside it."""
        steps = np.diff(self.centres)
        if not self.may_have_holes or steps.size < 2:
            return self
        before, after = np.append(steps[1], steps[:-1]), np.append(steps[1:], steps[-2])
        holes = np.flatnonzero(steps > _HOLE_RATIO * np.maximum(before, after))
        starts = self.centres[holes] + before[holes] / 2
        stops = self.centres[holes + 1] - after[holes] / 2
        edges = self.edges.copy()
        edges[holes + 1] = stops
        return Line(
            np.insert(self.order, holes + 1, HOLE),
            np.insert(self.centres, holes + 1, (starts + stops) / 2),
            np.insert(edges, holes + 1, starts),
            self.set_up,
        )


def line_of(result: Result, dim: Hashable, name: Hashable | None = None) -> Line:
    """Return the line of a dimension, by its coordinate `name` or else its own."""
    if dim == "scale":
        values = periods.labels(result)
        order = np.argsort(values)
        edges = period_edges(values[order])
        return Line(order, values[order], edges, partial(set_period_axis, edges=edges, result=result))
    if dim == result.dim:
        time = time_axis(result)
        edges = edges_of(time.times)
        return Line(np.arange(time.times.size), time.times, edges, lambda ax, way: set_time_axis(ax, time, edges, way))
    coord = result.ds[dim if name is None else name]
    namings = list(stations.names_along(result.ds.coords, dim).values()) if name is None else []
    is_number = coord.dtype.kind in "iuf" and np.isfinite(coord.values).all() and _is_unique(coord.values)
    if is_number and not namings and not _are_labels(coord):
        return _of_numbers(coord)
    names = list(namings[0]) if namings else [labels.value_text(one) for one in coord]
    return line_of_names(names, str(coord.name))


def _are_labels(coord: xr.DataArray) -> bool:
    """Whether numbers only tell series apart, as those of stations do."""
    if places.is_longitude(coord) or places.is_latitude(coord) or "units" in coord.attrs:
        return False
    steps = np.diff(coord.values.astype(float))
    return stations.is_identifier(coord.name) or not ((steps > 0).all() or (steps < 0).all())


def _is_unique(values: np.ndarray) -> bool:
    return np.unique(values).size == values.size


def _of_numbers(coord: xr.DataArray) -> Line:
    values = coord.values.astype(float)
    hemispheres = "WE" if places.is_longitude(coord) else "SN" if places.is_latitude(coord) else None
    if hemispheres == "WE":
        values = places.unbroken(values)
    order = np.argsort(values)
    edges = edges_of(values[order])
    if hemispheres == "SN":
        edges = np.clip(edges, -places.POLE, places.POLE)
    label = labels.with_unit(coord.attrs.get("long_name", coord.name), str(coord.attrs.get("units", "")))

    def set_up(ax: Axes, direction: str) -> None:
        axis = _axis(ax, direction)
        limits = edges[[0, -1]]
        ax.set(**{f"{direction}lim": limits[::-1] if direction == "y" and _points_down(coord) else limits})
        if hemispheres:
            set_degrees(axis, hemispheres)
            return
        axis.set_label_text(label, **PLAIN)
        if coord.dtype.kind != "f":
            axis.set_major_locator(ticker.MaxNLocator("auto", integer=True))

    return Line(order, values[order], edges, set_up, may_have_holes=True)


def _points_down(coord: xr.DataArray) -> bool:
    return coord.attrs.get("positive") == "down" or str(coord.name).lower() == "depth"


def line_of_names(names: list[str], label: str) -> Line:
    """Return a line with a place for each name."""
    rows = np.arange(len(names))
    every = math.ceil(len(names) / _MOST_NAMES)
    shown = names[::every]

    def set_up(ax: Axes, direction: str) -> None:
        is_slanted = direction == "x" and sum(map(len, shown)) > _LEVEL_CHARACTERS
        slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_slanted else {}
        axis = _axis(ax, direction)
        axis.set_ticks(rows[::every], shown, **slant, **PLAIN)
        axis.set_label_text(label, **PLAIN)
        ax.set(**{f"{direction}lim": (-0.5, len(names) - 0.5)})

    return Line(rows, rows, edges_of(rows), set_up)


def _axis(ax: Axes, direction: str) -> Axis:
    return ax.xaxis if direction == "x" else ax.yaxis


def period_edges(values: np.ndarray) -> np.ndarray:
    """Return the edges of rising periods' cells, on a logarithmic axis."""
    return np.exp(edges_of(np.log(values)))


def set_period_axis(ax: Axes, direction: str, edges: np.ndarray, result: Result) -> None:
    """Make an axis logarithmic, with round periods. Down the page, the longest is at the bottom."""
    limits = edges[[0, -1]]
    ax.set(**{f"{direction}scale": "log"})
    ax.set(**{f"{direction}lim": limits if direction == "x" else limits[::-1]})
    unit = periods.unit_of_labels(result)
    axis = _axis(ax, direction)
    ticks.set_periods(axis, unit)
    axis.set_label_text(labels.with_unit("Period", unit), **PLAIN)


def set_degrees(axis: Axis, hemispheres: str) -> None:
    """Give an axis ticks such as 30°W. `hemispheres` has the letters of the negative side and of the positive."""

    def text(degrees: float, _position: int | None) -> str:
        signed = round(float(places.signed(degrees)), labels.DEGREE_DECIMALS)
        letter = "" if abs(signed) in (0, places.FULL_CIRCLE / 2) else hemispheres[signed > 0]
        return f"{abs(signed):.10g}°{letter}"

    axis.set_major_locator(_DegreeLocator())
    axis.set_major_formatter(ticker.FuncFormatter(text))


class _DegreeLocator(ticker.Locator):
    def __call__(self) -> list[float]:
        assert isinstance(self.axis, Axis)
        room = labels.length_in_fonts(self.axis) / _DEGREE_ROOM[self.axis is self.axis.axes.yaxis]
        intervals = int(np.clip(room, 2, _MOST_DEGREE_TICKS))
        low, high = sorted(self.axis.get_view_interval())
        least = (high - low) / intervals
        if least <= _DEGREE_STEPS[0] / 2:
            return list(ticker.MaxNLocator(intervals, steps=[1, 2, 5, 10]).tick_values(low, high))
        # A single tick would not show the scale.
        steps = [step for step in _DEGREE_STEPS if high // step > math.ceil(low / step)] or [_DEGREE_STEPS[0] // 2]
        step = next((step for step in steps if step >= least), steps[-1])
        return list(ticker.MultipleLocator(step).tick_values(low, high))
