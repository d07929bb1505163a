"""Finds the time dimension of an array, and the coordinate that holds its stamps."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable

import pandas as pd
import xarray as xr

from .calendars import SINCE
from .dates import is_dated
from .intervals import is_interval

_NAMES = ("time", "t", "date", "year", "age")
_DEFAULT_NAME = re.compile(r"dim_\d+")  # what xarray calls a dimension that was given no name
_SAMPLE = 64  # values: enough to find one that is not missing, and so to tell dates from text
RAGGED_BY = "xcwt_ragged"  # in a variable's encoding: the variable that counts each station's rows
RAGGED = (
    "put the stations on one shared time axis first, as in the manual's page on station tables, "
    "or give the file to the xcwt command, which takes CF's ragged arrays as they are"
)


def _dated(name: Hashable, coord: xr.Variable) -> bool:
    if coord.dtype.kind in "iuf":
        return SINCE.fullmatch(str(coord.attrs.get("units", ""))) is not None
    return coord.dtype.kind == "M" or (coord.dtype.kind == "O" and is_dated(pd.Index(coord.values.ravel()[:_SAMPLE])))


def _elapsed(name: Hashable, coord: xr.Variable) -> bool:
    return coord.dtype.kind == "m"


def _marked(name: Hashable, coord: xr.Variable) -> bool:
    return str(coord.attrs.get("axis")).upper() == "T" or str(coord.attrs.get("standard_name")) == "time"


def _named(name: Hashable, coord: xr.Variable | None = None) -> bool:
    return str(name).lower() in _NAMES


def is_time(name: Hashable, coord: xr.Variable) -> bool:
    """Return whether a coordinate's type, attributes or name say that it holds times."""
    return _dated(name, coord) or _elapsed(name, coord) or _marked(name, coord) or _named(name)


def says_time(da: xr.DataArray, dim: Hashable, stamps: Hashable | None) -> bool:
    """Return whether a dimension's name, or the coordinate of its stamps, says that it is time, or nothing at all."""
    if stamps is None:
        return _named(dim) or _DEFAULT_NAME.fullmatch(str(dim)) is not None
    return _named(dim) or is_time(stamps, da.coords.variables[stamps])


def stamps_of(da: xr.DataArray, dim: Hashable) -> Hashable | None:
    """Return the name of the coordinate that gives the times along `dim`, if one does."""
    coords = da.coords.variables
    own = coords.get(dim)
    if own is not None and is_time(dim, own):
        return dim
    # A dimension such as "obs" or "record" may have its dates in another coordinate.
    others = [name for name, coord in coords.items() if coord.dims == (dim,) and name != dim and not is_interval(name)]
    counts_rows = own is None or own.dtype.kind in "iu"
    for test in (_dated, _marked) if counts_rows else ():
        found = [name for name in others if test(name, coords[name])]
        if len(found) > 1:
            found = [name for name in found if _named(name)]
        if len(found) == 1 and (own is None or _named(found[0]) or _marked(found[0], coords[found[0]])):
            return found[0]
    if own is None:
        return next((name for name in others if _named(name)), None)
    return dim


def time_dimensions(da: xr.DataArray) -> list[Hashable]:
    """Return the dimensions that look most like time: one, if all is well."""
    coords = da.coords.variables

    def having(test: Callable[[Hashable, xr.Variable], bool], dims: list[Hashable]) -> list[Hashable]:
        return [dim for dim in dims if (name := stamps_of(da, dim)) is not None and test(name, coords[name])]

    dims = list(da.dims)
    dated = having(_dated, dims)
    # A dimension's own dates come first: stations often carry a start date each.
    found = [dim for dim in dated if dim in coords] or [dim for dim in dated if _named(stamps_of(da, dim))]
    found = found or having(_elapsed, dims)
    if len(found) != 1:
        found = having(_marked, found or dims) or found
    if len(found) != 1:
        found = [dim for dim in found or dims if _named(dim)] or found
    return found or dated


def find(da: xr.DataArray, dim: Hashable | None) -> tuple[Hashable, Hashable | None]:
    """Return the time dimension, and the name of its stamps."""
    coords = da.coords.variables
    if RAGGED_BY in da.encoding:
        raise ValueError(f"{da.encoding[RAGGED_BY]!r} makes this a ragged array of several stations; {RAGGED}")
    if dim is not None and dim not in da.dims:
        if dim in coords and coords[dim].ndim == 1:
            return coords[dim].dims[0], dim
        raise ValueError(f"there is no dimension {dim!r}; the dimensions are {list(da.dims)}")
    found = [dim] if dim is not None else time_dimensions(da) or list(da.dims)
    stamps = stamps_of(da, found[0]) if len(found) == 1 else None
    for name, coord in coords.items():
        declared = "instance_dimension" in coord.attrs or "sample_dimension" in coord.attrs
        times_for_each_series = coord.ndim > 1 and stamps is None and (_marked(name, coord) or _dated(name, coord))
        if declared or times_for_each_series:
            raise ValueError(
                f"{name!r}{coord.dims} makes this a ragged array, with times of its own for each series; {RAGGED}"
            )
    if len(found) != 1:
        raise ValueError(f"cannot tell which of the dimensions {list(da.dims)} is time; name it with dim=")
    return found[0], stamps
