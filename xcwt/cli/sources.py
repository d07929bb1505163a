"""One variable from several files, for the command."""

from __future__ import annotations

import glob
import re
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np
import xarray as xr
from dask.base import tokenize

from ..chunked import plan
from ..files.reading import open_dataset
from ..labelled import metadata, stations
from ..labelled.recipe import ATTRIBUTE
from ..labelled.result import time_of
from ..labelled.values import RANGES
from ..timeaxis import dimension

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)
# These are true only of the file that they stand in.
_OF_THE_FILE = {"Conventions", "external_variables", "tracking_id", "uuid", "id", "coordinates", ATTRIBUTE}
_DEGREES_EAST = re.compile(r"degrees?[_ ]?e(ast)?", re.IGNORECASE)
_FULL_CIRCLE = 360


def expand(patterns: Sequence[str]) -> list[str]:
    """Return the paths that the arguments name. A name that exists is never read as a pattern."""
    paths: list[str] = []
    for pattern in patterns:
        literal = Path(pattern).exists() or not glob.has_magic(pattern)
        if not (found := [pattern] if literal else sorted(glob.glob(pattern))):
            raise FileNotFoundError(f"no file matches {pattern}; check the pattern")
        paths += found
    return paths


def _companions(ds: xr.Dataset) -> set[str]:
    """Variables that only describe others: bounds and the like."""
    keys = (*metadata.REFERENCES, "grid_mapping", "cell_measures")
    named = {
        name
        for v in ds.variables.values()
        for key in keys
        for name in metadata.referenced({**v.encoding, **v.attrs}.get(key, ""))
    }
    return named | {str(name) for name in ds.variables if str(name).endswith(("_bnds", "_bounds"))}


def choose_variable(ds: xr.Dataset, path: str, name: str | None, dim: str | None) -> Hashable:
    """Return the variable named, or else the only one that has a time dimension."""

    def listing(names: list[Hashable]) -> str:
        return ", ".join(map(str, names[:12])) + (f" and {len(names) - 12} more" if len(names) > 12 else "")

    if name is not None:
        if name not in ds.data_vars:
            raise ValueError(f"{path} has no variable {name!r}; it has {listing(list(ds.data_vars))}")
        return name
    companions = _companions(ds)
    numeric = [
        key for key, da in ds.data_vars.items() if key not in companions and da.dtype.kind in "fiubc" and da.ndim
    ]
    timed = [key for key in numeric if (dim in ds[key].dims if dim else dimension.time_dimensions(ds[key]))] or numeric
    if len(timed) != 1:
        found = (
            f"several variables with a time dimension ({listing(timed)})"
            if timed
            else "no variable with a time dimension"
        )
        raise ValueError(f"{path} has {found}; name one with --var")
    return timed[0]


def open_variable(patterns: Sequence[str], name: str | None, dim: str | None) -> tuple[xr.DataArray, xr.Dataset]:
    """Return a lazy variable, joined along time; and the bounds and global attributes that go with it."""
    paths = expand(patterns)
    files = [open_dataset(path, None, {}) for path in paths]
    chosen = choose_variable(files[0], paths[0], name, dim)
    pieces = [ds[choose_variable(ds, path, str(chosen), dim)] for ds, path in zip(files, paths, strict=True)]
    first, (time, stamps) = pieces[0], dimension.find(pieces[0], dim)
    for i in range(1, len(pieces)):
        pieces[i] = _like_first(first, pieces[i], time, paths[0], paths[i])
        _check_alike(first, pieces[i], time, stamps, f"{paths[i]} differs from {paths[0]}")
    # Reading whole series for a patch of cells at a time keeps memory flat, whatever the files' own chunks.
    others, length = [other for other in first.dims if other != time], sum(piece.sizes[time] for piece in pieces)
    budget = plan.chunk_limit() // 2 // max(length * first.dtype.itemsize, 1)
    chunks = dict(zip(others, plan.split(tuple((first.sizes[other],) for other in others), budget), strict=True))
    lazy = [
        piece.copy(
            data=piece.variable.chunk(
                {**chunks, time: -1}, name=f"xcwt-read-{_token(path, paths[0], chosen, chunks)}"
            ).data
        )
        for piece, path in zip(pieces, paths, strict=True)
    ]
    joined = lazy[0] if len(lazy) == 1 else xr.concat(lazy, time, coords="minimal", compat="override", join="exact")

    bounds = {c.attrs.get("bounds") for c in first.coords.values()} & files[0].variables.keys()
    extras = {key: files[0].variables[key] for key in bounds if time not in files[0].variables[key].dims}
    attrs = {key: value for key, value in files[0].attrs.items() if key not in _OF_THE_FILE}
    return joined, xr.Dataset(extras, attrs=attrs)


