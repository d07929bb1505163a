"""The lock round every call into the netCDF library, which is not safe on threads.

It must hold the very lock that xarray's readers take, and xarray gives that no public name. `tests/test_upstream.py`
fails if it moves or changes its meaning. xarray takes it only round some of its calls, so ours is re-entrant: we hold
it while xarray opens or describes a file, and hand it to xarray as the lock to use meanwhile.
"""

from __future__ import annotations

import threading

from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

# The locks of netCDF and of HDF5, in the order in which xarray takes them.
_PARTS = NETCDF4_PYTHON_LOCK.locks  # type: ignore[attr-defined]


def _acquire_every_part(blocking: bool) -> bool:
    """Take all of xarray's lock, or none. An older xarray keeps a part for good when it cannot get the rest."""
    for count, part in enumerate(_PARTS):
        if not part.acquire(blocking):
            for taken in _PARTS[:count]:
                taken.release()
            return False
    return True


class _ReentrantLock:
    """xarray's lock, which the thread that holds it may take again."""

    def __init__(self) -> None:
        self._thread = threading.local()  # its `depth` counts how often this thread has taken the lock

    def acquire(self, blocking: bool = True) -> bool:
        depth = getattr(self._thread, "depth", 0)
        if not depth and not _acquire_every_part(blocking):
            return False
        self._thread.depth = depth + 1
        return True

    def release(self) -> None:
        self._thread.depth -= 1
        if not self._thread.depth:
            NETCDF4_PYTHON_LOCK.release()

    def locked(self) -> bool:
        return any(part.locked() for part in _PARTS)

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *error: object) -> None:
        self.release()

    def __reduce__(self) -> str:
        return "LOCK"  # a worker uses its own


LOCK = _ReentrantLock()
