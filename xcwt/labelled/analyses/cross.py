"""The cross-wavelet transform of two DataArrays."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ...chunked import mapping
from ...chunked.mapping import Array
from ...core import checks
from ...stats.coherence.corrections import CrossNull
from ...stats.noise import expected_power
from ...stats.noise.quantiles import product_quantile
from ...stats.power.pointwise import Null
from ...timeaxis import units
from ..nulls.red_noise import check_level, null_of, threshold_name
from ..transforms import relations
from ..transforms import uneven_pairs as uneven
from ..transforms.even_pairs import Keywords, Pair, options_of, pair_of
from .statistics import elementwise


def cross(a: xr.DataArray, b: xr.DataArray, level: float, formulas: str, keywords: Keywords) -> xr.Dataset:
    """Return the result of `xcwt.cross`."""
    level = check_level(level)
    formulas = checks.choice("formulas", formulas, expected_power.FORMULAS)
    if options_of(keywords).is_uneven:
        return relations.cross(uneven.pair_of("cross", {"a": a, "b": b}, keywords), level, formulas)
    pair = pair_of("cross", {"a": a, "b": b}, keywords)
    spec = pair.checked.spec
    null = null_of(spec, np.array(spec.rows), formulas)
    allowance = pair.allowance(CrossNull(null))
    threshold = _plain_threshold(pair, null, level) * allowance
    product = _product(pair)

    unit = units.product(*(source.units for source in pair.sources))
    variables = {
        "cross": pair.variable(product, ("scale", *pair.dims), f"cross-wavelet spectrum of {pair.label}", unit),
        "threshold": pair.variable(threshold.data, threshold.dims, threshold_name("its modulus", level), unit),
        "threshold_allowance": allowance,
    }
    return pair.result("cross", variables, [f"level={level}", f"formulas={formulas!r}"])


def _product(pair: Pair) -> Array:
    """Wa conj(Wb) in double precision, since a product of two values in single may not fit there."""
    spec = pair.checked.spec
    coef_a = mapping.coefficients(pair.a, spec)
    coef_b = mapping.coefficients(pair.b, pair.spec_of_b)
    double = np.result_type(spec.coef_dtype, float)
    return coef_a.astype(double, copy=False) * coef_b.conj()


def _plain_threshold(pair: Pair, null: Null, level: float) -> xr.Variable:
    """The modulus that two independent red-noise series without gaps exceed with probability ``1 - level``."""
    spec = pair.checked.spec
    factors = spec.gains**2 * product_quantile(level, spec.mother.is_real)

    def deviation(variance: np.ndarray, lag1: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.sqrt(variance)[..., None] * np.sqrt(null.model.mean(lag1) * null.fit_bias(lag1, values))

    threshold = xr.Variable(["scale"], factors)
    for side, moments in zip("ab", pair.moments, strict=True):
        variance, lag1 = (xr.Variable(pair.series_dims, values) for values in (moments.variance, moments.lag1))
        count = (~pair.records[f"missing_{side}"]).sum([pair.dims[-1]])
        threshold = threshold * elementwise(deviation, variance, lag1, count, dtype=float, scales=len(spec.scales))
    return threshold
