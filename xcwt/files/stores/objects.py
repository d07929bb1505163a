"""What the writer needs of the place that holds a store, and a folder as such a place."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol

# No reader takes a folder or a prefix without `GROUP` for a store, so writing it marks the store as complete.
GROUP = ".zgroup"
ATTRIBUTES = ".zattrs"
CONSOLIDATED = ".zmetadata"


class Head(NamedTuple):
    """The first bytes of an object, and its whole size."""

    start: bytes
    size: int


class Objects(Protocol):
    """Bytes under keys such as "coef_real/0.3.0". It can be sent to a worker, and its `str` names it in messages."""

    def get(self, key: str) -> bytes | None:
        """Return an object, or None if there is none."""

    def put(self, objects: Mapping[str, bytes]) -> None:
        """Write some objects, in any order."""

    def delete(self, keys: Iterable[str]) -> None:
        """Delete those of some objects that exist."""

    def names(self, folder: str) -> set[str]:
        """Return the names directly under a key, as they are now. The root's key is ""."""

    def heads(self, keys: Sequence[str], count: int) -> list[Head]:
        """Return the first `count` bytes, and the size, of each of some objects."""


@dataclass(frozen=True)
class Folder:
    """The `Objects` in a folder. It never creates that folder, so a late task cannot bring back a deleted one."""

    root: Path

    def __str__(self) -> str:
        return str(self.root)

    def get(self, key: str) -> bytes | None:
        try:
            return (self.root / key).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def put(self, objects: Mapping[str, bytes]) -> None:
        for folder in {key.rpartition("/")[0] for key in objects} - {""}:
            (self.root / folder).mkdir(exist_ok=True)
        for key, data in objects.items():
            path = self.root / key
            unfinished = path.with_name(f".{uuid.uuid4().hex}.partial")  # a file gets its own name only when whole
            unfinished.write_bytes(data)
            unfinished.replace(path)

    def delete(self, keys: Iterable[str]) -> None:
        for key in keys:
            (self.root / key).unlink(missing_ok=True)

    def names(self, folder: str) -> set[str]:
        try:
            return set(os.listdir(self.root / folder))
        except (FileNotFoundError, NotADirectoryError):
            return set()

    def heads(self, keys: Sequence[str], count: int) -> list[Head]:
        heads = []
        for key in keys:
            with (self.root / key).open("rb", buffering=0) as file:
                heads.append(Head(file.read(count), os.fstat(file.fileno()).st_size))
        return heads
