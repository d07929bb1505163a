"""The global wavelet spectrum, which is power averaged over time, and its test against noise."""

from __future__ import annotations

from functools import partial

import xarray as xr

from ...core import checks
from ...stats.multiplicity.any_period import AnyPeriodTest
from ..inputs.arguments import Dimensions
from ..nulls.choice import null_for
from ..nulls.ensembles import describe_pool, pool_of
from ..nulls.noise_options import NoiseOptions, check_level
from ..result import memory_needs, wording
from ..result.apply import elementwise
from ..result.observed_power import power_of
from ..result.rectification import rectifier
from ..result.result import Result
from ..result.settings import AnalysisSettings


def global_spectrum(
    ds: xr.Dataset, level: float, noise: NoiseOptions, reliable_only: bool, test: str, rectify: bool, pool: Dimensions
) -> xr.Dataset:
    """Return the result of ``w.cwt.global_spectrum``."""
    result = Result(ds, "global_spectrum()")
    result.refuse_if_no_times()
    memory_needs.check_method(result, "global_spectrum")
    level = check_level(level)
    at_any_period = checks.choice("test", test, ("pointwise", "any_period")) == "any_period"
    pool = pool_of(result, pool)
    if at_any_period or pool:
        noise = noise.only_exact("test='any_period'" if at_any_period else "pool")
    reliable_only = bool(reliable_only)
    settings = AnalysisSettings(level, noise.noise, any_period=at_any_period, rectified=bool(rectify))

    null = null_for(result, noise)
    observed = power_of(result).over_time(reliable_only=reliable_only)
    power, distribution = null.pooled(observed.mean, null.time_mean(observed, reliable_only, pool), pool)
    p_value = distribution.p_value(power)
    if at_any_period:
        spec = result.recipe.spec
        over_ladder = AnyPeriodTest(spec.mother, tuple(spec.steps[result.rows].tolist()), spec.circle)
        threshold = distribution.mean * elementwise(partial(over_ladder.quantile, level), distribution.dof)
        p_value = elementwise(over_ladder.p_value, p_value)
    else:
        threshold = distribution.threshold(level)
    power, threshold, p_value = map(result.with_scales, (power, threshold, p_value))

    statistic = "time-mean power"
    long_name = f"time-mean wavelet power of {result.recipe.sources[0].label}{describe_pool(pool)}"
    units = wording.squared_units(result.recipe)
    if rectify:
        divisor, units = rectifier(result)
        power, threshold = power / divisor, threshold / divisor
        statistic, long_name = f"rectified {statistic}", f"rectified {long_name}"
    call = (
        f"global_spectrum(level={level}, {noise.describe()}, reliable_only={reliable_only}, test={test!r}, "
        f"rectify={bool(rectify)}, pool={list(pool)})"
    )
    return result.derived(
        "spectrum",
        call,
        result.label(power, "power", long_name=long_name, units=units),
        result.label(threshold, "threshold", long_name=wording.threshold_name(settings, statistic), units=units),
        result.label(p_value, "p_value", long_name=wording.p_value_name(settings, statistic), units="1"),
        settings=settings,
    )
