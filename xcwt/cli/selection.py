"""Selecting a series with ``--sel`` and ``--isel``."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import TypeVar

import numpy as np
import xarray as xr

from ..labelled import stations
from ..labelled.places import FULL_CIRCLE, is_longitude

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)

_SINGLE_PRECISION = 1e-6  # a relative error that covers the rounding of a label to float32, at most 6e-8


def select(data: Labelled, labels: Sequence[str], positions: Sequence[str]) -> Labelled:
    """Apply selections such as "lat=0": by the nearest label, then by position."""
    for text in (*labels, *positions):
        dim, equals, value = text.partition("=")
        if dim == "period" and text in labels and dim in data.coords and data[dim].ndim == 1:
            data = data.isel({data[dim].dims[0]: _nearest_period(data[dim], value)})
            continue
        if not equals or dim not in data.dims:
            raise ValueError(f"cannot select {text!r}; write DIM=VALUE, with one of the dimensions {list(data.dims)}")
        by_label = text in labels
        try:
            row = _row_of(data.coords, dim, value) if by_label else int(value)
            data = data.sel({dim: value}) if row is None else data.isel({dim: row})
        except (KeyError, IndexError, ValueError):
            raise ValueError(f"cannot select {text!r}; {_what_there_is(data, dim, by_label)}") from None
    return data


def _nearest_period(periods: xr.DataArray, label: str) -> int:
    try:
        return _nearest(np.log(periods), math.log(float(label)))  # type: ignore[arg-type]
    except (KeyError, ValueError):
        held = f"{float(periods.min()):.4g} to {float(periods.max()):.4g}"
        raise ValueError(f"cannot select 'period={label}'; give a number from {held}") from None


def _what_there_is(data: xr.DataArray | xr.Dataset, dim: str, by_label: bool) -> str:
    """Describe a dimension by its ends: the names of its stations, if a label was asked for and it has them."""
    namings = list(stations.names_along(data.coords, dim).values()) if by_label else []
    values = namings[0] if namings else data[dim].values
    return f"{dim!r} has {data.sizes[dim]} values, {values[0]} to {values[-1]}"


def _row_of(coords: xr.Coordinates, dim: Hashable, label: str) -> int | None:
    """The row that a label stands for; None if it is for xarray to read, as a date is."""
    namings = list(stations.names_along(coords, dim).values())  # stations may have both a name and a number
    for naming in namings:
        names = naming.tolist()
        if names.count(label) == 1:
            return names.index(label)
    if dim not in coords:
        if label.isdigit() and any(naming[0].isdigit() for naming in namings):
            raise KeyError(label)  # a station's number that is not there must not become a position
        return int(label)
    if coords[dim].dtype.kind not in "iuf":
        return None
    if "cf_role" in coords[dim].attrs:
        raise KeyError(label)  # the nearest number is another station
    return _nearest(coords[dim], float(label))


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
