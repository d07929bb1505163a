"""The cross-wavelet transform and every form of coherence, under ``method="wwz"``."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial

import numpy as np
import xarray as xr

from ...core.uneven import transform as fits
from ...stats.coherence.thresholds import Simulation
from ...stats.noise.quantiles import product_quantile
from ...stats.pooled.estimate import Pooling
from ...stats.pooled.inference import Estimates
from ...stats.uneven import ar1_with_error, expected_power, pooled
from ...stats.uneven import coherence as coherences
from ...timeaxis import units
from ..analyses.statistics import elementwise
from ..nulls.red_noise import threshold_name
from ..result.local_fits import applied
from .uneven_pairs import UnevenMember, UnevenPair


def cross(pair: UnevenPair, level: float, formulas: str) -> xr.Dataset:
    """Return the result of `xcwt.cross`."""
    if formulas == "torrence_compo":
        raise ValueError("the published formulas know nothing of uneven stamps; leave formulas out with method='wwz'")
    a, b = (pair.cube(fits.coefficients, member, pair.checked.spec.coef_dtype) for member in pair.members)
    product = a.astype(complex) * b.conj()
    of_a, of_b = (np.sqrt(_mean_power(pair, member)) for member in pair.members)
    threshold = (of_a * of_b * product_quantile(level, real=False)).where(product.notnull())  # type: ignore[attr-defined]
    unit = units.product(*(source.units for source in pair.sources))
    variables = {
        "cross": pair.labelled(product, f"cross-wavelet spectrum of {pair.label}", unit),
        "threshold": pair.labelled(threshold, threshold_name("its modulus", level), unit),
    }
    return pair.result("cross", variables, [f"level={level}"])


def _mean_power(pair: UnevenPair, member: UnevenMember) -> xr.Variable:
    spec, grid = pair.checked.spec, pair.layout.grid
    function = partial(_of_own_noise, setting=expected_power.Setting(member.times, grid, spec, np.array(spec.rows)))
    return applied(function, member.argument, output={"scale": len(spec.scales), pair.time: grid.size})


def _of_own_noise(block: np.ndarray, setting: expected_power.Setting) -> np.ndarray:
    fields = np.moveaxis(ar1_with_error.fitted(block, None, setting.times, setting.spec), -1, 0)
    return expected_power.mean_power(block, *map(np.asarray, fields), setting=setting)


def coherence(pair: UnevenPair, simulation: Simulation) -> dict[str, xr.Variable]:
    """Return "coherence", "phase" and "threshold", wherever every input has a coefficient."""
    spec, grid, form = pair.checked.spec, pair.layout.grid, simulation.form
    function = partial(coherences.coherence, grid=grid, spec=spec, window=simulation.window, form=form)
    sizes = {"field": len(coherences.FIELDS), "scale": len(spec.scales), pair.time: grid.size}
    stacked = pair.of_all(function, sizes, spec.real_dtype)
    squared, phase, allowance = (stacked.isel(field=place) for place in range(len(coherences.FIELDS)))
    has_value = squared.notnull()
    for member in pair.members:
        has_value = has_value & pair.cube(fits.validity, member, bool)
    threshold = elementwise(partial(coherences.threshold, simulation=simulation), allowance, dtype=spec.real_dtype)
    found = {"coherence": squared, "phase": phase, "threshold": threshold}
    return {name: values.where(has_value) for name, values in found.items()}


def pooled_estimates(pair: UnevenPair, pooling: Pooling) -> dict[str, xr.Variable]:
    """Return the fields of `Estimates`."""
    sizes: dict[Hashable, int] = {"field": len(Estimates._fields), "scale": pooling.pools}
    stacked = pair.of_all(partial(pooled.pooled, pooling=pooling), sizes, float)
    stacked = stacked.isel(scale=0) if pooling.over_band else stacked
    return {name: stacked.isel(field=place) for place, name in enumerate(Estimates._fields)}
