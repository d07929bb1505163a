"""Maps functions of whole records, their ends and their gaps, over blocks of series."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from operator import getitem
from typing import Any

import dask.array
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import DTypeLike

from ..core.spec import Spec
from ..core.threads import serial_blas
from ..stats.gaps.records import Records, Rows
from . import plan
from .bounded import bounded, large_joins
from .mapping import Array, blockwise, is_lazy, lazy_by_series, scale_chunks

Sizes = tuple[int, ...]  # of the chunks along one axis


@dataclass(frozen=True)
class RecordArrays:
    """What `Records` are made from. The arrays have the same series."""

    planes: Mapping[str, Array]  # (..., time)
    numbers: Mapping[str, Array]  # (...)
    spec: Spec
    rows: Rows
    axes: tuple[str, ...]

    @property
    def is_lazy(self) -> bool:
        return any(map(is_lazy, (*self.planes.values(), *self.numbers.values())))

    def task(self, function: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
        """The function, taking blocks in the order of `blocks` where it took `Records`."""
        return partial(_on_records, function, (*self.planes, *self.numbers), (self.spec, self.rows, self.axes))

    def in_memory(self) -> list[np.ndarray]:
        return [np.asarray(array) for array in (*self.planes.values(), *self.numbers.values())]

    def blocks(self) -> list[tuple[Array, str]]:
        """The arrays in chunks of whole series, with their axes as `blockwise` spells them."""
        planes = [dask.array.asarray(plane) for plane in self.planes.values()]
        chunks = lazy_by_series(planes[0], self.spec).chunks
        whole = [lazy_by_series(plane, self.spec).rechunk(chunks, method="tasks") for plane in planes]
        joins = [join for plane in planes for join in large_joins(plane, -1)]
        numbers = [dask.array.asarray(array).rechunk(chunks[:-1], method="tasks") for array in self.numbers.values()]
        return [*((plane, "*t") for plane in bounded(whole, joins)), *((array, "*") for array in numbers)]


@serial_blas
def _on_records(
    function: Callable[..., np.ndarray],
    names: tuple[str, ...],
    setting: tuple[Spec, Rows, tuple[str, ...]],
    *blocks: np.ndarray,
) -> np.ndarray:
    """Blocks before the named ones are passed on as they are."""
    others, named = blocks[: -len(names)], blocks[-len(names) :]
    return function(*others, Records(dict(zip(names, map(np.asarray, named), strict=True)), *setting))


def cube(function: Callable[..., np.ndarray], inputs: RecordArrays, scales: np.ndarray, dtype: DTypeLike) -> Array:
    """Apply ``function(scales, records)``, which gives (scale, ..., time)."""
    task = inputs.task(function)
    if not inputs.is_lazy:
        return task(scales, *inputs.in_memory())
    lazy_scales = dask.array.from_array(scales, (scale_chunks(inputs.spec, scales.size),))
    return blockwise(task, "records", "s*t", dtype, (lazy_scales, "s"), *inputs.blocks())


def is_significant(function: Callable[..., np.ndarray], inputs: RecordArrays, plain: Array, coef: Array) -> Array:
    """Apply ``function(rows, plain, coef, records)``, which gives a mask like `coef`, (scale, ..., time).

    `plain` is (scale, ...). Lazy coefficients must have time in one chunk.
    """
    task = inputs.task(function)
    rows = np.arange(len(coef))
    if not (inputs.is_lazy or is_lazy(plain) or is_lazy(coef)):
        return task(rows, np.asarray(plain), np.asarray(coef), *inputs.in_memory())
    records = inputs.blocks()
    first_plane = dask.array.asarray(records[0][0])
    by_scale = scale_chunks(inputs.spec, rows.size)
    lazy_coef = coef if is_lazy(coef) else dask.array.from_array(coef, (by_scale, *first_plane.chunks))
    leading = _by_scale(plain, lazy_coef.chunks[0])
    return blockwise(task, "significant", "s*t", bool, *leading, (lazy_coef, "s*t"), *records)


def is_significant_from_series(
    function: Callable[..., np.ndarray], inputs: RecordArrays, plain: Array, series: dask.array.Array, by_scale: Sizes
) -> Array:
    """Like `is_significant`, with the series in place of their coefficients, whose scales have the chunks `by_scale`.

    A mask is far smaller than the coefficients, so a task takes several such chunks, and prepares its series once.
    It holds no cube but that mask, which may therefore fill the whole of Dask's limit.
    """
    bytes_per_scale = int(math.prod(series.chunksize))
    leading = _by_scale(plain, plan.joined(by_scale, plan.chunk_limit() // max(bytes_per_scale, 1)))
    mask = blockwise(inputs.task(function), "significant", "s*t", bool, *leading, (series, "*t"), *inputs.blocks())
    return _in_views(mask, by_scale)


def _in_views(cube: dask.array.Array, by_scale: Sizes) -> dask.array.Array:
    """Split the chunks of the first axis. The pieces are views, where `rechunk` would copy them."""
    name = "xcwt-views-" + tokenize(cube.name, by_scale)
    block_starts = np.cumsum([0, *cube.chunks[0]]).tolist()
    piece_starts = np.cumsum([0, *by_scale]).tolist()
    tasks: dict[Any, tuple] = {}
    for piece, size in enumerate(by_scale):
        block = bisect_right(block_starts, piece_starts[piece]) - 1
        first = piece_starts[piece] - block_starts[block]
        for others in np.ndindex(cube.numblocks[1:]):
            tasks[name, piece, *others] = (getitem, (cube.name, block, *others), slice(first, first + size))
    graph = HighLevelGraph({**cube.dask.layers, name: tasks}, {**cube.dask.dependencies, name: {cube.name}})
    return dask.array.Array(graph, name, (by_scale, *cube.chunks[1:]), meta=plan.meta_of(cube.ndim, cube.dtype))


def _by_scale(plain: Array, sizes: Sizes) -> list[tuple[Array, str]]:
    """The rows of the scales, and an array that is (scale, ...), in these chunks of scales."""
    rows = dask.array.from_array(np.arange(len(plain)), (sizes,))
    return [(rows, "s"), (dask.array.asarray(plain).rechunk({0: sizes}, method="tasks"), "s*")]


def by_scale(function: Callable[..., np.ndarray], inputs: RecordArrays, results: int, scales: int) -> Array:
    """Apply ``function(records)``, which gives (result, ..., scale)."""
    task = inputs.task(function)
    if not inputs.is_lazy:
        return task(*inputs.in_memory())
    # Time is one chunk, so the scales can take its place.
    return blockwise(task, "null", "k*t", float, *inputs.blocks(), k=results, t=scales)
