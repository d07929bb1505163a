"""Refuses a result that cannot fit in memory, before anything is allocated."""

from __future__ import annotations

import math
from collections.abc import Sequence

_ALWAYS_FITS = 64 * 2**20  # bytes; a result this small skips the cost of asking the system
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")  # cgroup v2, v1


def refuse_if_too_large(shape: Sequence[int], bytes_per_value: int) -> None:
    """Raise MemoryError if a result in memory cannot fit there."""
    size = math.prod(shape) * bytes_per_value
    if size <= _ALWAYS_FITS:
        return
    free = _free_memory()
    if size > free:
        raise MemoryError(
            f"the result needs {size / 1e9:,.1f} GB and {free / 1e9:,.1f} GB of memory is free; call .chunk() "
            "on the input first, so that Dask computes it piece by piece, or ask for fewer scales"
        )


def _free_memory() -> int:
    import psutil

    free = int(psutil.virtual_memory().available)
    for limit in _CONTAINER_LIMITS:
        try:
            with open(limit) as file:
                free = min(free, int(file.read()))
        except (OSError, ValueError):  # no such file, or "max" for no limit
            continue
    return free
