"""The series behind a transform, for the sums and fits that are better taken from it than from coefficients."""

from __future__ import annotations

import xarray as xr

from ...chunked import mapping
from . import unedited
from .inverse import inverse_values
from .result import RESIDUALS, Result


def whole_series(result: Result, purpose: str) -> xr.Variable:
    """Return the series, with time last and in the chunks of a transform. `purpose` says what needs them."""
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
    """Return the series without their trends and slowest parts; None if what is left of a result cannot give them."""
    is_local = result.recipe.options.weights is not None
    if not all(map(result.has, RESIDUALS)) or not (is_local or result.unbroken_grid().is_whole):
        return None
    without_lowpass = Result(result.ds.assign(lowpass=xr.zeros_like(result.ds["lowpass"])), result.action)
    return inverse_values(without_lowpass, None, None, True, "direct")
