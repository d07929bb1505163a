"""Holds the results of Dask tasks in memory up to a budget, and spills the least recently used to disk.

The files have no name, so the system frees each when its last result is dropped, or the process dies. Files are only
appended to, so a memory-mapped array can never be overwritten.
"""

from __future__ import annotations

import itertools
import mmap
import os
import pickle
import shutil
import tempfile
import threading
import weakref
from collections import OrderedDict, deque
from dataclasses import dataclass
from typing import Any

import numpy as np
from dask.sizeof import sizeof

_SMALLEST_FILE = 2**26  # bytes: small enough that files empty, and are freed, while a job runs
_FILE_GROWTH_DIVISOR = 32  # a new file may hold 1/32 of what is already on disk, so a terabyte needs about 230 files
_SMALLEST_MAPPED = 2**22  # bytes: a larger array is memory-mapped, so that a slice of it reads only its own pages
_BOOKKEEPING_BYTES = 2**9  # noting where a result was spilled takes about this much, so a smaller one stays in memory
_ALIGNMENT = 64  # bytes: a cache line, which suits every dtype


@dataclass(frozen=True)
class Policy:
    """When and where the results of one computation spill."""

    budget: int  # bytes of results that a process keeps in memory
    folder: str | None  # None for the system's temporary directory
    input_bytes: int  # of the series whose time chunks are being joined
    least_disk: int  # bytes that the computation is sure to spill

    @property
    def place(self) -> str:
        """The folder of the files."""
        return os.path.expanduser(self.folder) if self.folder else tempfile.gettempdir()


