"""Where the command computes: on threads, on a local cluster, or on one that it joins."""

from __future__ import annotations

import logging
import multiprocessing
import signal
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, redirect_stdout
from typing import TYPE_CHECKING, Any

import dask
from dask.diagnostics.progress import ProgressBar

from ..core import checks
from . import messages

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 10  # trades patience with a busy scheduler against a quick answer to a wrong address
_SILENT = logging.CRITICAL + 1  # above every level of logging


@contextmanager
def cluster(workers: int | None, address: str | None) -> Iterator[Client | None]:
    """Yield a client, or None for Dask's threads."""
    if workers is None and address is None:
        yield None
        return
    checks.require("distributed", "distributed")
    client = _start_local_cluster(workers) if address is None else _join_cluster(address)
    if address is None:
        client.run(messages.silence_asyncio)
    with client:
        try:
            yield client
        except KeyboardInterrupt:
            for name in ("distributed", "tornado"):  # the workers may have had the same signal
                logging.getLogger(name).setLevel(_SILENT)
            raise


def _join_cluster(address: str) -> Client:
    import distributed

    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError):
        raise OSError(f"no Dask scheduler answers at {address}; check the address, and that it is running") from None


def _start_local_cluster(workers: int | None) -> Client:
    import distributed

    with _children_deaf_to_the_terminal():
        return distributed.Client(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",  # any free port, so that two commands do not clash
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )


@contextmanager
def _children_deaf_to_the_terminal() -> Iterator[None]:
    """Ctrl-C and a hangup go to every process of the command. Those started here leave it to us to stop them."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    blocked = {signal.SIGINT, signal.SIGHUP}  # a child inherits the mask; ours are only put off
    before = signal.pthread_sigmask(signal.SIG_BLOCK, blocked)
    try:
        # The first lock starts multiprocessing's resource tracker, which unblocks SIGINT. Get that over with.
        multiprocessing.get_context("spawn").Lock()
        signal.pthread_sigmask(signal.SIG_BLOCK, blocked)
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def progress(client: Client | None, show: bool) -> AbstractContextManager[object]:
    """Return a context in which computations draw a bar on stderr."""
    if not show:
        return nullcontext()
    if client is None:
        return ProgressBar(out=sys.stderr)
    from distributed.diagnostics.progressbar import TextProgressBar

    def get_with_bar(graph: Any, keys: Any, **_: object) -> Any:
        """A Dask scheduler: the client's own, which shows a bar while it waits."""
        futures = client.get(graph, keys, sync=False)
        address = client.scheduler.address  # type: ignore[union-attr]  # None only once the client is closed
        with redirect_stdout(sys.stderr):
            TextProgressBar(list(dask.core.flatten(futures)), scheduler=address)
        return client.gather(futures)

    return dask.config.set(scheduler=get_with_bar)
