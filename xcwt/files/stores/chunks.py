"""The chunks of an array in version 2 of Zarr's format: their keys, their bytes, and whether they are whole."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numcodecs
import numpy as np

from .objects import Head

Index = tuple[int, ...]  # of a chunk or a block, along each axis
Region = tuple[slice, ...]

# The default of zarr 2, which every reader of the format has. Its header holds its size, which shows a cut chunk.
COMPRESSOR = numcodecs.Blosc(cname="lz4", clevel=5, shuffle=numcodecs.Blosc.SHUFFLE)
HEADER_BYTES = 16
_SIZE_FIELD = slice(12, 16)  # in that header: the compressed size, as a little-endian integer


def is_whole(head: Head) -> bool:
    """Return whether a chunk that Blosc compressed has the size that its header states."""
    return head.size >= HEADER_BYTES and int.from_bytes(head.start[_SIZE_FIELD], "little") == head.size


def name_of(index: Index) -> str:
    """Return the name of a chunk within its array's folder."""
    return ".".join(map(str, index)) or "0"


@dataclass(frozen=True)
class ChunkGrid:
    """An array's division into pieces of one shape. Those at its far edges may be cut short."""

    shape: tuple[int, ...]
    piece: tuple[int, ...]

    def region(self, index: Index) -> Region:
        """Return the part of the array that a piece covers."""
        axes = zip(index, self.piece, self.shape, strict=True)
        return tuple(slice(number * size, min((number + 1) * size, length)) for number, size, length in axes)

    def indices(self, within: Region | None = None) -> Iterator[Index]:
        """Return the indices of the pieces that cover a region, or the whole array."""
        if within is None:
            within = tuple(slice(0, length) for length in self.shape)
        axes = zip(within, self.piece, strict=True)
        return itertools.product(*(range(part.start // size, -(-part.stop // size)) for part, size in axes))


def encoded(values: np.ndarray, chunk_shape: tuple[int, ...], dtype: np.dtype) -> bytes:
    """Return the bytes of a chunk. One at the array's edge is padded to the full shape, as the format demands."""
    padded = (np.empty if values.shape == chunk_shape else np.zeros)(chunk_shape, dtype)
    padded[tuple(map(slice, values.shape))] = values
    return bytes(COMPRESSOR.encode(padded.reshape(-1)))
