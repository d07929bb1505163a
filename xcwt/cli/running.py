"""Where the command computes: on threads, on a local cluster, or on one that it joins."""

from __future__ import annotations

import logging
import multiprocessing
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from typing import Any

import dask
from dask.diagnostics.progress import ProgressBar

from ..core import checks


@contextmanager
def cluster(workers: int | None, address: str | None) -> Iterator[Any]:
    """Yield a client, or None for Dask's threads."""
    if workers is None and address is None:
        yield None
        return
    checks.require("distributed", "distributed")
    import distributed

    if address is not None:
        try:
            client = distributed.Client(address, timeout=10)
        except (OSError, ValueError):
            raise OSError(
                f"no Dask scheduler answers at {address}; check the address, and that it is running"
            ) from None
    else:
        with _children_deaf_to_the_terminal():
            client = distributed.Client(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",  # any free port, so that two commands do not clash
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
    # After an interrupt, asyncio logs a traceback for each wait that Dask abandons, some of them as Python exits.
    logging.getLogger("asyncio").setLevel(logging.CRITICAL)
    with client:
        try:
            yield client
        except KeyboardInterrupt:
            for name in ("distributed", "tornado"):  # the workers may have had the same signal
                logging.getLogger(name).setLevel(logging.CRITICAL + 1)
            raise


@contextmanager
def _children_deaf_to_the_terminal() -> Iterator[None]:
    """Ctrl-C and a hangup go to every process of the command. Those started here leave it to us to stop them."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    blocked = {signal.SIGINT, signal.SIGHUP}  # a child inherits the mask; ours are only put off
    before = signal.pthread_sigmask(signal.SIG_BLOCK, blocked)
    try:
        multiprocessing.get_context("spawn").Lock()  # the first starts a helper process, and unblocks SIGINT
        signal.pthread_sigmask(signal.SIG_BLOCK, blocked)
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def progress(client: Any, show: bool) -> Any:
    """Return a context in which computations draw a bar on stderr."""
    if not show:
        return nullcontext()
    if client is None:
        return ProgressBar(out=sys.stderr)
    from distributed.diagnostics.progressbar import TextProgressBar

    def get(graph: Any, keys: Any, **_: Any) -> Any:
        futures = client.get(graph, keys, sync=False)
        with redirect_stdout(sys.stderr):
            TextProgressBar(list(dask.core.flatten(futures)), scheduler=client.scheduler.address)
        return client.gather(futures)

    return dask.config.set(scheduler=get)
