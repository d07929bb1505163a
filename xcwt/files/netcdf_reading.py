"""Opens a netCDF file, on this machine or in object storage, and says why if it cannot be opened."""

from __future__ import annotations

import mmap
import os
import shutil
import sys
import tempfile
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

import fsspec
import netCDF4
import xarray as xr

from . import classic, locations
from .locations import StorageOptions
from .netcdf_lock import LOCK
from .storage import VERSION_ATTRIBUTE

MARKS = (b"CDF", b"\x89HD")  # the first three bytes of a classic file, and of a netCDF-4 file
_DOWNLOADS_KEPT = 128  # as many as the files that xarray keeps open


def is_netcdf(file: BinaryIO, name: object) -> bool:
    """Return whether an open file is netCDF. A classic one that was cut short raises, as it would be misread."""
    if classic.is_cut_short(file):
        raise _truncated(name)
    file.seek(0)
    return file.read(len(MARKS[0])) in MARKS


def _truncated(path: object, detail: object = "") -> OSError:
    return OSError(f"{path} is truncated or damaged{f' ({detail})' if detail else ''}; copy or download it again")


def open_undecoded(source: str, storage_options: StorageOptions = None, **kwargs: Any) -> xr.Dataset:
    """Return a netCDF file's lazy Dataset. `kwargs` are those of xarray's engine "netcdf4"."""
    opener = Opener.of(source, storage_options)
    try:
        if kwargs.keys() - {"group"}:  # options that only xarray's own opener knows
            return xr.open_dataset(source, engine="netcdf4", decode_cf=False, cache=False, **{"lock": LOCK, **kwargs})
        with LOCK:
            manager = xr.backends.CachingFileManager(opener, lock=LOCK)  # type: ignore[arg-type, type-var]
            store = xr.backends.NetCDF4DataStore(manager, kwargs.get("group"), mode="r", lock=LOCK)  # type: ignore[no-untyped-call]
            ds = xr.open_dataset(store, engine="store", decode_cf=False, cache=False)
    except OSError as error:
        is_from_library = error.filename is not None and not isinstance(error, PermissionError | FileNotFoundError)
        if not is_from_library:
            raise
        raise _locked(source) if _is_locked(source) else _truncated(source, error.strerror) from None
    for encoding in (ds.encoding, *(variable.encoding for variable in ds.variables.values())):
        encoding["source"] = source
    return ds


@dataclass(frozen=True)
class Opener:
    """Opens one version of a file. xarray calls it again in each worker, and after the file has been closed."""

    source: str  # an absolute path, or a URL
    version: str  # of the file when it was first opened
    storage_options: StorageOptions = field(default=None, compare=False, repr=False)

    @classmethod
    def of(cls, source: str, storage_options: StorageOptions) -> Opener:
        """Return the opener of a file as it is now."""
        return cls(source, _version(source, storage_options), storage_options)

    def __call__(self, **_: object) -> netCDF4.Dataset:
        if locations.is_url(self.source):
            return netCDF4.Dataset("download", memory=_downloaded(self))
        file = netCDF4.Dataset(self.source)
        # An edited result may be saved over its own file. Reading that file again would apply the edit twice.
        if VERSION_ATTRIBUTE in file.ncattrs() and _version(self.source, None) != self.version:
            file.close()
            raise replaced(self.source)
        return file


def replaced(location: object) -> OSError:
    """Return the error for reading from a file or a store that is no longer the one that was opened."""
    return OSError(f"{location} has been replaced or changed since it was opened; open it again")


def _version(source: str, storage_options: StorageOptions) -> str:
    if not locations.is_url(source):
        status = os.stat(source)
        return f"{status.st_size} {status.st_mtime_ns}"
    with locations.reaching(source):
        files, path = fsspec.url_to_fs(source, **(storage_options or {}))
        files.invalidate_cache()
        return locations.version_of(files.info(path))


@lru_cache(maxsize=_DOWNLOADS_KEPT)
def _downloaded(opener: Opener) -> mmap.mmap:
    """A remote file, as a map of a temporary copy. The copy has no name, so that not even a kill leaves it behind."""
    with tempfile.TemporaryFile(prefix="xcwt-") as copy:
        with locations.reaching(opener.source), fsspec.open(opener.source, **(opener.storage_options or {})) as remote:
            shutil.copyfileobj(remote, copy)
        if _version(opener.source, opener.storage_options) != opener.version:
            raise replaced(opener.source)
        if not is_netcdf(copy, opener.source):
            raise ValueError(f"{opener.source} is not a netCDF file or a Zarr store; if it is a table, download it")
        return mmap.mmap(copy.fileno(), 0, access=mmap.ACCESS_READ)


def _is_locked(source: str) -> bool:
    """Whether a writer holds the lock that HDF5 takes on a file. The netCDF library only reports an "HDF error"."""
    if sys.platform == "win32" or locations.is_url(source):
        return False
    import fcntl

    with Path(source).open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError)  # any other error means that this file system has no locks
    return False


def _locked(source: str) -> OSError:
    return BlockingIOError(f"{source} is locked by a program that has it open for writing; close it there, or wait")