def _token(path: str, *details: object) -> str:
    return str(tokenize(str(Path(path).resolve()), Path(path).stat().st_mtime_ns, *details))


def _like_first(first: xr.DataArray, other: xr.DataArray, time: Hashable, first_path: str, path: str) -> xr.DataArray:
    """A later file's variable, with its stations in the first file's order and under its labels."""
    for dim in (set(first.dims) & set(other.dims)) - {time}:
        other = stations.in_order_of(first.coords, other, dim, f"{first_path} and {path}")
        if other.sizes[dim] == first.sizes[dim] and stations.names_along(first.coords, dim):
            # A station keeps its name when it is moved, so the first file's places serve.
            labels = {name: coord.variable for name, coord in first.coords.items() if coord.dims == (dim,)}
            other = other.assign_coords({k: v for k, v in labels.items() if k != dim or dim not in other.coords})
    return other


def _differ(first: xr.Variable, other: xr.Variable) -> bool:
    """Whether two files give a coordinate other values, beyond single precision."""
    if first.sizes != other.sizes:
        return True
    other = other.transpose(*first.dims)
    if first.dtype.kind in "iuf" and other.dtype.kind in "iuf":
        return not np.allclose(first.values, other.values, equal_nan=True)
    return not stations.as_names(first).equals(stations.as_names(other))


def _check_alike(
    first: xr.DataArray, other: xr.DataArray, time: Hashable, stamps: Hashable | None, differs: str
) -> None:
    if set(first.dims) != set(other.dims):
        raise ValueError(f"{differs} in its dimensions, {list(other.dims)}; the files must be pieces of one record")
    for dim in set(first.dims) - {time}:
        if first.sizes[dim] != other.sizes[dim] or not first[dim].variable.equals(other[dim].variable):
            raise ValueError(f"{differs} along {dim!r}; the files must share one grid")
    for name in first.coords.keys() & other.coords.keys():
        coord = first.coords[name].variable
        says_where = "cf_role" in coord.attrs or coord.ndim > 0  # another scalar may be the date of a forecast
        if says_where and time not in coord.dims and _differ(coord, other.coords[name].variable):
            raise ValueError(f"{differs} in {name!r}; the files must share one grid, or one set of stations")
    if first.attrs.get("units") != other.attrs.get("units"):
        raise ValueError(f"{differs} in its units, {other.attrs.get('units')!r}; convert them to one unit")
    if (
        stamps is None
        or stamps not in other.coords
        or first[stamps].attrs.get("units") != other[stamps].attrs.get("units")
    ):
        raise ValueError(f"{differs} in its time coordinate, or has none; the files cannot be put in order")


def with_extras(result: xr.Dataset, da: xr.DataArray, extras: xr.Dataset) -> xr.Dataset:
    """Give a result the bounds of its grid and the provenance of its input file."""
    result = result.copy()
    for name, coord in da.coords.variables.items():
        bounds = coord.attrs.get("bounds")
        if bounds in extras.variables and name in result.coords and bounds not in metadata.OURS:
            result.coords[bounds] = extras.variables[bounds]
            result.variables[name].attrs["bounds"] = bounds
    earlier = extras.attrs.get("history")
    result.attrs = {**extras.attrs, **result.attrs}
    if earlier:
        result.attrs["history"] = f"{earlier}\n{result.attrs['history']}"
    return result


def saved_result(patterns: Sequence[str]) -> xr.Dataset | None:
    """Return the lazy result that the arguments name, or None if they name inputs."""
    paths = expand(patterns)
    ds = open_dataset(paths[0], None, {"chunks": {}})
    if len(paths) == 1 and ATTRIBUTE in ds.attrs:
        return ds
    ds.close()
    return None


