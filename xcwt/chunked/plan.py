"""Chooses the input's chunks by the size of the output, which is many times larger and which Dask cannot foresee."""

from __future__ import annotations

import math

import dask
import dask.array
import numpy as np
from dask.utils import parse_bytes
from numpy.typing import DTypeLike

# Each chunk of scales detrends and fills its series again, so larger chunks repeat less work. Smaller chunks waste
# less when the user selects a few scales.
SCALES_PER_CHUNK = 16
# Time chunks are joined in one rechunking stage if that cuts the input into at most this many pieces. More stages need
# fewer tasks, but each moves the data again, and computing one station then reads its neighbours too.
_MOST_PIECES = 20_000

Chunks = tuple[tuple[int, ...], ...]


def meta_of(ndim: int, dtype: DTypeLike) -> np.ndarray:
    """Return Dask's `meta`: an empty array of a function's output type, which spares Dask a trial call."""
    return np.empty((0,) * ndim, dtype)


def chunk_limit() -> int:
    """Return Dask's `array.chunk-size` in bytes."""
    return int(parse_bytes(dask.config.get("array.chunk-size")))


def chunk_target() -> int:
    """Return the bytes that a chunk may fill: half the limit.

    The other half is room for the copies that reducing or writing a chunk makes.
    """
    return chunk_limit() // 2


def _ceil_div(size: int, each: int) -> int:
    return (size + each - 1) // each


def _equal_chunks(size: int, most: int) -> tuple[int, ...]:
    """Return the fewest chunk sizes, none over `most`, that add up to `size`. As in a file, only the last differs."""
    if size <= most:
        return (size,)
    fewest_pieces = _ceil_div(size, most)
    each = _ceil_div(size, fewest_pieces)
    count, rest = divmod(size, each)
    equal = (each,) * count
    return (*equal, rest) if rest else equal


def _piece_size(sizes: tuple[int, ...], most: int) -> int:
    """Return the size into which to split an axis' chunks: `most`, or a divisor of their sizes that is over half that.

    A size that divides every chunk but the last keeps the pieces equal, so a file can store them without a rechunk.
    """
    common = math.gcd(*sizes[:-1])  # 0 if there is only one chunk
    if common <= most:
        return most
    divisors = (size for size in range(most, most // 2, -1) if common % size == 0)
    return next(divisors, most)


def split(chunks: Chunks, budget: int) -> Chunks:
    """Return the chunks split, outer axes first, until none has more than `budget` elements. None are merged."""
    out: list[tuple[int, ...]] = []
    for sizes in reversed(chunks):  # inner axes spend the budget first, and so stay whole longest
        most = _piece_size(sizes, max(budget, 1))
        pieces = tuple(piece for size in sizes for piece in _equal_chunks(size, most))
        out.insert(0, pieces)
        budget //= max(*pieces, 1)
    return tuple(out)


def scale_chunks(count: int, bytes_per_scale: int) -> tuple[int, ...]:
    """Return the chunks of the scale axis, for one series that takes this many bytes at each scale."""
    fitting = chunk_target() // bytes_per_scale
    most = min(SCALES_PER_CHUNK, fitting)
    return _equal_chunks(count, max(most, 1))


def merged_chunks(sizes: tuple[int, ...], most: int) -> tuple[int, ...]:
    """Return an axis' chunk sizes with neighbours merged, up to the size `most`."""
    return _merge_axis((sum(sizes),), sizes, most)


def by_series(source: dask.array.Array, time: int, bytes_per_series: int) -> dask.array.Array:
    """Return `source` with the axis `time` last, in chunks of whole series whose output fits `chunk_target`."""
    target = chunk_target()
    series_chunks = tuple(sizes for axis, sizes in enumerate(source.chunks) if axis != time)
    final = split(series_chunks, target // bytes_per_series)

    # First join the time chunks into slabs: chunks of whole series whose input fills the target. Cutting every input
    # chunk straight into the final pieces would need far more tasks.
    input_bytes_per_series = source.shape[time] * source.dtype.itemsize
    slabs = _merge(series_chunks, final, target // input_bytes_per_series)
    slab_count = math.prod(len(sizes) for sizes in slabs)
    # Dask's threshold counts the pieces for each block, of the input and the output together.
    blocks = source.npartitions + slab_count
    pieces_per_block = max(_MOST_PIECES // blocks, dask.config.get("array.rechunk.threshold"))

    # The method is "tasks", since "p2p" would tie the graph to a cluster. The rechunk precedes the transpose, so that
    # Dask can read only the selected series from the file.
    slabs_with_time = (*slabs[:time], -1, *slabs[time:])
    joined = source.rechunk(
        slabs_with_time, threshold=pieces_per_block, block_size_limit=chunk_target(), method="tasks"
    )
    return dask.array.moveaxis(joined, time, -1).rechunk((*final, -1), method="tasks")


def _merge(original: Chunks, fine: Chunks, budget: int) -> Chunks:
    """Return the `fine` chunks with neighbours merged up to `budget` elements, within the `original` chunks."""
    largest_fine = math.prod(max(sizes) for sizes in fine)
    growth_left = budget // max(largest_fine, 1)  # the factor by which a chunk may still grow
    out: list[tuple[int, ...]] = []
    for coarse, sizes in zip(reversed(original), reversed(fine), strict=True):
        joined = _merge_axis(coarse, sizes, most=max(growth_left, 1) * max(sizes))
        out.insert(0, joined)
        growth = _ceil_div(max(joined), max(*sizes, 1))
        growth_left //= max(growth, 1)
    return tuple(out)


def _merge_axis(coarse: tuple[int, ...], fine: tuple[int, ...], most: int) -> tuple[int, ...]:
    """Return the `fine` sizes merged up to `most`, but never across an edge of the `coarse` chunks."""
    edges = set(np.cumsum(coarse).tolist())
    joined = [0]
    position = 0
    for size in fine:
        must_end = position in edges or joined[-1] + size > most
        if joined[-1] and must_end:
            joined.append(0)
        joined[-1] += size
        position += size
    return tuple(joined)
