"""The noise of a test of one record: that of a real series, or of one sense of a vector."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...core.vectors import sense_divisor
from ...stats.gaps.records import AXES
from ...stats.power import band_means, pointwise, rotary, time_means
from ...stats.power.pointwise import Null
from ..analyses.statistics import elementwise
from ..inputs.arguments import Dims
from ..result import seal, senses
from ..result.kinds import SEAL, SENSE
from ..result.records import RecordVariables
from ..result.result import Result
from ..result.series import whole_series
from . import red_noise
from .red_noise import Background, NoiseOptions


class Laws(NamedTuple):
    """The functions of `stats` that say what noise gives in each test."""

    pointwise: Callable[..., np.ndarray]
    left_and_dof: Callable[..., np.ndarray]
    band: Callable[..., np.ndarray]
    time_mean: Callable[..., np.ndarray]
    band_mean: Callable[..., np.ndarray]


def laws(result: Result, pool: Dims = ()) -> Laws:
    """Return those that go with `of`, for power that is averaged over the dimensions `pool`."""
    if not result.is_vector:
        return Laws(
            pointwise.pointwise, pointwise.left_and_dof, pointwise.band, time_means.time_mean, band_means.band_mean
        )
    both_senses = SENSE in pool and senses.has_all(result)
    time_mean = partial(rotary.time_mean, both_senses=both_senses)
    band_mean = partial(rotary.band_mean, both_senses=both_senses)
    return Laws(rotary.pointwise, rotary.left_and_dof, rotary.band, time_mean, band_mean)


@dataclass(frozen=True)
class VectorBackground:
    """A `Background` for each principal axis. Either sense has the mean of their powers."""

    major: Background
    minor: Background
    axes: tuple[Result, ...]  # the result as those two see it

    @property
    def null(self) -> Null:
        """As in `Background`."""
        return self.major.null

    @property
    def shape(self) -> xr.Variable:
        """That of the major axis."""
        return self.major.shape

    @property
    def gains(self) -> np.ndarray:
        """As in `Background`."""
        return self.major.gains

    def described(self, result: Result, unbroken: bool) -> RecordVariables:
        """Return the result's records, with the noise along each axis."""
        numbers = {}
        for name, background, axis in zip(AXES, (self.major, self.minor), self.axes, strict=True):
            numbers[f"level_{name}"] = background.variance
            numbers[f"shape_{name}"] = background.shape
            numbers[f"edge_ratio_{name}"] = background.described(axis, unbroken).variables["edge_ratio"]
        return RecordVariables.of(result, unbroken).adding(**numbers)

    def mean_power(self, averaged: bool = False) -> xr.Variable:
        """As in `Background`."""
        with_error = partial(rotary.with_error, null=self.null)
        powers = []
        for name, background, axis in zip(AXES, (self.major, self.minor), self.axes, strict=True):
            fit = [axis.variable(f"{part}_{name}") for part in ("lag1", "red", "white", "red_lag1")]
            factor = elementwise(with_error, *fit, dtype=float, scales=self.gains.size)
            powers.append(background.mean_power(averaged) * factor)
        major, minor = powers
        return (major + minor) / len(AXES)


AnyBackground = Background | VectorBackground


def of(result: Result, rows: np.ndarray, options: NoiseOptions, has_time: bool) -> AnyBackground:
    """Return `red_noise.background_of`, or its like for a vector."""
    if not result.is_vector:
        return red_noise.background_of(result, rows, options, has_time)
    senses.labels(result)  # it refuses a sum over the senses, which leaves the seal as it is
    if isinstance(options.lag1, xr.DataArray) and SENSE in options.lag1.dims:
        raise ValueError(
            f"lag1 has the dimension {SENSE!r}, but the two senses share one noise; give one value for both"
        )
    axes = tuple(_as_real_series(result, name) for name in AXES)
    series = _series_along_axes(result) if options.noise == "power_law" else [None] * len(AXES)
    # In the energy norm, the powers of the two senses add up to those of u and v.
    gain = (sense_divisor("energy") / sense_divisor(result.recipe.options.norm)) ** 2
    fits = (red_noise.background_of(axis, rows, options, has_time, own) for axis, own in zip(axes, series, strict=True))
    major, minor = (fit._replace(gains=fit.gains * gain) for fit in fits)
    return VectorBackground(major, minor, axes)


def _as_real_series(result: Result, axis: str) -> Result:
    """The result with one axis' moments under the names of a real series'. The seal is of the whole vector."""
    moments = {name: result.variable(f"{name}_{axis}") for name in ("variance", "lag1", "edge_ratio")}
    moments["variance"] = seal.if_unchanged(result, moments["variance"])
    return Result(result.ds.drop_vars(SEAL, errors="ignore").assign(moments), result.action)


def _series_along_axes(result: Result) -> list[xr.Variable]:
    if not senses.has_all(result):
        raise ValueError("noise='power_law' needs both senses of a vector; test first, and select a sense afterwards")
    vector = seal.if_unchanged(result, whole_series(result, "noise='power_law'"))
    return senses.along_axes(result, vector)
