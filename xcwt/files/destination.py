"""Puts a new file in place only when it is whole, and never over one that the writer did not mean to replace."""

from __future__ import annotations

import atexit
import contextlib
import errno
import os
import shutil
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from ..core import checks
from .interruptions import HOW_TO_RESUME, was_cut_short
from .locations import PathLike, is_path, is_zarr
from .work_folders import WorkFolder

_SETTLING_SECONDS = 0.2  # time enough for a write that has begun to show itself
_CLEARING_TRIES = 25  # five seconds in all; what comes later still is cleared when Python exits

Identity = tuple[int, int] | None  # a file's inode and time of change; None where there is no file


def _identity(path: Path) -> Identity:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_ino, status.st_mtime_ns


@dataclass(frozen=True)
class Destination:
    """Where a file or a Zarr store will be written, and what was there when the job began."""

    path: Path
    is_store: bool
    found: Identity
    overwrite: bool  # whether it may also replace what another job writes there in the meantime
    resume: bool = False  # whether a store goes on from an earlier attempt, and keeps its chunks after any failure
    may_replace: bool = True  # whether it may replace what was found. The command does so only with --overwrite

    @classmethod
    def check(cls, path: PathLike, is_store: bool = False, overwrite: bool = False, resume: bool = False) -> Self:
        """Return the destination, if it can be written. Unless it will `resume`, warn of unfinished writes to it."""
        if not is_path(path):
            raise ValueError(
                f"only a Zarr store can be written safely to the URL or store object {path}; "
                "write a .zarr there, or write to a local path and copy the file"
            )
        target = Path(path).expanduser().resolve()
        if not target.parent.is_dir():
            raise FileNotFoundError(f"cannot write {path}: the folder {target.parent} does not exist; create it first")
        if target.is_dir():
            if not is_store:
                raise IsADirectoryError(f"cannot write {path}: it is a folder; choose another name")
            if not is_zarr(target) and any(target.iterdir()):
                raise IsADirectoryError(f"cannot write {path}: it is a folder but no Zarr store; choose another name")
        elif target.exists() and (is_store or not target.is_file()):
            raise FileExistsError(f"cannot write {path}: something of another kind is there; choose another name")
        if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
            raise PermissionError(f"cannot write {path}: permission denied; choose another place")
        for folder in [] if resume else WorkFolder.all_for(target):
            if not folder.is_in_use:
                warn_of_leftover(folder, can_resume=is_store)
        return cls(target, is_store, _identity(target), overwrite, resume)

    def refuse_if_kept(self) -> None:
        """Raise if something is there that may not be replaced."""
        if self.found is not None and not self.may_replace:
            raise FileExistsError(f"{self.path.name} exists; pass --overwrite to replace it")

    @contextlib.contextmanager
    def replacing(self, leftover: WorkFolder | None = None) -> Iterator[Path]:
        """Yield a path in a new work folder, or in a leftover. It takes the destination's place if all goes well."""
        work = leftover or WorkFolder.create(self.path)
        try:
            work.take()
            yield work.new
            if not self.is_store:
                with work.new.open("rb+") as file:
                    os.fsync(file.fileno())
            self._publish(work.new, work.old)
        except BaseException as error:
            self._after_failure(work, error)
            raise
        shutil.rmtree(work.path, ignore_errors=True)

    def _after_failure(self, work: WorkFolder, error: BaseException) -> None:
        if work.was_taken_over:
            return
        if work.old.exists() and not self.path.exists():
            work.old.rename(self.path)
        if self.is_store and work.new.exists() and (self.resume or was_cut_short(error)):
            work.release()
            error.add_note(f"the chunks that are done are kept in {work.path}; to go on, {HOW_TO_RESUME}")
        else:
            _clear_after_failure(work.path, work.new)

    def _publish(self, new: Path, old: Path) -> None:
        now = _identity(self.path)
        if now is None:
            return self._publish_first(new)
        if now != self.found and not self.overwrite:
            raise self._taken()
        shutil.copymode(self.path, new)
        if self.is_store:  # a folder cannot be replaced in one step
            shutil.rmtree(old, ignore_errors=True)  # an attempt that was killed may have left one
            self.path.rename(old)
        new.replace(self.path)

    def _publish_first(self, new: Path) -> None:
        """In one step that fails if the name is taken, so that of two jobs that finish together only one succeeds."""
        if self.overwrite and not self.is_store:
            new.replace(self.path)
            return
        try:
            if self.is_store:
                new.rename(self.path)  # which never replaces a folder that holds something
            else:
                _link(new, self.path)
        except OSError as error:
            if error.errno in (errno.EEXIST, errno.ENOTEMPTY):
                raise self._taken() from None
            raise

    def _taken(self) -> FileExistsError:
        return FileExistsError(
            f"another job wrote {self.path} while this one ran, and its output was kept; write to another name"
        )


def warn_of_leftover(folder: WorkFolder, can_resume: bool) -> None:
    """Name a hidden folder that an earlier write has left."""
    instead = f"; to go on from it instead of starting again, {HOW_TO_RESUME}" if can_resume else ""
    checks.warn(
        f"an earlier write that did not finish has left {folder.path}; "
        f"delete that folder, unless the write is still running on another machine{instead}"
    )


def _clear_after_failure(work: Path, new: Path) -> None:
    """Free the disk at once, so that another try can use it."""
    if new.is_file() and new.stat().st_nlink == 1:
        os.truncate(new, 0)  # if HDF5 could not close it, deleting it frees nothing
    # Tasks that are still under way may add files while the folder is being deleted.
    atexit.register(shutil.rmtree, work, ignore_errors=True)
    for _ in range(_CLEARING_TRIES):
        shutil.rmtree(work, ignore_errors=True)
        time.sleep(_SETTLING_SECONDS)
        if not work.exists():
            return


def _link(new: Path, target: Path) -> None:
    try:
        os.link(new, target)
    except FileExistsError:
        raise
    except OSError:  # this file system has no hard links: claim the name first
        target.touch(exist_ok=False)
        new.replace(target)
