"""Streams arrays into the variables of a netCDF file, under any scheduler.

Only the process that opened the file writes to it. A worker in another process leaves its chunks
in a spool folder, and they are copied in at the end. So no lock is shared between processes, and a
worker that dies cannot damage the file: its task is simply run again.
"""

from __future__ import annotations

import contextlib
import os
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.array
import netCDF4
import numpy as np

from .netcdf_lock import LOCK

_OPEN: dict[tuple[int, Path], netCDF4.Dataset | None] = {}


@dataclass(frozen=True)
class _Target:
    spool: Path
    name: str
    number: int

    def __setitem__(self, region: tuple[slice, ...], block: np.ndarray) -> None:
        block = np.asarray(block, order="C")
        with LOCK:
            if (os.getpid(), self.spool) in _OPEN:
                file = _OPEN[os.getpid(), self.spool]
                if file is not None:  # None once a failed write is closed, while other threads still finish
                    file[self.name][region or ...] = block
                return
        if not self.spool.is_dir():
            raise OSError(f"this worker cannot see {self.spool.parent.parent}; write to a folder that workers share")
        partial = self.spool / uuid.uuid4().hex
        with partial.open("wb") as stream:
            np.save(stream, block)
        partial.replace(self.spool / ("_".join(map(str, [self.number, *(part.start for part in region)])) + ".npy"))


def store(path: Path, arrays: Mapping[str, Any]) -> None:
    """Write each array to the variable of its name. The spool folder lies beside `path`."""
    spool, names = path.with_name("spool"), list(arrays)
    spool.mkdir()
    targets = [_Target(spool, name, number) for number, name in enumerate(names)]
    with LOCK:
        file = _OPEN[os.getpid(), spool] = netCDF4.Dataset(path, "a")
        file.set_auto_maskandscale(False)
        for name in names:  # whole chunks need no cache, and on a full disk one could never be flushed
            file[name].set_var_chunk_cache(size=0)
    try:
        lazy = [target for target in targets if isinstance(arrays[target.name], dask.array.Array)]
        if lazy:
            dask.array.store([arrays[target.name] for target in lazy], lazy, lock=False)  # type: ignore[arg-type]
        for target in set(targets) - set(lazy):
            _store_in_pieces(arrays[target.name], target, file)
        for chunk in sorted(spool.glob("*.npy")):
            number, *starts = map(int, chunk.stem.split("_"))
            block = np.load(chunk)
            targets[number][tuple(slice(i, i + n) for i, n in zip(starts, block.shape, strict=True))] = block
            chunk.unlink()
    finally:
        with LOCK:
            _OPEN[os.getpid(), spool] = None
            _close(file, path)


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
        sizes = file[target.name].chunking() if array.ndim else ()
    for index in np.ndindex(*(-(-n // int(size)) for n, size in zip(array.shape, sizes, strict=True))):
        region = tuple(
            slice(i * int(size), min((i + 1) * int(size), n))
            for i, size, n in zip(index, sizes, array.shape, strict=True)
        )
        target[region] = array[region]
