"""Recognises CF's ragged arrays of stations (CF 9.3), and finds the station of each row."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ..labelled.inputs import stations
from ..labelled.inputs.values import default_fills
from ..labelled.result.recipe import ATTRIBUTE
from ..timeaxis import dimension
from ..timeaxis.calendars import SINCE
from ..timeaxis.intervals import is_interval

NO_STATION = -1  # the owner of a row that is unused space
_NOT_A_TIME = np.iinfo(np.int64).min  # how xarray stores NaT, without declaring it


@dataclass(frozen=True)
class RaggedLayout:
    """How a variable's rows belong to stations."""

    instance: Hashable  # the dimension of the stations
    rows: tuple[Hashable, ...]  # the sample dimension; in the incomplete multidimensional form, `instance` before it
    counts: Hashable | None = None  # the variable of the contiguous form
    index: Hashable | None = None  # the variable of the indexed form


def layout_of(ds: xr.Dataset, name: Hashable) -> RaggedLayout | None:
    """Return the layout of a variable; None if it is not ragged."""
    dims = ds.variables[name].dims
    for key, variable in ds.variables.items():
        if variable.ndim != 1:
            continue
        sample = variable.attrs.get("sample_dimension")
        if isinstance(sample, str) and sample in dims:
            return RaggedLayout(variable.dims[0], (sample,), counts=key)
        instance = variable.attrs.get("instance_dimension")
        if isinstance(instance, str) and instance in ds.dims and variable.dims[0] in dims:
            return RaggedLayout(instance, variable.dims, index=key)
    return _incomplete(ds, ds[name])


def _incomplete(ds: xr.Dataset, da: xr.DataArray) -> RaggedLayout | None:
    """The form with time(station, obs), in which short records are padded."""
    if da.ndim != 2 or any(dim in da.coords and dimension.is_time(dim, da[dim].variable) for dim in da.dims):
        return None
    offered = ds.variables if "featureType" in ds.attrs else da.coords.variables
    alike = {key: v for key, v in offered.items() if set(v.dims) == set(da.dims)}
    times = [v for key, v in alike.items() if dimension.is_time(key, v) and (key in da.coords or _is_dated(v))]
    if not times:
        return None
    labelled = {v.dims[0] for key, v in ds.variables.items() if v.ndim == 1 and stations.identifies_stations(key, v)}
    # CF puts the stations first, unless the other dimension is unlimited.
    instance, sample = sorted(times[0].dims, key=lambda dim: (dim not in labelled, dim != "station"))
    stamps = dimension.stamps_of(da, sample)
    if stamps is not None and dimension.is_time(stamps, ds.variables[stamps]):
        return None  # the stations share these times
    return RaggedLayout(instance, (instance, sample))


def ragged_variables(ds: xr.Dataset) -> list[Hashable]:
    """Return the data variables that are ragged, but for their times."""
    if ATTRIBUTE in ds.attrs:
        return []
    layouts = {name: layout for name in ds.data_vars if (layout := layout_of(ds, name)) is not None}
    times = {layout: likeliest_times(ds, layout) for layout in set(layouts.values())}
    return [name for name, layout in layouts.items() if name not in times[layout]]


def along_rows(ds: xr.Dataset, layout: RaggedLayout) -> list[Hashable]:
    """Return the variables that have one value for each row."""
    return [name for name, variable in ds.variables.items() if set(variable.dims) == set(layout.rows)]


def likeliest_times(ds: xr.Dataset, layout: RaggedLayout) -> list[Hashable]:
    """Return the variables that look most like the rows' times: one, if all is well."""
    variables = ds.variables
    found = [key for key in along_rows(ds, layout) if dimension.is_time(key, variables[key]) and not is_interval(key)]
    # Beside it may be the time of a report, the year, or a temperature called "t".
    found = [key for key in found if "time" in (key, variables[key].attrs.get("standard_name"))] or found
    found = [key for key in found if _is_dated(variables[key])] or found
    found = [key for key in found if key in ds.coords] or found
    return [key for key in found if key == "time"] or found


def _is_dated(variable: xr.Variable) -> bool:
    units = variable.attrs.get("units", variable.encoding.get("units"))  # decoding moves them
    return SINCE.fullmatch(str(units)) is not None


def is_fill(variable: xr.Variable) -> np.ndarray:
    """Return where counts, indices or undecoded times are missing, or were never written."""
    values = variable.values
    if values.dtype.kind not in "iuf":
        return np.asarray(stations.as_names(variable) == "").reshape(values.shape)
    missing: np.ndarray = pd.isna(values)
    for fill in (*default_fills(variable), _NOT_A_TIME):
        missing |= values == fill
    return missing


def owners(ds: xr.Dataset, layout: RaggedLayout, has_value: np.ndarray, source: str) -> np.ndarray:
    """Return the position of each row's station, or `NO_STATION`. `source` names the file."""
    if layout.counts is not None:
        return _from_counts(ds.variables[layout.counts], has_value, f"{layout.counts!r} in {source}")
    count = ds.sizes[layout.instance]
    if layout.index is not None:
        return _from_index(ds.variables[layout.index], count, has_value, f"{layout.index!r} in {source}")
    return np.arange(count).repeat(ds.sizes[layout.rows[-1]])


def _from_counts(variable: xr.Variable, has_value: np.ndarray, what: str) -> np.ndarray:
    unknown = is_fill(variable)
    counts = np.where(unknown, 0, variable.values)
    wrong = (counts < 0) | (counts % 1 != 0)
    if wrong.any():
        raise ValueError(f"{what} gives a station {counts[wrong][0]:g} rows; mend it, or declare it as the _FillValue")
    used = int(counts.sum(dtype=float))
    if used > has_value.size:
        raise ValueError(f"{what} counts {used:,} rows, but there are only {has_value.size:,}; mend the counts")
    if unknown.any() and has_value[used:].any():  # if they are that station's, all the later ones are displaced
        raise ValueError(
            f"{what} has no count for station {unknown.argmax()}, and values lie beyond the {used:,} rows "
            "that it counts, so their stations are unknown; mend the counts"
        )
    owner = np.full(has_value.size, NO_STATION)
    owner[:used] = np.arange(counts.size).repeat(counts.astype(int))
    return owner


def _from_index(variable: xr.Variable, count: int, has_value: np.ndarray, what: str) -> np.ndarray:
    index = variable.values
    valid = np.isin(index, np.arange(count))
    is_unused = is_fill(variable) | ((index < 0) & ~has_value)  # a negative one may be a fill that is not declared
    wrong = ~valid & ~is_unused
    if wrong.any():
        raise ValueError(
            f"{what} has the index {index[wrong][0]:g}, but the stations are 0 to {count - 1}; "
            "count them from 0, or declare it as the _FillValue"
        )
    owner = np.full(index.size, NO_STATION)
    owner[valid] = index[valid]
    return owner
