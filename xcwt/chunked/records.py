"""Applies functions that take `Records`, the description of each series' ends and gaps, to each block of series."""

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
    """The arrays from which each block's `Records` are built. All of them describe the same series."""

    planes: Mapping[str, Array]  # masks and counts, each (..., time)
    numbers: Mapping[str, Array]  # one value for each series, (...)
    spec: Spec
    rows: Rows  # where the result's times lie in the whole record
    axes: tuple[str, ...]  # the names of a vector's principal axes; empty for a real series

    @property
    def is_lazy(self) -> bool:
        return any(map(is_lazy, (*self.planes.values(), *self.numbers.values())))

    def task(self, function: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
        """Return a version of `function` that takes blocks, in the order of `blocks`, in place of `Records`."""
        return partial(_on_records, function, (*self.planes, *self.numbers), (self.spec, self.rows, self.axes))

    def in_memory(self) -> list[np.ndarray]:
        return [np.asarray(array) for array in (*self.planes.values(), *self.numbers.values())]

    def blocks(self) -> list[tuple[Array, str]]:
        """Return the arrays in chunks of whole series, each with the letters of its axes for `blockwise`."""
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
    """Return `function` of the leading blocks and of `Records`, which are built from the last blocks, one per name."""
    others, named = blocks[: -len(names)], blocks[-len(names) :]
    return function(*others, Records(dict(zip(names, map(np.asarray, named), strict=True)), *setting))


def cube(function: Callable[..., np.ndarray], inputs: RecordArrays, scales: np.ndarray, dtype: DTypeLike) -> Array:
    """Return ``function(scales, records)``, (scale, ..., time), computed for one chunk of scales at a time."""
    task = inputs.task(function)
    if not inputs.is_lazy:
        return task(scales, *inputs.in_memory())
    lazy_scales = dask.array.from_array(scales, (scale_chunks(inputs.spec, scales.size),))
    return blockwise(task, "records", "s*t", dtype, (lazy_scales, "s"), *inputs.blocks())


def is_significant(function: Callable[..., np.ndarray], inputs: RecordArrays, threshold: Array, coef: Array) -> Array:
    """Return the mask ``function(rows, threshold, coef, records)``, which like `coef` is (scale, ..., time).

    `threshold` is (scale, ...), and holds for a record without ends or gaps. Lazy `coef` must have time in one chunk.
    """
    task = inputs.task(function)
    rows = np.arange(len(coef))
    if not (inputs.is_lazy or is_lazy(threshold) or is_lazy(coef)):
        return task(rows, np.asarray(threshold), np.asarray(coef), *inputs.in_memory())
    records = inputs.blocks()
    first_plane = dask.array.asarray(records[0][0])
    by_scale = scale_chunks(inputs.spec, rows.size)
    lazy_coef = coef if is_lazy(coef) else dask.array.from_array(coef, (by_scale, *first_plane.chunks))
    leading = _threshold_inputs(threshold, lazy_coef.chunks[0])
    return blockwise(task, "significant", "s*t", bool, *leading, (lazy_coef, "s*t"), *records)


def is_significant_from_series(
    function: Callable[..., np.ndarray],
    inputs: RecordArrays,
    threshold: Array,
    series: dask.array.Array,
    by_scale: Sizes,
) -> Array:
    """Return the mask of `is_significant` from the series in place of `coef`. Its scales get the chunks `by_scale`.

    A mask is far smaller than the coefficients, so one task covers several chunks of scales and prepares its series
    only once. The mask is the task's only large array, and may therefore fill the whole of Dask's `array.chunk-size`.
    """
    bytes_per_scale = int(math.prod(series.chunksize))
    leading = _threshold_inputs(threshold, plan.merged_chunks(by_scale, plan.chunk_limit() // max(bytes_per_scale, 1)))
    mask = blockwise(inputs.task(function), "significant", "s*t", bool, *leading, (series, "*t"), *inputs.blocks())
    return _in_views(mask, by_scale)


def _in_views(cube: dask.array.Array, by_scale: Sizes) -> dask.array.Array:
    """Return `cube` with its first axis split into the chunks `by_scale`, as views. `rechunk` would make copies."""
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


def _threshold_inputs(threshold: Array, sizes: Sizes) -> list[tuple[Array, str]]:
    """Return the `blockwise` inputs for the scales' indices and for `threshold`, in chunks of `sizes` scales."""
    rows = dask.array.from_array(np.arange(len(threshold)), (sizes,))
    return [(rows, "s"), (dask.array.asarray(threshold).rechunk({0: sizes}, method="tasks"), "s*")]


def by_scale(function: Callable[..., np.ndarray], inputs: RecordArrays, results: int, scales: int) -> Array:
    """Return ``function(records)``, which is (result, ..., scale). `results` and `scales` are those axes' lengths."""
    task = inputs.task(function)
    if not inputs.is_lazy:
        return task(*inputs.in_memory())
    # Time is one chunk, so the scales can take its place.
    return blockwise(task, "null", "k*t", float, *inputs.blocks(), k=results, t=scales)
