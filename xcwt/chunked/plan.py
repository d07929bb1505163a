"""Chooses chunks by the size of the output, which Dask cannot see coming."""

from __future__ import annotations

import math

import dask
import dask.array
import numpy as np
from dask.utils import parse_bytes

SCALES_PER_CHUNK = 16
# A join of up to so many pieces is made in one stage. More stages need fewer tasks, but each moves the data again,
# and one station then needs its neighbours too.
_MOST_PIECES = 20_000

Chunks = tuple[tuple[int, ...], ...]


def chunk_limit() -> int:
    """Return Dask's `array.chunk-size` in bytes."""
    return int(parse_bytes(dask.config.get("array.chunk-size")))


def _even(size: int, most: int) -> tuple[int, ...]:
    """Equal pieces and a smaller last one, as files are chunked."""
    if size <= most:
        return (size,)
    count, rest = divmod(size, each := -(-size // -(-size // most)))
    return (each,) * count + (rest,) * (rest > 0)


def split(chunks: Chunks, budget: int) -> Chunks:
    """Split chunks until none has more than `budget` elements, outer axes first. They are never merged."""
    out: list[tuple[int, ...]] = []
    for sizes in reversed(chunks):
        # A size that divides the chunks keeps them all equal, which a file can take without a rechunk.
        most, common = max(budget, 1), math.gcd(*sizes[:-1] or sizes)
        if len(sizes) > 1 and common > most:
            most = next((n for n in range(most, most // 2, -1) if common % n == 0), most)
        out.insert(0, tuple(piece for size in sizes for piece in _even(size, most)))
        budget //= max(*out[0], 1)
    return tuple(out)


def scale_chunks(count: int, bytes_per_scale: int) -> tuple[int, ...]:
    """Return the chunks of the scale axis, for one series that takes this many bytes at each scale."""
    return _even(count, max(min(SCALES_PER_CHUNK, chunk_limit() // 2 // bytes_per_scale), 1))


def by_series(source: dask.array.Array, time: int, bytes_per_series: int) -> dask.array.Array:
    """Put the axis `time` last, and in each chunk so few whole series that their output fills half the chunk size.

    The other half is room for the copies that reducing or writing a chunk makes.
    """
    others = tuple(sizes for axis, sizes in enumerate(source.chunks) if axis != time)
    half_limit, series_bytes = chunk_limit() // 2, source.shape[time] * source.dtype.itemsize
    final = split(others, half_limit // bytes_per_series)
    # Join time into slabs of full size first: cutting every input chunk into final pieces needs far more tasks.
    slabs = _merge(others, final, half_limit // series_bytes)
    # By tasks, since a p2p rechunk would tie the graph to a cluster. Before the transpose, so that when few
    # series are wanted, Dask can push their slices into the read.
    blocks = source.npartitions + math.prod(map(len, slabs))
    pieces_per_block = max(_MOST_PIECES // blocks, dask.config.get("array.rechunk.threshold"))
    joined = source.rechunk((*slabs[:time], -1, *slabs[time:]), threshold=pieces_per_block, method="tasks")
    return dask.array.moveaxis(joined, time, -1).rechunk((*final, -1), method="tasks")


def _merge(original: Chunks, fine: Chunks, budget: int) -> Chunks:
    """Join neighbouring `fine` chunks into ones of at most `budget` elements, within the `original` chunks."""
    out: list[tuple[int, ...]] = []
    budget //= math.prod(max(sizes) for sizes in fine) or 1
    for coarse, sizes in zip(reversed(original), reversed(fine), strict=True):
        most, walls = max(budget, 1) * max(sizes), set(np.cumsum(coarse).tolist())
        joined, position = [0], 0
        for size in sizes:
            if joined[-1] and (position in walls or joined[-1] + size > most):
                joined.append(0)
            joined[-1] += size
            position += size
        out.insert(0, tuple(joined))
        budget //= -(-max(joined) // max(*sizes, 1)) or 1
    return tuple(out)
