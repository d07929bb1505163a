"""Saves a Dataset as a netCDF file or a Zarr store."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import xarray as xr

from ..labelled.result.result import time_of
from . import lineage, locations, netcdf_writing, storage
from .destination import Destination
from .locations import Location, PathLike, StorageOptions
from .zarr_versions import require_zarr

if TYPE_CHECKING:
    from .stores.in_place import InPlace


def to_netcdf(ds: xr.Dataset, path: PathLike) -> None:
    """Do the work of ``w.cwt.to_netcdf``."""
    time = time_of(ds)
    destination = Destination.check(path)
    lineage.refuse_if_input(ds, destination.path)
    write(ds, destination, time)


def to_zarr(ds: xr.Dataset, target: Location, resume: bool, storage_options: StorageOptions) -> None:
    """Do the work of ``w.cwt.to_zarr``."""
    time = time_of(ds)
    if resume not in (True, False):
        raise ValueError(f"resume must be True or False, got {resume!r}")
    if storage_options and not locations.is_url(target):
        raise ValueError(f"storage_options are for a URL, but the target is {target}; leave them out")
    destination = store_destination(target, resume, storage_options)
    if isinstance(destination, Destination):
        lineage.refuse_if_input(ds, destination.path)
    write(ds, destination, time)


def store_destination(
    target: Location, resume: bool, storage_options: StorageOptions = None, overwrite: bool = False
) -> Destination | InPlace:
    """Return where a Zarr store will be written: beside a path, which it then replaces, or in place."""
    require_zarr(beyond_folders=not locations.is_path(target))
    if locations.is_path(target):
        return Destination.check(target, is_store=True, overwrite=overwrite, resume=resume)
    from .stores.in_place import InPlace

    return InPlace.check(target, storage_options, resume=resume, start_over=overwrite)


def write(ds: xr.Dataset, destination: Destination | InPlace, time: Hashable | None) -> None:
    """Write any Dataset, with the dimension `time` first."""
    encoded = storage.encode(ds, time)
    if isinstance(destination, Destination) and not destination.is_store:
        _write_netcdf(encoded, destination, time)
        return
    require_zarr()
    from .stores import staged
    from .stores.contents import Contents

    contents = Contents.of(encoded, time, lineage.recorded_sources(ds))
    if isinstance(destination, Destination):
        staged.write(contents, destination)
    else:
        destination.write(contents)


def _write_netcdf(encoded: storage.Encoded, destination: Destination, time: Hashable | None) -> None:
    try:
        with destination.replacing() as new:
            netcdf_writing.write(encoded, new, time)
    except RuntimeError as error:
        if "NetCDF" not in str(error):
            raise
        raise OSError(
            f"could not write {destination.path} ({error}); check that the disk is not full and the input is whole"
        ) from error
