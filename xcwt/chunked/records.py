"""Maps functions of whole records, their ends and their gaps, over blocks of series."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import dask.array
import numpy as np
from numpy.typing import DTypeLike

from ..core.spec import Spec
from ..core.threads import serial_blas
from ..stats.records import Records, Rows
from .bounded import bounded, large_joins
from .mapping import Array, blockwise, is_lazy, lazy_by_series, scale_chunks


@dataclass(frozen=True)
class Inputs:
    """What `Records` are made from. The arrays have the same series."""

    planes: Mapping[str, Array]  # (..., time)
    numbers: Mapping[str, Array]  # (...)
    spec: Spec
    rows: Rows

    @property
    def is_lazy(self) -> bool:
        return any(map(is_lazy, (*self.planes.values(), *self.numbers.values())))

    def task(self, function: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
        """The function, taking blocks in the order of `blocks` where it took `Records`."""
        return partial(_on_records, function, (*self.planes, *self.numbers), self.spec, self.rows)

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
    function: Callable[..., np.ndarray], names: tuple[str, ...], spec: Spec, rows: Rows, *blocks: np.ndarray
) -> np.ndarray:
    """Blocks before the named ones are passed on as they are."""
    others, named = blocks[: -len(names)], blocks[-len(names) :]
    return function(*others, Records(dict(zip(names, map(np.asarray, named), strict=True)), spec, rows))


def cube(function: Callable[..., np.ndarray], inputs: Inputs, scales: np.ndarray, dtype: DTypeLike) -> Array:
    """Apply ``function(scales, records)``, which gives (scale, ..., time)."""
    task = inputs.task(function)
    if not inputs.is_lazy:
        return task(scales, *inputs.in_memory())
    lazy_scales = dask.array.from_array(scales, (scale_chunks(inputs.spec, scales.size),))
    return blockwise(task, "records", "s*t", dtype, (lazy_scales, "s"), *inputs.blocks())


def by_scale(function: Callable[..., np.ndarray], inputs: Inputs, results: int, scales: int) -> Array:
    """Apply ``function(records)``, which gives (result, ..., scale)."""
    task = inputs.task(function)
    if not inputs.is_lazy:
        return task(*inputs.in_memory())
    # Time is one chunk, so the scales can take its place.
    return blockwise(task, "null", "k*t", float, *inputs.blocks(), k=results, t=scales)
