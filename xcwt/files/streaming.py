"""Streams arrays into the variables of a netCDF file, under any scheduler.

Only the process that opened the file writes to it. A worker in another process leaves its chunks
in a spool folder, and they are copied in at the end. So no lock is shared between processes, and a
worker that dies cannot damage the file: its task is simply run again.
"""

from __future__ import annotations

import contextlib
import itertools
import os
import uuid
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import dask.array
import netCDF4
import numpy as np

from ..chunked.mapping import Array, is_lazy
from .netcdf_lock import LOCK

Region = tuple[slice, ...]


class _OpenFile:
    """The file that is being written. It counts the values of each variable that have arrived."""

    def __init__(self, file: netCDF4.Dataset) -> None:
        self._file = file
        self._sizes: dict[str, dict[tuple[int, ...], int]] = defaultdict(dict)  # of each block, by where it starts

    def write(self, name: str, region: Region, block: np.ndarray) -> None:
        self._file[name][region or ...] = block  # a scalar's region is empty
        self._sizes[name][tuple(part.start for part in region)] = block.size

    def values_written(self, name: str) -> int:
        return sum(self._sizes[name].values())


# The files that `store` has open, by process and spool folder. A forked worker inherits this, but has another id.
# An entry is None once its file is closed, since the threads of a failed write may still be finishing.
_OPEN: dict[tuple[int, Path], _OpenFile | None] = {}


@dataclass(frozen=True)
class _Target:
    """A variable of the file, as Dask's `store` assigns blocks to it from any thread or process."""

    spool: Path
    name: str
    number: int  # stands for the variable in the names of spooled chunks

    def __setitem__(self, region: Region, block: np.ndarray) -> None:
        block = np.asarray(block, order="C")
        key = (os.getpid(), self.spool)
        if key not in _OPEN:  # a worker has no need of the lock, and so can never wait for it
            self._spool(region, block)
            return
        with LOCK:
            file = _OPEN[key]
            if file is not None:
                file.write(self.name, region, block)

    def _spool(self, region: Region, block: np.ndarray) -> None:
        """Leave a block as <number>_<start along each axis>.npy. It gets that name only when it is whole."""
        if not self.spool.is_dir():
            output_folder = self.spool.parent.parent  # the spool is inside the write's temporary folder
            raise OSError(f"this worker cannot see {output_folder}; write to a folder that workers share")
        unfinished = self.spool / uuid.uuid4().hex
        with unfinished.open("wb") as stream:
            np.save(stream, block)
        starts = [part.start for part in region]
        stem = "_".join(map(str, [self.number, *starts]))
        unfinished.replace(self.spool / f"{stem}.npy")


def store(path: Path, arrays: Mapping[str, Array]) -> None:
    """Write each array to the variable of its name. The spool folder lies beside `path`."""
    spool = path.with_name("spool")
    spool.mkdir()
    key = (os.getpid(), spool)
    targets = [_Target(spool, name, number) for number, name in enumerate(arrays)]
    with LOCK:
        file = netCDF4.Dataset(path, "a")
        _OPEN[key] = open_file = _OpenFile(file)
        file.set_auto_maskandscale(False)
        for name in arrays:  # whole chunks need no cache, and on a full disk one could never be flushed
            file[name].set_var_chunk_cache(size=0)
    try:
        lazy_targets = [target for target in targets if is_lazy(arrays[target.name])]
        if lazy_targets:
            lazy_arrays = [arrays[target.name] for target in lazy_targets]
            dask.array.store(lazy_arrays, lazy_targets, lock=False)  # type: ignore[arg-type]
        for target in targets:
            array = arrays[target.name]
            if not is_lazy(array):
                _store_in_pieces(array, target, file)
        _copy_from_spool(spool, targets)
        for name, array in arrays.items():
            if open_file.values_written(name) != array.size:
                raise OSError(f"some chunks of {name!r} did not reach {spool}; write to a folder that workers share")
    finally:
        with LOCK:
            _OPEN[key] = None
            _close(file, path)


def _copy_from_spool(spool: Path, targets: list[_Target]) -> None:
    for chunk in sorted(spool.glob("*.npy")):
        number, *starts = map(int, chunk.stem.split("_"))
        block = np.load(chunk)
        region = tuple(slice(start, start + size) for start, size in zip(starts, block.shape, strict=True))
        targets[number][region] = block
        chunk.unlink()


def _close(file: netCDF4.Dataset, path: Path) -> None:
    try:
        file.close()
    except RuntimeError:
        # HDF5 holds on to a file that it cannot flush. This one is lost anyway, so emptying it makes the room.
        os.truncate(path, 0)
        with contextlib.suppress(RuntimeError):
            file.close()
        raise


def _store_in_pieces(array: np.ndarray, target: _Target, file: netCDF4.Dataset) -> None:
    """One chunk of the file at a time, so that an array in memory is never copied whole."""
    with LOCK:
        chunking = file[target.name].chunking() if array.ndim else ()
    slices_by_axis = [_slices(length, int(size)) for length, size in zip(array.shape, chunking, strict=True)]
    for region in itertools.product(*slices_by_axis):
        target[region] = array[region]


def _slices(length: int, size: int) -> list[slice]:
    """Cut an axis into pieces of this size, and a shorter last one."""
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]
