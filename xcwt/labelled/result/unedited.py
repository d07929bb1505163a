"""Proves that a lazy result is unedited, so that an analysis can skip the coefficients and work from the series.

Dask names an array by a hash of all the operations that made it. A variable is therefore unedited if it has the same
name as one that is built again from the series.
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
    """Return indices of scales as a range; None unless they are consecutive and rising."""
    return range(rows[0], rows[-1] + 1) if (np.diff(rows) == 1).all() else None


def series_behind(result: Result) -> xr.Variable | None:
    """Return the transformed series, (..., time); None unless `coef` and `missing` are provably unedited.

    The user may have selected consecutive scales.
    """
    coef = result.variable("coef")
    missing = result.missing
    if coef.chunks is None or missing.chunks is None or result.dim not in missing.dims:
        return None
    if coef.dims != ("scale", *missing.dims) or (run := run_of(result.rows)) is None:
        return None
    try:
        spec = result.recipe.spec
    except ValueError:  # a user's wavelet is not available, so only the stored coefficients can be used
        return None
    data = mapping.series_behind(coef.data, coef.dims.index(result.dim), spec, run)
    if data is None:
        return None
    series_dims = [dim for dim in missing.dims if dim != result.dim]
    series = xr.Variable((*series_dims, result.dim), data)
    return series if _is_fresh(result, "missing", missing_in(data), series.dims) else None


def has_own_seal(result: Result, series: xr.Variable) -> bool:
    """Return whether the seal provably belongs to the recipe and to `series`, so that it need not be computed."""
    edge_ratio = mapping.moments(series.data, result.recipe.spec).edge_ratio
    has_own_ratio = _is_fresh(result, "edge_ratio", edge_ratio, series.dims[:-1])
    return has_own_ratio and _is_fresh(result, SEAL, seal.values_for(edge_ratio, result.recipe), series.dims)


def is_provably_unchanged(result: Result) -> bool:
    """Return whether a transform is provably unchanged, which spares a test the tasks that check its seal."""
    series = series_behind(result) if result.has("coef") and result.has("missing") else None
    return series is not None and has_own_seal(result, series)


def _is_fresh(result: Result, name: str, fresh: Array, dims: Dims) -> bool:
    """Return whether the variable `name` is the Dask array `fresh`, once its `dims` are ordered like `coef`'s."""
    if not result.has(name):
        return False
    given = result.ds.variables[name]
    expected = ordered_variable(fresh, dims, result.variable("coef").dims)
    return given.chunks is not None and given.dims == expected.dims and given.data.name == expected.data.name
