"""What the tests against red noise share: the noise, the labels of a threshold, and the series behind lazy sums."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..chunked import mapping
from ..core import checks
from ..core.spec import Spec
from ..stats import noise
from ..stats.nulls import Null
from . import seal
from .arguments import Lag1
from .records import Described
from .result import Result
from .statistics import elementwise, squared_units
from .variables import missing_in, ordered_variable

_MOST_BIAS = 0.1  # of the sample variance: with more, the pointwise test rejects about twice what it should


def check_level(level: object) -> float:
    """Return a confidence level."""
    return checks.number("level", level, 0, 1)


class Background(NamedTuple):
    """The AR(1) noise that each series is tested against."""

    null: Null  # at the scales of the test
    variance: xr.Variable
    lag1: xr.Variable
    own_variance: xr.Variable
    values: xr.Variable  # how many it was fitted to
    gains: np.ndarray  # of power at those scales, over that in the energy norm

    def described(self, result: Result, unbroken: bool) -> Described:
        """Return the result's records, with what `Null` needs to know of a given lag-1."""
        described = Described.of(result, unbroken)
        if not self.null.lag1_is_given:
            return described
        if result.has("edge_ratio"):
            own_share = self.own_variance / self.variance.where(self.variance > 0)
            described = described.adding(edge_ratio=described.variables["edge_ratio"] * own_share)
        return described.adding(null_lag1=self.lag1)

    def mean_power(self, averaged: bool = False) -> xr.Variable:
        """Return the noise's power at each scale, in the result's norm, on a record without ends or gaps."""
        function = partial(_mean_power, null=self.null, gains=self.gains, averaged=averaged)
        return elementwise(function, self.variance, self.lag1, self.values, dtype=float, scales=self.gains.size)


def _mean_power(
    variance: np.ndarray, lag1: np.ndarray, values: np.ndarray, null: Null, gains: np.ndarray, averaged: bool
) -> np.ndarray:
    lag1 = np.asarray(lag1, float)
    return variance[..., None] * gains * null.model.mean(lag1) * null.fit_bias(lag1, values, averaged)


def background_of(result: Result, rows: np.ndarray, lag1: Lag1, formulas: str, has_time: bool) -> Background:
    """Return the noise of a test at some of the transform's scales. `has_time` is False for a mean over time."""
    spec = result.recipe.spec
    null = null_of(spec, rows, formulas, lag1_is_given=lag1 is not None, has_time=has_time)
    own_variance = seal.if_unchanged(result, result.variable("variance"))
    gains = spec.gains[rows] ** 2
    count = result.variable("present") if result.has("present") else xr.Variable([], spec.length)
    if lag1 is None:
        return Background(null, own_variance, result.variable("lag1"), own_variance, count, gains)
    given = _given_lag1(result, lag1)
    if null.exact:
        variance = own_variance * elementwise(noise.variance_for, given, result.variable("lag1"), dtype=float)
    else:
        variance = elementwise(_warn_if_biased, own_variance, given, count, dtype=float)
    return Background(null, variance, given, own_variance, count, gains)


def null_of(spec: Spec, rows: np.ndarray, formulas: str, lag1_is_given: bool = False, has_time: bool = True) -> Null:
    """Return the noise model that `formulas` names.

    "auto" keeps the published numbers only for the call with which people reproduce them, and where they are near
    enough: a mean over a long record feels even a small bias.
    """
    formulas = checks.choice("formulas", formulas, noise.FORMULAS)
    as_published = formulas == "torrence_compo"
    is_published = noise.is_published(spec.mother) and not spec.circular
    keeps_published = formulas == "auto" and lag1_is_given and has_time and is_published
    exact = not (as_published or keeps_published)
    null = Null(spec, tuple(spec.steps[rows].tolist()), exact, not as_published, lag1_is_given)
    null.model  # noqa: B018 (its limits are checked at once; its tables wait)
    return null


def _given_lag1(result: Result, lag1: float | xr.DataArray) -> xr.Variable:
    if not isinstance(lag1, xr.DataArray):
        return xr.Variable([], checks.number("lag1", lag1, -1, 1))
    if {"scale", result.scale_dim, result.dim} & set(lag1.dims):
        raise ValueError(f"lag1 has one value for each series, so it cannot have the dimensions {list(lag1.dims)}")
    return elementwise(_checked_lag1, result.aligned("lag1", lag1), dtype=float)


def _warn_if_biased(variance: np.ndarray, lag1: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Return the variance, which the published formulas pair with a given lag-1 as it is."""
    bias = np.where((variance > 0) & (lag1 > 0), noise.variance_of_mean(lag1, np.nan_to_num(count)), 0)
    if (bias > _MOST_BIAS).any():
        checks.warn(
            f"the published formulas pair lag1 with the sample variance, which is {bias.max():.0%} too low on so short "
            "and red a record, so too much will be significant; pass formulas='exact', or leave lag1 out"
        )
    return np.broadcast_to(variance, bias.shape)


def _checked_lag1(lag1: np.ndarray) -> np.ndarray:
    outside = np.abs(lag1) >= 1
    if outside.any():
        raise ValueError(f"lag1 must lie between -1 and 1, got {lag1[outside].flat[0]:g}")
    return lag1


def threshold_name(what: str, level: float) -> str:
    """Return the `long_name` of a threshold."""
    return f"{100 * level:g}% red-noise level of {what}"


def label_threshold(
    result: Result, threshold: xr.Variable, what: str, level: float, drop: tuple[str, ...] = ()
) -> xr.DataArray:
    """Label a threshold on some power of one series."""
    return result.label(
        threshold, "threshold", drop, long_name=threshold_name(what, level), units=squared_units(result)
    )


def unedited_series(result: Result) -> xr.Variable | None:
    """Return the series behind lazy coefficients, with time last, if these and `missing` are provably unedited.

    A sum of power can then be taken straight from the series, without holding the coefficients.
    """
    coef = result.variable("coef")
    missing = result.missing
    spec = result.recipe.spec
    if coef.chunks is None or missing.chunks is None or result.dim not in missing.dims:
        return None
    if coef.dims != ("scale", *missing.dims) or not np.array_equal(result.rows, spec.rows):
        return None
    series = mapping.series_behind(coef.data, coef.dims.index(result.dim), spec)
    if series is None:
        return None

    # Dask names an array after all that was done to it, so an unedited mask has the name of one made afresh.
    series_dims = [dim for dim in missing.dims if dim != result.dim]
    dims = (*series_dims, result.dim)
    fresh_mask = ordered_variable(missing_in(series), dims, missing.dims)
    if fresh_mask.data.name != missing.data.name:
        return None
    return xr.Variable(dims, series)


def describe_lag1(lag1: Lag1) -> str:
    """Return the argument as `history` shows it."""
    return "given per series" if isinstance(lag1, xr.DataArray) else repr(lag1)
