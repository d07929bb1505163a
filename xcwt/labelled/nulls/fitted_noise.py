"""A noise model fitted to each series of an evenly sampled record: its level and its parameters.

The transform has stored the AR(1) fit, as `variance` and `lag1`. Any other model is fitted to the series when a test
asks for it. The level passes through the seal, so whatever derives from it raises if the result was changed.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
import xarray as xr

from ...chunked import mapping
from ...core import checks
from ...stats.noise.ar1 import ar1_variance_of_mean, ar1_variance_ratio
from ...stats.power.background import Background, parameter_variable
from ..result import seal, unedited
from ..result.apply import elementwise
from ..result.records import RecordVariables
from ..result.result import Result
from ..result.series import whole_series
from .noise_options import NoiseOptions, given_lag1

_NOTABLE_BIAS = 0.1  # of the sample variance: with more, the pointwise test rejects about twice what it should


class NoiseFit(Protocol):
    """The noise of a real series, or of one sense of a vector, at the scales of a test."""

    @property
    def background(self) -> Background:
        """The model and the formulas."""

    @property
    def power_gains(self) -> np.ndarray:
        """At each scale, the power in the result's norm over that in the energy norm."""

    @property
    def ar1_lag1(self) -> xr.Variable:
        """The lag-1 of the AR(1) process that stands for this noise in the patch test's simulation."""

    def endless_power(self, is_time_mean: bool = False) -> xr.Variable:
        """Return the noise's expected power at each scale, in the result's norm, on a record without ends or gaps."""

    def records(self, unbroken: bool) -> RecordVariables:
        """Return `RecordVariables.of` the result, with the variables that describe the noise added."""


@dataclass(frozen=True)
class RealFit:
    """The `NoiseFit` of a real series."""

    result: Result
    background: Background
    power_gains: np.ndarray
    level: xr.Variable
    parameters: dict[str, xr.Variable]  # in the order of the model's `parameter_names`
    sample_variance: xr.Variable

    @classmethod
    def of(
        cls,
        result: Result,
        rows: np.ndarray,
        options: NoiseOptions,
        is_time_mean: bool,
        series: xr.Variable | None = None,
    ) -> RealFit:
        """Return the fit for a test at some rows of the ladder. If given, `series` stand in for the result's own."""
        spec = result.recipe.spec
        background = options.background(spec, rows, is_time_mean)
        variance = result.variable("variance")
        if not unedited.is_provably_unchanged(result):
            variance = seal.if_unchanged(result, variance)
        if options.noise == "red":
            level, *parameters = _ar1_fit(result, variance, options, background.exact)
        else:
            series = whole_series(result, f"noise={options.noise!r}") if series is None else series
            level, *parameters = _model_fit(result, series, background)
        named = dict(zip(background.model.parameter_names, parameters, strict=True))
        return cls(result, background, spec.gains[rows] ** 2, level, named, variance)

    @property
    def ar1_lag1(self) -> xr.Variable:
        return self.parameters["lag1"] if self.background.lag1_is_given else self.result.variable("lag1")

    def endless_power(self, is_time_mean: bool = False) -> xr.Variable:
        function = partial(_endless_power, self.background, self.power_gains, is_time_mean)
        count = _count_of_values(self.result)
        return elementwise(function, self.level, count, *self.parameters.values(), scales=self.power_gains.size)

    def noise_variables(self) -> dict[str, xr.Variable]:
        """Return the variables that `records` adds: the parameters, and `edge_ratio` relative to this noise's level."""
        variables = {parameter_variable(name): values for name, values in self.parameters.items()}
        if self.result.has("edge_ratio"):
            variables["edge_ratio"] = self.result.variable("edge_ratio")
            if not self.background.uses_stored_ar1:
                variables["edge_ratio"] = variables["edge_ratio"] * (
                    self.sample_variance / self.level.where(self.level > 0)
                )
        return variables

    def records(self, unbroken: bool) -> RecordVariables:
        return RecordVariables.of(self.result, unbroken).adding(**self.noise_variables())


def _count_of_values(result: Result) -> xr.Variable:
    return result.variable("present") if result.has("present") else xr.Variable([], result.recipe.options.length)


def _endless_power(
    background: Background,
    power_gains: np.ndarray,
    is_time_mean: bool,
    level: np.ndarray,
    count: np.ndarray,
    *parameters: np.ndarray,
) -> np.ndarray:
    stacked = np.stack(np.broadcast_arrays(*parameters), axis=-1).astype(float)
    return background.fitted_power(level, stacked, count, is_time_mean) * power_gains


def _model_fit(result: Result, series: xr.Variable, background: Background) -> list[xr.Variable]:
    """Return the level and the parameters of the background's model, fitted to whole series with time last."""
    count = 1 + len(background.model.parameter_names)
    fits = mapping.over_time(partial(background.model.fit, spec=background.spec), series.data, outputs=count)
    level, *parameters = (xr.Variable(series.dims[:-1], fits[..., place]) for place in range(count))
    return [seal.if_unchanged(result, level), *parameters]


def _ar1_fit(result: Result, variance: xr.Variable, options: NoiseOptions, exact: bool) -> list[xr.Variable]:
    """Return the variance and the lag-1 of red noise: those that the transform stored, or those for a given lag-1."""
    if options.lag1 is None:
        return [variance, result.variable("lag1")]
    lag1 = given_lag1(result, options.lag1)
    if exact:
        return [variance * elementwise(ar1_variance_ratio, lag1, result.variable("lag1")), lag1]
    return [elementwise(_warn_if_biased, variance, lag1, _count_of_values(result)), lag1]


def _warn_if_biased(variance: np.ndarray, lag1: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Return the sample variance, which the published formulas pair with a given lag-1 without any correction."""
    bias = np.where((variance > 0) & (lag1 > 0), ar1_variance_of_mean(lag1, np.nan_to_num(count)), 0)
    if (bias > _NOTABLE_BIAS).any():
        checks.warn(
            f"the published formulas pair lag1 with the sample variance, which is {bias.max():.0%} too low on so short "
            "and red a record, so too much will be significant; pass formulas='exact', or leave lag1 out"
        )
    return np.broadcast_to(variance, bias.shape)
