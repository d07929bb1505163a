"""The cross-wavelet transform of two DataArrays."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..chunked import mapping
from ..chunked.mapping import Array
from ..core import checks
from ..stats import noise
from ..timeaxis import units
from .pairs import Keywords, Pair, pair_of
from .red_noise import check_level, noise_model, threshold_name
from .statistics import elementwise


def cross(a: xr.DataArray, b: xr.DataArray, level: float, formulas: str, keywords: Keywords) -> xr.Dataset:
    """Return the result of `xcwt.cross`."""
    level = check_level(level)
    formulas = checks.choice("formulas", formulas, noise.FORMULAS)
    pair = pair_of(a, b, keywords, whole_ladder=False)
    threshold = _threshold(pair, level, formulas)
    product = _product(pair)

    unit = units.product(*(source.units for source in pair.sources))
    variables = {
        "cross": pair.variable(product, ("scale", *pair.dims), f"cross-wavelet spectrum of {pair.label}", unit),
        "threshold": pair.variable(threshold.data, threshold.dims, threshold_name("its modulus", level), unit),
    }
    return pair.result("cross", variables, [f"level={level}", f"formulas={formulas!r}"])


def _product(pair: Pair) -> Array:
    """Wa conj(Wb) in double precision, since a product of two values in single may not fit there."""
    spec = pair.checked.spec
    coef_a = mapping.coefficients(pair.a, spec)
    coef_b = mapping.coefficients(pair.b, pair.spec_of_b)
    double = np.result_type(spec.coef_dtype, float)
    return coef_a.astype(double, copy=False) * coef_b.conj()


def _threshold(pair: Pair, level: float, formulas: str) -> xr.Variable:
    """The modulus that two independent red-noise series exceed with probability ``1 - level``."""
    spec = pair.checked.spec
    model = noise_model(spec, np.array(spec.rows), formulas, averaged=False)

    def limit(variance_a: np.ndarray, lag1_a: np.ndarray, variance_b: np.ndarray, lag1_b: np.ndarray) -> np.ndarray:
        deviations = np.sqrt(variance_a) * np.sqrt(variance_b)
        return deviations[..., None] * spec.gains**2 * model().cross(lag1_a, lag1_b, level)

    of_a = mapping.moments(pair.a, spec)
    of_b = mapping.moments(pair.b, spec)
    shape = np.broadcast_shapes(pair.a.shape[:-1], pair.b.shape[:-1])
    moments = [
        xr.Variable(pair.series_dims, np.broadcast_to(moment, shape))
        for moment in (of_a.variance, of_a.lag1, of_b.variance, of_b.lag1)
    ]
    return elementwise(limit, *moments, dtype=float, scales=len(spec.scales))
