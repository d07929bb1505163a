"""What the tests against red noise share: the noise, the labels of a threshold, and the series behind lazy sums."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..chunked import mapping
from ..core import checks
from ..core.spec import Spec
from ..stats import noise
from .arguments import Lag1
from .result import Result
from .statistics import elementwise, squared_units
from .variables import missing_in, ordered_variable


def check_level(level: object) -> float:
    """Return a confidence level."""
    return checks.number("level", level, 0, 1)


class Background(NamedTuple):
    """The AR(1) noise that each series is tested against."""

    variance: xr.Variable
    lag1: xr.Variable


def background_of(result: Result, lag1: Lag1) -> Background:
    """Return each series' own variance, with the given lag-1 or else its own."""
    variance = result.variable("variance")
    if lag1 is None:
        return Background(variance, result.variable("lag1"))
    if not isinstance(lag1, xr.DataArray):
        return Background(variance, xr.Variable([], checks.number("lag1", lag1, -1, 1)))
    if {"scale", result.scale_dim, result.dim} & set(lag1.dims):
        raise ValueError(f"lag1 has one value for each series, so it cannot have the dimensions {list(lag1.dims)}")
    per_series = result.aligned("lag1", lag1)
    return Background(variance, elementwise(_checked_lag1, per_series, dtype=float))


def _checked_lag1(lag1: np.ndarray) -> np.ndarray:
    outside = np.abs(lag1) >= 1
    if outside.any():
        raise ValueError(f"lag1 must lie between -1 and 1, got {lag1[outside].flat[0]:g}")
    return lag1


def noise_model(spec: Spec, rows: np.ndarray, formulas: str, averaged: bool) -> Callable[[], noise.RedNoise]:
    """Return a function that gives the noise model at these scales, so that a task need not carry its tables."""
    formulas = checks.choice("formulas", formulas, noise.FORMULAS)
    scales = tuple(spec.steps[rows].tolist())
    build = partial(noise.red_noise, spec.mother, scales, formulas, averaged)
    build()  # its limits are checked at once; its tables wait
    return build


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
