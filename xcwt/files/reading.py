"""Opens results, and the inputs that xarray alone cannot."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import fsspec
import xarray as xr
from xarray.backends import BackendEntrypoint

from ..core.mother import mother_of
from ..core.wavelets import as_wavelet
from ..labelled.result import recipe
from ..timeaxis import intervals
from . import locations, netcdf_reading, storage, zarr_versions
from .decoding import decode_input
from .locations import Location, PathLike, StorageOptions
from .tables.source import is_table
from .work_folders import WorkFolder

_DECODERS = ("mask_and_scale", "decode_times", "decode_timedelta", "use_cftime", "concat_characters", "decode_coords")
_SMALLEST_CHUNK = 2**23  # bytes: below this, a task's overhead outweighs its read


def _engine_elsewhere(location: Location, storage_options: StorageOptions) -> str | None:
    """Return the engine for a URL or an object, if it is one of ours."""
    if locations.is_on_the_web(location):  # unless it is a store, it may be an OPeNDAP server, which xarray knows
        return "zarr" if ".zarr" in location.lower() else None
    if locations.is_url(location):
        with locations.reaching(location):
            files, path = fsspec.url_to_fs(location, **(storage_options or {}))
            is_file = not path.lower().endswith(".zarr") and files.isfile(path)
        return "netcdf4" if is_file else "zarr"
    is_from_zarr = any(kind.__module__.startswith("zarr.") for kind in type(location).mro())  # zarr may be absent
    return "zarr" if is_from_zarr or isinstance(location, Mapping) else None


def _engine_of_path(path: Path) -> str | None:
    """Check that a local path can be read whole, and return the engine for it, if it is one of ours."""
    if not path.exists():
        unfinished = [folder.path for folder in WorkFolder.all_for(path)] if path.parent.is_dir() else []
        remedy = f"a write to it has not finished, in {unfinished[0]}" if unfinished else "check the path"
        raise FileNotFoundError(f"there is no such file as {path}; {remedy}")
    if path.is_dir():
        if not locations.is_zarr(path) and not locations.claims_among(os.listdir(path)):
            raise locations.not_a_store(path)
        return "zarr"
    with path.open("rb") as file:
        return "netcdf4" if netcdf_reading.is_netcdf(file, path) else None


def _open_raw(location: Location, engine: Any, **kwargs: Any) -> xr.Dataset:
    try:
        if engine == "zarr":
            return _open_undecoded_store(location, **kwargs)
        if engine == "netcdf4" and isinstance(location, str) and not locations.is_on_the_web(location):
            return netcdf_reading.open_undecoded(location, **kwargs)
        return xr.open_dataset(location, engine=engine, decode_cf=False, cache=False, **kwargs)
    except (OSError, KeyError) as error:
        no_group = isinstance(error, KeyError | FileNotFoundError) or "group not found" in str(error)
        if kwargs.get("group") and no_group:
            raise OSError(f"{location} has no group {kwargs['group']!r}; check its name") from None
        raise
    except ValueError:
        if engine is not None:
            raise
        raise ValueError(
            f"{location} is not a netCDF file or a Zarr store; if it is a table, end its name in .csv or .txt"
        ) from None


def _open_undecoded_store(location: Location, **kwargs: Any) -> xr.Dataset:
    """Return a store's lazy Dataset. `kwargs` are those of xarray's engine "zarr"."""
    zarr_versions.require_zarr()
    if zarr_versions.has_zarr_2():
        zarr_versions.refuse_absent_chunks(location, kwargs.get("storage_options"))
        return xr.open_dataset(location, engine="zarr", decode_cf=False, cache=False, **kwargs)
    from .stores import opening  # which needs zarr 3

    return opening.open_undecoded(location, **kwargs)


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
                ds = decode_input(raw.drop_vars(drop_variables or [], errors="ignore"), decoders)
                for variable in ds.variables.values() if join_records else ():
                    _join_records(variable)
        except Exception:
            raw.close()
            raise
        ds.encoding = raw.encoding
        if isinstance(filename_or_obj, str):  # as xarray does for netCDF, but not for Zarr
            for variable in ds.variables.values():
                variable.encoding.setdefault("source", filename_or_obj)
        ds.set_close(raw.close)
        return ds


def open_dataset(path: Location, wavelet: Any, kwargs: dict[str, Any]) -> xr.Dataset:
    """Return the result of `xcwt.open_dataset`."""
    if locations.is_url(path) and path.startswith("file://"):
        path = fsspec.url_to_fs(path)[1]
    engine = kwargs.pop("engine", None)
    if locations.is_path(path):
        path = Path(path).expanduser()
        if not engine and is_table(path):
            return _open_table(path, kwargs)
        found = _engine_of_path(path)  # which also checks that the file is whole
        source = os.path.abspath(path)  # a worker may start in another folder
    else:
        options = {**(kwargs.get("backend_kwargs") or {}), **kwargs}.get("storage_options")
        found = engine or _engine_elsewhere(path, options)
        source = path
    ours: dict[str, Any] = {
        "inner_engine": engine or found,
        "join_records": kwargs.get("chunks") == {},
    }
    opened = xr.open_dataset(source, engine=_Backend, **ours, **kwargs)
    for name, coord in opened.coords.variables.items():
        if intervals.is_interval(name) and coord.chunks is not None:  # they belong in memory, with the stamps
            coord.load(scheduler="synchronous")
    is_ours = storage.LAYOUT_ATTRIBUTE in opened.attrs or recipe.ATTRIBUTE in opened.attrs  # also if xarray wrote it
    if not is_ours:
        return opened
    ds = storage.with_indexes(opened)
    ds.set_close(opened.close)
    if wavelet is not None:
        _adopt(ds, wavelet)
    return ds


def _open_table(path: PathLike, kwargs: dict[str, Any]) -> xr.Dataset:
    from .tables import reading, table_options

    chunks, unwanted = kwargs.pop("chunks", None), kwargs.pop("drop_variables", None)
    ds = reading.read_table(path, table_options.checked(**kwargs)).drop_vars(unwanted or [], errors="ignore")
    return ds if chunks is None else ds.chunk(chunks)


def _join_records(variable: xr.Variable) -> None:
    """Mend the two layouts that make poor Dask chunks: one for each time step, and one for everything."""
    chunks = variable.encoding.get("preferred_chunks")
    if not chunks and variable.nbytes > _SMALLEST_CHUNK:
        chunks = {**variable.sizes, variable.dims[0]: 1}
    if chunks and all(isinstance(size, int) for size in chunks.values()):
        dim = variable.dims[0]
        chunk_bytes = max(math.prod(chunks.values()) * variable.dtype.itemsize, 1)
        at_once = max(_SMALLEST_CHUNK // chunk_bytes, 1)
        joined = min(chunks[dim] * at_once, max(variable.sizes[dim], 1))
        variable.encoding["preferred_chunks"] = {**chunks, dim: joined}


def _adopt(ds: xr.Dataset, wavelet: Any) -> None:
    """Make a user's wavelet known, if it is the one that a result was made with."""
    mother = mother_of(as_wavelet(wavelet))
    made_with = recipe.Recipe.from_attrs(ds.attrs).options.wavelet
    if isinstance(made_with, recipe.UserWavelet) and made_with.fingerprint != mother.fingerprint:
        raise ValueError(f"the result was made with another {made_with.class_name}: pass it with the same parameters")
    recipe.register(mother)
