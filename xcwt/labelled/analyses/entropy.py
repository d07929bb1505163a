"""Wavelet entropy: -Σ q ln q, where q is a coefficient's fraction of the total power (Yi, Xin & Yin 2018, eq. 37)."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ...chunked import mapping
from ...stats.power import power_sums
from ..result import memory_needs
from ..result.result import Result


def entropy(ds: xr.Dataset) -> xr.DataArray:
    """Return the result of ``w.cwt.entropy``."""
    result = Result(ds, "entropy()")
    memory_needs.check_method(result, "entropy")
    data, dims = result.cube(result.variable("coef"))
    sums = mapping.over_time(power_sums.entropy_sums, data).sum(axis=0)  # over time, and then over scale
    series_dims = dims[1:-1]
    total = xr.Variable(series_dims, sums[..., 0])  # Σ p, for the power p
    weighted = xr.Variable(series_dims, sums[..., 1])  # Σ p ln p
    total = total.where(total > 0)
    return result.label(np.log(total) - weighted / total, "entropy", long_name="wavelet entropy", units="1")
