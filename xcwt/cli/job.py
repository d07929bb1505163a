"""What surrounds a command's work: checking the output first, and computing and saving at the end."""

from __future__ import annotations

import sys
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from . import messages
from .options import RunOptions

if TYPE_CHECKING:
    from ..files.destination import Destination

Save = Callable[[xr.Dataset, Hashable | None], None]  # takes a lazy Dataset, and the time dimension to put first


def _is_csv(out: str) -> bool:
    return out.lower().endswith(".csv")


def refuse_csv(out: str, instead: str) -> None:
    """Raise if a result with both time and scale is bound for a table. `instead` gives one that a table can hold."""
    if _is_csv(out):
        raise ValueError(
            f"{out} would be a table, but this result has both time and scale; write to a .nc or .zarr, or {instead}"
        )


def check_output(inputs: Sequence[str], out: str, overwrite: bool) -> Destination:
    """Return where to write, if that harms no input, and no file that the user wants to keep."""
    from ..files import lineage
    from ..files.destination import Destination
    from . import opening

    is_store = Path(out).suffix.lower() == ".zarr"
    destination = Destination.check(out, is_store, overwrite)
    paths = [Path(path).expanduser().resolve() for path in opening.expand(inputs)]
    if destination.found is None:
        return destination
    for path in paths:
        if lineage.overlaps(destination.path, path) or lineage.is_array_of(destination.path, path):
            raise ValueError(f"{out} is also an input, or holds one or is part of one; write to another name")
    if not overwrite:
        raise FileExistsError(f"{out} exists; pass --overwrite to replace it")
    return destination


@contextmanager
def start(inputs: Sequence[str], out: str, run: RunOptions) -> Iterator[Save]:
    """Check the output, start any cluster, and yield the function that computes and saves a Dataset."""
    if run.workers and run.scheduler:
        raise ValueError("--workers and --scheduler conflict; give one of them")
    destination = check_output(inputs, out, run.overwrite)
    from ..files import tidy, writing
    from . import running

    write = tidy.write if _is_csv(out) else writing.write
    with running.cluster(run.workers, run.scheduler) as client:

        def save(ds: xr.Dataset, time: Hashable | None) -> None:
            messages.show_warnings()
            with running.progress(client, show=sys.stderr.isatty()):
                write(ds, destination, time)

        yield save
