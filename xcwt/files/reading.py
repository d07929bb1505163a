"""Opens results, and the inputs that xarray alone cannot."""

from __future__ import annotations

import copy
import math
import os
from collections.abc import Hashable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendEntrypoint

from ..core import checks
from ..core.mother import mother_of
from ..core.wavelets import as_wavelet
from ..labelled import recipe, stations
from ..timeaxis import calendars, dates, dimension, intervals, units
from ..timeaxis.dimension import RAGGED_BY
from . import classic, masking, storage
from .destination import PathLike, is_zarr
from .lazy import on_demand
from .netcdf_lock import LOCK

_DECODERS = ("mask_and_scale", "decode_times", "decode_timedelta", "use_cftime", "concat_characters", "decode_coords")
_SMALLEST_CHUNK = 2**23  # bytes
_UPGRADE_ZARR = 'run pip install "zarr>=3"'
_NETCDF_MARKS = (b"CDF", b"\x89HD")


def _has_zarr_2() -> bool:
    import zarr

    return zarr.__version__.startswith("2.")


def require_zarr() -> None:
    """Raise ImportError unless a zarr is installed that xarray can use."""
    checks.require("zarr", "zarr")
    if not _has_zarr_2():
        return
    import zarr

    try:  # xarray declares no lowest version of zarr, so try it
        xr.Dataset().to_zarr(zarr.storage.MemoryStore(), zarr_format=2)
    except (TypeError, ImportError):
        raise ImportError(f"xarray {xr.__version__} cannot use zarr {zarr.__version__}; {_UPGRADE_ZARR}") from None


def _refuse_unwritten_chunks(path: Path) -> None:
    """zarr 3 leaves out chunks of zeros. Without a fill value, zarr 2 reads uninitialised memory in their place."""
    if not _has_zarr_2() or not (path / ".zgroup").is_file():
        return
    import zarr

    for name, array in zarr.open_group(str(path), mode="r").arrays():
        if array.fill_value is None and array.nchunks_initialized < array.nchunks:
            raise ImportError(f"zarr {zarr.__version__} would misread {name!r} in {path}; {_UPGRADE_ZARR}")


def _engine(path: Path) -> str | None:
    """Check that a local path can be read whole, and return the engine for it, if it is one of ours."""
    if not path.exists():
        raise FileNotFoundError(f"there is no such file as {path}; check the path")
    if path.is_dir():
        if not is_zarr(path):
            raise IsADirectoryError(f"{path} is a folder, but not a Zarr store; name a file in it")
        require_zarr()
        _refuse_unwritten_chunks(path)
        return "zarr"
    with path.open("rb") as file:
        mark = file.read(4)
    if mark in classic.MARKS and not classic.is_whole(path):
        raise _truncated(path)
    return "netcdf4" if mark[:3] in _NETCDF_MARKS else None


def _truncated(path: object, detail: object = "") -> OSError:
    return OSError(f"{path} is truncated or damaged{f' ({detail})' if detail else ''}; copy or download it again")


def _open_raw(path: Any, engine: Any, **kwargs: Any) -> xr.Dataset:
    if engine == "netcdf4":
        # Under its default lock, xarray 2026.12 reuses any open handle on this path, even if the file has been
        # replaced since. A copy holds the same underlying locks, and gets a handle of its own.
        kwargs.setdefault("lock", copy.copy(LOCK))
    try:
        return xr.open_dataset(path, engine=engine, decode_cf=False, cache=False, **kwargs)
    except (OSError, KeyError) as error:
        no_group = isinstance(error, KeyError | FileNotFoundError) or "group not found" in str(error)
        if kwargs.get("group") and no_group:
            raise OSError(f"{path} has no group {kwargs['group']!r}; check its name") from None
        if engine != "netcdf4" or not isinstance(error, OSError) or isinstance(error, PermissionError):
            raise
        raise _truncated(path, error.strerror) from None
    except ValueError:
        if engine is not None:
            raise
        raise ValueError(f"{path} is not a netCDF file or a Zarr store; read tables with pandas") from None


