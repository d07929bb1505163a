"""Writes a Dataset to netCDF or Zarr, chunk by chunk."""

from __future__ import annotations

from collections.abc import Hashable
from pathlib import Path
from typing import NamedTuple

import netCDF4
import numpy as np
import xarray as xr

from ..chunked import plan
from ..chunked.mapping import Array
from ..labelled.result import time_of
from . import lineage, storage
from .destination import Destination, PathLike
from .netcdf_lock import LOCK
from .streaming import store
from .zarr_versions import require_zarr

# The size of a file's chunks, for data in memory. Larger ones mean fewer writes, but more to read for one station.
_EAGER_CHUNK_BYTES = 4 * 2**20


class _Chunked(NamedTuple):
    """A variable's data, ready to be written."""

    data: Array  # if it is lazy, in chunks of one size
    file_chunks: tuple[int, ...]  # the same as those, but of one scale each


def _chunked(variable: xr.Variable, time: Hashable | None) -> _Chunked:
    if variable.chunks is not None:
        data = variable.data.rechunk(variable.data.chunksize, method="tasks")
        sizes = dict(zip(variable.dims, data.chunksize, strict=True))
    else:
        data = variable.values
        sizes = _eager_chunks(variable, time)
    if time in sizes and "scale" in sizes:
        sizes["scale"] = 1
    file_chunks = tuple(max(size, 1) for size in sizes.values())  # even along an empty dimension
    return _Chunked(data, file_chunks)


def _eager_chunks(variable: xr.Variable, time: Hashable | None) -> dict[Hashable, int]:
    """Chunks of as many whole series as fit `_EAGER_CHUNK_BYTES` at one scale."""
    series_dims = [dim for dim in variable.dims if dim not in (time, "scale")]
    bytes_per_series = variable.dtype.itemsize * variable.sizes.get(time, 1)
    unsplit = tuple((variable.sizes[dim],) for dim in series_dims)
    chunks = plan.split(unsplit, _EAGER_CHUNK_BYTES // bytes_per_series)
    sizes = dict(variable.sizes)
    for dim, pieces in zip(series_dims, chunks, strict=True):
        sizes[dim] = pieces[0]
    return sizes


def save(ds: xr.Dataset, path: PathLike, zarr: bool) -> None:
    """Write a result of any kind."""
    time = time_of(ds)
    if zarr:
        require_zarr()
    destination = Destination.check(path, is_store=zarr)
    lineage.refuse_if_input(ds, destination.path)
    write(ds, destination, time)


def write(ds: xr.Dataset, destination: Destination, time: Hashable | None) -> None:
    """Write any Dataset, with the dimension `time` first."""
    flat, streamed = storage.encode(ds, time)
    write_to = _to_zarr if destination.is_store else _to_netcdf
    try:
        with destination.replacing() as new:
            write_to(flat, streamed, new, time)
    except RuntimeError as error:
        if "NetCDF" not in str(error):
            raise
        raise OSError(
            f"could not write {destination.path} ({error}); check that the disk is not full and the input is whole"
        ) from error


def _to_netcdf(flat: xr.Dataset, streamed: list[Hashable], path: Path, time: Hashable | None) -> None:
    """Write a netCDF-4 file. xarray writes the labels, and the data are streamed in afterwards."""
    arrays = {name: _chunked(flat.variables[name], time) for name in streamed}
    labels = flat.drop_vars(streamed)
    labels.to_netcdf(path, engine="netcdf4", unlimited_dims=[time] if time in labels.dims else [])
    with LOCK, netCDF4.Dataset(path, "a") as file:
        for dim in flat.sizes.keys() - file.dimensions.keys():  # those without a coordinate
            file.createDimension(str(dim), None if dim == time else flat.sizes[dim])  # None is unlimited
        for name, (data, chunks) in arrays.items():
            variable = flat.variables[name]
            fill = np.nan if data.dtype.kind == "f" else None
            dims = tuple(map(str, variable.dims))
            native = data.dtype.newbyteorder("=")  # Zarr spells the byte order out, which netCDF4 warns of
            stored = file.createVariable(str(name), native, dims, chunksizes=chunks or None, fill_value=fill)
            stored.setncatts(variable.attrs)
    store(path, {str(name): chunked.data for name, chunked in arrays.items()})


def _to_zarr(flat: xr.Dataset, streamed: list[Hashable], path: Path, time: Hashable | None) -> None:
    """Write a Zarr store, in version 2 of its format, which every release of zarr reads."""
    require_zarr()
    for name in streamed:
        variable = flat.variables[name]
        data, chunks = _chunked(variable, time)
        encoding = {"chunks": chunks} if chunks else {}
        flat[name] = xr.Variable(variable.dims, data, variable.attrs, encoding)
    # zarr 3 would leave out chunks of zeros, where zarr 2 then reads uninitialised memory.
    flat.to_zarr(str(path), mode="w", zarr_format=2, consolidated=True, write_empty_chunks=True)
