"""Decodes an input file: as xarray does, and then what xarray cannot read or would leave behind."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..labelled.inputs import stations
from ..labelled.result import recipe
from ..timeaxis import calendars, dates, dimension, intervals, units
from ..timeaxis.dimension import RAGGED_BY
from . import masking
from .lazy import on_demand


def decode_input(raw: xr.Dataset, decoders: Mapping[str, Any]) -> xr.Dataset:
    """Return a file that was opened undecoded. `decoders` are the caller's keywords for `xarray.decode_cf`."""
    timed = decoders.get("decode_times", True)
    raw = _in_cf_spelling(raw) if timed else raw
    monthly = _month_counts(raw) if timed else {}
    if timed and decoders.get("decode_timedelta") is None:
        # xarray before 2026.4 makes a timedelta of anything in "days" or "hours", and can overflow as it does.
        marked = {name: str(v.attrs.get("dtype")).startswith("timedelta64") for name, v in raw.variables.items()}
        decoders = {**decoders, "decode_timedelta": marked}
    ds = _tidy(xr.decode_cf(raw.drop_vars(monthly), **decoders).assign(monthly))
    variables = {name: ds.variables[name] for name in ds.data_vars}
    if recipe.ATTRIBUTE in ds.attrs:
        return ds.assign({name: _as_complex(v) for name, v in variables.items() if v.dtype.names == ("r", "i")})
    unpack = decoders.get("mask_and_scale")
    if isinstance(unpack, Mapping):
        variables = {name: variable for name, variable in variables.items() if unpack.get(name, True)}
    elif unpack is False:
        return ds
    return ds.assign({name: masking.masked(variable) for name, variable in variables.items()})


def _in_cf_spelling(raw: xr.Dataset) -> xr.Dataset:
    """Mend the loose calendars and reference dates that cftime would refuse."""
    raw = raw.copy()
    for name, variable in raw.variables.items():
        if variable.size and variable.dtype.kind in "iuf" and calendars.in_cf_spelling(variable.attrs, 0):
            last = float(variable[(-1,) * variable.ndim].values)
            raw.variables[name].attrs.update(calendars.in_cf_spelling(variable.attrs, last))
    return raw


def _as_complex(pairs: xr.Variable) -> xr.Variable:
    """A variable that netCDF4 wrote with `auto_complex`, as a compound of the real and the imaginary part."""
    dtype = np.result_type(pairs.dtype["r"], np.complex64)
    encoding = {key: value for key, value in pairs.encoding.items() if key != "dtype"}
    return xr.Variable(pairs.dims, on_demand(partial(_read_pairs, pairs), pairs.shape, dtype), pairs.attrs, encoding)


def _read_pairs(pairs: xr.Variable, key: tuple[Any, ...]) -> np.ndarray:
    stored = pairs[key].values
    return np.asarray(stored["r"] + 1j * stored["i"])


def _month_counts(raw: xr.Dataset) -> dict[Hashable, xr.Variable]:
    """Variables in "months since" or "years since", and their bounds: as dates or, failing that, as numbers."""
    found: dict[Hashable, xr.Variable] = {}
    for name, variable in raw.variables.items():
        since = calendars.SINCE.fullmatch(str(variable.attrs.get("units", "")))
        if since is None or units.canonical(since[1]) not in ("months", "years"):
            continue
        for member in {name, variable.attrs.get("bounds", name)} & raw.variables.keys():
            alone = xr.Dataset({"counts": raw.variables[member].to_base_variable()})
            own = xr.decode_cf(alone, decode_times=False).variables["counts"]
            stamps = dates.decode_month_counts(own.values, variable.attrs)
            attrs = {key: value for key, value in own.attrs.items() if key not in ("units", "calendar", "actual_range")}
            attrs = {"standard_name": "time", **attrs} if member in raw.dims else attrs
            found[member] = own if stamps is None else xr.Variable(own.dims, stamps, attrs)
    return found


def _tidy(ds: xr.Dataset) -> xr.Dataset:
    """Attach to the coordinates what a single variable would otherwise leave behind."""
    attached: set[Hashable] = set()
    for name, variable in ds.variables.items():
        # "crs", or "crs: x y"
        attached.update(word.rstrip(":") for word in str(variable.attrs.get("grid_mapping", "")).split())
        if "instance_dimension" in variable.attrs or "cf_role" in variable.attrs or _labels_stations(ds, name):
            attached.add(name)
        if (dim := variable.attrs.get("sample_dimension")) in ds.dims:
            for ragged in (v for v in ds.variables.values() if dim in v.dims):
                ragged.encoding[RAGGED_BY] = name
    return with_intervals(ds.set_coords(attached & ds.variables.keys()))


def with_intervals(ds: xr.Dataset, always: bool = False) -> xr.Dataset:
    """Return a Dataset with its time bounds as coordinates, where they say more than the stamps do, or `always`."""
    for name, coord in list(ds.coords.variables.items()):
        bounds_name = coord.attrs.get("bounds", coord.encoding.get("bounds"))
        bounds = ds.variables.get(bounds_name) if isinstance(bounds_name, str) else None
        if bounds is not None and coord.ndim == 1 and dimension.is_time(name, coord):
            found = intervals.from_bounds(name, coord, bounds, always)
            # Those that are there already know better whether the stamps have been moved since.
            ds = ds.assign_coords({key: variable for key, variable in found.items() if key not in ds.variables})
    return ds


def _labels_stations(ds: xr.Dataset, name: Hashable) -> bool:
    """Whether a variable holds the names or the places of stations, without which they would pair by position."""
    variable = ds.variables[name]
    if name in ds.coords or variable.ndim != 1:
        return False
    if not stations.identifies_stations(name, variable):
        return False
    (dim,) = variable.dims
    return any(
        dim in da.dims and da.ndim > 1 and dim not in dimension.time_dimensions(da) for da in ds.data_vars.values()
    )
