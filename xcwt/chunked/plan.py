"""Chooses chunks by the size of the output, which Dask cannot see coming."""

from __future__ import annotations

import math

import dask
import dask.array
import numpy as np
from dask.utils import parse_bytes
from numpy.typing import DTypeLike

# Each chunk of scales prepares its series again, so more scales repeat less work. Fewer waste less on a selection.
SCALES_PER_CHUNK = 16
# A join of up to so many pieces is made in one stage. More stages need fewer tasks, but each moves the data again,
# and one station then needs its neighbours too.
_MOST_PIECES = 20_000

Chunks = tuple[tuple[int, ...], ...]


def meta_of(ndim: int, dtype: DTypeLike) -> np.ndarray:
    """Return the empty array that tells Dask what a function returns, so that it need not call it to find out."""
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
    """How many pieces of length `each` it takes to cover `size`."""
    return (size + each - 1) // each


def _even(size: int, most: int) -> tuple[int, ...]:
    """Equal pieces and a smaller last one, as files are chunked."""
    if size <= most:
        return (size,)
    fewest_pieces = _ceil_div(size, most)
    each = _ceil_div(size, fewest_pieces)
    count, rest = divmod(size, each)
    equal = (each,) * count
    return (*equal, rest) if rest else equal


def _piece_size(sizes: tuple[int, ...], most: int) -> int:
    """The size to split an axis' chunks to: `most`, or a size over half of it that divides all but the last.

    Such a size keeps the chunks equal, which a file can take without a rechunk.
    """
    common = math.gcd(*sizes[:-1])  # 0 if there is only one chunk
    if common <= most:
        return most
    divisors = (size for size in range(most, most // 2, -1) if common % size == 0)
    return next(divisors, most)


def split(chunks: Chunks, budget: int) -> Chunks:
    """Split chunks until none has more than `budget` elements, outer axes first. They are never merged."""
    out: list[tuple[int, ...]] = []
    for sizes in reversed(chunks):  # inner axes spend the budget first, and so stay whole longest
        most = _piece_size(sizes, max(budget, 1))
        pieces = tuple(piece for size in sizes for piece in _even(size, most))
        out.insert(0, pieces)
        budget //= max(*pieces, 1)
    return tuple(out)


def scale_chunks(count: int, bytes_per_scale: int) -> tuple[int, ...]:
    """Return the chunks of the scale axis, for one series that takes this many bytes at each scale."""
    fitting = chunk_target() // bytes_per_scale
    most = min(SCALES_PER_CHUNK, fitting)
    return _even(count, max(most, 1))


def joined(sizes: tuple[int, ...], most: int) -> tuple[int, ...]:
    """Join neighbouring chunks of an axis, up to the size `most`."""
    return _merge_axis((sum(sizes),), sizes, most)


def by_series(source: dask.array.Array, time: int, bytes_per_series: int) -> dask.array.Array:
    """Put the axis `time` last, and in each chunk so few whole series that their output fits `chunk_target`."""
    target = chunk_target()
    series_chunks = tuple(sizes for axis, sizes in enumerate(source.chunks) if axis != time)
    final = split(series_chunks, target // bytes_per_series)

    # Join time into slabs of full size first: cutting every input chunk into final pieces needs far more tasks.
    input_bytes_per_series = source.shape[time] * source.dtype.itemsize
    slabs = _merge(series_chunks, final, target // input_bytes_per_series)
    slab_count = math.prod(len(sizes) for sizes in slabs)
    # Dask's threshold counts the pieces for each block, of the input and the output together.
    blocks = source.npartitions + slab_count
    pieces_per_block = max(_MOST_PIECES // blocks, dask.config.get("array.rechunk.threshold"))

    # By tasks, since a p2p rechunk would tie the graph to a cluster. Before the transpose, so that when few
    # series are wanted, Dask can push their slices into the read.
    slabs_with_time = (*slabs[:time], -1, *slabs[time:])
    joined = source.rechunk(
        slabs_with_time, threshold=pieces_per_block, block_size_limit=chunk_target(), method="tasks"
    )
    return dask.array.moveaxis(joined, time, -1).rechunk((*final, -1), method="tasks")


def _merge(original: Chunks, fine: Chunks, budget: int) -> Chunks:
    """Join neighbouring `fine` chunks into ones of at most `budget` elements, within the `original` chunks."""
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
    """Join `fine` sizes up to `most`, but never across an edge of the `coarse` ones."""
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
