"""Turns the arrays of the core, whose last axis is time, into variables with the input's order of dimensions."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ...chunked import mapping
from ...chunked.mapping import Array
from ..inputs.arguments import Dims

Variables = dict[str, xr.Variable]


def ordered_variable(data: Array, dims: Dims, order: Dims, **attrs: str) -> xr.Variable:
    """Return `data`, which has `dims`, as a variable transposed to `order`. Unlisted dimensions come first."""
    unlisted = [dim for dim in dims if dim not in order]
    listed = [dim for dim in order if dim in dims]
    final = unlisted + listed
    axes = [dims.index(dim) for dim in final]
    return xr.Variable(final, data.transpose(axes), attrs)


def as_leaves(variables: Variables) -> Variables:
    """Return the variables, with their data as `mapping.as_leaves` gives them."""
    copies = {name: variable.copy(deep=False) for name, variable in variables.items()}
    leaves = mapping.as_leaves([variable.data for variable in copies.values()])
    for variable, leaf in zip(copies.values(), leaves, strict=True):
        variable.data = leaf
    return copies


def is_in_memory(variable: xr.Variable) -> bool:
    """Return whether a variable is neither chunked nor still in its file. xarray has no public way to ask."""
    return bool(variable._in_memory)  # `tests/test_upstream.py` guards it


def missing_in(series: Array) -> Array:
    """Return the mask of missing values in series from `even_grid.on_grid`."""
    return ~np.isfinite(series)
