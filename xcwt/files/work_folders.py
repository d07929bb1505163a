"""The hidden folders in which outputs are written before they are put in place, and those that killed jobs left."""

from __future__ import annotations

import contextlib
import json
import os
import secrets
import socket
import zlib
from dataclasses import dataclass
from pathlib import Path

_NAME_SHOWN = 40  # characters of the output's name in the folder's, which must stay within 255 bytes
_SUFFIX = ".tmp"


def _prefix(target: Path) -> str:
    return f".xcwt-{target.name[:_NAME_SHOWN]}-{zlib.crc32(os.fsencode(target.name)):08x}-"


def _describe_process(pid: int) -> dict[str, object] | None:
    """What tells a process of this machine from every other, also from a later one with its number; None if dead."""
    import psutil

    with contextlib.suppress(psutil.Error):
        process = psutil.Process(pid)
        if process.status() != psutil.STATUS_ZOMBIE:
            return {"host": socket.gethostname(), "pid": pid, "started": process.create_time()}
    return None


@dataclass(frozen=True)
class WorkFolder:
    """A hidden folder beside an output. Its file `owner` names the process that is writing there."""

    path: Path

    @classmethod
    def create(cls, target: Path) -> WorkFolder:
        """Return a new folder. Unlike one from `mkdtemp`, it has the usual permissions, which the output inherits."""
        folder = cls(target.with_name(_prefix(target) + secrets.token_hex(4) + _SUFFIX))
        folder.path.mkdir()
        return folder

    @classmethod
    def all_for(cls, target: Path) -> list[WorkFolder]:
        """Return the folders of all the writes to a target that are running, or did not finish."""
        prefix = _prefix(target)
        try:
            names = os.listdir(target.parent)
        except PermissionError:  # one may be allowed to write to a folder, but not to list it
            return []
        return [cls(target.with_name(name)) for name in sorted(names) if name.startswith(prefix)]

    @property
    def new(self) -> Path:
        """Where the output is written."""
        return self.path / "new"

    @property
    def old(self) -> Path:
        """Where a store that is being replaced waits until the new one is in its place."""
        return self.path / "old"

    def take(self) -> None:
        """Make this process the owner."""
        (self.path / "owner").write_text(json.dumps(_describe_process(os.getpid())))

    def release(self) -> None:
        """Leave the folder for another write to take."""
        (self.path / "owner").unlink(missing_ok=True)

    def _owner(self) -> dict[str, object]:
        with contextlib.suppress(OSError, ValueError, TypeError):
            return dict(json.loads((self.path / "owner").read_text()))
        return {}

    @property
    def is_in_use(self) -> bool:
        """Whether its owner is running on this machine. Of an owner on another, nothing is known."""
        owner = self._owner()
        pid = owner.get("pid")
        return isinstance(pid, int) and owner == _describe_process(pid)

    @property
    def was_taken_over(self) -> bool:
        """Whether another process has made itself the owner."""
        owner = self._owner()
        return bool(owner) and (owner.get("host"), owner.get("pid")) != (socket.gethostname(), os.getpid())