def open_result(path: str) -> xr.Dataset:
    """Return the lazy result in a file."""
    if (result := saved_result([path])) is None:
        raise ValueError(f"{path} is not an xcwt result; make one with xcwt transform")
    return result


def inverse_file(w: xr.Dataset, series: xr.DataArray, call: str) -> tuple[xr.Dataset, Hashable | None]:
    """Return an inverse as a Dataset for a file, with its time dimension if that comes first."""
    # Readers mask what lies outside a valid range, which may be in packed units, or not hold for a band.
    series.attrs = {key: value for key, value in series.attrs.items() if key not in RANGES}
    ds = series.to_dataset(name="data" if series.name is None else series.name)
    extras = {name: coord.variable for name, coord in w.coords.items() if name not in series.coords}
    ds = with_extras(ds, series, xr.Dataset(extras).drop_vars(metadata.OURS, errors="ignore"))
    of_the_variable = series.attrs.keys() - {"title", "institution", "source", "references", "license", "history"}
    ds.attrs = {key: value for key, value in w.attrs.items() if key not in _OF_THE_FILE | of_the_variable}
    ds.attrs["history"] = metadata.history(ds.attrs.get("history"), call)
    return ds, series.dims[0] if series.dims[:1] == (time_of(w),) else None


def select(data: Labelled, labels: Sequence[str], positions: Sequence[str]) -> Labelled:
    """Apply selections such as "lat=0": by the nearest label, then by position."""
    for text in (*labels, *positions):
        dim, equals, value = text.partition("=")
        if not equals or dim not in data.dims:
            raise ValueError(f"cannot select {text!r}; write DIM=VALUE, with one of the dimensions {list(data.dims)}")
        try:
            row = _row_of(data.coords, dim, value) if text in labels else int(value)
            data = data.sel({dim: value}) if row is None else data.isel({dim: row})
        except (KeyError, IndexError, ValueError):
            names = next(iter(stations.names_along(data.coords, dim).values()), None) if text in labels else None
            ends = (data[dim].values if names is None else names)[[0, -1]]
            raise ValueError(
                f"cannot select {text!r}; {dim!r} has {data.sizes[dim]} values, {ends[0]} to {ends[1]}"
            ) from None
    return data


def _row_of(coords: xr.Coordinates, dim: Hashable, label: str) -> int | None:
    """The row that a label stands for; None if it is for xarray to read, as a date is."""
    names = list(stations.names_along(coords, dim).values())
    for own in names:
        if own.tolist().count(label) == 1:
            return own.tolist().index(label)
    if dim not in coords:
        if any(label.isdigit() and own[0].isdigit() for own in names):
            raise KeyError(label)  # a station's number that is not there must not become a position
        return int(label)
    if coords[dim].dtype.kind not in "iuf":
        return None
    if "cf_role" in coords[dim].attrs:
        raise KeyError(label)  # the nearest number is another station
    return _nearest(coords[dim], float(label))


def _is_longitude(coord: xr.DataArray) -> bool:
    if "units" in coord.attrs and not str(coord.attrs["units"]).lower().startswith("degree"):
        return False
    named = str(coord.name).lower() in ("lon", "longitude") or coord.attrs.get("standard_name") == "longitude"
    return named or _DEGREES_EAST.fullmatch(str(coord.attrs.get("units"))) is not None


def _nearest(coord: xr.DataArray, wanted: float) -> int:
    """The nearest label, unless it is over a whole step away. Longitudes lie on a circle."""
    values = coord.values.astype(float)
    distance, steps = np.abs(values - wanted), np.diff(np.sort(values))
    if _is_longitude(coord):
        distance = np.minimum(distance % _FULL_CIRCLE, -distance % _FULL_CIRCLE)
        turned = np.sort(values % _FULL_CIRCLE)
        round_the_circle = np.diff(turned, append=turned[0] + _FULL_CIRCLE)
        steps = np.sort(round_the_circle)[:-1]  # the widest is what a regional grid leaves out
    rounding = 1e-6 * abs(wanted)  # of a lone label in single precision
    if not distance.min() <= steps.max(initial=rounding):
        raise KeyError(wanted)
    return int(distance.argmin())
