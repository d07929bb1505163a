"""The test of each coefficient's power against red noise."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..stats.reliability import MAX_MISSING
from . import red_noise
from .arguments import Lag1
from .result import Result
from .statistics import elementwise, power, reliable_mask


def significance(ds: xr.Dataset, level: float, lag1: Lag1, formulas: str) -> xr.DataArray:
    """Return the threshold on power."""
    result = Result(ds, "significance()")
    level = red_noise.check_level(level)
    spec = result.recipe.spec
    rows = result.rows
    background = red_noise.background_of(result, lag1)
    model = red_noise.noise_model(spec, rows, formulas, averaged=False)
    power_gains = spec.gains[rows] ** 2  # the model is for unit variance and the energy norm

    def limit(variance: np.ndarray, lag1: np.ndarray) -> np.ndarray:
        return variance[..., None] * power_gains * model().pointwise(lag1, level)

    threshold = elementwise(limit, background.variance, background.lag1, dtype=float, scales=rows.size)
    return red_noise.label_threshold(result, result.with_scales(threshold), "wavelet power", level, drop=("coi",))


def significant(ds: xr.Dataset, level: float, lag1: Lag1, formulas: str) -> xr.DataArray:
    """Return where power is above its threshold, and reliable."""
    result = Result(ds, "significant()")
    above = power(result.ds).variable > significance(result.ds, level, lag1, formulas).variable
    long_name = f"power is reliable and above its {100 * level:g}% red-noise level"
    return result.label(above & reliable_mask(result, MAX_MISSING), "significant", long_name=long_name, units="1")
