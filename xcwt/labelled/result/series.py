"""Recovers the series that was transformed, for the sums and fits that need it in place of the coefficients."""

from __future__ import annotations

import xarray as xr

from ...chunked import mapping
from . import unedited
from .inverse import inverse_values
from .result import RESIDUALS, Result


def whole_series(result: Result, purpose: str) -> xr.Variable:
    """Return the series, (..., time), in the chunks of a transform. `purpose` names the caller in the error message."""
    series = unedited.series_behind(result)
    if series is not None and result.has_all_scales:
        return series
    if not result.has_all_scales or not result.unbroken_grid().is_whole:
        raise ValueError(f"{purpose} needs every scale and time of the transform; test first, and select afterwards")
    values = inverse_values(result, None, None, True, "auto")
    dims = (*(dim for dim in values.dims if dim != result.dim), result.dim)
    data = (values if values.chunks else values.compute()).data
    return xr.Variable(dims, mapping.by_series(data, result.recipe.spec, time=values.dims.index(result.dim)))


def fluctuations(result: Result) -> xr.Variable | None:
    """Return the series minus its `lowpass` residual; None if the result lacks the variables or the times for that."""
    is_single_integral = result.recipe.options.weights is not None
    if not all(map(result.has, RESIDUALS)) or not (is_single_integral or result.unbroken_grid().is_whole):
        return None
    without_lowpass = Result(result.ds.assign(lowpass=xr.zeros_like(result.ds["lowpass"])), result.action)
    return inverse_values(without_lowpass, None, None, True, "direct")
