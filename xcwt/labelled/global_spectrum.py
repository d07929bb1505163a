"""The global wavelet spectrum, which is power averaged over time, and its test against red noise."""

from __future__ import annotations

from functools import partial

import xarray as xr

from ..chunked import mapping
from ..stats import reductions, time_means
from ..stats.quantiles import chi_square
from ..stats.shares import MAX_MISSING
from . import red_noise
from .arguments import Lag1
from .result import Result
from .statistics import elementwise, reliable_mask, squared_units


def global_spectrum(ds: xr.Dataset, level: float, lag1: Lag1, reliable_only: bool, formulas: str) -> xr.Dataset:
    """Return power averaged over the times present, with its threshold."""
    result = Result(ds, "global_spectrum()")
    level = red_noise.check_level(level)
    background = red_noise.background_of(result, result.rows, lag1, formulas, has_time=False)
    total, count = _total_and_count(result, reliable_only)
    mean = total / count.where(count > 0)

    function = partial(time_means.time_mean, null=background.null, reliable_only=bool(reliable_only))
    left, dof, number = background.described(result, bool(reliable_only)).by_scale(function, 3, result.rows.size)
    dof = _with_fewer_times(dof, count / number.where(count > 0))
    quantile = elementwise(partial(chi_square, level), dof, dtype=float)
    threshold = (background.mean_power(averaged=True) * left * quantile).where(count > 0)

    long_name = f"time-mean wavelet power of {result.recipe.sources[0].label}"
    power = result.label(result.with_scales(mean), "power", long_name=long_name, units=squared_units(result))
    threshold = red_noise.label_threshold(result, result.with_scales(threshold), "time-mean power", level)
    call = (
        f"global_spectrum(level={level}, lag1={red_noise.describe_lag1(lag1)}, "
        f"reliable_only={reliable_only}, formulas={formulas!r})"
    )
    return result.derived("spectrum", call, power, threshold)


def _with_fewer_times(dof: xr.Variable, share: xr.Variable) -> xr.Variable:
    """The dof of a mean over a share of the times."""
    return (dof * share).clip(min=1)


def _total_and_count(result: Result, reliable_only: bool) -> tuple[xr.Variable, xr.Variable]:
    """The sum of power over time, and the number of times in it, for each scale and series."""
    series = red_noise.unedited_series(result)
    if series is not None:
        dims = ("scale", *series.dims)
        sums = mapping.series_over_time(series.data, result.recipe.spec, bool(reliable_only))
    else:
        coef, dims = result.cube(result.variable("coef"))
        keep = ~result.missing
        if reliable_only:
            keep = keep & reliable_mask(result, MAX_MISSING)
        sums = mapping.over_time(reductions.over_time, coef, keep.set_dims(dims).data)
    without_time = dims[:-1]
    total = xr.Variable(without_time, sums[..., 0])
    count = xr.Variable(without_time, sums[..., 1])
    return total, count
