"""Refuses work that cannot fit in the memory that this process may still take, before anything is allocated."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

_ALWAYS_FITS = 64 * 2**20  # bytes; work this small skips the cost of asking the system
_OWN_GROUPS = Path("/proc/self/cgroup")  # Linux lists a process's control groups here
_GROUPS_ROOT = Path("/sys/fs/cgroup")


class _GroupFiles(NamedTuple):
    """The files in which one version of Linux control groups (cgroups) reports a memory limit and the usage."""

    folder: str  # under `_GROUPS_ROOT`
    limit: str
    usage: str
    cache: tuple[str, str]  # the entries of memory.stat for cached files, which the system drops when it needs room


_VERSION_2 = _GroupFiles("", "memory.max", "memory.current", ("active_file", "inactive_file"))
_VERSION_1 = _GroupFiles(
    "memory", "memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")
)


def refuse_if_too_large(needed: float, what: str) -> None:
    """Raise MemoryError if `what`, such as "power()", needs more bytes than are free."""
    if needed <= _ALWAYS_FITS:
        return
    free = free_memory()
    if needed > free:
        raise MemoryError(
            f"{what} needs {needed / 1e9:,.2f} GB and {free / 1e9:,.2f} GB of memory is free; call .chunk() on the "
            "input first, or open its file with chunks={}, so that Dask computes it piece by piece; "
            "or select fewer series or scales"
        )


def free_memory() -> int:
    """Return the bytes left under the tightest limit: the machine's, a container's or a batch job's, or `ulimit`'s."""
    import psutil

    machine = int(psutil.virtual_memory().available)
    return max(min([machine, *_left_in_control_groups(), *_left_under_ulimit()]), 0)


def _left_in_control_groups() -> Iterator[int]:
    """Yield the bytes left in the process's control group and in each parent. Slurm limits the job's group."""
    try:
        lines = _OWN_GROUPS.read_text().splitlines()
    except OSError:  # this is not Linux
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        files = _VERSION_1 if controllers else _VERSION_2
        group = PurePosixPath(path.lstrip("/"))
        for level in (group, *group.parents):  # in a container only the last exists, and is the container's own
            folder = _GROUPS_ROOT / files.folder / level
            with contextlib.suppress(OSError, ValueError):  # no such file, or "max" for no limit
                yield int((folder / files.limit).read_text()) - _used_in(folder, files)


def _used_in(folder: Path, files: _GroupFiles) -> int:
    try:
        entries = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        return int((folder / files.usage).read_text()) - sum(int(entries[name]) for name in files.cache)
    except (OSError, ValueError, KeyError):
        return 0


def _left_under_ulimit() -> Iterator[int]:
    """Yield the bytes left under the limits on address space and data, which Grid Engine and some login nodes set."""
    import psutil

    if not hasattr(psutil, "RLIMIT_AS"):  # only Linux and FreeBSD enforce them
        return
    process = psutil.Process()
    used = process.memory_info()
    for resource, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
        limit, _ = process.rlimit(resource)
        if limit != psutil.RLIM_INFINITY:
            yield limit - taken
