"""Turns the arrays of the core, whose last axis is time, into variables with the input's order of dimensions."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import xarray as xr

from ..chunked.mapping import Array

Dims = tuple[Hashable, ...]


def ordered_variable(data: Array, dims: Dims, order: Dims, **attrs: str) -> xr.Variable:
    """Return a variable whose dimensions follow `order`, after any that it does not list."""
    unlisted = [dim for dim in dims if dim not in order]
    listed = [dim for dim in order if dim in dims]
    final = unlisted + listed
    axes = [dims.index(dim) for dim in final]
    return xr.Variable(final, data.transpose(axes), attrs)


def missing_in(series: Array) -> Array:
    """Return where series from `inputs.on_grid` have no value."""
    return ~np.isfinite(series)


def presence(missing: Array, dims: Dims, order: Dims, **attrs: str) -> dict[str, xr.Variable]:
    """Return the variables `missing` and `present`."""
    # Without keepdims, the count of a lone series would be a scalar and not an array.
    count = (~missing).sum(axis=-1, keepdims=True, dtype=np.int32)[..., 0]
    return {
        "missing": ordered_variable(missing, dims, order, long_name="input value is missing", units="1", **attrs),
        "present": ordered_variable(count, dims[:-1], order, long_name="number of values present", units="1", **attrs),
    }
