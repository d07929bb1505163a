"""Writes a Dataset to netCDF or Zarr, chunk by chunk."""

from __future__ import annotations

from collections.abc import Hashable
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from ..chunked import plan
from ..labelled.result import time_of
from . import lineage, storage
from .destination import Destination, PathLike
from .netcdf_lock import LOCK
from .reading import require_zarr
from .streaming import store

_EAGER_CHUNK_BYTES = 2**22


def _chunked(variable: xr.Variable, time: Hashable | None) -> tuple[Any, tuple[int, ...]]:
    """The data in chunks of one size, and the chunks for the file: the same, but of one scale each."""
    if variable.chunks is not None:
        data = variable.data.rechunk(variable.data.chunksize, method="tasks")
        sizes = dict(zip(variable.dims, data.chunksize, strict=True))
    else:
        data, others = variable.values, [dim for dim in variable.dims if dim not in (time, "scale")]
        budget = _EAGER_CHUNK_BYTES // (variable.dtype.itemsize * variable.sizes.get(time, 1))
        chunks = plan.split(tuple((variable.sizes[dim],) for dim in others), budget)
        sizes = {**variable.sizes, **{dim: own[0] for dim, own in zip(others, chunks, strict=True)}}
    if time in sizes and "scale" in sizes:
        sizes["scale"] = 1
    return data, tuple(max(size, 1) for size in sizes.values())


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
    try:
        with destination.replacing() as new:
            (_to_zarr if destination.is_store else _to_netcdf)(flat, streamed, new, time)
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
        for dim in flat.sizes.keys() - file.dimensions.keys():
            file.createDimension(str(dim), None if dim == time else flat.sizes[dim])
        for name, (data, chunks) in arrays.items():
            variable, fill = flat.variables[name], np.nan if data.dtype.kind == "f" else None
            dims = tuple(map(str, variable.dims))
            stored = file.createVariable(str(name), data.dtype, dims, chunksizes=chunks or None, fill_value=fill)
            stored.setncatts(variable.attrs)
    store(path, {str(name): data for name, (data, _) in arrays.items()})


def _to_zarr(flat: xr.Dataset, streamed: list[Hashable], path: Path, time: Hashable | None) -> None:
    """Write a Zarr store, in version 2 of its format, which every release of zarr reads."""
    require_zarr()
    for name in streamed:
        variable = flat.variables[name]
        data, chunks = _chunked(variable, time)
        flat[name] = xr.Variable(variable.dims, data, variable.attrs, {"chunks": chunks} if chunks else {})
    # zarr 3 would leave out chunks of zeros, where zarr 2 then reads uninitialised memory.
    flat.to_zarr(str(path), mode="w", zarr_format=2, consolidated=True, write_empty_chunks=True)
