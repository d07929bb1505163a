"""Applies a function of NumPy arrays to variables: at once if they are in memory, and lazily if any is chunked."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

Argument = tuple[xr.Variable, list[Hashable]]  # a variable, and the dimensions that a function needs whole and last


def elementwise(
    function: Callable[..., np.ndarray], *arguments: xr.Variable, dtype: DTypeLike = float, scales: int = 0
) -> xr.Variable:
    """Return the outcome of a function whose arguments broadcast. If `scales`, it adds a last axis of that length."""
    output: dict[Hashable, int] = {"scale": scales} if scales else {}
    return along_dims(function, *((argument, []) for argument in arguments), output=output, dtype=dtype)


def along_dims(
    function: Callable[..., np.ndarray], *arguments: Argument, output: dict[Hashable, int], dtype: DTypeLike = float
) -> xr.Variable:
    """Return the outcome of a function that works along some dimensions of each argument, such as ``["scale"]``.

    The function gets those dimensions as its last axes. It replaces them by the axes in `output`, which gives their
    names and lengths, and is empty for a reduction to one number a series.
    """
    applied: xr.Variable = xr.apply_ufunc(
        partial(_as_type, function, dtype),
        *(one.chunk(dict.fromkeys(dims, -1)) if one.chunks and dims else one for one, dims in arguments),
        input_core_dims=[dims for _, dims in arguments],
        output_core_dims=[list(output)],
        dask="parallelized",
        # The arguments may be chunked differently along the dimensions that they share.
        dask_gufunc_kwargs={"output_sizes": output, "meta": np.empty(0, dtype), "allow_rechunk": True},
        keep_attrs=False,
    )
    return applied


def fields_of(stacked: xr.Variable) -> list[xr.Variable]:
    """Return the several outcomes of one function, which it has stacked along a dimension called "field"."""
    return [stacked.isel(field=place) for place in range(stacked.sizes["field"])]


def _as_type(function: Callable[..., np.ndarray], dtype: DTypeLike, *blocks: np.ndarray) -> np.ndarray:
    return np.asarray(function(*blocks), dtype)
