"""The null of a vector: independent noise along its two principal axes. Either sense has the mean of their powers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from ...core.vectors import sense_divisor
from ...stats.gaps.records import AXES
from ...stats.power import rotary
from ...stats.power.background import Background, parameter_variable
from ..inputs.arguments import Dims
from ..result import seal, senses
from ..result.apply import elementwise
from ..result.kinds import SEAL, SENSE
from ..result.records import RecordVariables
from ..result.result import Result
from ..result.series import whole_series
from .even import EvenNull, Formulas
from .fitted_noise import RealFit
from .protocol import ChiSquare

_NEGLIGIBLE_MINOR_AXIS = 1e-6  # of the vector's variance. A minor axis with less holds only the major's rounding error


@dataclass(frozen=True)
class VectorFit:
    """The `NoiseFit` of one sense of a vector, from those of its principal axes."""

    result: Result
    major: RealFit
    minor: RealFit

    @property
    def background(self) -> Background:
        return self.major.background

    @property
    def _sense_gain(self) -> float:
        """In the energy norm, the powers of the two senses add up to those of u and v. Other norms have this factor."""
        return (sense_divisor("energy") / sense_divisor(self.result.recipe.options.norm)) ** 2

    @property
    def power_gains(self) -> np.ndarray:
        return self.major.power_gains * self._sense_gain

    @property
    def ar1_lag1(self) -> xr.Variable:
        return self.major.ar1_lag1

    def endless_power(self, is_time_mean: bool = False) -> xr.Variable:
        error_factor = partial(rotary.ar1_error_factor, background=self.background)
        powers = []
        for axis, fit in zip(AXES, (self.major, self.minor), strict=True):
            stored_fit = [self.result.variable(f"{name}_{axis}") for name in ("lag1", "red", "white", "red_lag1")]
            factor = elementwise(error_factor, *stored_fit, scales=self.power_gains.size)
            powers.append(fit.endless_power(is_time_mean) * factor)
        major, minor = powers
        return (major + minor) * (self._sense_gain / len(AXES))

    def records(self, unbroken: bool) -> RecordVariables:
        variables = {}
        for axis, fit in zip(AXES, (self.major, self.minor), strict=True):
            own = {parameter_variable("level"): fit.level, **fit.noise_variables()}
            variables.update({f"{name}_{axis}": values for name, values in own.items()})
        return RecordVariables.of(self.result, unbroken).adding(**variables)


class VectorNull(EvenNull):
    """Any noise model, fitted along each principal axis. The default red noise has measurement error added."""

    def fit(self, rows: np.ndarray, is_time_mean: bool = False) -> VectorFit:
        result, noise = self.result, self.noise
        senses.labels(result)  # this refuses a sum over the senses, which the seal cannot show
        if isinstance(noise.lag1, xr.DataArray) and SENSE in noise.lag1.dims:
            raise ValueError(
                f"lag1 has the dimension {SENSE!r}, but the two senses share one noise; give one value for both"
            )
        series = [None] * len(AXES) if noise.noise == "red" else self._series_along_axes()
        major, minor = (
            RealFit.of(self._as_real_series(axis), rows, noise, is_time_mean, own)
            for axis, own in zip(AXES, series, strict=True)
        )
        return VectorFit(result, major, minor)

    def _as_real_series(self, axis: str) -> Result:
        """Return the result with one axis' moments under the names that a real series' have.

        The seal is that of the whole vector, so it is checked here and then dropped.
        """
        result = self.result
        moments = {name: result.variable(f"{name}_{axis}") for name in ("variance", "lag1", "edge_ratio")}
        moments["variance"] = seal.if_unchanged(result, moments["variance"])
        return Result(result.ds.drop_vars(SEAL, errors="ignore").assign(moments), result.action)

    def _series_along_axes(self) -> list[xr.Variable]:
        purpose = f"noise={self.noise.noise!r}"
        if not senses.has_all(self.result):
            raise ValueError(f"{purpose} needs both senses of a vector; test first, and select a sense afterwards")
        vector = seal.if_unchanged(self.result, whole_series(self.result, purpose))
        return senses.along_axes(self.result, vector)

    def formulas(self, pool: Dims = ()) -> Formulas:
        both_senses = SENSE in pool and senses.has_all(self.result)
        return Formulas(
            rotary.local_distribution,
            rotary.band_distribution,
            partial(rotary.time_mean_distribution, both_senses=both_senses),
            partial(rotary.band_mean_distribution, both_senses=both_senses),
        )

    def real_parts(self, series: xr.Variable) -> list[xr.Variable]:
        major, minor = senses.along_axes(self.result, series)
        negligible = _NEGLIGIBLE_MINOR_AXIS * self.result.variable("variance")
        return [major, minor.where(self.result.variable("variance_minor") > negligible)]

    def pooled(self, statistic: xr.Variable, distribution: ChiSquare, dims: Dims) -> tuple[xr.Variable, ChiSquare]:
        """The two senses are not independent members. If they are pooled, the dof are those of their mean already."""

        def over_senses(values: xr.Variable) -> xr.Variable:
            return values.mean(SENSE, skipna=False) if SENSE in dims and SENSE in values.dims else values

        members = tuple(dim for dim in dims if dim != SENSE)
        return super().pooled(over_senses(statistic), ChiSquare(*map(over_senses, distribution)), members)
