"""Puts the stations of a ragged array on one shared time axis.

The file comes with its times undecoded, since a fill among them fails to decode, or becomes a date like any other.
"""

from __future__ import annotations

import math
from collections.abc import Container, Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..core import checks
from ..labelled.inputs import stations
from ..labelled.inputs.values import PACKING
from ..labelled.result.metadata import unused_name
from ..timeaxis.calendars import SINCE
from . import networks
from .decoding import decode_input
from .ragged_layout import NO_STATION, RaggedLayout, along_rows, is_fill, likeliest_times, owners

# CF's names, and the usual ones, for where a station stands. Files often fail to declare these as coordinates.
_PLACES = {"latitude", "longitude", "altitude", "surface_altitude", "height", "alt", "elevation", "elev"}
_KEPT_ENCODING = ("source", "dtype", "_FillValue", *PACKING)  # the rest describes the rows as they were stored


class Network(NamedTuple):
    """A variable on stations and times, in memory, with its coordinates and its file's attributes."""

    ds: xr.Dataset
    station: Hashable  # the names of its dimensions
    time: Hashable


class _Rows(NamedTuple):
    """The rows that have a station and a time."""

    used: np.ndarray  # which of the file's rows these are
    values: np.ndarray  # along the rows, and then any further dimensions
    station: np.ndarray  # each one's position among the file's stations
    time: np.ndarray  # and among `times`
    times: np.ndarray  # distinct and in order


def on_one_axis(ds: xr.Dataset, name: Hashable, layout: RaggedLayout, dim: str | None, source: str) -> Network:
    """Return a ragged variable on (station, time). `dim` may name its times, and `source` names the file."""
    variable = ds.variables[name]
    stamps = _stamps_name(ds, name, layout, dim, source)
    further = {key: size for key, size in variable.sizes.items() if key not in layout.rows}
    rows = _read_rows(ds, name, stamps, layout, source)
    count = ds.sizes[layout.instance]
    networks.check_size(source, count, rows.times.size, rows.time.size, math.prod(further.values()))

    labels = _labels(ds, layout, further)
    taken = {name, *further, *labels.variables}
    along_stations = {key for key, label in labels.variables.items() if label.dims == (layout.instance,)}
    station = _free_name("station", layout.instance, taken - along_stations)
    asked = dim if dim in (stamps, layout.rows[-1]) else None
    time = _free_name(asked or _time_name(stamps, ds.variables[stamps]), stamps, {*taken, station})
    labels = _with_dimension(labels, layout.instance, station)
    axis = _time_axis(ds, stamps, layout, rows, time, source)
    network = decode_input(labels.assign(axis), {})

    grid = np.full((count, rows.times.size, *further.values()), np.nan, rows.values.dtype)
    np.fmax.at(grid, (rows.station, rows.time), rows.values)  # so that a repeated row's NaN hides no value
    encoding = {key: variable.encoding[key] for key in _KEPT_ENCODING if key in variable.encoding}
    network[name] = xr.Variable((station, time, *further), grid, variable.attrs, encoding)
    network.attrs = dict(ds.attrs)
    found = Network(network, station, time)
    _refuse_conflicts(found, name, rows, source)
    return _without_spare_stations(found, rows)


def _stamps_name(ds: xr.Dataset, name: Hashable, layout: RaggedLayout, dim: str | None, source: str) -> Hashable:
    """The variable that has the time of each row."""
    along = [key for key in along_rows(ds, layout) if key != name]
    if dim in along and dim not in layout.rows:
        return dim
    found = [key for key in likeliest_times(ds, layout) if key != name]
    if len(found) != 1:
        raise ValueError(
            f"cannot tell which of {found or along} has the time of each row of {name!r} in {source}; "
            "name it with --dim"
        )
    return found[0]


def _by_row(variable: xr.Variable, layout: RaggedLayout) -> xr.Variable:
    """A variable in memory, with one first dimension for the rows."""
    ordered = variable.to_base_variable().compute().transpose(*layout.rows, ...)
    depth = len(layout.rows)
    shape = (math.prod(ordered.shape[:depth]), *ordered.shape[depth:])
    return xr.Variable(ordered.dims[depth - 1 :], ordered.values.reshape(shape), variable.attrs, variable.encoding)


def _read_rows(ds: xr.Dataset, name: Hashable, stamps: Hashable, layout: RaggedLayout, source: str) -> _Rows:
    values = _by_row(ds.variables[name], layout).values
    if values.dtype.kind not in "fiubc":
        raise TypeError(f"{name!r} in {source} holds no numbers (dtype {values.dtype}); name another with --var")
    if values.dtype.kind not in "fc":
        values = values.astype(float)
    has_value = _in_any_column(~np.isnan(values))
    owner = owners(ds, layout, has_value, source)
    has_station = owner != NO_STATION
    times = _by_row(ds.variables[stamps], layout)
    has_time = ~is_fill(times)

    untimed = np.flatnonzero(has_value & has_station & ~has_time)
    if untimed.size:
        raise ValueError(
            f"{name!r} in {source} has {untimed.size:,} value(s) without a time, the first in row {untimed[0]}; "
            f"give them a time in {stamps!r}, or mask them"
        )
    if strays := np.count_nonzero(has_value & ~has_station):
        checks.warn(
            f"{strays:,} value(s) of {name!r} in {source} belong to no station, and are left out; "
            f"unless they are unused space, mend {layout.counts or layout.index!r}"
        )
    used = has_station & has_time
    if not used.any():
        raise ValueError(f"{name!r} in {source} has no row with a station and a time; leave that file out")
    distinct, position = np.unique(times.values[used], return_inverse=True)
    return _Rows(used=used, values=values[used], station=owner[used], time=position, times=distinct)


