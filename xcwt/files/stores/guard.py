"""A view of one of xcwt's stores that raises where zarr would fill in a lost chunk, or decode a cut one.

Each chunk is checked as it is read, so the check costs nothing at opening, however many chunks there are.
"""

from __future__ import annotations

from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from zarr.abc.store import ByteRequest, Store

from ..netcdf_reading import replaced
from . import chunks
from .objects import Head

if TYPE_CHECKING:
    from zarr.core.buffer import Buffer, BufferPrototype

_METADATA = (".zarray", ".zattrs", ".zgroup", ".zmetadata", "zarr.json")


@dataclass(frozen=True)
class ArrayInfo:
    """How a store holds one array."""

    dims: tuple[str, ...]
    grid: chunks.ChunkGrid
    fill: Literal["nan", "zero", "other"]  # what zarr reads in place of an absent chunk
    is_blosc: bool  # whether each of its objects is one Blosc buffer
    metadata: Any  # zarr's own


@dataclass(frozen=True)
class Checks:
    """What a `GuardedStore` checks the chunks of a group against."""

    name: str  # of the store, for messages
    prefix: str  # of the group's keys
    arrays: Mapping[str, ArrayInfo]
    as_opened: tuple[str, bytes] | None  # a key whose bytes change if the store is replaced; None if it cannot be
    # Takes the names of an array and of a chunk that it lacks, and says whether that may be read as the fill value.
    may_be_absent: Callable[[str, str], Awaitable[bool]] | None = None  # None lets any chunk be absent


def incomplete(location: object, detail: str) -> OSError:
    """Return the error for a store that has lost a part."""
    return OSError(f"the store {location} is incomplete: {detail}; copy it again, or compute it again")


class GuardedStore(Store):
    """A read-only store. It is no `WrapperStore`, to which a later zarr could add a way of reading that skips `get`."""

    supports_writes = False
    supports_partial_writes = False
    supports_deletes = False
    supports_listing = True

    def __init__(self, inner: Store, checks: Checks) -> None:
        super().__init__(read_only=True)
        self.inner = inner
        self._checks = checks

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GuardedStore) and self.inner == other.inner and self._checks is other._checks

    def __str__(self) -> str:
        return self._checks.name

    async def get(self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None) -> Buffer | None:
        checks = self._checks
        found = await self.inner.get(key, prototype, byte_range)
        name, _, chunk = key.removeprefix(checks.prefix).partition("/")
        if name not in checks.arrays or chunk in _METADATA:
            return found
        await self._refuse_if_replaced(prototype)  # after the read, so that a change during it is noticed too
        if found is None and checks.may_be_absent is not None and not await checks.may_be_absent(name, chunk):
            raise self._lacks(key)
        if found is not None and byte_range is None and checks.arrays[name].is_blosc:
            head = Head(found[: chunks.HEADER_BYTES].to_bytes(), len(found))
            if not chunks.is_whole(head):
                raise incomplete(self, f"its chunk {key} is cut short or damaged")
        return found

    async def _refuse_if_replaced(self, prototype: BufferPrototype) -> None:
        """An edited result may be saved over its own store. Reading that store again would apply the edit twice."""
        if self._checks.as_opened is not None:
            key, data = self._checks.as_opened
            now = await self.inner.get(key, prototype)
            if now is None or now.to_bytes() != data:
                raise replaced(self)

    def _lacks(self, key: str) -> OSError:
        error = incomplete(self, f"it lacks the chunk {key}")
        return OSError(
            f"{error}. xcwt 0.1 and xarray leave out chunks that are all NaN or zero; if you know that nothing is "
            "lost, put those back with xr.open_zarr(old).to_zarr(new, zarr_format=2, write_empty_chunks=True)"
        )

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    async def exists(self, key: str) -> bool:
        return await self.inner.exists(key)

    async def set(self, key: str, value: Buffer) -> None:
        raise PermissionError(f"{self} was opened for reading; save the result with w.cwt.to_zarr")

    async def delete(self, key: str) -> None:
        await self.set(key, None)  # type: ignore[arg-type]

    async def set_partial_values(self, key_start_values: Any) -> None:  # which zarr 3.0 demands
        await self.delete("")

    def list(self) -> AsyncIterator[str]:
        return self.inner.list()

    def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        return self.inner.list_prefix(prefix)

    def list_dir(self, prefix: str) -> AsyncIterator[str]:
        return self.inner.list_dir(prefix)
