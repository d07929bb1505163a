"""``--sel`` and ``--isel``: selecting one series, a region or an epoch."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Hashable, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from ..core import checks
from ..labelled.inputs import stations
from ..labelled.inputs.places import FULL_CIRCLE, east_of, is_longitude
from ..timeaxis import intervals

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)
Ends = tuple[str, str]  # of a range, as they were typed; "" for an open end

_SINGLE_PRECISION = 1e-6  # a relative error that covers the rounding of a label to float32, at most 6e-8
_CLOCK = re.compile(r"[T ]\d\d?(?::\d\d(?![\d-]))+")  # its colons do not make a range


def select(data: Labelled, labels: Sequence[str], positions: Sequence[str]) -> Labelled:
    """Apply selections such as "lat=0" and "time=1950:1999": first those by label, and then those by position."""
    for texts, by_label in ((labels, True), (positions, False)):
        for text in texts:
            data = _select_one(data, text, by_label)
    return data


def selectable_along(data: xr.DataArray | xr.Dataset, dims: Collection[Hashable]) -> set[Hashable]:
    """Return the names by which one can select along some dimensions: their own, and those of their coordinates."""
    return {*dims, *(name for name, coord in data.coords.items() if coord.ndim == 1 and coord.dims[0] in dims)}


def _select_one(data: Labelled, text: str, by_label: bool) -> Labelled:
    name, equals, value = text.partition("=")
    is_label = by_label and name in data.coords and data[name].ndim == 1
    if not equals or not (is_label or name in data.dims):
        raise ValueError(f"cannot select {text!r}; write DIM=VALUE, with one of the dimensions {list(data.dims)}")
    dim = data[name].dims[0]
    try:
        rows = _rows_by_label(data, name, value) if by_label else _rows_by_position(value)
        selected = data.sel({name: value}) if rows is None else data.isel({dim: rows})
        if rows is None and dim in selected.dims:  # a date such as "1999" stands for many rows, as a range does
            selected = data.isel({dim: _rows_within(data, name, (value, value))})
    except (KeyError, IndexError, ValueError, TypeError):
        raise ValueError(f"cannot select {text!r}; {_what_there_is(data, name, by_label)}") from None
    if selected.sizes.get(dim) == 0:
        raise ValueError(f"nothing lies within {text!r}; {_what_there_is(data, name, by_label)}")
    is_open_range = by_label and (value.startswith(":") or value.endswith(":"))
    if is_open_range and data[name].dtype.kind in "iuf" and selected.sizes.get(dim) == data.sizes[dim]:
        # As with "date=1990:" on dates such as 19900101, or "lon=-30:" on longitudes from 0.
        checks.warn(f"{text!r} leaves nothing out; {_what_there_is(data, name, by_label)}")
    return selected


def _rows_by_position(value: str) -> int | slice:
    """One position, or START:STOP:STEP as in Python."""
    if ":" not in value:
        return int(value)
    return slice(*(int(part) if part.strip() else None for part in value.split(":")))


def _rows_by_label(data: xr.DataArray | xr.Dataset, name: str, value: str) -> int | slice | np.ndarray | None:
    """The rows that a label or a range stands for; None if the label is for xarray to read, as a date is."""
    namings = list(stations.names_along(data.coords, name).values())  # stations may have both a name and a number
    for naming in namings:
        if naming.tolist().count(value) == 1:  # first, since a name may hold a colon
            return int(naming.tolist().index(value))
    ends = _ends_of(value)
    if ends is not None:
        return _rows_within(data, name, ends)
    if name not in data.coords:
        if value.isdigit() and any(naming[0].isdigit() for naming in namings):
            raise KeyError(value)  # a station's number that is not there must not become a position
        return int(value)
    coord = data[name]
    if isinstance(bins := coord.to_index(), pd.IntervalIndex):
        return int(bins.get_loc(float(value)))
    if coord.dtype.kind not in "iuf":
        return None
    if "cf_role" in coord.attrs:
        raise KeyError(value)  # the nearest number is another station
    if name == "period":
        return _nearest(np.log(coord), math.log(float(value)))  # type: ignore[arg-type]
    return _nearest(coord, float(value))


def _ends_of(value: str) -> Ends | None:
    """The two ends of LO:HI; None for a single label."""
    without_clocks = _CLOCK.sub(lambda clock: " " * len(clock[0]), value)
    if ":" not in without_clocks:
        return None
    if without_clocks.count(":") > 1:
        raise ValueError(value)
    colon = without_clocks.index(":")
    return value[:colon].strip(), value[colon + 1 :].strip()


def _rows_within(data: xr.DataArray | xr.Dataset, name: str, ends: Ends) -> slice | np.ndarray:
    namings = list(stations.names_along(data.coords, name).values())
    rows = np.flatnonzero(_is_within(data[name], namings, ends))
    is_unbroken = rows.size and rows[-1] - rows[0] + 1 == rows.size
    return slice(int(rows[0]), int(rows[-1]) + 1) if is_unbroken else rows  # a slice is read in one piece


def _is_within(coord: xr.DataArray, namings: Sequence[pd.Index], ends: Ends) -> np.ndarray:
    """Whether each label lies in a range, both ends included."""
    for naming in namings:
        if all(end in naming for end in ends if end) and naming.is_unique:  # from one station to another, as listed
            return _between(np.arange(len(naming)), *(naming.get_loc(end) if end else None for end in ends))
    if isinstance(bins := coord.to_index(), pd.IntervalIndex):
        coord = xr.DataArray(np.asarray(bins.mid))
    if coord.dtype.kind not in "iuf":
        return _dates_within(intervals.starts_of(coord), ends)  # a month may be stamped in the next
    if namings and coord.name not in coord.coords:
        raise KeyError(ends)  # the numbers of stations that are not there must not become positions
    low, high = (float(end) if end else None for end in ends)
    if coord.dtype == np.float32:  # an end typed as 0.1 means the label that prints as 0.1
        low, high = (None if end is None else float(np.float32(end)) for end in (low, high))
    values = coord.values.astype(float)
    if is_longitude(coord) and low is not None and high is not None:
        return _eastwards(values, low, high)
    return _between(values, low, high)


def _between(values: np.ndarray, first: float | None, second: float | None) -> np.ndarray:
    """The two ends may come in either order, since a latitude or an age may run either way."""
    low, high = sorted((-math.inf if first is None else first, math.inf if second is None else second))
    return (low <= values) & (values <= high)


def _eastwards(longitudes: np.ndarray, west: float, east: float) -> np.ndarray:
    """Whether each longitude lies on the way east from one end to the other, in either convention for its sign."""
    width = east - west if east >= west else (east - west) % FULL_CIRCLE
    rounding = _SINGLE_PRECISION * FULL_CIRCLE
    return east_of(west - rounding, longitudes) <= west + width + rounding


def _dates_within(coord: xr.DataArray, ends: Ends) -> np.ndarray:
    """As xarray reads a slice of dates: an end such as "1999" takes in the whole year. The stamps may be unsorted."""
    stamps = coord.to_index()
    if not isinstance(stamps, pd.DatetimeIndex | pd.TimedeltaIndex | xr.CFTimeIndex):
        raise KeyError(ends)
    dated = np.flatnonzero(~stamps.isna())
    in_order = dated[stamps[dated].argsort()]
    is_within = np.zeros(len(stamps), bool)
    is_within[in_order[stamps[in_order].slice_indexer(ends[0] or None, ends[1] or None)]] = True
    return is_within


def _what_there_is(data: xr.DataArray | xr.Dataset, name: Hashable, by_label: bool) -> str:
    """Describe a dimension by its ends: the names of its stations, if a label was asked for and it has them."""
    if name == "period" and by_label:
        return f"give a number from {float(data[name].min()):.4g} to {float(data[name].max()):.4g}"
    namings = list(stations.names_along(data.coords, name).values()) if by_label else []
    values = namings[0] if namings else data[name].values
    if name not in data.dims and values.dtype.kind in "iuf":  # such as the latitudes of stations, in any order
        values = np.sort(values)
    calendar = f", on the calendar {values[0].calendar}" if hasattr(values[0], "calendar") else ""
    form = "a label like those, or a range of them as LO:HI" if by_label else "a position from 0, or START:STOP"
    return f"{name!r} has {len(values)} values, {values[0]} to {values[-1]}{calendar}; give {form}"


def _nearest(coord: xr.DataArray, wanted: float) -> int:
    """The nearest label, unless it is over a whole step away. Longitudes lie on a circle."""
    values = coord.values.astype(float)
    distance = np.abs(values - wanted)
    if is_longitude(coord):
        distance = np.minimum(distance % FULL_CIRCLE, -distance % FULL_CIRCLE)  # the shorter way round
        steps = _steps_round_the_circle(values)
    else:
        steps = np.diff(np.sort(values))
    rounding = _SINGLE_PRECISION * abs(wanted)  # all that is allowed to a lone label, which has no step
    farthest = steps.max(initial=rounding)
    if not distance.min() <= farthest:  # a NaN fails too
        raise KeyError(wanted)
    return int(distance.argmin())


def _steps_round_the_circle(longitudes: np.ndarray) -> np.ndarray:
    """The steps between neighbours, but for the widest, which is what a regional grid leaves out."""
    eastwards = np.sort(longitudes % FULL_CIRCLE)
    steps = np.diff(eastwards, append=eastwards[0] + FULL_CIRCLE)
    return np.sort(steps)[:-1]
