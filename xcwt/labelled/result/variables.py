"""Turns the arrays of the core, whose last axis is time, into variables with the input's order of dimensions."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import xarray as xr

from ...chunked import mapping
from ...chunked.mapping import Array
from ..inputs.arguments import Dims
from ..inputs.options import CheckedOptions
from . import seal
from .kinds import SEAL

Labeller = Callable[[Array, Dims, str, str], xr.Variable]  # takes data, their dimensions, a long name and a unit
Variables = dict[str, xr.Variable]


def ordered_variable(data: Array, dims: Dims, order: Dims, **attrs: str) -> xr.Variable:
    """Return a variable whose dimensions follow `order`, after any that it does not list."""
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
    """Return where series from `inputs.on_grid` have no value."""
    return ~np.isfinite(series)


def of_record(
    missing: Array, edge_ratio: Array, offset: Array, checked: CheckedOptions, dims: Dims, variable: Labeller
) -> Variables:
    """Return the variables that describe each series' record, and the seal."""
    length = missing.shape[-1]

    def per_series(values: Array, long_name: str) -> xr.Variable:
        # The values have kept a time axis, without which those of a lone series would be a scalar and not an array.
        return variable(values[..., 0], dims[:-1], long_name, "1")

    count = (~missing).sum(axis=-1, keepdims=True, dtype=np.int32)
    start, stop = mapping.span(missing, checked.spec.circular)
    variables = {
        "missing": variable(missing, dims, "input value is missing", "1"),
        "present": per_series(count, "number of values present"),
        "record_start": per_series(start, "row of the first value"),
        "record_stop": per_series(stop, "row after the last value"),
        "edge_ratio": variable(edge_ratio, dims[:-1], "mean squared step at the record's ends, over the variance", "1"),
        SEAL: variable(seal.values(edge_ratio, checked, length), dims, seal.LONG_NAME, "1"),
    }
    if checked.spec.detrend is None and checked.spec.boundary == "zero":  # only then does a mean make a step
        variables["mean_left_in"] = variable(offset, dims[:-1], "mean that was left in, in standard errors", "1")
    return variables
