"""The series behind a transform, for the sums and fits that are better taken from it than from coefficients."""

from __future__ import annotations

import xarray as xr

from ...chunked import mapping
from . import unedited
from .inverse import inverse_values
from .result import RESIDUALS, Result


def unedited_series(result: Result) -> xr.Variable | None:
    """Return `unedited.series_behind` of a result that has every scale.

    A sum of power can then be taken straight from the series, without holding the coefficients.
    """
    series = unedited.series_behind(result)
    return series if series is not None and result.has_all_scales else None


def whole_series(result: Result, purpose: str) -> xr.Variable:
    """Return the series, with time last and in the chunks of a transform. `purpose` says what needs them."""
    series = unedited_series(result)
    if series is not None:
        return series
    if not result.has_all_scales or any(result.window()):
        raise ValueError(f"{purpose} needs every scale and time of the transform; test first, and select afterwards")
    values = inverse_values(result, None, None, True, "auto")
    dims = (*(dim for dim in values.dims if dim != result.dim), result.dim)
    data = (values if values.chunks else values.compute()).data
    return xr.Variable(dims, mapping.by_series(data, result.recipe.spec, time=values.dims.index(result.dim)))


def fluctuations(result: Result) -> xr.Variable | None:
    """Return the series without their trends and slowest parts; None if what is left of a result cannot give them."""
    is_local = result.recipe.options.weights is not None
    if not all(map(result.has, RESIDUALS)) or not (is_local or not any(result.window())):
        return None
    without_lowpass = Result(result.ds.assign(lowpass=xr.zeros_like(result.ds["lowpass"])), result.action)
    return inverse_values(without_lowpass, None, None, True, "direct")
