"""Keeps BLAS on one thread while the core runs, so that it does not fight Dask's threads."""

from __future__ import annotations

import threading
from contextlib import ContextDecorator
from functools import cache
from typing import TYPE_CHECKING

from threadpoolctl import ThreadpoolController

if TYPE_CHECKING:
    from threadpoolctl import LibController


@cache
def _libraries() -> list[LibController]:
    """The BLAS libraries that are loaded. NumPy and SciPy may each bring their own."""
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _limit(library: LibController, threads: int) -> None:
    # From version 3.8 threadpoolctl lets one Python thread own OpenBLAS's limit, and silently ignores the
    # others. Dask's tasks run on any thread, so each takes the ownership for a moment.
    owned = hasattr(library, "clear_controlling_thread")
    if owned:
        library.clear_controlling_thread(force=True)
    library.set_num_threads(threads)
    if owned:
        library.clear_controlling_thread()


class _SerialBlas(ContextDecorator):
    """The limit may be global to the process: the first thread in notes the old one, and the last out restores it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0  # calls that have entered and not yet left
        self._before: list[int] = []  # each library's own limit

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._before = [library.get_num_threads() for library in _libraries()]
            self._inside += 1
            for library in _libraries():
                _limit(library, 1)

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                for library, before in zip(_libraries(), self._before, strict=True):
                    _limit(library, before or 1)


serial_blas = _SerialBlas()
