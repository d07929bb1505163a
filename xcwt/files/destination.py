"""Puts a new file in place only when it is whole, and never over one that the writer did not mean to replace."""

from __future__ import annotations

import atexit
import contextlib
import errno
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

_SETTLING_SECONDS = 0.2  # time enough for a write that has begun to show itself
_CLEARING_TRIES = 25  # five seconds in all; what comes later still is cleared when Python exits

PathLike = str | os.PathLike[str]
Identity = tuple[int, int] | None  # a file's inode and time of change; None where there is no file


def is_zarr(path: Path) -> bool:
    """Return whether a folder is a Zarr store."""
    return any(os.path.isfile(path / name) for name in ("zarr.json", ".zgroup"))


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

    @classmethod
    def check(cls, path: PathLike, is_store: bool = False, overwrite: bool = False) -> Self:
        """Return the destination, if it can be written."""
        if "://" in os.fspath(path):
            raise ValueError(f"cannot write safely to the URL {path}; write to a local path, and copy it")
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
        return cls(target, is_store, _identity(target), overwrite)

    @contextlib.contextmanager
    def replacing(self) -> Iterator[Path]:
        """Yield a temporary path beside the destination, which takes its place if all goes well."""
        work = Path(tempfile.mkdtemp(prefix=".xcwt-", suffix=".tmp", dir=self.path.parent))
        new, old = work / "new", work / "old"
        failed = False
        try:
            yield new
            if not self.is_store:
                with new.open("rb+") as file:
                    os.fsync(file.fileno())
            self._publish(new, old)
        except BaseException:
            failed = True
            raise
        finally:
            if old.exists() and not self.path.exists():
                old.rename(self.path)
            if failed:
                _clear_after_failure(work, new)
            shutil.rmtree(work, ignore_errors=True)

    def _publish(self, new: Path, old: Path) -> None:
        now = _identity(self.path)
        if now is None:
            return self._publish_first(new)
        if now != self.found and not self.overwrite:
            raise self._taken()
        shutil.copymode(self.path, new)
        if self.is_store:  # a folder cannot be replaced in one step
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


def _clear_after_failure(work: Path, new: Path) -> None:
    """Free the disk at once, so that another try can use it."""
    if new.is_file() and new.stat().st_nlink == 1:
        os.truncate(new, 0)  # if HDF5 could not close it, deleting it frees nothing
    # Writes that are still under way bring the folder back, as Zarr's make their own parents.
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