def _in_any_column(flags: np.ndarray) -> np.ndarray:
    return np.asarray(flags.any(axis=tuple(range(1, flags.ndim))))


def _labels(ds: xr.Dataset, layout: RaggedLayout, further: Container[Hashable]) -> xr.Dataset:
    """The coordinates that do not change from row to row, and their bounds. Names become text."""
    coords = {}
    for key, variable in ds.variables.items():
        if key == layout.counts or not all(dim == layout.instance or dim in further for dim in variable.dims):
            continue
        of_stations = variable.dims == (layout.instance,)
        is_place = str(key).lower() in _PLACES or variable.attrs.get("standard_name") in _PLACES
        if key in ds.coords or (of_stations and (is_place or stations.identifies_stations(key, variable))):
            label = variable.to_base_variable().compute()
            if of_stations and label.dtype.kind in "SUO":
                label = xr.Variable(label.dims, np.array(stations.as_names(label), str), label.attrs)
            coords[key] = label
    named = {str(coord.attrs.get("bounds")) for coord in coords.values()}
    bounds = {key: ds.variables[key].compute() for key in named if key in ds.variables and key not in coords}
    return xr.Dataset(bounds, coords)


def _with_dimension(labels: xr.Dataset, old: Hashable, new: Hashable) -> xr.Dataset:
    if old == new or old not in labels.dims:
        return labels
    return labels.swap_dims({old: new}) if new in labels.variables else labels.rename({old: new})


def _time_name(stamps: Hashable, variable: xr.Variable) -> Hashable:
    """Plain numbers keep their name, which may be all that says that they are years, or ages that run backwards."""
    are_dates = SINCE.fullmatch(str(variable.attrs.get("units", ""))) is not None
    return "time" if are_dates else stamps


def _free_name(wanted: Hashable, own: Hashable, taken: Container[Hashable]) -> Hashable:
    return unused_name(own if wanted in taken else wanted, taken)


def _time_axis(
    ds: xr.Dataset, stamps: Hashable, layout: RaggedLayout, rows: _Rows, time: Hashable, source: str
) -> dict[Hashable, xr.Variable]:
    """The shared times, undecoded, and their bounds if the stations agree on those."""
    attrs = dict(ds.variables[stamps].attrs)
    name = attrs.pop("bounds", None)
    axis = {time: xr.Variable((time,), rows.times, attrs)}
    if name not in ds.variables or not set(layout.rows) < set(ds.variables[name].dims):
        return axis
    bounds = _by_row(ds.variables[name], layout)[rows.used]
    known = ~_in_any_column(is_fill(bounds))
    ends = np.sort(bounds.values[known])
    when = rows.time[known]
    covered, first = np.unique(when, return_index=True)
    shared = ends[first]
    if covered.size < rows.times.size or (shared[when] != ends).any():
        checks.warn(
            f"the bounds {name!r} in {source} are missing, or differ between stations, at some times, "
            "so the stamps alone say what each row stands for"
        )
        return axis
    axis[time].attrs["bounds"] = name
    axis[name] = xr.Variable((time, *bounds.dims[1:]), shared, bounds.attrs)
    return axis


def _refuse_conflicts(network: Network, name: Hashable, rows: _Rows, source: str) -> None:
    """Raise if a row's value is not the one that its cell was given."""
    placed = network.ds[name].values[rows.station, rows.time]
    differs = ~np.isnan(rows.values) & (placed != rows.values)
    if not differs.any():
        return
    cell = tuple(np.argwhere(differs)[0])
    row = cell[0]
    namings = stations.names_along(network.ds.coords, network.station).values()
    station = next((repr(names[rows.station[row]]) for names in namings), rows.station[row])
    stamp = network.ds.indexes[network.time][rows.time[row]]
    raise ValueError(
        f"{name!r} in {source} has two values, {rows.values[cell]} and {placed[cell]}, "
        f"for the station {station} at {stamp}; remove one of the rows, or average them"
    )


def _without_spare_stations(network: Network, rows: _Rows) -> Network:
    """A file may keep room for stations to come, which have neither a name nor a row."""
    ds, station = network.ds, network.station
    naming = next(iter(stations.names_along(ds.coords, station)), None)
    if naming is None:
        return network
    has_rows = np.bincount(rows.station, minlength=ds.sizes[station]) > 0
    is_spare = is_fill(ds.variables[naming]) & ~has_rows
    return network._replace(ds=ds.isel({station: ~is_spare})) if is_spare.any() else network
