"""The global wavelet spectrum, which is power averaged over time, and its test against noise."""

from __future__ import annotations

from functools import partial

import numpy as np
import xarray as xr

from ...core import checks
from ..inputs.arguments import Dimensions, Dims
from ..nulls import backgrounds, ensembles, red_noise, uneven
from ..nulls.red_noise import NoiseOptions
from ..result import memory_needs
from ..result.result import Result
from .statistics import rectifier, squared_units


def global_spectrum(
    ds: xr.Dataset, level: float, noise: NoiseOptions, reliable_only: bool, test: str, rectify: bool, pool: Dimensions
) -> xr.Dataset:
    """Return power averaged over the times present, with its threshold and p-value."""
    result = Result(ds, "global_spectrum()")
    memory_needs.check_method(result, "global_spectrum")
    level = red_noise.check_level(level)
    at_any = checks.choice("test", test, ("pointwise", "any_period")) == "any_period"
    pool = ensembles.pool_of(result, pool)
    if at_any or pool:
        noise = noise.only_exact("test='any_period'" if at_any else "pool")
    reliable_only = bool(reliable_only)
    mean = (
        uneven.spectrum(result, noise, reliable_only) if result.is_uneven else _mean(result, noise, reliable_only, pool)
    )
    mean = mean.pooled(result, pool)
    ladder = red_noise.null_of(result.recipe.spec, result.rows, "exact", noise=noise.noise) if at_any else None
    threshold, p_value = mean.verdict(level, ladder)

    power, threshold, p_value = map(result.with_scales, (mean.power, threshold, p_value))
    what = "time-mean power" + (" at any period" if at_any else "")
    long_name = f"time-mean wavelet power of {result.recipe.sources[0].label}{ensembles.describe_pool(pool)}"
    units = squared_units(result)
    if rectify:
        divisor, units = rectifier(result)
        power, threshold = power / divisor, threshold / divisor
        what, long_name = f"rectified {what}", f"rectified {long_name}"
    call = (
        f"global_spectrum(level={level}, {noise.describe()}, reliable_only={reliable_only}, test={test!r}, "
        f"rectify={bool(rectify)}, pool={list(pool)})"
    )
    return result.derived(
        "spectrum",
        call,
        result.label(power, "power", long_name=long_name, units=units),
        result.label(threshold, "threshold", long_name=noise.threshold_name(what, level), units=units),
        result.label(p_value, "p_value", long_name=noise.p_value_name(what), units="1"),
    )


def _mean(result: Result, noise: NoiseOptions, reliable_only: bool, pool: Dims) -> ensembles.Mean:
    background = backgrounds.of(result, result.rows, noise, has_time=False)
    total, count = ensembles.total_and_count(result, np.arange(result.rows.size), reliable_only)
    count = count.where(count > 0)

    function = partial(backgrounds.laws(result, pool).time_mean, null=background.null, reliable_only=reliable_only)
    left, dof, number = background.described(result, reliable_only).by_scale(function, 3, result.rows.size)
    dof = (dof * count / number.where(number > 0)).clip(min=1)  # fewer, if coefficients were masked
    return ensembles.Mean(total / count, background.mean_power(averaged=True) * left, dof)