class _Backend(BackendEntrypoint):
    """As a backend, we get xarray's own laziness, `chunks=` and closing, and open the file only once.

    Closing a second handle on a file that holds strings can crash HDF5.
    """

    open_dataset_parameters = ("filename_or_obj", "drop_variables", *_DECODERS)

    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None, **kwargs: Any) -> xr.Dataset:
        decoders = {key: kwargs.pop(key) for key in _DECODERS if key in kwargs}
        join_records = kwargs.pop("join_records")
        raw = _open_raw(filename_or_obj, kwargs.pop("inner_engine"), **kwargs)
        try:
            if storage.VERSION_ATTRIBUTE in raw.attrs:
                stored = xr.decode_cf(raw, decode_times=False, decode_timedelta=False)
                ds = storage.decode(stored, bool(decoders.get("decode_times", True)))
                ds = ds.drop_vars(drop_variables or [], errors="ignore")
            else:
                ds = _decode_input(raw.drop_vars(drop_variables or [], errors="ignore"), decoders)
                for variable in ds.variables.values() if join_records else ():
                    _join_records(variable)
        except Exception:
            raw.close()
            raise
        ds.encoding = raw.encoding
        if isinstance(filename_or_obj, str):  # as xarray does for netCDF, but not for Zarr
            source = filename_or_obj if "://" in filename_or_obj else os.path.abspath(filename_or_obj)
            for variable in ds.variables.values():
                variable.encoding.setdefault("source", source)
        ds.set_close(raw.close)
        return ds


def open_dataset(path: PathLike, wavelet: Any, kwargs: dict[str, Any]) -> xr.Dataset:
    """Return the result of `xcwt.open_dataset`."""
    local = isinstance(path, str | os.PathLike) and "://" not in os.fspath(path)
    found = _engine(Path(path).expanduser()) if local else None
    source = str(Path(path).expanduser()) if local else path
    ours: dict[str, Any] = {
        "inner_engine": kwargs.pop("engine", None) or found,
        "join_records": kwargs.get("chunks") == {},
    }
    opened = xr.open_dataset(source, engine=_Backend, **ours, **kwargs)
    if not opened.attrs.keys() & {
        storage.LAYOUT_ATTRIBUTE,
        recipe.ATTRIBUTE,
    }:  # xarray itself may have written a result
        return opened
    ds = storage.with_indexes(opened)
    ds.set_close(opened.close)
    if wavelet is not None:
        _adopt(ds, wavelet)
    return ds


def _join_records(variable: xr.Variable) -> None:
    """Mend the two layouts that make poor Dask chunks: one for each time step, and one for everything."""
    chunks = variable.encoding.get("preferred_chunks")
    if not chunks and variable.nbytes > _SMALLEST_CHUNK:
        chunks = {**variable.sizes, variable.dims[0]: 1}
    if chunks and all(isinstance(size, int) for size in chunks.values()):
        dim, size = variable.dims[0], math.prod(chunks.values()) * variable.dtype.itemsize
        joined = min(chunks[dim] * max(_SMALLEST_CHUNK // max(size, 1), 1), max(variable.sizes[dim], 1))
        variable.encoding["preferred_chunks"] = {**chunks, dim: joined}


def _decode_input(raw: xr.Dataset, decoders: dict[str, Any]) -> xr.Dataset:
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


def _adopt(ds: xr.Dataset, wavelet: Any) -> None:
    mother, made_with = mother_of(as_wavelet(wavelet)), recipe.Recipe.from_attrs(ds.attrs).options.wavelet
    if isinstance(made_with, recipe.UserWavelet) and made_with.fingerprint != mother.fingerprint:
        raise ValueError(f"the result was made with another {made_with.class_name}: pass it with the same parameters")
    recipe.register(mother)


def _month_counts(raw: xr.Dataset) -> dict[Hashable, xr.Variable]:
    """Variables in "months since" or "years since", and their bounds: as dates or, failing that, as numbers."""
    found: dict[Hashable, xr.Variable] = {}
    for name, variable in raw.variables.items():
        since = calendars.SINCE.fullmatch(str(variable.attrs.get("units", "")))
        if since is None or units.canonical(since[1]) not in ("months", "years"):
            continue
        for member in {name, variable.attrs.get("bounds", name)} & raw.variables.keys():
            own = xr.decode_cf(xr.Dataset({"_": raw.variables[member].to_base_variable()}), decode_times=False)[
                "_"
            ].variable
            stamps = dates.decode_month_counts(own.values, variable.attrs)
            attrs = {key: value for key, value in own.attrs.items() if key not in ("units", "calendar", "actual_range")}
            attrs = {"standard_name": "time", **attrs} if member in raw.dims else attrs
            found[member] = own if stamps is None else xr.Variable(own.dims, stamps, attrs)
    return found


def _tidy(ds: xr.Dataset) -> xr.Dataset:
    """Attach to the coordinates what a single variable would otherwise leave behind."""
    attached: set[Hashable] = set()
    for name, variable in ds.variables.items():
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
