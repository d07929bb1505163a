"""Proves that a lazy result is as the transform left it, so that an analysis can go straight from the series.

Dask names an array after all that was done to it. So a variable is unedited if it has the name of one made afresh.
"""

from __future__ import annotations

import numpy as np
import xarray as xr

from ...chunked import mapping
from ...chunked.mapping import Array
from ..inputs.arguments import Dims
from . import seal
from .kinds import SEAL
from .result import Result
from .variables import missing_in, ordered_variable


def run_of(rows: np.ndarray) -> range | None:
    """Return some of a transform's scales as a range, if they are neighbours and in order."""
    return range(rows[0], rows[-1] + 1) if (np.diff(rows) == 1).all() else None


def series_behind(result: Result) -> xr.Variable | None:
    """Return the series behind lazy coefficients, with time last, if these and `missing` are provably unedited.

    The result may have been cut to a run of its scales.
    """
    coef = result.variable("coef")
    missing = result.missing
    if coef.chunks is None or missing.chunks is None or result.dim not in missing.dims:
        return None
    if coef.dims != ("scale", *missing.dims) or (run := run_of(result.rows)) is None:
        return None
    try:
        spec = result.recipe.spec
    except ValueError:  # a user's wavelet is not at hand, which stored coefficients can do without
        return None
    data = mapping.series_behind(coef.data, coef.dims.index(result.dim), spec, run)
    if data is None:
        return None
    series_dims = [dim for dim in missing.dims if dim != result.dim]
    series = xr.Variable((*series_dims, result.dim), data)
    return series if _is_fresh(result, "missing", missing_in(data), series.dims) else None


def has_own_seal(result: Result, series: xr.Variable) -> bool:
    """Return whether the seal is provably that of the recipe and of these series, so that it need not be computed."""
    edge_ratio = mapping.moments(series.data, result.recipe.spec).edge_ratio
    has_own_ratio = _is_fresh(result, "edge_ratio", edge_ratio, series.dims[:-1])
    return has_own_ratio and _is_fresh(result, SEAL, seal.values_for(edge_ratio, result.recipe), series.dims)


def is_sealed(result: Result) -> bool:
    """Return whether a transform is provably unchanged, which spares a test the tasks that check its seal."""
    series = series_behind(result) if result.has("coef") and result.has("missing") else None
    return series is not None and has_own_seal(result, series)


def _is_fresh(result: Result, name: str, fresh: Array, dims: Dims) -> bool:
    """Whether a variable is the array `fresh`, which has these dimensions, in the order of the coefficients'."""
    if not result.has(name):
        return False
    given = result.ds.variables[name]
    expected = ordered_variable(fresh, dims, result.variable("coef").dims)
    return given.chunks is not None and given.dims == expected.dims and given.data.name == expected.data.name
