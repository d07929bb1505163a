"""What surrounds a command's work: checking the output first, and computing and saving at the end."""

from __future__ import annotations

import sys
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from . import messages
from .flags import RunOptions

if TYPE_CHECKING:
    from ..files.destination import Destination

Save = Callable[[xr.Dataset, Hashable | None], None]  # takes a lazy Dataset, and the time dimension to put first


def _is_csv(out: str) -> bool:
    return out.lower().endswith(".csv")


def _is_store(out: str) -> bool:
    return Path(out).suffix.lower() == ".zarr"


def refuse_csv(out: str, instead: str) -> None:
    """Raise if a result with both time and scale is bound for a table. `instead` gives one that a table can hold."""
    if _is_csv(out):
        raise ValueError(
            f"{out} would be a table, but this result has both time and scale; write to a .nc or .zarr, or {instead}"
        )


def check_output(inputs: Sequence[str], out: str, overwrite: bool, resume: bool = False) -> Destination:
    """Return the path to write, if that harms no input, and no file that the user wants to keep."""
    from ..files import lineage, locations
    from ..files.destination import Destination
    from . import input_variables

    destination = replace(Destination.check(out, _is_store(out), overwrite, resume), may_replace=overwrite)
    local = [path.removeprefix("file://") for path in input_variables.expand(inputs)]
    paths = [Path(path).expanduser().resolve() for path in local if locations.is_path(path)]
    if destination.found is None:
        return destination
    for path in paths:
        if lineage.overlaps(destination.path, path) or lineage.is_array_of(destination.path, path):
            raise ValueError(f"{out} is also an input, or holds one or is part of one; write to another name")
    if not resume:  # which has nothing to do if this very job wrote what is there
        destination.refuse_if_kept()
    return destination


@contextmanager
def start(inputs: Sequence[str], out: str, run: RunOptions) -> Iterator[Save]:
    """Check the output, start any cluster, and yield the function that computes and saves a Dataset."""
    if run.workers and run.scheduler:
        raise ValueError("--workers and --scheduler conflict; give one of them")
    if run.resume and not _is_store(out):
        raise ValueError(f"--resume needs a Zarr store, but OUT is {out}; end its name in .zarr")
    from ..files import locations, tidy, writing

    destination: Any  # an `InPlace` is always a store, and so never goes to the writer of tables
    if locations.is_url(out) and _is_store(out):
        destination = writing.store_destination(out, run.resume, overwrite=run.overwrite)
    else:
        destination = check_output(inputs, out, run.overwrite, run.resume)
    from . import running

    write = tidy.write if _is_csv(out) else writing.write
    with running.cluster(run.workers, run.scheduler) as client:

        def save(ds: xr.Dataset, time: Hashable | None) -> None:
            messages.show_warnings()
            with running.progress(client, show=sys.stderr.isatty()):
                write(ds, destination, time)

        yield save
