"""Keeps BLAS on one thread while the core runs, so that it does not fight Dask's threads."""

from __future__ import annotations

import threading
from contextlib import ContextDecorator
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

from threadpoolctl import ThreadpoolController

if TYPE_CHECKING:
    from threadpoolctl import LibController

_PROCESS_WIDE_LAYERS = ("pthreads", "disabled")  # the threading layers that are known to have one limit for all threads


def _set_limit(library: LibController, threads: int) -> None:
    # From version 3.8 threadpoolctl lets one Python thread own OpenBLAS's limit, and silently ignores the
    # others. Dask's tasks run on any thread, so each takes the ownership for a moment.
    owned = hasattr(library, "clear_controlling_thread")
    if owned:
        library.clear_controlling_thread(force=True)
    library.set_num_threads(threads)
    if owned:
        library.clear_controlling_thread()


def _limit_is_per_thread(library: LibController) -> bool:
    """Whether each thread has its own limit, as under OpenMP. It has if a change by another thread does not show."""
    if getattr(library, "threading_layer", None) in _PROCESS_WIDE_LAYERS:
        return False
    own_limit = library.get_num_threads() or 1
    other_limit = 2 if own_limit == 1 else 1
    other_thread = threading.Thread(target=_set_limit, args=(library, other_limit))
    other_thread.start()
    other_thread.join()
    is_unchanged = bool(library.get_num_threads() == own_limit)
    _set_limit(library, own_limit)
    return is_unchanged


@cache
def _libraries() -> list[tuple[LibController, bool]]:
    """Each BLAS library that is loaded, and whether its limit is per thread. NumPy and SciPy may each bring one."""
    loaded = ThreadpoolController().select(user_api="blas").lib_controllers
    return [(library, _limit_is_per_thread(library)) for library in loaded]


@dataclass
class _SavedLimit:
    """A library's limit before the first of the calls that now share it."""

    threads: int
    calls: int = 0


class _SerialBlas(ContextDecorator):
    """Of the calls that share a limit, the first to enter saves it, and the last to leave restores it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._saved: dict[tuple[LibController, int | None], _SavedLimit] = {}  # by library, and thread if it has one

    def __enter__(self) -> None:
        with self._lock:
            for library, is_per_thread in _libraries():
                key = (library, threading.get_ident() if is_per_thread else None)
                if key not in self._saved:
                    self._saved[key] = _SavedLimit(library.get_num_threads() or 1)
                self._saved[key].calls += 1
                _set_limit(library, 1)

    def __exit__(self, *error: object) -> None:
        with self._lock:
            for library, is_per_thread in _libraries():
                key = (library, threading.get_ident() if is_per_thread else None)
                self._saved[key].calls -= 1
                if not self._saved[key].calls:
                    _set_limit(library, self._saved.pop(key).threads)


serial_blas = _SerialBlas()
