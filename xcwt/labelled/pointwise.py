"""The test of each coefficient against red noise: of a transform's power, or of a pair's cross power or coherence."""

from __future__ import annotations

from functools import partial

import numpy as np
import xarray as xr

from ..stats import nulls
from ..stats.pair_nulls import CoherenceNull, CrossNull, PairNull
from ..stats.quantiles import chi_square
from ..stats.reductions import wide_power
from ..stats.window import Window
from . import red_noise, seal
from .arguments import Lag1
from .records import Described, check_max_missing
from .red_noise import Background
from .result import Result
from .statistics import WITH_TIME_AND_SCALE, elementwise, reliable_mask

DEFAULT_LEVEL = 0.95


def significance(ds: xr.Dataset, level: float, lag1: Lag1, formulas: str) -> xr.DataArray:
    """Return the threshold on power, away from gaps and ends."""
    result = Result(ds, "significance()")
    level = red_noise.check_level(level)
    background = red_noise.background_of(result, result.rows, lag1, formulas, has_time=True)
    threshold = result.with_scales(_plain_threshold(background, level))
    return red_noise.label_threshold(result, threshold, "wavelet power", level, drop=("coi",))


def _plain_threshold(background: Background, level: float) -> xr.Variable:
    return background.mean_power() * float(chi_square(level, background.null.model.dof))


def significant(ds: xr.Dataset, level: float | None, lag1: Lag1, formulas: str, max_missing: float) -> xr.DataArray:
    """Return where a coefficient is reliable, and above its threshold."""
    result = Result(ds, "significant()", WITH_TIME_AND_SCALE)
    threshold = local_threshold(result, level, lag1, formulas, max_missing)
    if result.recipe.kind == "transform":
        tested = elementwise(wide_power, result.main, dtype=float)
        percent = 100 * (DEFAULT_LEVEL if level is None else level)
        long_name = f"power is reliable and above its {percent:g}% red-noise level"
    else:
        tested = abs(result.main)
        long_name = f"{result.recipe.kind} is reliable and above its red-noise level"
    return result.label(tested > threshold, "significant", long_name=long_name, units="1")


def local_threshold(
    result: Result, level: float | None, lag1: Lag1, formulas: str, max_missing: float, every: int = 1
) -> xr.Variable:
    """Return the threshold at each scale and time, or for a picture at only some times; NaN where not reliable."""
    max_missing = check_max_missing(max_missing, for_test=True)
    if result.recipe.kind != "transform":
        if level is not None or lag1 is not None or formulas != "auto":
            raise ValueError(f"level, lag1 and formulas are for transforms; pass level= to xcwt.{result.recipe.kind}")
        return _threshold_of_pair(result, max_missing, every)
    level = red_noise.check_level(DEFAULT_LEVEL if level is None else level)
    background = red_noise.background_of(result, result.rows, lag1, formulas, has_time=True)
    function = partial(nulls.pointwise, null=background.null, level=level, max_missing=max_missing, every=every)
    factor = background.described(result, unbroken=True).cube(function, np.arange(result.rows.size), np.float32)
    return result.with_scales(factor * _plain_threshold(background, level))


def overall_threshold(result: Result, level: float | None, lag1: Lag1) -> xr.Variable:
    """Return the threshold that has no time, of a transform or a pair."""
    if result.recipe.kind != "transform":
        return result.variable("threshold")
    return significance(result.ds, DEFAULT_LEVEL if level is None else level, lag1, "auto").variable


def _threshold_of_pair(result: Result, max_missing: float, every: int) -> xr.Variable:
    """The result's threshold, with the allowance of each time in place of the overall one."""
    threshold = seal.if_unchanged(result, result.variable("threshold"))
    if not all(map(result.has, ("threshold_allowance", "missing_a", "missing_b", "lag1_a", "lag1_b"))):
        mask = reliable_mask(result, max_missing, every)  # as in a file of an earlier release
        return threshold.set_dims(mask.sizes).where(mask)
    function = partial(_null_of_pair(result).local, max_missing=max_missing, every=every)
    local = Described.of(result, unbroken=True).cube(function, np.arange(result.rows.size), np.float32)
    change = result.with_scales(local) / result.variable("threshold_allowance")
    if result.recipe.kind == "cross":
        return change * threshold
    return (1 - (1 - threshold) ** change).where(change.notnull()).transpose(*change.dims)


def _null_of_pair(result: Result) -> PairNull:
    spec = result.recipe.spec
    if result.recipe.kind == "cross":
        return CrossNull(red_noise.null_of(spec, result.rows, "exact"))
    return CoherenceNull(Window.of(spec.mother), tuple(spec.steps[result.rows].tolist()))
