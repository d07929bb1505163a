"""Writes a store in a hidden folder beside its path, and puts it in place when it is complete."""

from __future__ import annotations

import shutil

from ..destination import Destination, warn_of_leftover
from ..work_folders import WorkFolder
from . import claims, filling
from .claims import Claim
from .contents import Contents
from .objects import GROUP, Folder


def write(contents: Contents, destination: Destination) -> None:
    """Write a store; or under `destination.resume`, as much of it as an earlier attempt at the same job has not."""
    leftover = None
    if destination.resume:
        leftovers = _leftovers(destination)
        published = Folder(destination.path)
        if filling.was_finished_by(published, contents.job):
            if not filling.is_finished(published, contents):  # it gets back what it has lost, and keeps the rest
                filling.fill(contents, Claim.take(published, contents.job.to_text(), seen=published.names("")))
            for folder in leftovers:
                warn_of_leftover(folder, can_resume=False)
            return
        destination.refuse_if_kept()
        leftover = _to_resume(leftovers, contents)
    with destination.replacing(leftover) as new:
        new.mkdir(exist_ok=True)
        store = Folder(new)
        if filling.is_finished(store, contents):  # the last attempt was killed just before it put the store in place
            return
        claim = Claim.take(store, contents.job.to_text(), seen=store.names(""))
        store.delete([GROUP])
        filling.fill(contents, claim)


def _leftovers(destination: Destination) -> list[WorkFolder]:
    """The folders in which earlier writes left a store. Those that were killed before or after that are deleted."""
    with_store = []
    for folder in WorkFolder.all_for(destination.path):
        if folder.is_in_use:
            raise FileExistsError(
                f"another job is still writing {destination.path}, in {folder.path}; wait for it, or end it first"
            )
        if claims.recorded_jobs(Folder(folder.new)):
            with_store.append(folder)
        else:
            shutil.rmtree(folder.path, ignore_errors=True)
    return with_store


def _to_resume(leftovers: list[WorkFolder], contents: Contents) -> WorkFolder | None:
    """The leftover of this job that has come furthest. If there are leftovers, one of them must be of this job."""
    if not leftovers:
        return None
    differences = {folder: claims.difference(Folder(folder.new), contents.job) for folder in leftovers}
    of_this_job = [folder for folder, difference in differences.items() if difference is None]
    if not of_this_job:
        raise ValueError(
            f"cannot resume: the unfinished store in {leftovers[0].path} was written {differences[leftovers[0]]}; "
            "run that job as it was, or delete that folder to start again"
        )

    def chunk_count(folder: WorkFolder) -> int:
        return sum(len(Folder(folder.new).names(array.name)) for array in contents.arrays)

    furthest = max(of_this_job, key=chunk_count)
    for folder in leftovers:
        if folder != furthest:
            warn_of_leftover(folder, can_resume=False)
    return furthest
