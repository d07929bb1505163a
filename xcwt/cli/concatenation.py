"""One lazy variable from the pieces of a record that several files hold."""

from __future__ import annotations

import uuid
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import NamedTuple

import cftime
import numpy as np
import xarray as xr
from dask.base import tokenize

from ..chunked import plan
from ..core import checks
from ..files import locations
from ..labelled.inputs import stations
from ..labelled.result.variables import is_in_memory
from ..timeaxis import dates
from ..timeaxis.intervals import is_interval

Patches = dict[Hashable, tuple[int, ...]]  # Dask's chunks along each dimension but time


class Piece(NamedTuple):
    """One file's stretch of a variable, not yet read."""

    path: str
    da: xr.DataArray


def join(pieces: Sequence[Piece], time: Hashable, stamps: Hashable | None, region: str) -> xr.DataArray:
    """Return the pieces end to end along the dimension `time`, whose coordinate is `stamps`. They may be one.

    `region` describes how the pieces were cut from their files.
    """
    first = pieces[0]
    matched = [first]
    for piece in pieces[1:]:
        piece = _with_stations_of(first, piece, time)
        _check_alike(first, piece, time, stamps)
        matched.append(piece)
    length = sum(piece.da.sizes[time] for piece in matched)
    patches = _patches(first.da, time, length)
    context = [region, *(piece.path for piece in pieces)]  # the other files matter too, as they order the stations
    lazy = [_read_lazily(piece, context, time, patches) for piece in matched]
    if len(lazy) == 1:
        return lazy[0]
    lazy = _on_one_kind_of_dates(_with_common_intervals(lazy), time)
    return xr.concat(lazy, time, coords="minimal", compat="override", join="exact")


def _with_common_intervals(pieces: list[xr.DataArray]) -> list[xr.DataArray]:
    names = {name for da in pieces for name in da.coords if is_interval(name)}
    if all(name in da.coords for name in names for da in pieces):
        return pieces
    checks.warn("only some of the files have usable time bounds, so the stamps alone say what each row stands for")
    return [da.drop_vars(names, errors="ignore") for da in pieces]


def _on_one_kind_of_dates(pieces: list[xr.DataArray], time: Hashable) -> list[xr.DataArray]:
    """xarray decodes dates beyond 1678 to 2262 as cftime's, and the others as NumPy's."""
    along_time = [coord for da in pieces for coord in da.coords.variables.values() if coord.dims == (time,)]
    firsts = (coord.values[0] for coord in along_time if coord.dtype == object and coord.size)
    model = next((first for first in firsts if isinstance(first, cftime.datetime)), None)
    if model is None:
        return pieces

    def converted(coord: xr.Variable) -> xr.Variable:
        stamps = np.array([dates.on_calendar(stamp, model.calendar) for stamp in coord.values])
        return xr.Variable(coord.dims, stamps, coord.attrs, coord.encoding)

    def numpy_dates(da: xr.DataArray) -> dict[Hashable, xr.Variable]:
        return {name: c for name, c in da.coords.variables.items() if c.dims == (time,) and c.dtype.kind == "M"}

    return [da.assign_coords({name: converted(coord) for name, coord in numpy_dates(da).items()}) for da in pieces]


def _patches(da: xr.DataArray, time: Hashable, length: int) -> Patches:
    """Reading whole series for a patch of cells at a time keeps memory flat, whatever the files' own chunks."""
    patch_bytes = plan.chunk_target()
    series_bytes = max(length * da.dtype.itemsize, 1)
    others = [dim for dim in da.dims if dim != time]
    unsplit = tuple((da.sizes[dim],) for dim in others)
    chunks = plan.split(unsplit, patch_bytes // series_bytes)
    return dict(zip(others, chunks, strict=True))


def _read_lazily(piece: Piece, context: list[str], time: Hashable, patches: Patches) -> xr.DataArray:
    """Dask takes tasks of one name for the same work, so the name stands for all that decides the values."""
    variable = piece.da.variable
    if is_in_memory(variable):  # as a table is, whose values also depend on how it was read
        origin: object = variable.values
    elif locations.is_url(piece.path):
        origin = uuid.uuid4().hex  # a cluster may still hold what an earlier command read there
    else:
        path = Path(piece.path).expanduser().resolve()
        origin = (str(path), path.stat().st_mtime_ns)
    token = tokenize(origin, context, piece.da.name, patches)
    chunked = variable.chunk({**patches, time: -1}, name=f"xcwt-read-{token}")
    return piece.da.copy(data=chunked.data)


def _with_stations_of(first: Piece, later: Piece, time: Hashable) -> Piece:
    """A later file's piece, with its stations in the first file's order and under its labels."""
    coords = first.da.coords
    da = later.da
    for dim in (set(first.da.dims) & set(da.dims)) - {time}:
        da = stations.in_order_of(coords, da, dim, f"{first.path} and {later.path}")
        if da.sizes[dim] == first.da.sizes[dim] and stations.names_along(coords, dim):
            # A station keeps its name when it is moved, so the first file's places serve.
            labels = {name: coord.variable for name, coord in coords.items() if coord.dims == (dim,)}
            if dim in da.coords:
                labels.pop(dim, None)  # its own index stays, for `_check_alike` to compare
            da = da.assign_coords(labels)
    return Piece(later.path, da)


def _check_alike(first: Piece, later: Piece, time: Hashable, stamps: Hashable | None) -> None:
    """Raise unless two pieces have one grid, one unit, and times that can be compared."""
    differs = f"{later.path} differs from {first.path}"
    _check_grid(first.da, later.da, time, differs)
    units = later.da.attrs.get("units")
    if first.da.attrs.get("units") != units:
        raise ValueError(f"{differs} in its units, {units!r}; convert them to one unit")
    has_stamps = stamps is not None and stamps in later.da.coords
    if not has_stamps or first.da[stamps].attrs.get("units") != later.da[stamps].attrs.get("units"):
        raise ValueError(f"{differs} in its time coordinate, or has none; the files cannot be put in order")


def _check_grid(first: xr.DataArray, later: xr.DataArray, time: Hashable, differs: str) -> None:
    if set(first.dims) != set(later.dims):
        raise ValueError(f"{differs} in its dimensions, {list(later.dims)}; the files must be pieces of one record")
    for dim in set(first.dims) - {time}:
        if first.sizes[dim] != later.sizes[dim] or not first[dim].variable.equals(later[dim].variable):
            raise ValueError(f"{differs} along {dim!r}; the files must share one grid")
    for name in first.coords.keys() & later.coords.keys():
        coord = first.coords[name].variable
        says_where = "cf_role" in coord.attrs or coord.ndim > 0  # another scalar may be the date of a forecast
        if time in coord.dims or not _differ(coord, later.coords[name].variable):
            continue
        if says_where:
            raise ValueError(f"{differs} in {name!r}; the files must share one grid, or one set of stations")
        if coord.dtype.kind in "fSU":  # as a level or a place is
            checks.warn(f"{differs} in {name!r}, but is joined to it; check that they are pieces of one record")


def _differ(first: xr.Variable, later: xr.Variable) -> bool:
    """Whether two files give a coordinate other values, beyond single precision."""
    if first.sizes != later.sizes:
        return True
    later = later.transpose(*first.dims)
    if first.dtype.kind in "iuf" and later.dtype.kind in "iuf":
        return not np.allclose(first.values, later.values, equal_nan=True)
    return not stations.as_names(first).equals(stations.as_names(later))
