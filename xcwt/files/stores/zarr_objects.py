"""Any of zarr's stores as `Objects`, and so any URL that fsspec knows.

A store's methods are coroutines, and its connections belong to zarr's own event loop. zarr has no public name for
the function that runs a coroutine there, so `tests/test_upstream.py` guards the two imports from `zarr.core`.
"""

from __future__ import annotations

import asyncio
import re
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

import fsspec
from zarr.abc.store import RangeByteRequest, Store
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import sync
from zarr.storage import FsspecStore, LocalStore, MemoryStore

from .. import locations
from ..locations import Location, StorageOptions
from .objects import Head

_REQUESTS_AT_ONCE = 64  # enough to hide a service's latency, and far below the usual limit of 1,024 open files

Item = TypeVar("Item")
Answer = TypeVar("Answer")


def as_store(location: Location, storage_options: StorageOptions) -> Store:
    """Return the zarr store for a URL or a store object."""
    if isinstance(location, Store):
        return location
    if isinstance(location, dict):
        return MemoryStore(location)
    if isinstance(location, fsspec.FSMap):
        if hasattr(FsspecStore, "from_mapper"):  # which zarr 3.0.8 lacks
            return FsspecStore.from_mapper(location)
        return as_store(location.fs.unstrip_protocol(location.root), location.fs.storage_options)
    if not locations.is_url(location):
        raise TypeError(f"a {type(location).__name__} cannot hold a Zarr store; give a path, a URL or a zarr Store")
    if location.startswith("file://"):  # fsspec's local files make no folders
        return LocalStore(fsspec.url_to_fs(location)[1])
    without_last_slash = re.sub(r"(?<=[^:/])/+$", "", location)  # but "reference://" is a whole URL
    with locations.reaching(location):
        return FsspecStore.from_url(without_last_slash, dict(storage_options or {}))


def forget_listings(store: Store) -> None:
    """Make a store look again. fsspec remembers what it has listed, and knows nothing of other processes' writes."""
    if isinstance(store, FsspecStore):
        store.fs.invalidate_cache()


def _for_each(request: Callable[[Item], Awaitable[Answer]], items: Iterable[Item]) -> list[Answer]:
    """Make a request for each item, several at once."""

    async def together(batch: list[Item]) -> list[Answer]:
        return await asyncio.gather(*map(request, batch))

    answers: list[Answer] = []
    remaining = iter(items)
    while batch := list(islice(remaining, _REQUESTS_AT_ONCE)):
        answers += sync(together(batch))
    return answers


@dataclass(frozen=True, eq=False)
class StoreObjects:
    """The `Objects` in a zarr store."""

    store: Store
    name: str

    def __str__(self) -> str:
        return self.name

    def get(self, key: str) -> bytes | None:
        with locations.reaching(self):
            found = sync(self.store.get(key, default_buffer_prototype()))
        return None if found is None else found.to_bytes()

    def put(self, objects: Mapping[str, bytes]) -> None:
        buffer = default_buffer_prototype().buffer
        with locations.reaching(self):
            _for_each(lambda key: self.store.set(key, buffer.from_bytes(objects[key])), objects)

    def delete(self, keys: Iterable[str]) -> None:
        with locations.reaching(self):
            _for_each(self.store.delete, keys)

    def delete_folders(self, folders: Iterable[str]) -> None:
        """Delete some keys with all that lies under them."""
        with locations.reaching(self):
            _for_each(self.store.delete_dir, folders)

    def names(self, folder: str) -> set[str]:
        async def listed() -> set[str]:
            return {name async for name in self.store.list_dir(folder) if name}

        forget_listings(self.store)
        with locations.reaching(self):
            return sync(listed())

    def heads(self, keys: Sequence[str], count: int) -> list[Head]:
        async def head(key: str) -> Head:
            size = await self.store.getsize(key)
            start = await self.store.get(key, default_buffer_prototype(), RangeByteRequest(0, count)) if size else None
            return Head(b"" if start is None else start.to_bytes(), size)

        with locations.reaching(self):
            return _for_each(head, keys)


def versions_under(store: Store, folder: str) -> list[tuple[str, str]]:
    """Return the name and the version of each file under a key; nothing if the store does not keep versions."""
    if isinstance(store, LocalStore):
        found = fsspec.filesystem("file").find(str(store.root / folder), detail=True)
    elif isinstance(store, FsspecStore) and not locations.is_on_the_web(store.path):
        forget_listings(store)
        with locations.reaching(store.path):
            # The coroutines of an asynchronous fsspec file system have a leading underscore, and are public.
            found = sync(store.fs._find(f"{store.path}/{folder}", detail=True))
    else:
        return []
    return locations.versions_in(found)
