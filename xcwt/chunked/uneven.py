"""Applies the weighted wavelet Z-transform (method="wwz") of unevenly sampled series to each block."""

from __future__ import annotations

from collections.abc import Callable

import dask.array
import numpy as np
from numpy.typing import DTypeLike

from . import plan
from .mapping import Array, blockwise, is_lazy


def by_series(x: Array, time: int, bytes_per_series: int) -> Array:
    """Return `x` with the axis `time` last, in chunks of whole series that each yield `bytes_per_series` of output."""
    if not is_lazy(x):
        return np.moveaxis(np.asarray(x), time, -1)
    return plan.by_series(x, time, bytes_per_series)


def cube(function: Callable[..., np.ndarray], series: Array, rows: np.ndarray, times: int, dtype: DTypeLike) -> Array:
    """Return ``function(rows, block)``, (scale, ..., time), computed for one chunk of scales at a time."""
    if not is_lazy(series):
        return function(rows, np.asarray(series))
    lazy_rows = dask.array.from_array(rows, (plan.scale_chunks(rows.size, times * np.dtype(dtype).itemsize),))
    return blockwise(function, "wwz", "s*t", dtype, (lazy_rows, "s"), (series, "*n"), t=times)


def along_samples(function: Callable[[np.ndarray], np.ndarray], series: Array, size: int, dtype: DTypeLike) -> Array:
    """Return ``function(series)``, (..., size), for a function that turns each series' samples into `size` values."""
    if not is_lazy(series):
        return function(np.asarray(series))
    return blockwise(function, "samples", "*t", dtype, (series, "*t"), t=size)
