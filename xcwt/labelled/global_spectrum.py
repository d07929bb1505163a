"""The global wavelet spectrum, which is power averaged over time, and its test against red noise."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..chunked import mapping
from ..stats import reductions
from ..stats.reliability import MAX_MISSING
from . import red_noise
from .arguments import Lag1
from .result import Result
from .statistics import reliable_mask, squared_units


def global_spectrum(ds: xr.Dataset, level: float, lag1: Lag1, reliable_only: bool, formulas: str) -> xr.Dataset:
    """Return power averaged over the times present, with its threshold."""
    result = Result(ds, "global_spectrum()")
    level = red_noise.check_level(level)
    spec = result.recipe.spec
    rows = result.rows
    background = red_noise.background_of(result, lag1)
    model = red_noise.noise_model(spec, rows, formulas, averaged=True)
    power_gains = spec.gains[rows] ** 2  # the model is for unit variance and the energy norm
    lag1_is_fitted = lag1 is None

    total, count = _total_and_count(result, reliable_only)
    mean = total / count.where(count > 0)

    def limit(variance: np.ndarray, lag1: np.ndarray, count: np.ndarray) -> np.ndarray:
        return variance[..., None] * power_gains * model().time_mean(lag1, count, level, lag1_is_fitted)

    threshold = xr.apply_ufunc(
        limit,
        background.variance,
        background.lag1,
        count if count.chunks is None else count.chunk({"scale": -1}),  # the model gives all its scales at once
        input_core_dims=[[], [], ["scale"]],
        output_core_dims=[["scale"]],
        dask="parallelized",
        dask_gufunc_kwargs={"meta": np.empty(0)},
        keep_attrs=False,
    )

    long_name = f"time-mean wavelet power of {result.recipe.sources[0].label}"
    power = result.label(result.with_scales(mean), "power", long_name=long_name, units=squared_units(result))
    threshold = red_noise.label_threshold(result, result.with_scales(threshold), "time-mean power", level)
    call = (
        f"global_spectrum(level={level}, lag1={red_noise.describe_lag1(lag1)}, "
        f"reliable_only={reliable_only}, formulas={formulas!r})"
    )
    return result.derived("spectrum", call, power, threshold)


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
