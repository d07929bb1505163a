"""Writes a netCDF-4 file. xarray writes the labels, and the data are streamed in afterwards."""

from __future__ import annotations

from collections.abc import Hashable
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from ..labelled.result.metadata import unused_name
from .file_chunks import chunked
from .netcdf_lock import LOCK
from .storage import Encoded
from .streaming import store


def write(encoded: Encoded, path: Path, time: Hashable | None) -> None:
    """Write a new file."""
    flat, streamed = encoded
    arrays = {name: chunked(flat.variables[name], time) for name in streamed}
    labels = flat.drop_vars(streamed)
    with LOCK, netCDF4.Dataset(path, "w") as file:
        xarray_file = xr.backends.NetCDF4DataStore(file, lock=LOCK)  # type: ignore[no-untyped-call]
        labels.dump_to_store(xarray_file, unlimited_dims=[time] if time in labels.dims else [])
        for dim in flat.sizes.keys() - file.dimensions.keys():  # those without a coordinate
            file.createDimension(str(dim), None if dim == time else flat.sizes[dim])  # None is unlimited
        if time is not None and time not in flat.dims:
            _add_time_for_cdo(file)
        for name, (data, chunks) in arrays.items():
            variable = flat.variables[name]
            fill = np.nan if data.dtype.kind == "f" else None
            dims = tuple(map(str, variable.dims))
            native = data.dtype.newbyteorder("=")  # Zarr spells the byte order out, which netCDF4 warns of
            stored = file.createVariable(str(name), native, dims, chunksizes=chunks or None, fill_value=fill)
            stored.setncatts(variable.attrs)
    store(path, {str(name): array.data for name, array in arrays.items()})


def _add_time_for_cdo(file: netCDF4.Dataset) -> None:
    """Give a result without time a dimension that no variable uses, and that CDO takes for time.

    CDO looks for one called "time", and then for an unlimited one. Failing both, it takes the first axis with a unit
    such as "years", which is `scale`, and cuts its values to whole years.
    """
    if "time" in file.dimensions:
        return
    if "time" not in file.variables:
        file.createDimension("time", 1)
    else:  # the second choice, since xarray warns of an unused unlimited dimension when it saves the file again
        file.createDimension(str(unused_name("no_time", {*file.dimensions, *file.variables})), None)
