"""What the tests against noise share: the choice of noise, its fit, and the labels of a threshold."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...chunked import mapping
from ...core import checks
from ...core.spec import Spec
from ...stats.noise import expected_power as models
from ...stats.noise import power_law
from ...stats.noise.models import NOISES
from ...stats.power.pointwise import Null
from ..analyses.statistics import elementwise
from ..inputs.arguments import Lag1
from ..result import seal, unedited
from ..result.records import RecordVariables
from ..result.result import Result
from ..result.series import whole_series

_ADJECTIVES = {"red": "red-noise", "power_law": "power-law"}
_MOST_BIAS = 0.1  # of the sample variance: with more, the pointwise test rejects about twice what it should


def check_level(level: object) -> float:
    """Return a confidence level."""
    return checks.number("level", level, 0, 1)


@dataclass(frozen=True)
class NoiseOptions:
    """The arguments that choose a test's noise, as they were given."""

    lag1: Lag1 = None
    formulas: str = "auto"
    noise: str = "red"

    def __post_init__(self) -> None:
        object.__setattr__(self, "formulas", checks.choice("formulas", self.formulas, models.FORMULAS))
        object.__setattr__(self, "noise", checks.choice("noise", self.noise, NOISES))
        if self.noise == "power_law" and (self.lag1 is not None or self.formulas == "torrence_compo"):
            raise ValueError(
                "lag1 and formulas='torrence_compo' are for red noise; leave them out of a power law's test"
            )

    def only_exact(self, purpose: str) -> NoiseOptions:
        """Return these options for a test that the published formulas cannot serve."""
        if self.formulas == "torrence_compo":
            raise ValueError(f"{purpose} does not hold its rate under formulas='torrence_compo'; leave formulas out")
        return replace(self, formulas="exact")

    def describe(self) -> str:
        """Return them as `history` shows them."""
        lag1 = "given per series" if isinstance(self.lag1, xr.DataArray) else repr(self.lag1)
        return f"lag1={lag1}, formulas={self.formulas!r}, noise={self.noise!r}"

    def threshold_name(self, what: str, level: float) -> str:
        """Return the `long_name` of a threshold."""
        return f"{self.level_name(level)} of {what}"

    def level_name(self, level: float) -> str:
        """Return what any threshold is called."""
        return f"{100 * level:g}% {_ADJECTIVES[self.noise]} level"

    def p_value_name(self, what: str) -> str:
        """Return the `long_name` of a p-value."""
        return f"{_ADJECTIVES[self.noise]} p-value of {what}"


class Background(NamedTuple):
    """The noise that each series is tested against."""

    null: Null  # at the scales of the test
    variance: xr.Variable  # or the level of a power law
    shape: xr.Variable  # lag-1, or the exponent of a power law
    own_variance: xr.Variable
    values: xr.Variable  # how many it was fitted to
    gains: np.ndarray  # of power at those scales, over that in the energy norm

    def described(self, result: Result, unbroken: bool) -> RecordVariables:
        """Return the result's records, with what `Null` needs to know of a noise that is not their own."""
        described = RecordVariables.of(result, unbroken)
        if self.null.is_own:
            return described
        if result.has("edge_ratio"):
            own_share = self.own_variance / self.variance.where(self.variance > 0)
            described = described.adding(edge_ratio=described.variables["edge_ratio"] * own_share)
        return described.adding(shape=self.shape)

    def mean_power(self, averaged: bool = False) -> xr.Variable:
        """Return the noise's power at each scale, in the result's norm, on a record without ends or gaps."""
        function = partial(_mean_power, null=self.null, gains=self.gains, averaged=averaged)
        return elementwise(function, self.variance, self.shape, self.values, dtype=float, scales=self.gains.size)


def _mean_power(
    variance: np.ndarray, shape: np.ndarray, values: np.ndarray, null: Null, gains: np.ndarray, averaged: bool
) -> np.ndarray:
    shape = np.asarray(shape, float)
    return variance[..., None] * gains * null.model.mean(shape) * null.fit_bias(shape, values, averaged)


def background_of(
    result: Result, rows: np.ndarray, options: NoiseOptions, has_time: bool, series: xr.Variable | None = None
) -> Background:
    """Return the noise of a test at some of the transform's scales. `has_time` is False for a mean over time.

    A power law is fitted to `series`, or else to the result's own.
    """
    spec = result.recipe.spec
    null = null_of(spec, rows, options.formulas, options.lag1 is not None, has_time, options.noise)
    own_variance = result.variable("variance")
    if not unedited.is_sealed(result):
        own_variance = seal.if_unchanged(result, own_variance)
    count = result.variable("present") if result.has("present") else xr.Variable([], spec.length)
    if options.noise == "power_law":
        variance, shape = _power_law(result, series)
        variance = seal.if_unchanged(result, variance)
    elif options.lag1 is None:
        variance, shape = own_variance, result.variable("lag1")
    elif null.exact:
        shape = given_lag1(result, options.lag1)
        variance = own_variance * elementwise(models.variance_for, shape, result.variable("lag1"), dtype=float)
    else:
        shape = given_lag1(result, options.lag1)
        variance = elementwise(_warn_if_biased, own_variance, shape, count, dtype=float)
    return Background(null, variance, shape, own_variance, count, spec.gains[rows] ** 2)


def _power_law(result: Result, series: xr.Variable | None) -> tuple[xr.Variable, xr.Variable]:
    """The level and the exponent that fit each series."""
    if series is None:
        series = whole_series(result, "noise='power_law'")
    fitted = mapping.over_time(partial(power_law.fit, spec=result.recipe.spec), series.data)
    return xr.Variable(series.dims[:-1], fitted[..., 0]), xr.Variable(series.dims[:-1], fitted[..., 1])


def null_of(
    spec: Spec, rows: np.ndarray, formulas: str, lag1_is_given: bool = False, has_time: bool = True, noise: str = "red"
) -> Null:
    """Return the noise model that `formulas` names.

    "auto" keeps the published numbers only for the call with which people reproduce them, and where they are near
    enough: a mean over a long record feels even a small bias.
    """
    formulas = checks.choice("formulas", formulas, models.FORMULAS)
    as_published = formulas == "torrence_compo"
    is_published = models.is_published(spec.mother) and not spec.circular
    keeps_published = formulas == "auto" and lag1_is_given and has_time and is_published
    exact = not (as_published or keeps_published)
    null = Null(spec, tuple(spec.steps[rows].tolist()), exact, not as_published, lag1_is_given, noise)
    null.model  # noqa: B018 (its limits are checked at once; its tables wait)
    return null


def given_lag1(result: Result, lag1: float | xr.DataArray) -> xr.Variable:
    if not isinstance(lag1, xr.DataArray):
        return xr.Variable([], checks.number("lag1", lag1, -1, 1))
    if {"scale", result.scale_dim, result.dim} & set(lag1.dims):
        raise ValueError(f"lag1 has one value for each series, so it cannot have the dimensions {list(lag1.dims)}")
    return elementwise(_checked_lag1, result.aligned("lag1", lag1), dtype=float)


def _warn_if_biased(variance: np.ndarray, lag1: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Return the variance, which the published formulas pair with a given lag-1 as it is."""
    bias = np.where((variance > 0) & (lag1 > 0), models.variance_of_mean(lag1, np.nan_to_num(count)), 0)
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
    """Return the `long_name` of a threshold against red noise."""
    return NoiseOptions().threshold_name(what, level)
