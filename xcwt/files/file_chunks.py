"""Chooses the chunks in which a file or a store holds a variable."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import xarray as xr

from ..chunked import plan
from ..chunked.mapping import Array

# The size of a file's chunks, for data in memory. Larger ones mean fewer writes, but more to read for one station.
_EAGER_CHUNK_BYTES = 4 * 2**20


class Chunked(NamedTuple):
    """A variable's data, ready to be written."""

    data: Array  # if it is lazy, in chunks of one size
    file_chunks: tuple[int, ...]  # the same as those, but of one scale each


def chunked(variable: xr.Variable, time: Hashable | None) -> Chunked:
    """Return a variable with its chunks."""
    if variable.chunks is not None:
        data = variable.data.rechunk(variable.data.chunksize, method="tasks")
        sizes = dict(zip(variable.dims, data.chunksize, strict=True))
    else:
        data = variable.values
        sizes = _eager_chunks(variable, time)
    if time in sizes and "scale" in sizes:
        sizes["scale"] = 1
    file_chunks = tuple(max(size, 1) for size in sizes.values())  # even along an empty dimension
    return Chunked(data, file_chunks)


def _eager_chunks(variable: xr.Variable, time: Hashable | None) -> dict[Hashable, int]:
    """Chunks of as many whole series as fit `_EAGER_CHUNK_BYTES` at one scale."""
    series_dims = [dim for dim in variable.dims if dim not in (time, "scale")]
    bytes_per_series = variable.dtype.itemsize * variable.sizes.get(time, 1)
    unsplit = tuple((variable.sizes[dim],) for dim in series_dims)
    chunks = plan.split(unsplit, _EAGER_CHUNK_BYTES // bytes_per_series)
    sizes = dict(variable.sizes)
    for dim, pieces in zip(series_dims, chunks, strict=True):
        sizes[dim] = pieces[0]
    return sizes