class _File:
    """An unnamed file of spilled results."""

    def __init__(self, folder: str, capacity: int) -> None:
        self.folder, self.capacity = folder, capacity
        self.size = 0
        self._stream = tempfile.TemporaryFile(prefix="xcwt-", dir=folder)  # noqa: SIM115 (closed by the next line)
        weakref.finalize(self, _close, self._stream)
        self._lock = threading.Lock()

    def append(self, data: memoryview) -> range:
        """Write bytes, and return their range of positions in the file."""
        with self._lock:
            start = -(-self.size // _ALIGNMENT) * _ALIGNMENT
            self._stream.seek(start)
            self._stream.write(data)
            self._stream.flush()
            self.size = start + data.nbytes
        return range(start, start + data.nbytes)

    def read(self, extent: range) -> memoryview:
        """Return a private, writable copy of some bytes."""
        if len(extent) >= _SMALLEST_MAPPED:
            lead = extent.start % mmap.ALLOCATIONGRANULARITY
            size, offset = lead + len(extent), extent.start - lead
            return memoryview(mmap.mmap(self._stream.fileno(), size, access=mmap.ACCESS_COPY, offset=offset))[lead:]
        data = np.empty(len(extent), np.uint8).data
        with self._lock:
            self._stream.seek(extent.start)
            if self._stream.readinto(data) != len(extent):
                raise OSError(f"a temporary file in {self.folder} was cut short; check that disk, and run again")
        return data


def _close(stream: Any) -> None:
    try:
        stream.close()
    except OSError:  # on a full disk the last flush fails too, but the file is closed all the same
        return


@dataclass(frozen=True)
class _OnDisk:
    """A spilled result: the positions of its pickle, followed by those of its arrays' buffers."""

    file: _File
    extents: list[range]

    def load(self) -> Any:
        header, *buffers = (self.file.read(extent) for extent in self.extents)
        return pickle.loads(header, buffers=buffers)


class _Discarded:
    """Stands for a result whose computation has failed."""


class Held:
    """The result of a task, in memory or on disk. Make one with `hold`."""

    def __init__(self, value: Any, policy: Policy) -> None:
        self.policy = policy
        self.number = next(_NUMBERS)
        self.state = value

    def load(self) -> Any:
        """Return the result."""
        state = self.state  # read once: another thread may be spilling it
        if state is _Discarded:
            raise RuntimeError("the computation that this result belongs to has failed; compute it again")
        if isinstance(state, _OnDisk):
            return state.load()
        _store.touch(self)
        return state

    def discard(self) -> None:
        """Free the result now, although something, such as a traceback, still refers to it."""
        self.state = _Discarded

    def __reduce__(self) -> tuple[Any, ...]:
        return hold, (self.load(), self.policy)  # another process cannot read our files

    def __sizeof__(self) -> int:
        return _size(self.state)


class _Store:
    """The held results of this process."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._writing = threading.Lock()
        self._in_memory: OrderedDict[int, tuple[weakref.ref[Held], int]] = OrderedDict()  # least recently used first
        self._bytes = 0
        self._dropped: deque[int] = deque()  # the garbage collector can run at any time, so it only leaves a note
        self._files: list[weakref.ref[_File]] = []

    def add(self, held: Held, size: int) -> None:
        """Count a new result, and spill until the budget is met."""
        number = held.number
        reference = weakref.ref(held, lambda _: self._dropped.append(number))
        with self._lock:
            self._in_memory[number] = (reference, size)
            self._bytes += size
        with self._writing:  # threads that outrun the disk wait here
            while (oldest := self._over_budget(held.policy.budget)) is not None:
                # Use the current job's folder: the oldest result may belong to a job whose folder has failed.
                self._spill(oldest, held.policy)

    def touch(self, held: Held) -> None:
        """Note that a result is in use."""
        with self._lock:
            if held.number in self._in_memory:
                self._in_memory.move_to_end(held.number)

    def _over_budget(self, budget: int) -> Held | None:
        """Return the least recently used result, and stop counting its bytes; None if the budget is met."""
        with self._lock:
            while self._dropped:
                _, size = self._in_memory.pop(self._dropped.popleft(), (None, 0))
                self._bytes -= size
            while self._bytes > budget:
                _, (reference, size) = self._in_memory.popitem(last=False)
                self._bytes -= size
                if (held := reference()) is not None and held.state is not _Discarded:
                    return held
        return None

    def _spill(self, held: Held, policy: Policy) -> None:
        buffers: list[pickle.PickleBuffer] = []
        try:
            header = pickle.dumps(held.state, protocol=5, buffer_callback=buffers.append)
        except (pickle.PicklingError, TypeError, AttributeError):
            return  # threads may pass objects that no pickle can hold; those stay in memory
        try:
            on_disk = self._write([memoryview(header), *(buffer.raw() for buffer in buffers)], policy)
        except OSError as error:
            reason = error.strerror
        else:
            if held.state is not _Discarded:
                held.state = on_disk
            return
        # Raised out here, so that its traceback keeps no file alive.
        raise OSError(
            f"joining {policy.input_bytes / 1e9:.3g} GB of input along time can take three times as much space "
            f"in the temporary directory {policy.place} ({reason}); free some, or choose another with "
            "dask.config.set(temporary_directory=...) or the variable DASK_TEMPORARY_DIRECTORY"
        )

    def _write(self, parts: list[memoryview], policy: Policy) -> _OnDisk:
        size = sum(part.nbytes for part in parts)
        file = self._files[-1]() if self._files else None
        if file is None or file.folder != policy.place or file.size + size > file.capacity:
            file = self._new_file(size, policy)
        return _OnDisk(file, [file.append(part) for part in parts])

    def _new_file(self, size: int, policy: Policy) -> _File:
        files = [file for reference in self._files if (file := reference()) is not None]
        used = sum(file.size for file in files)
        os.makedirs(policy.place, exist_ok=True)
        free = shutil.disk_usage(policy.place).free
        if free < max(size, policy.least_disk - used):
            raise OSError(0, f"{free / 1e9:.3g} GB is free")
        files.append(_File(policy.place, max(size, _SMALLEST_FILE, used // _FILE_GROWTH_DIVISOR)))
        self._files = [weakref.ref(file) for file in files]
        return files[-1]


def _size(value: Any) -> int:
    """Return the bytes of memory that spilling a value would free."""
    already_on_disk = isinstance(value, np.memmap) and value.filename is not None
    return 0 if already_on_disk else int(sizeof(value))


def hold(value: Any, policy: Policy) -> Held:
    """Return a handle on a result, which may move to disk while it waits to be used."""
    held, size = Held(value, policy), _size(value)
    if size > _BOOKKEEPING_BYTES:
        _store.add(held, size)
    return held


def _start_afresh() -> None:
    """Give a forked process an empty store, since it must not append to its parent's files."""
    global _store
    _store = _Store()


_NUMBERS = itertools.count()
_store = _Store()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_afresh)
